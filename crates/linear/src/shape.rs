//! Tells a thin SCC, such as a queue, from a wide one, such as a grid of several dimensions.
//!
//! The width is measured by the layers of a breadth-first search. Gaussian elimination takes up to
//! the square of the width in operations for each node, so it is fast only on a thin SCC.

use crate::settings::SMALL_SCC;
use crate::settings::shape::MAX_MEAN_WIDTH;

/// True if the strongly connected graph on the nodes `0..size` has at most [`SMALL_SCC`] nodes, or
/// if the size of a node's layer, averaged over all nodes, is at most [`MAX_MEAN_WIDTH`]. The
/// layers are those of a breadth-first search from node 0.
pub fn is_thin<I: Iterator<Item = usize>>(size: usize, successors: impl Fn(usize) -> I) -> bool {
    if size <= SMALL_SCC {
        return true;
    }

    let mut is_seen: Vec<bool> = vec![false; size];
    is_seen[0] = true;
    let mut layer: Vec<usize> = vec![0];
    // The sum, over the nodes that were seen, of the size of the node's layer. Node 0 would add
    // only 1, and is left out.
    let mut total_width: usize = 0;
    while !layer.is_empty() {
        let mut next_layer = Vec::<usize>::new();
        for next in layer.into_iter().flat_map(&successors) {
            if !is_seen[next] {
                is_seen[next] = true;
                next_layer.push(next);
            }
        }

        // Each of the k nodes of the layer adds k.
        total_width += next_layer.len() * next_layer.len();
        if total_width > MAX_MEAN_WIDTH * size {
            return false;
        }
        layer = next_layer;
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ring_is_thin_and_a_hypercube_is_not() {
        assert!(is_thin(1024, |node| [(node + 1) % 1024].into_iter()));
        assert!(!is_thin(1024, |node| (0..10).map(move |bit| node ^ (1 << bit))));
    }
}
