//! Rational bounds on roots and on high powers.
//!
//! Up to the degree [`MAX_EXACT_DEGREE`], an `n`-th root comes from the integer root of a scaled
//! number. For a higher degree, Newton's method gives a candidate, which is moved outwards until a
//! power with directed rounding proves that it is a bound. Doubles serve only for the first guess.

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::UBig;

use crate::number::{binary_exponent, from_f64, ratio, round_significant, to_f64};
use crate::settings::{MAX_EXACT_DEGREE, NEWTON_STEPS, ROOT_DIGITS, ROOT_PRECISION};
use crate::{Interval, Rational, Side};

impl Interval {
    /// An interval that contains `x ^ (1 / degree)` for every `x` in this one, or `None` if `x` can
    /// be negative. `degree` must be at least 1.
    pub fn root(&self, degree: u32) -> Option<Interval> {
        if self.lower < Rational::ZERO {
            return None;
        }
        let lower: Rational = root_bound(&self.lower, degree, Side::Lower);
        let upper: Rational = root_bound(&self.upper, degree, Side::Upper);
        Some(Interval::new(lower, upper))
    }

    /// An interval that contains `x ^ exponent` for every `x` in this one, or `None` if the
    /// exponent is negative and `x` can be 0. Unlike in [`Interval::power`], a high power of a
    /// positive interval is rounded outwards, so that its ends have few digits.
    pub fn rounded_power(&self, exponent: i32) -> Option<Interval> {
        let degree: u32 = exponent.unsigned_abs();
        // `power_bound` needs a positive base, so any other interval gets the exact power.
        if degree <= MAX_EXACT_DEGREE || self.lower <= Rational::ZERO {
            return self.power(exponent);
        }
        let lower: Rational = power_bound(&self.lower, degree, Side::Lower);
        let upper: Rational = power_bound(&self.upper, degree, Side::Upper);

        // For a negative exponent, this takes the exact reciprocal.
        Interval::new(lower, upper).power(exponent.signum())
    }
}

/// A number `r >= 0` with `r^degree <= value` for the lower side, and `r^degree >= value` for the
/// upper. Up to [`MAX_EXACT_DEGREE`], it is the root itself if that is rational.
fn root_bound(value: &Rational, degree: u32, side: Side) -> Rational {
    debug_assert!(*value >= Rational::ZERO);
    // 0 and 1 are their own roots, which the test for perfect powers below finds at any degree.
    // `high_root_bound` would divide by 0, and does not promise an exact root for 1.
    if degree > MAX_EXACT_DEGREE && !value.is_zero() && !value.is_one() {
        return high_root_bound(value, degree, side);
    }
    let degree = degree as usize;
    let numerator: UBig = value.numerator().unsigned_abs();
    let denominator: &UBig = value.denominator();

    // A reduced fraction has a rational root only if both of its parts are perfect powers.
    let numerator_root: UBig = numerator.nth_root(degree);
    let denominator_root: UBig = denominator.nth_root(degree);
    if numerator_root.pow(degree) == numerator && denominator_root.pow(degree) == *denominator {
        return Rational::from_parts(numerator_root.into(), denominator_root);
    }

    // A small root has leading zero bits, which do not count towards its precision.
    let leading_zeros: usize = denominator.bit_len().saturating_sub(numerator.bit_len()) / degree;
    let shift: usize = ROOT_PRECISION + leading_zeros;

    // floor^degree <= value · 2^(shift · degree) < (floor + 1)^degree, and therefore
    // floor / 2^shift <= root < (floor + 1) / 2^shift.
    let floor: UBig = ((numerator << (shift * degree)) / denominator).nth_root(degree);
    let scaled_bound: UBig = match side {
        Side::Lower => floor,
        Side::Upper => floor + UBig::ONE,
    };
    Rational::from_parts(scaled_bound.into(), UBig::ONE << shift)
}

