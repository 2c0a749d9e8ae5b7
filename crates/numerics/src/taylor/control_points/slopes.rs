//! Which entries of each row rise and which fall with a parameter.
//!
//! The derivative of a polynomial is an average of the differences between its neighbouring
//! Bernstein control points, times a positive constant. So what holds of each such difference, and
//! is linear, holds of the derivative all over the region. The signs are found in exact arithmetic.
//!
//! A *row* is one choice in the Bellman equations. Its *entries* are a *weight* for each edge, and
//! then the reward. They are the row's probabilities and reward times a positive common
//! denominator, which makes them polynomials. The slopes are those of these products. So the sum of
//! the weights may vary with the parameters, unlike that of the probabilities.
//!
//! The slopes serve proofs of monotonicity. With the values `v`, the equation of a state `s` can be
//! written as `r + Σ w(t) (v(t) - v(s)) = 0`, which the denominator does not change. The value
//! rises with a parameter if `r' + Σ w'(t) (v(t) - v(s)) >= 0` in every row.

use std::cmp::Ordering;

use parasyn_kernel::Branches;
use parasyn_model::{FunctionTable, Interval, Rational, RowId};

use super::frame::{DistinctRows, ExactRow, Frame, Framer};
use crate::Equations;

/// The signs of the differences in a row's entries, from one control point to the next along a
/// parameter.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slope {
    /// The parameter along which the two control points are neighbours.
    pub parameter: usize,
    /// The sign for each edge's weight.
    pub edges: Vec<Ordering>,
    /// The sign for the reward.
    pub reward: Ordering,
    /// Whether the differences in the edges' weights sum to 0. Then `v(s)` drops out of
    /// `Σ w'(t) (v(t) - v(s))`.
    pub is_balanced: bool,
}

/// The slopes of all rows of some equations.
#[derive(Debug)]
pub struct RowSlopes {
    /// Rows with the same functions are of one kind, and share their slopes.
    by_kind: Vec<Vec<Slope>>,
    kind_of_row: Vec<u32>,
    /// The parameters that occur in a row without control points: one that is no quotient of small
    /// polynomials, or whose denominator may change sign. Such a row lists no slopes, so nothing
    /// may be concluded about these parameters. They may repeat.
    pub opaque: Vec<usize>,
}

impl RowSlopes {
    /// The slopes over the box `region`.
    pub fn new(equations: &Equations, table: &FunctionTable, region: &[Interval]) -> RowSlopes {
        let rows = DistinctRows::new(equations);
        let selection = table.select(table.distinct(rows.functions.iter().flatten()));
        let framer = Framer::new(table, &rows, &Branches::over(table, &selection, region));
        let mut frame = Frame::new(region);

        let mut by_kind = Vec::<Vec<Slope>>::with_capacity(rows.functions.len());
        let mut opaque = Vec::<usize>::new();
        for functions in rows.functions {
            match framer.exact_row(&functions, &mut frame) {
                Some(row) => by_kind.push(slopes_of(&row)),
                None => {
                    by_kind.push(Vec::new());
                    opaque.extend(table.select(functions).parameters(table));
                }
            }
        }
        RowSlopes {
            by_kind,
            kind_of_row: rows.kind_of_row,
            opaque,
        }
    }

    /// The distinct slopes of a row, without those whose signs are all 0. The list is also empty if
    /// the slopes are unknown: see [`RowSlopes::opaque`].
    pub fn of(&self, row: RowId) -> &[Slope] {
        &self.by_kind[self.kind_of_row[row] as usize]
    }
}

/// The distinct slopes between all neighbouring control points, without those whose signs are
/// all 0.
fn slopes_of(row: &ExactRow) -> Vec<Slope> {
    let point_count: usize = row.entries[0].len();
    let mut slopes = Vec::<Slope>::new();

    // The points form a grid with `degree + 1` of them along each parameter, and the first
    // parameter varies fastest. Along the present parameter, neighbours lie `stride` apart in the
    // list.
    let mut stride: usize = 1;
    for &(parameter, degree) in &row.degrees {
        let degree = degree as usize;
        for point in 0..point_count {
            let has_next: bool = point / stride % (degree + 1) < degree;
            if has_next {
                slopes.push(slope_between(row, parameter, point, point + stride));
            }
        }
        stride *= degree + 1;
    }

    slopes.retain(|slope| slope.reward.is_ne() || slope.edges.iter().any(|sign| sign.is_ne()));
    slopes.sort_unstable();
    slopes.dedup();
    slopes
}

/// The signs of control point `to` minus control point `from`.
fn slope_between(row: &ExactRow, parameter: usize, from: usize, to: usize) -> Slope {
    // The last entry of a row is its reward.
    let edge_count: usize = row.entries.len() - 1;
    let reward: &[Rational] = &row.entries[edge_count];

    let mut edges = Vec::<Ordering>::with_capacity(edge_count);
    let mut total_change = Rational::ZERO;
    for weight in &row.entries[..edge_count] {
        edges.push(weight[to].cmp(&weight[from]));
        total_change += &weight[to] - &weight[from];
    }
    Slope {
        parameter,
        edges,
        reward: reward[to].cmp(&reward[from]),
        is_balanced: total_change.is_zero(),
    }
}

#[cfg(test)]
mod tests {
    use Ordering::{Equal, Greater, Less};

    use super::*;

    /// The slopes of a row in one parameter, with two edges and a constant reward.
    fn slopes(first: [i32; 3], second: [i32; 3]) -> Vec<(Vec<Ordering>, bool)> {
        let entries = [first, second, [1; 3]].map(|points| points.map(Rational::from).to_vec());
        let slopes = slopes_of(&ExactRow {
            degrees: vec![(0, 2)],
            entries: entries.to_vec(),
        });
        slopes
            .into_iter()
            .map(|slope| (slope.edges, slope.is_balanced))
            .collect()
    }

    #[test]
    fn each_pattern_of_signs_is_listed_once_and_a_constant_has_none() {
        assert_eq!(slopes([0, 1, 3], [3, 2, 0]), [(vec![Greater, Less], true)]);
        assert_eq!(
            slopes([0, 1, 0], [1, 1, 1]),
            [(vec![Less, Equal], false), (vec![Greater, Equal], false)]
        );
        assert_eq!(slopes([1; 3], [2; 3]), []);
    }
}
