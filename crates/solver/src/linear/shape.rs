//! Tells an acyclic graph from a cyclic one, and a thin component, which elimination solves with little fill-in, from a
//! wide mesh.

use parasyn_model::Graph;
use parasyn_model::graph::components_of;

/// A graph with a smaller share of its states on cycles counts as acyclic.
const FEW_ON_CYCLES: f64 = 0.1;
/// Up to this size, even a dense component is eliminated in milliseconds.
pub const SMALL: usize = 200;
/// Elimination takes up to the square of the width for each node, and Krylov methods some thousand operations.
const THIN: usize = 50;

/// Whether few states lie on cycles, those that stay where they are for ever aside.
pub fn is_mostly_acyclic(graph: &Graph) -> bool {
    let edges = |state: usize| graph.transitions(graph.choices(state));
    let has_a_loop = |state: u32| {
        edges(state as usize).len() > 1 && graph.targets()[edges(state as usize)].contains(&state)
    };
    let (count, mut on_cycles): (usize, usize) = (graph.state_count(), 0);
    components_of(
        count,
        0..count,
        edges,
        |edge| Some(graph.targets()[edge] as usize),
        |component| {
            if component.len() > 1 || has_a_loop(component[0]) {
                on_cycles += component.len();
            }
        },
    );
    (on_cycles as f64) < FEW_ON_CYCLES * count as f64
}

/// Whether the layers of a breadth-first search are narrow where most nodes lie.
pub fn is_thin<I: Iterator<Item = usize>>(size: usize, successors: impl Fn(usize) -> I) -> bool {
    if size <= SMALL {
        return true;
    }
    let (mut is_seen, mut layer, mut squares): (Vec<bool>, Vec<usize>, usize) =
        (vec![false; size], vec![0], 0);
    is_seen[0] = true;
    while !layer.is_empty() && squares <= THIN * size {
        layer = layer
            .into_iter()
            .flat_map(&successors)
            .filter(|&next| !std::mem::replace(&mut is_seen[next], true))
            .collect();
        squares += layer.len() * layer.len();
    }
    squares <= THIN * size
}
