//! The extreme distribution of a row of which only an interval for each entry is known.
//!
//! A *row* is the distribution of one choice. Parameter lifting usually bounds it by its Bernstein
//! control points. It falls back on intervals for a row with a root, an absolute value or a
//! division, and for a polynomial row that has too many control points, or one with a negative
//! entry. For the successors' values `v`, the problem is
//!
//! ```text
//! max Σ P(t) v(t)    with    lower(t) ≤ P(t) ≤ upper(t)    and    Σ P(t) = 1.
//! ```
//!
//! A greedy method solves it: each edge gets its least probability, and what is left goes to the
//! successors of greatest value. For a minimum, it goes to those of least value.

use parasyn_model::Side;
use parasyn_model::doubles::SideSign;

/// One edge of the row.
#[derive(Clone, Copy, Debug)]
pub struct IntervalEdge {
    /// The number of the edge in the equations.
    pub edge: usize,
    /// The value of its successor.
    pub value: f64,
    /// Its least probability at first, and afterwards the chosen one.
    pub probability: f64,
    /// Its greatest probability.
    pub upper: f64,
}

/// Raises the probabilities until they sum to 1, such that the expected value lies furthest to
/// `side`. This reorders the edges. If the least probabilities already sum to more than 1, or the
/// greatest to less, the result has those probabilities, and does not sum to 1.
pub fn distribute(edges: &mut [IntervalEdge], side: Side) {
    let sign: f64 = side.sign();
    edges.sort_by(|first, second| (sign * second.value).total_cmp(&(sign * first.value)));

    let assigned: f64 = edges.iter().map(|edge| edge.probability).sum();
    let mut remaining: f64 = (1.0 - assigned).max(0.0);
    for edge in edges {
        let extra: f64 = remaining.min(edge.upper - edge.probability);
        edge.probability += extra;
        remaining -= extra;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_free_mass_goes_to_the_outermost_successors() {
        for (side, expected) in [
            (Side::Upper, [0.125, 0.375, 0.5]),
            (Side::Lower, [0.5, 0.375, 0.125]),
        ] {
            let mut edges = [0, 1, 2].map(|edge| IntervalEdge {
                edge,
                value: edge as f64,
                probability: 0.125,
                upper: 0.5,
            });
            distribute(&mut edges, side);
            edges.sort_by_key(|edge| edge.edge);
            assert_eq!(edges.map(|edge| edge.probability), expected);
        }
    }
}
