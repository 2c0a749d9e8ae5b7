//! Strongly connected components, without recursion and without an allocation for each.

use std::ops::Range;

use super::Search;

const DONE: u32 = u32::MAX;

struct Visit {
    state: u32,
    next: u32,
    end: u32,
    is_root: bool,
}

/// Calls `emit` with each component that `roots` reach through states that are `inside`, successors
/// first. A component's states come in depth-first post-order. This is Pearce's algorithm.
pub fn strongly_connected_components(
    search: Search<'_>,
    roots: impl IntoIterator<Item = usize>,
    inside: impl Fn(usize) -> bool,
    emit: impl FnMut(&[u32]),
) {
    let (graph, targets, functions) = (
        search.graph,
        search.graph.targets(),
        search.graph.functions(),
    );
    let target = |edge: usize| {
        Some(targets[edge] as usize)
            .filter(|&next| search.positive[functions[edge].index()] && inside(next))
    };
    let roots = roots.into_iter().filter(|&root| inside(root));
    components_of(
        graph.state_count(),
        roots,
        |state| graph.transitions(graph.choices(state)),
        target,
        emit,
    )
}

/// The same for any graph of `size` nodes with numbered edges. An edge without a target does not count.
pub fn components_of(
    size: usize,
    roots: impl Iterator<Item = usize>,
    edges: impl Fn(usize) -> Range<usize>,
    target: impl Fn(usize) -> Option<usize>,
    mut emit: impl FnMut(&[u32]),
) {
    let mut low: Vec<u32> = vec![0; size];
    let mut path: Vec<Visit> = Vec::new();
    let mut waiting: Vec<u32> = Vec::new();
    let mut clock: u32 = 0;
    let mut enter = |state: usize, low: &mut [u32]| -> Visit {
        clock += 1;
        low[state] = clock;
        let transitions: Range<usize> = edges(state);
        Visit {
            state: state as u32,
            next: transitions.start as u32,
            end: transitions.end as u32,
            is_root: true,
        }
    };
    for root in roots {
        if low[root] == 0 {
            path.push(enter(root, &mut low));
        }
        'descend: while let Some(visit) = path.last_mut() {
            let state: usize = visit.state as usize;
            while visit.next < visit.end {
                if let Some(successor) = target(visit.next as usize) {
                    if low[successor] == 0 {
                        path.push(enter(successor, &mut low));
                        continue 'descend;
                    }
                    if low[successor] < low[state] {
                        low[state] = low[successor];
                        visit.is_root = false;
                    }
                }
                visit.next += 1;
            }
            waiting.push(visit.state);
            if visit.is_root {
                let start: usize = waiting
                    .iter()
                    .rposition(|&other| low[other as usize] < low[state])
                    .map_or(0, |last| last + 1);
                emit(&waiting[start..]);
                waiting
                    .drain(start..)
                    .for_each(|member| low[member as usize] = DONE);
            }
            path.pop();
        }
    }
}
