//! Logarithms and powers to about the precision of a double, for numbers of any size.
//!
//! Rounding an operand to a double fails in two cases: it may be out of range, or so close to 1
//! that its logarithm loses its digits. The first is handled by `ln(m · 2^e) = ln m + e · ln 2`,
//! and the second by computing `x − 1` exactly and taking `ln(1 + (x − 1))`.

use std::f64::consts::{LN_2, LOG2_E};

use dashu_base::{BitTest, UnsignedAbs};
use dashu_ratio::RBig;

/// Plain doubles are used only if the relative error of the result is at most about this many times
/// that of a rounded operand. So at most two decimal digits are lost.
pub const MAX_AMPLIFICATION: f64 = 100.0;

/// True if rounding a positive number to a double changes its logarithm by little enough, as
/// [`MAX_AMPLIFICATION`] defines it. That holds for a normal double that is far from 1, or needs no
/// rounding.
pub fn suits_doubles(value: &RBig) -> bool {
    // Near 1, the logarithm amplifies a relative error by about 1 / |value - 1|.
    let double: f64 = value.to_f64().value();
    let is_far_from_one: bool = (double - 1.0).abs() * MAX_AMPLIFICATION > 1.0;
    double.is_normal() && (is_far_from_one || exactly(double) == *value)
}

/// The natural logarithm of a positive number. It is a rational since it may be too small for a
/// double.
pub fn logarithm(value: &RBig) -> RBig {
    let offset: RBig = value - RBig::ONE;
    let rounded_offset: f64 = offset.to_f64().value();

    // For an offset d with |d| < ε, |ln(1 + d) - d| <= d² < ε·|d|, so d itself is precise enough.
    if rounded_offset.abs() < f64::EPSILON {
        return offset;
    }
    // Near 1, the terms of `ln m + e · ln 2` could cancel. From a distance of 0.5 on, their sum is
    // at least ln 1.5 in magnitude, so that little is lost.
    if rounded_offset.abs() < 0.5 {
        return exactly(rounded_offset.ln_1p());
    }
    let scaled = BinaryForm::of(value);
    exactly(scaled.mantissa.ln() + scaled.exponent as f64 * LN_2)
}

/// `base^exponent` for a positive base, as `2^(exponent · log₂ base)`. Returns `None` if the result
/// would have more than `max_bits` bits before or after the point.
pub fn power(base: &RBig, exponent: &RBig, max_bits: usize) -> Option<RBig> {
    let scaled = BinaryForm::of(base);
    let binary_logarithm: RBig = if scaled.exponent.abs() > 1 {
        // log₂ base = e + log₂ m, where |log₂ m| <= 1 < |e|. The sum is formed in rationals, so
        // that a huge `e` costs no digits of `log₂ m`.
        exponent * (RBig::from(scaled.exponent) + exactly(scaled.mantissa.log2()))
    } else {
        // The base may be near 1, where `e` and `log₂ m` would cancel.
        exponent * logarithm(base) * exactly(LOG2_E)
    };

    // 2^(whole + fraction) = 2^fraction · 2^whole, of which only the first factor, in [1, 2], is
    // rounded.
    let whole = isize::try_from(binary_logarithm.floor()).ok()?;
    if whole.unsigned_abs() > max_bits {
        return None;
    }
    let fraction: f64 = (binary_logarithm - RBig::from(whole)).to_f64().value();
    Some(exactly(fraction.exp2()) * power_of_two(whole))
}

/// A positive number as `mantissa · 2^exponent`.
struct BinaryForm {
    /// Between 1/2 and 2, and rounded to a double.
    mantissa: f64,
    /// The power of two, which may be far beyond the range of doubles.
    exponent: isize,
}

impl BinaryForm {
    /// Splits a positive number.
    fn of(value: &RBig) -> BinaryForm {
        let numerator_bits: usize = value.numerator().unsigned_abs().bit_len();
        let exponent: isize = numerator_bits as isize - value.denominator().bit_len() as isize;
        BinaryForm {
            mantissa: (value * power_of_two(-exponent)).to_f64().value(),
            exponent,
        }
    }
}

/// `2^exponent`, exactly.
fn power_of_two(exponent: isize) -> RBig {
    RBig::from(2u8).pow(exponent)
}

/// The exact value of a double, which all callers know to be finite.
fn exactly(value: f64) -> RBig {
    RBig::try_from(value).unwrap_or(RBig::ZERO)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_base_next_to_one_keeps_its_digits() {
        // (1 + 1/n)^n tends to e, though the base rounds to 1.
        let n = RBig::from(10).pow(30);
        let base = RBig::ONE + RBig::ONE / &n;
        assert!(!suits_doubles(&base));
        let result = power(&base, &n, 100).unwrap().to_f64().value();
        assert!((result - std::f64::consts::E).abs() < 1e-14);
        assert_eq!(power(&RBig::from(3), &n, 100), None);
    }

    #[test]
    fn a_number_beyond_doubles_has_a_logarithm() {
        let result = logarithm(&RBig::from(10).pow(-1000)).to_f64().value();
        assert!((result + 1000.0 * std::f64::consts::LN_10).abs() < 1e-11);
    }
}
