//! Shows that a polynomial stays below a limit all over a part of its box.
//!
//! **Theorem.** Let `p` be a [`BoxPolynomial`] that bounds a function from above. After
//! [`BoxPolynomial::restrict`], it bounds the function on the smaller box. If
//! [`BoxPolynomial::stays_below`] accepts some steps, the function is below the limit all over the
//! box.
//!
//! **Proof.** Restricting substitutes `middle + radius · x` for an offset `x`, with
//! `|middle| + radius <= 1`. Multiplying by that does not enlarge a norm. So in Horner's scheme
//! each rounding down changes the result by less than one unit anywhere in the box, and one unit is
//! added to the slack for each. The two halves of a box cover it. Along an axis, the derivative
//! differs from the linear coefficient, the *slope*, by at most the norm of its other terms. So
//! from the end that the slope points to, the polynomial can rise by at most twice the excess of
//! that norm over `|slope|`. At the leaves, each term is taken at its greatest. ∎
//!
//! The numbers are integers, in units of a power of two. The norm starts below 2⁶² and grows only
//! by the roundings, so its products with offsets of 62 bits fit an `i128`.

use std::sync::Arc;

use dashu_int::IBig;

use super::monomials::Monomials;
use crate::numbers::{
    Interval, Rational, Side, binary_exponent, floor_in_units, times_power_of_two,
};

/// An offset is an integer in units of `2^-OFFSET_BITS`.
const OFFSET_BITS: u32 = 62;

/// The offset 1.
const WHOLE: i128 = 1 << OFFSET_BITS;

/// The unit of a polynomial is chosen so that its norm is just below `2^NORM_BITS`.
const NORM_BITS: u32 = 62;

/// A node of a tree that proves a limit. The tree is listed with each node before its subtrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RangeStep {
    /// A leaf: the terms, each taken at its greatest, stay below the limit.
    Bound,
    /// The box is halved along this axis. The tree of the half on this side comes first.
    Halve(usize, Side),
    /// This axis is fixed at the end to which the slope points. One tree follows.
    Fix(usize),
}

/// `(Σ coefficient · monomial + slack) · 2^exponent`, an upper bound on some function over a box.
#[derive(Clone, Debug)]
pub(crate) struct BoxPolynomial {
    monomials: Arc<Monomials>,
    coefficients: Vec<i128>,
    slack: i128,
    exponent: isize,
}

impl BoxPolynomial {
    /// An upper bound on the polynomial with these coefficients.
    pub fn new(monomials: &Arc<Monomials>, coefficients: &[Rational]) -> BoxPolynomial {
        // The coefficients are first rounded to a unit so fine that it tells their norm.
        let nonzero = coefficients
            .iter()
            .filter(|coefficient| !coefficient.is_zero());
        let fine_unit: isize = nonzero.map(binary_exponent).max().unwrap_or(0) - NORM_BITS as isize;
        let rounded = coefficients
            .iter()
            .map(|coefficient| saturated(floor_in_units(coefficient, fine_unit)));
        let fine: Vec<i128> = rounded.collect();
        let norm: i128 = fine.iter().map(|coefficient| coefficient.abs()).sum();
        let shift: u32 = (norm >> NORM_BITS)
            .checked_ilog2()
            .map_or(0, |bits| bits + 1);

        // Rounding down twice is rounding down once, so each coefficient loses less than one unit.
        BoxPolynomial {
            monomials: Arc::clone(monomials),
            coefficients: fine
                .iter()
                .map(|coefficient| coefficient >> shift)
                .collect(),
            slack: coefficients.len() as i128,
            exponent: fine_unit + shift as isize,
        }
    }

    /// The monomials and the coefficients of a polynomial that is nowhere below the function.
    pub fn coefficients(&self) -> (&Monomials, Vec<Rational>) {
        let mut units: Vec<i128> = self.coefficients.clone();
        units[0] += self.slack;
        let coefficients = units
            .into_iter()
            .map(|count| times_power_of_two(&Rational::from(count), self.exponent));
        (&self.monomials, coefficients.collect())
    }

    /// Restricts one axis from the range `whole` to `part`, which must lie within it.
    pub fn restrict(&mut self, axis: usize, whole: &Interval, part: &Interval) {
        if whole == part {
            return;
        }
        // An end at the share `t` of the range has the offset `2t - 1`. Both ends are rounded
        // outwards, and stay within the range.
        let width: Rational = &whole.upper - &whole.lower;
        let unit = -(OFFSET_BITS as isize);
        let below: i128 = saturated(floor_in_units(
            &((&part.lower - &whole.lower) / &width),
            unit,
        ));
        let above: i128 = saturated(floor_in_units(
            &((&whole.upper - &part.upper) / &width),
            unit,
        ));
        self.substitute(axis, below - above, WHOLE - below - above);
    }

