//! Maximal end components (MECs) of an MDP.
//!
//! An *end component* is a set of states, each with at least one choice whose successors all lie in
//! the set, such that these choices connect the set strongly. A scheduler can stay in it for ever.
//!
//! The algorithm is the usual refinement (Baier and Katoen, *Principles of Model Checking*,
//! chapter 10). From a candidate set, remove the choices that can leave it and the states that have
//! no choice left, until none remain to be removed. If the rest is strongly connected, it is a MEC.
//! Otherwise each of its strongly connected components (SCCs) is a new candidate.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{PositiveGraph, components_of};
use crate::{ChoiceId, StateId};

/// The MECs of the sub-MDP that has only `states` and the choices for which `usable` holds. Only
/// the transitions that `positive_graph` marks as positive count.
///
/// The states of each MEC keep the order that they have in `states`.
pub fn maximal_end_components(
    positive_graph: PositiveGraph<'_>,
    states: &[StateId],
    usable: impl Fn(ChoiceId) -> bool,
) -> Vec<Vec<StateId>> {
    let mut end_components = Vec::<Vec<StateId>>::new();
    let mut candidates: Vec<Vec<StateId>> = vec![states.to_vec()];
    while let Some(candidate) = candidates.pop() {
        let mut sub_mdp = SubMdp::new(positive_graph, &candidate, &usable);
        sub_mdp.remove_dead_ends();

        let remaining_count: usize = sub_mdp.remaining_nodes().count();
        sub_mdp.for_each_cyclic_component(|nodes| {
            let component: Vec<StateId> = states_in_order(nodes, &candidate);
            // If the SCC has all remaining nodes, no remaining choice leaves it, so it is a MEC. A
            // smaller SCC may rely on choices that can leave it, and is refined again.
            if component.len() == remaining_count {
                end_components.push(component);
            } else {
                candidates.push(component);
            }
        });
    }
    end_components
}

/// The states at the positions `nodes` of `candidate`, in the order of the candidate.
fn states_in_order(nodes: &[u32], candidate: &[StateId]) -> Vec<StateId> {
    let mut sorted: Vec<u32> = nodes.to_vec();
    sorted.sort_unstable();
    sorted
        .into_iter()
        .map(|node| candidate[node as usize])
        .collect()
}

/// A candidate set with the choices that stay inside it. A *node* is the position of a state in the
/// candidate, and the choices are numbered anew, so the work does not depend on the size of the
/// model.
struct SubMdp {
    /// The transitions of the choices, grouped by the node that they leave.
    edges: Vec<Edge>,
    /// The first edge of each node, followed by the number of edges.
    edge_starts: Vec<u32>,
    /// The node of each choice.
    choice_nodes: Vec<u32>,
    /// For each choice, whether it was removed.
    is_removed: Vec<bool>,
    /// For each node, how many of its choices remain. A node with none counts as removed.
    remaining_choices: Vec<u32>,
}

/// A transition of a [`SubMdp`]. Edges are ordered by their successors.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Edge {
    /// The node at which it ends.
    successor: u32,
    /// The choice to which it belongs.
    choice: u32,
}

impl SubMdp {
    /// Collects the usable choices of `states` that have all their successors among `states`.
    fn new(
        positive_graph: PositiveGraph<'_>,
        states: &[StateId],
        usable: impl Fn(ChoiceId) -> bool,
    ) -> SubMdp {
        let node_of: FxHashMap<StateId, u32> = states.iter().copied().zip(0..).collect();
        let mut sub_mdp = SubMdp {
            edges: Vec::new(),
            edge_starts: vec![0],
            choice_nodes: Vec::new(),
            is_removed: Vec::new(),
            remaining_choices: vec![0; states.len()],
        };
        for (node, &state) in states.iter().enumerate() {
            for choice in positive_graph.graph.choices(state) {
                let successors = positive_graph.successors(choice);
                if usable(choice)
                    && successors
                        .clone()
                        .all(|successor| node_of.contains_key(&successor))
                {
                    sub_mdp.push_choice(node, successors.map(|successor| node_of[&successor]));
                }
            }
            sub_mdp.edge_starts.push(sub_mdp.edges.len() as u32);
        }
        sub_mdp
    }

    /// Adds a choice of `node`, with these nodes as its successors.
    fn push_choice(&mut self, node: usize, successors: impl Iterator<Item = u32>) {
        let choice = self.choice_nodes.len() as u32;
        self.edges
            .extend(successors.map(|successor| Edge { successor, choice }));
        self.choice_nodes.push(node as u32);
        self.is_removed.push(false);
        self.remaining_choices[node] += 1;
    }

    /// Removes every choice that leads to a node without choices, until there is no such choice.
    fn remove_dead_ends(&mut self) {
        let mut dead_ends: Vec<u32> = (0..self.remaining_choices.len() as u32)
            .filter(|&node| self.remaining_choices[node as usize] == 0)
            .collect();
        if dead_ends.is_empty() {
            return;
        }

        // After sorting, the edges into one node lie next to each other.
        let mut incoming: Vec<Edge> = self.edges.clone();
        incoming.sort_unstable();

        while let Some(dead_end) = dead_ends.pop() {
            let first: usize = incoming.partition_point(|edge| edge.successor < dead_end);
            for edge in incoming[first..]
                .iter()
                .take_while(|edge| edge.successor == dead_end)
            {
                let choice = edge.choice as usize;
                if self.is_removed[choice] {
                    continue;
                }
                self.is_removed[choice] = true;

                let node: u32 = self.choice_nodes[choice];
                self.remaining_choices[node as usize] -= 1;
                if self.remaining_choices[node as usize] == 0 {
                    dead_ends.push(node);
                }
            }
        }
    }

    /// The nodes that still have a choice.
    fn remaining_nodes(&self) -> impl Iterator<Item = u32> {
        (0..self.remaining_choices.len() as u32)
            .filter(|&node| self.remaining_choices[node as usize] > 0)
    }

    /// The edges that leave `node`, including those of removed choices.
    fn edges_of(&self, node: u32) -> Range<usize> {
        let node = node as usize;
        self.edge_starts[node] as usize..self.edge_starts[node + 1] as usize
    }

    /// The node at which an edge ends, unless its choice was removed.
    fn target_of(&self, edge: usize) -> Option<u32> {
        let Edge { successor, choice } = self.edges[edge];
        if self.is_removed[choice as usize] {
            return None;
        }
        Some(successor)
    }

    /// Calls `emit` with the nodes of each SCC of the remaining choices, except for single nodes
    /// without a self-loop, which cannot be end components.
    fn for_each_cyclic_component(&self, mut emit: impl FnMut(&[u32])) {
        components_of(
            self.remaining_choices.len(),
            self.remaining_nodes(),
            |node| self.edges_of(node),
            |edge| self.target_of(edge),
            |nodes| {
                if nodes.len() > 1 || self.has_self_loop(nodes[0]) {
                    emit(nodes);
                }
            },
        );
    }

    /// Whether a remaining choice of `node` has `node` among its successors.
    fn has_self_loop(&self, node: u32) -> bool {
        self.edges_of(node)
            .any(|edge| self.target_of(edge) == Some(node))
    }
}
