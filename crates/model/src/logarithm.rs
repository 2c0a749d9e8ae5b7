//! Rational bounds on natural logarithms.
//!
//! A positive number is written as `2^e · x` with `1/2 <= x <= 2`, so its logarithm is
//! `e · ln 2 + ln x`. With `z = (x - 1) / (x + 1)`, which has `|z| <= 1/3`,
//!
//! ```text
//! ln x = 2 artanh z = 2 Σ_{k >= 0} z^(2k+1) / (2k+1).
//! ```
//!
//! The series is summed twice: once rounding every step down, and once rounding every step up.

use crate::number::{binary_exponent, ratio, round_significant};
use crate::settings::{LOGARITHM_DIGITS, LOGARITHM_TERMS};
use crate::{Interval, Rational, Side};

thread_local! {
    /// Bounds on `ln 2`. Each thread computes its own: with a shared value, a process that was
    /// forked during the computation would wait for its end for ever.
    static LN_2: Interval = logarithm_near_one(&ratio(2, 1));
}

/// An interval that contains `ln x` for every `x` in `range`, or `None` if `range.lower <= 0`.
pub fn logarithm(range: &Interval) -> Option<Interval> {
    if range.lower <= Rational::ZERO {
        return None;
    }
    let lower: Rational = logarithm_of_number(&range.lower).lower;
    let upper: Rational = logarithm_of_number(&range.upper).upper;
    Some(Interval::new(lower, upper))
}

/// Bounds on the logarithm of a positive number.
fn logarithm_of_number(value: &Rational) -> Interval {
    // Near 1 the exponent below may be -1 or 1. Then `e · ln 2` and `ln x` would almost cancel, and
    // the bounds on a logarithm close to 0 would lose their relative precision.
    if (ratio(1, 2)..=ratio(2, 1)).contains(value) {
        return logarithm_near_one(value);
    }
    // 2^(exponent - 1) < value < 2^(exponent + 1), so the mantissa lies between 1/2 and 2.
    let exponent: isize = binary_exponent(value);
    let mantissa: Rational = value * ratio(2, 1).pow(-exponent);
    let of_power: Interval = LN_2.with(|ln_2| ln_2.scaled(&exponent.into()));
    logarithm_near_one(&mantissa).plus(&of_power)
}

/// Bounds on the logarithm of a number between 1/2 and 2.
fn logarithm_near_one(value: &Rational) -> Interval {
    let z: Rational = (value - Rational::ONE) / (value + Rational::ONE);

    // artanh is odd, so the series is summed for |z|, where all its terms are positive.
    let magnitude: Rational = z.clone().max(-&z);
    let [lower, upper] = Side::BOTH.map(|side| artanh_bound(&magnitude, side));
    // ln value = 2 artanh z. With a negative factor, `scaled` swaps the ends.
    let factor: i64 = if z < Rational::ZERO { -2 } else { 2 };
    Interval::new(lower, upper).scaled(&factor.into())
}

/// A lower or an upper bound on `artanh z`, for `0 <= z <= 1/3`.
///
/// By Horner's rule, `artanh z = z · h_0` with `h_k = 1/(2k+1) + z² · h_(k+1)`. All operands are
/// non-negative, so each step is monotone, and rounding it towards `side` keeps it a bound.
fn artanh_bound(z: &Rational, side: Side) -> Rational {
    debug_assert!(Rational::ZERO <= *z && *z <= ratio(1, 3));
    let square: Rational = round_towards(&(z * z), side);

    // The recurrence starts at n = LOGARITHM_TERMS >= 1, from a bound on the omitted terms:
    // 0 <= h_n <= 1 / ((2n+1) (1 - z²)) <= 1.
    let mut horner: Rational = match side {
        Side::Lower => Rational::ZERO,
        Side::Upper => Rational::ONE,
    };
    for k in (0..LOGARITHM_TERMS).rev() {
        let coefficient: Rational = ratio(1, u64::from(2 * k + 1));
        horner = round_towards(&(coefficient + &square * horner), side);
    }
    round_towards(&(z * horner), side)
}

/// `value`, rounded down for the lower side and up for the upper. Without rounding, the numerators
/// and denominators would grow with each term of the series.
fn round_towards(value: &Rational, side: Side) -> Rational {
    round_significant(value, LOGARITHM_DIGITS, Some(side))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::{parse, to_f64};

    #[test]
    fn logarithms_are_enclosed_tightly() {
        let ln_10 = parse("2.302585092994045684017991454684364207601101488628773").unwrap();
        for power in [1, -1, 400, -5000] {
            let range = logarithm(&Interval::point(ratio(10, 1).pow(power))).unwrap();
            assert!(range.contains(&(&ln_10 * Rational::from(power))));
            assert!(to_f64(&(&range.upper - &range.lower)) < 1e-22);
        }
        assert_eq!(
            logarithm(&Interval::point(Rational::ONE)),
            Some(Interval::point(Rational::ZERO))
        );
        assert_eq!(
            logarithm(&Interval::new(Rational::ZERO, Rational::ONE)),
            None
        );
    }
}
