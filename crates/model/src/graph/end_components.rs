//! Maximal end components: sets of states in which a scheduler can stay for ever.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::Search;

/// The maximal end components that `usable` choices form within `states`.
pub fn maximal_end_components(
    search: Search<'_>,
    states: &[u32],
    usable: impl Fn(usize) -> bool,
) -> Vec<Vec<u32>> {
    let mut found: Vec<Vec<u32>> = Vec::new();
    let mut candidates: Vec<Vec<u32>> = vec![states.to_vec()];
    while let Some(candidate) = candidates.pop() {
        let (survivors, graph) = staying_part(search, &candidate, &usable);
        if survivors.is_empty() {
            continue;
        }
        let components: Vec<Vec<NodeIndex>> = kosaraju_scc(&graph);
        if components.len() == 1 {
            found.push(survivors);
        } else {
            let cyclic = components
                .into_iter()
                .filter(|nodes| nodes.len() > 1 || graph.contains_edge(nodes[0], nodes[0]));
            candidates.extend(
                cyclic.map(|nodes| nodes.iter().map(|node| survivors[node.index()]).collect()),
            );
        }
    }
    found
}

/// The largest subset in which every state has a choice that stays inside, and the graph of those choices.
fn staying_part(
    search: Search<'_>,
    states: &[u32],
    usable: impl Fn(usize) -> bool,
) -> (Vec<u32>, DiGraph<(), ()>) {
    let place: FxHashMap<usize, u32> = states
        .iter()
        .zip(0..)
        .map(|(&state, place)| (state as usize, place))
        .collect();
    let mut owners: Vec<u32> = Vec::new();
    let mut entering: Vec<(u32, u32)> = Vec::new();
    let mut staying: Vec<u32> = vec![0; states.len()];
    for (owner, &state) in states.iter().enumerate() {
        for choice in search
            .graph
            .choices(state as usize)
            .filter(|&choice| usable(choice))
        {
            if search
                .successors(choice)
                .all(|successor| place.contains_key(&successor))
            {
                entering.extend(
                    search
                        .successors(choice)
                        .map(|successor| (place[&successor], owners.len() as u32)),
                );
                owners.push(owner as u32);
                staying[owner] += 1;
            }
        }
    }
    entering.sort_unstable();
    let mut leaves: Vec<bool> = vec![false; owners.len()];
    let mut removed: Vec<u32> = (0..states.len() as u32)
        .filter(|&place| staying[place as usize] == 0)
        .collect();
    while let Some(gone) = removed.pop() {
        let first: usize = entering.partition_point(|edge| edge.0 < gone);
        for &(_, choice) in entering[first..].iter().take_while(|edge| edge.0 == gone) {
            if !std::mem::replace(&mut leaves[choice as usize], true) {
                let owner: u32 = owners[choice as usize];
                staying[owner as usize] -= 1;
                if staying[owner as usize] == 0 {
                    removed.push(owner);
                }
            }
        }
    }
    let mut graph: DiGraph<(), ()> = DiGraph::new();
    let nodes: Vec<NodeIndex> = staying
        .iter()
        .map(|&count| {
            if count > 0 {
                graph.add_node(())
            } else {
                NodeIndex::end()
            }
        })
        .collect();
    for &(successor, choice) in entering.iter().filter(|edge| !leaves[edge.1 as usize]) {
        graph.add_edge(
            nodes[owners[choice as usize] as usize],
            nodes[successor as usize],
            (),
        );
    }
    (
        states
            .iter()
            .zip(&staying)
            .filter(|entry| *entry.1 > 0)
            .map(|entry| *entry.0)
            .collect(),
        graph,
    )
}