    /// Replaces the offset `x` of an axis by `middle + radius · x`.
    fn substitute(&mut self, axis: usize, middle: i128, radius: i128) {
        debug_assert!(radius >= 0 && middle.abs() + radius <= WHOLE);
        let mut result = Vec::<i128>::new();
        for line in self.monomials.lines(axis) {
            // Horner's scheme: result := result · (middle + radius · x) + coefficient.
            result.clear();
            for &position in line.iter().rev() {
                result.push(0);
                for power in (0..result.len()).rev() {
                    let of_lower_power: i128 = if power == 0 { 0 } else { result[power - 1] };
                    result[power] =
                        (middle * result[power] + radius * of_lower_power) >> OFFSET_BITS;
                }
                result[0] += self.coefficients[position];
                self.slack += result.len() as i128;
            }

            for (&position, &coefficient) in line.iter().zip(&result) {
                self.coefficients[position] = coefficient;
            }
        }
    }

    /// Fixes an axis at one end, and adds to the slack what that can lose of the maximum.
    fn fix(&mut self, axis: usize) {
        let mut slope: i128 = 0;
        let mut variation: i128 = 0;
        for line in self.monomials.lines(axis) {
            for (power, &position) in line.iter().enumerate().skip(1) {
                // The line of the constant has the linear term.
                if line[0] == 0 && power == 1 {
                    slope = self.coefficients[position];
                } else {
                    variation += power as i128 * self.coefficients[position].abs();
                }
            }
        }
        self.slack += 2 * (variation - slope.abs()).max(0);
        self.substitute(axis, if slope < 0 { -WHOLE } else { WHOLE }, 0);
    }

    /// An upper bound all over the box, in units.
    fn bound_in_units(&self) -> i128 {
        let mut sum: i128 = self.coefficients[0] + self.slack;
        for (position, &coefficient) in self.coefficients.iter().enumerate().skip(1) {
            let least: i128 = if self.monomials.is_square(position) {
                0
            } else {
                -coefficient
            };
            sum += coefficient.max(least);
        }

        // The terms `slope · x - curvature · x²` of an axis were counted as `|slope|`. If
        // `curvature > 0`, their joint maximum is lower: at the parabola's vertex, or else at an
        // end.
        for axis in 0..self.monomials.axis_count() {
            for line in self.monomials.lines(axis) {
                let &[0, linear, square, ..] = line.as_slice() else {
                    continue;
                };
                let slope: i128 = self.coefficients[linear].abs();
                let curvature: i128 = -self.coefficients[square];
                if slope < 2 * curvature {
                    sum += slope * slope / (4 * curvature) + 1 - slope;
                } else if curvature > 0 {
                    sum -= curvature;
                }
            }
        }
        sum
    }

    /// An upper bound all over the box.
    pub fn bound(&self) -> Rational {
        times_power_of_two(&Rational::from(self.bound_in_units()), self.exponent)
    }

    /// Whether the steps show that the polynomial is below `limit` all over the box.
    pub fn stays_below(self, limit: &Rational, steps: &[RangeStep]) -> bool {
        let limit: i128 = saturated(floor_in_units(limit, self.exponent));
        let axis_count: usize = self.monomials.axis_count();

        let mut waiting: Vec<BoxPolynomial> = vec![self];
        for &step in steps {
            let Some(mut part) = waiting.pop() else {
                return false;
            };
            match step {
                RangeStep::Bound if part.bound_in_units() < limit => {}
                RangeStep::Fix(axis) if axis < axis_count => {
                    part.fix(axis);
                    waiting.push(part);
                }
                RangeStep::Halve(axis, first_side) if axis < axis_count => {
                    let mut first: BoxPolynomial = part.clone();
                    first.substitute(axis, first_side.signed(WHOLE / 2), WHOLE / 2);
                    part.substitute(axis, -first_side.signed(WHOLE / 2), WHOLE / 2);
                    waiting.extend([part, first]);
                }
                RangeStep::Bound | RangeStep::Fix(_) | RangeStep::Halve(..) => return false,
            }
        }
        waiting.is_empty()
    }
}

/// The nearest `i128`. Only a limit can be beyond that range, and it then compares with every bound
/// as the nearest one does.
fn saturated(number: IBig) -> i128 {
    let is_negative: bool = number < IBig::ZERO;
    number
        .try_into()
        .unwrap_or(if is_negative { i128::MIN } else { i128::MAX })
}

#[cfg(test)]
mod tests;
