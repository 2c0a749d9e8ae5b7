//! Tells a thin component, which elimination solves with little fill-in, from a wide mesh.

/// Up to this size, even a dense component is eliminated in milliseconds.
pub const SMALL: usize = 200;
/// Elimination takes up to the square of the width for each node, and Krylov methods some thousand operations.
const THIN: usize = 50;

/// Whether the layers of a breadth-first search are narrow where most nodes lie.
pub fn is_thin<I: Iterator<Item = usize>>(size: usize, successors: impl Fn(usize) -> I) -> bool {
    if size <= SMALL {
        return true;
    }
    let (mut is_seen, mut layer, mut squares): (Vec<bool>, Vec<usize>, usize) = (vec![false; size], vec![0], 0);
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
