//! From the Bernstein control points of a polynomial over a range to those over a part of it (de
//! Casteljau).
//!
//! Each end of the part is an average `a · lower + b · upper` of the range's ends, which we write
//! as the polynomial `a + b z`. For degree `n`, control point `j` of the part is an average of the
//! old control points. The weight of old point `i` is the coefficient of `z^i` in
//! `(a_upper + b_upper z)^j · (a_lower + b_lower z)^(n - j)`. Nothing is negative, so nothing
//! cancels. Unless a product underflows, each weight thus has a small relative error, and is
//! computed as 0 only if it is 0. [`Restriction::least_weight`] lets the caller rule out underflow.

use parasyn_model::doubles::KeepNan;
use parasyn_model::{Interval, Rational};

use super::frame::to_accurate_double;

/// A point of a range, as an average of its ends. With `ε = f64::EPSILON`, each weight is off by at
/// most 2.5 ε of itself: ε for each of two lengths, and ε/2 for their quotient.
#[derive(Clone, Copy)]
struct Average {
    of_lower: f64,
    of_upper: f64,
}

/// A part of a range.
pub struct Restriction {
    lower: Average,
    upper: Average,
}

impl Average {
    /// `point` lies in `range`, whose length is `width`.
    fn new(point: &Rational, range: &Interval, width: f64) -> Option<Average> {
        Some(Average {
            of_lower: length(point, &range.upper)? / width,
            of_upper: length(&range.lower, point)? / width,
        })
    }
}

/// `to - from` as a double; `None` if it is too large or too small to have a relative error of at
/// most ε.
fn length(from: &Rational, to: &Rational) -> Option<f64> {
    // Most ranges start at 0, and a subtraction of rationals is slow.
    if from.is_zero() {
        to_accurate_double(to)
    } else {
        to_accurate_double(&(to - from))
    }
}

impl Restriction {
    /// `None` if `part` leaves `whole`, or if a distance between their ends is too large or too
    /// small for doubles. `whole` must not be a single point, since the weights are divided by its
    /// width.
    pub fn new(whole: &Interval, part: &Interval) -> Option<Restriction> {
        if !whole.contains(&part.lower) || !whole.contains(&part.upper) {
            return None;
        }
        let width: f64 = length(&whole.lower, &whole.upper)?;
        Some(Restriction {
            lower: Average::new(&part.lower, whole, width)?,
            upper: Average::new(&part.upper, whole, width)?,
        })
    }

    /// A lower bound, up to rounding, on the positive entries of the matrix of
    /// [`Restriction::push_matrix`]. Each entry is a sum of products of `degree` weights, so the
    /// bound is the least positive weight to that power.
    pub fn least_weight(&self, degree: usize) -> f64 {
        let mut least: f64 = 1.0;
        for weight in [
            self.lower.of_lower,
            self.lower.of_upper,
            self.upper.of_lower,
            self.upper.of_upper,
        ] {
            if weight > 0.0 {
                least = least.min_or_nan(weight);
            }
        }
        least.powi(degree as i32)
    }

    /// Appends a square matrix whose row `j` holds the weights of the old control points in the new
    /// control point `j`.
    pub fn push_matrix(&self, matrices: &mut Vec<f64>, degree: usize) {
        for point in 0..=degree {
            let start: usize = matrices.len();
            matrices.resize(start + degree + 1, 0.0);
            let row: &mut [f64] = &mut matrices[start..];

            // The row starts as the polynomial 1, and is multiplied by one factor `a + b z` at a
            // time.
            row[0] = 1.0;
            for factor in 0..degree {
                let end: Average = if factor < point {
                    self.upper
                } else {
                    self.lower
                };
                // From the highest power down, so that `row[power - 1]` is still the old
                // coefficient.
                for power in (1..=factor + 1).rev() {
                    row[power] = row[power] * end.of_lower + row[power - 1] * end.of_upper;
                }
                row[0] *= end.of_lower;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    fn of_unit_range(lower: Rational, upper: Rational) -> Option<Restriction> {
        Restriction::new(
            &Interval::new(Rational::ZERO, Rational::ONE),
            &Interval::new(lower, upper),
        )
    }

    #[test]
    fn the_lower_half_has_de_casteljaus_weights() {
        let half = of_unit_range(ratio(0, 1), ratio(1, 2)).unwrap();
        let mut matrix = Vec::new();
        half.push_matrix(&mut matrix, 2);
        assert_eq!(matrix, [1.0, 0.0, 0.0, 0.5, 0.5, 0.0, 0.25, 0.5, 0.25]);
        assert_eq!(half.least_weight(2), 0.25);
    }

    #[test]
    fn a_part_that_sticks_out_or_nearly_touches_an_end_is_refused() {
        assert!(of_unit_range(ratio(1, 2), ratio(3, 2)).is_none());
        assert!(of_unit_range(ratio(1, 10).pow(200), ratio(1, 2)).is_none());
    }
}