/// A number with [`ROOT_DIGITS`] significant digits that is `<= base^exponent` for the lower side,
/// and `>= base^exponent` for the upper. The base is positive.
fn power_bound(base: &Rational, exponent: u32, side: Side) -> Rational {
    // Square and multiply, from the highest bit of the exponent to the lowest.
    let bit_count: u32 = u32::BITS - exponent.leading_zeros();
    let mut power = Rational::ONE;
    for bit in (0..bit_count).rev() {
        power = power.sqr();
        if (exponent >> bit) & 1 == 1 {
            power *= base;
        }
        // Squaring and multiplying are monotone on positive numbers, so a bound stays a bound.
        power = round_significant(&power, ROOT_DIGITS, Some(side));
    }
    power
}

/// [`root_bound`] for a positive value and a high degree.
fn high_root_bound(value: &Rational, degree: u32, side: Side) -> Rational {
    let mut root: Rational = guess_root(value, degree);

    // Newton's method for r^n = value replaces r by r · (1 + (value / r^n - 1) / n). The result is
    // only a candidate, so the direction of rounding does not matter here. `None` rounds to the
    // nearest.
    for _ in 0..NEWTON_STEPS {
        let relative_error: Rational = value / power_bound(&root, degree, side) - Rational::ONE;
        let corrected: Rational = root * (Rational::ONE + relative_error / Rational::from(degree));
        root = round_significant(&corrected, ROOT_DIGITS, None);
    }

    // Soundness rests on this loop alone. `exceeds` is `>` for the upper side and `<` for the
    // lower. So for the upper side, the loop ends with value <= power_bound(root, Lower) <=
    // root^degree, and symmetrically for the lower side.
    let mut factor: Rational = Rational::ONE + ratio(1, 2).pow(ROOT_PRECISION as isize);
    while side.exceeds(value, &power_bound(&root, degree, side.opposite())) {
        let moved: Rational = match side {
            Side::Lower => &root / &factor,
            Side::Upper => &root * &factor,
        };
        root = round_significant(&moved, ROOT_DIGITS, Some(side));
        // The steps grow, so that the loop is short even after a poor guess.
        factor = round_significant(&factor.sqr(), ROOT_DIGITS, None);
    }
    root
}

/// The root of a positive value to about the precision of a double, as
/// `2 ^ (log2(value) / degree)`.
fn guess_root(value: &Rational, degree: u32) -> Rational {
    // Powers of two are split off, since the value and its root may lie beyond the range of
    // doubles.
    let exponent: isize = binary_exponent(value);
    let mantissa: f64 = to_f64(&(value * ratio(2, 1).pow(-exponent)));
    let log_root: f64 = (mantissa.log2() + exponent as f64) / f64::from(degree);

    let root_exponent: f64 = log_root.floor();
    let root_mantissa: f64 = (log_root - root_exponent).exp2();
    from_f64(root_mantissa).unwrap_or(Rational::ONE) * ratio(2, 1).pow(root_exponent as isize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn high_roots_are_enclosed_tightly() {
        for value in [ratio(3, 10), ratio(10, 1).pow(400)] {
            let root = Interval::point(value.clone()).root(301).unwrap();
            assert!(root.lower.pow(301) <= value && value <= root.upper.pow(301));
            assert!(to_f64(&((&root.upper - &root.lower) / &root.upper)) < 1e-35);
            assert!(root.rounded_power(301).unwrap().contains(&value));
        }
    }

    #[test]
    fn roots_are_exact_or_enclosed() {
        assert_eq!(
            Interval::point(ratio(4, 9)).root(2),
            Some(Interval::point(ratio(2, 3)))
        );
        let root = Interval::point(ratio(1, 3)).root(5).unwrap();
        assert!(root.lower.pow(5) < ratio(1, 3) && ratio(1, 3) < root.upper.pow(5));
        assert_eq!(Interval::new(ratio(-1, 9), ratio(1, 1)).root(2), None);
    }
}
