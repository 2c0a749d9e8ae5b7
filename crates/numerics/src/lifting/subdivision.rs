//! Bernstein control points over a part of a box, from those over the whole box (de Casteljau).
//!
//! Along one parameter with the degree `n`, scale the whole range to `[0, 1]`, and let the part be
//! `[a, b]`. Then control point `j` over the part is `Σ_k w(j, k) · c_k`, where the `c_k` are the
//! control points over the whole range, and `w(j, k)` is the coefficient of `z^k` in
//!
//! ```text
//! ((1 - b) + b·z)^j · ((1 - a) + a·z)^(n-j).
//! ```
//!
//! The weights are not negative, and nothing is subtracted. So if no control point is negative and
//! all operations round to one side, the results are bounds on that side. Only `a`, `b`, `1 - a`
//! and `1 - b` need exact arithmetic.

use parasyn_model::{Interval, Rational};

/// Arithmetic on non-negative numbers, which may round all its results towards one side.
pub trait Averaging {
    /// The representation of a number.
    type Number: Clone;

    /// An exact value in this representation.
    fn number(&self, value: &Rational) -> Self::Number;

    /// The sum of the products of the pairs.
    fn dot<'a>(
        &self,
        terms: impl ExactSizeIterator<Item = (&'a Self::Number, &'a Self::Number)>,
    ) -> Self::Number
    where
        Self::Number: 'a;
}

/// The polynomial `(1 - x) + x·z`, where `x` is `a` or `b`.
struct LinearFactor<N> {
    /// `1 - x`.
    constant: N,
    /// `x`.
    slope: N,
}

impl<N> LinearFactor<N> {
    /// The factor whose `x` is the position of `value` in `range`, from 0 to 1.
    fn at(
        value: &Rational,
        range: &Interval,
        arithmetic: &impl Averaging<Number = N>,
    ) -> LinearFactor<N> {
        // If the range is a point, any position is right.
        let share: Rational = if range.is_point() {
            Rational::ZERO
        } else {
            (value - &range.lower) / (&range.upper - &range.lower)
        };
        LinearFactor {
            constant: arithmetic.number(&(Rational::ONE - &share)),
            slope: arithmetic.number(&share),
        }
    }
}

/// The matrix `w(j, k)`: the weight of control point `k` over `whole` in control point `j` over
/// `part`, which must lie within `whole`.
pub fn weights<A: Averaging>(
    whole: &Interval,
    part: &Interval,
    degree: usize,
    arithmetic: &A,
) -> Vec<Vec<A::Number>> {
    let factor_of_a = LinearFactor::at(&part.lower, whole, arithmetic);
    let factor_of_b = LinearFactor::at(&part.upper, whole, arithmetic);
    let zero: A::Number = arithmetic.number(&Rational::ZERO);

    let mut rows = Vec::<Vec<A::Number>>::with_capacity(degree + 1);
    for j in 0..=degree {
        // The row holds the coefficients of a polynomial in z, which starts as 1.
        let mut row: Vec<A::Number> = vec![zero.clone(); degree + 1];
        row[0] = arithmetic.number(&Rational::ONE);
        for old_degree in 0..degree {
            // Multiply the polynomial by the next factor: `j` times that of `b`, then that of `a`.
            let factor: &LinearFactor<A::Number> = if old_degree < j {
                &factor_of_b
            } else {
                &factor_of_a
            };
            // Going downwards, `row[power - 1]` still has its old value when it is read.
            for power in (0..=old_degree + 1).rev() {
                let below: &A::Number = if power > 0 { &row[power - 1] } else { &zero };
                let terms = [(&row[power], &factor.constant), (below, &factor.slope)];
                row[power] = arithmetic.dot(terms.into_iter());
            }
        }
        rows.push(row);
    }
    rows
}

/// Replaces the control points over a box by those over a part of it that is narrower along one
/// *axis*, that is, in one parameter.
///
/// Neighbours along that axis lie `stride` apart in `points`, and `weights` comes from [`weights`].
/// `scratch` is working memory, whose content does not matter.
pub fn restrict<A: Averaging>(
    points: &mut [A::Number],
    stride: usize,
    weights: &[Vec<A::Number>],
    arithmetic: &A,
    scratch: &mut Vec<A::Number>,
) {
    // `points` is a grid whose first axis varies fastest. A block fixes the indices along the later
    // axes, and `start` fixes those along the earlier ones. That leaves one line of the grid.
    for block in points.chunks_exact_mut(stride * weights.len()) {
        for start in 0..stride {
            scratch.clear();
            scratch.extend(block[start..].iter().step_by(stride).cloned());
            for (point, row) in block[start..].iter_mut().step_by(stride).zip(weights) {
                *point = arithmetic.dot(row.iter().zip(scratch.iter()));
            }
        }
    }
}

/// Arithmetic without rounding, for tests.
#[cfg(test)]
pub(super) struct Exact;

#[cfg(test)]
impl Averaging for Exact {
    type Number = Rational;

    fn number(&self, value: &Rational) -> Rational {
        value.clone()
    }

    fn dot<'a>(
        &self,
        terms: impl ExactSizeIterator<Item = (&'a Rational, &'a Rational)>,
    ) -> Rational {
        terms.fold(Rational::ZERO, |sum, (left, right)| sum + left * right)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_problem::testing::range;

    use super::*;
    use crate::lifting::bernstein::powers_in_basis;

    #[test]
    fn subdivision_gives_the_control_points_of_the_part() {
        for (whole, part) in [
            (range("1/4", "2"), range("1/3", "3/2")),
            (range("1/4", "2"), range("2", "2")),
            (range("1/4", "1/4"), range("1/4", "1/4")),
        ] {
            let weights = weights(&whole, &part, 3, &Exact);
            let mut points = powers_in_basis(&whole, 3).concat();
            restrict(&mut points, 1, &weights, &Exact, &mut Vec::new());
            assert_eq!(points, powers_in_basis(&part, 3).concat());
        }
    }
}
