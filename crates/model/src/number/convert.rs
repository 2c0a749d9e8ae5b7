//! Conversion between rationals and doubles, with directed rounding where a bound is needed.

use std::ops::Range;

use super::{Rational, parse};
use crate::Side;

/// The magnitudes around which doubles can compute without overflow or underflow. Their own range,
/// about `1e-308..1e308`, leaves more than forty orders of magnitude at each end.
const SAFE_MAGNITUDES: Range<f64> = 1e-260..1e260;

/// Every integer below this is a double.
const EXACT_INTEGER_LIMIT: u64 = 1 << f64::MANTISSA_DIGITS;

/// A double near `value`, on either side of it. It is infinite if `value` is too large for a
/// double, and 0 if it is too small. For a bound, use [`to_f64_towards`].
pub fn to_f64(value: &Rational) -> f64 {
    match parts_as_doubles(value) {
        Some((numerator, denominator)) => numerator / denominator,
        None => value.to_f64().value(),
    }
}

/// A double that is `<= value` for the lower side, and `>= value` for the upper.
///
/// It equals `value` if that is a double. It is infinite only if no finite double is such a bound.
pub fn to_f64_towards(value: &Rational, side: Side) -> f64 {
    let mut bound: f64 = to_f64(value).clamp(-f64::MAX, f64::MAX);
    // The first guess is next to `value`, so this takes very few steps. The clamp makes it finite,
    // so an infinity is reached only by a step towards `side`.
    while !is_bound(bound, value, side) {
        bound = match side {
            Side::Lower => bound.next_down(),
            Side::Upper => bound.next_up(),
        };
    }
    bound
}

/// Whether `candidate <= value` for the lower side, or `candidate >= value` for the upper, decided
/// exactly. The candidate is finite, or else the infinity on that side.
fn is_bound(candidate: f64, value: &Rational, side: Side) -> bool {
    if let Some((numerator, denominator)) = parts_as_doubles(value) {
        // The exact `candidate * denominator - numerator` has the sign of `candidate - value`. It
        // is a multiple of the least positive double, and a fused multiply-add rounds only once, so
        // the sign is preserved.
        let remainder: f64 = candidate.mul_add(denominator, -numerator);
        // `remainder <= 0` for the lower side, and `remainder >= 0` for the upper.
        return !side.exceeds(&0.0, &remainder);
    }
    match from_f64(candidate) {
        Some(exact) => !side.exceeds(value, &exact),
        // The infinity on `side` bounds every value.
        None => true,
    }
}

/// The numerator and the denominator as doubles, if both convert exactly.
fn parts_as_doubles(value: &Rational) -> Option<(f64, f64)> {
    let numerator: i64 = value.numerator().try_into().ok()?;
    let denominator: u64 = value.denominator().try_into().ok()?;
    if numerator.unsigned_abs() >= EXACT_INTEGER_LIMIT || denominator >= EXACT_INTEGER_LIMIT {
        return None;
    }
    Some((numerator as f64, denominator as f64))
}

/// Whether `value` is so large, or so close to 0 without being 0, that doubles cannot safely
/// compute with the numbers around it.
pub fn is_beyond_doubles(value: &Rational) -> bool {
    !value.is_zero() && !SAFE_MAGNITUDES.contains(&to_f64(value).abs())
}

/// The exact value of a double, or `None` for an infinity or a NaN.
pub fn from_f64(value: f64) -> Option<Rational> {
    Rational::try_from(value).ok()
}

/// The shortest decimal that reads back as `value`, so 0.1 gives 1/10. It is `None` for an infinity
/// or a NaN.
pub fn from_f64_shortest(value: f64) -> Option<Rational> {
    parse(&format!("{value:e}"))
}
