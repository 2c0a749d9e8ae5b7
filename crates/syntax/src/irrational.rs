//! Logarithms and powers to a double's precision, for numbers of any size.

use dashu_base::{BitTest, UnsignedAbs};
use dashu_ratio::RBig;

/// A positive number as `mantissa · 2^exponent`, with a mantissa between 1/2 and 2.
fn split(value: &RBig) -> (f64, isize) {
    let exponent: isize = value.numerator().unsigned_abs().bit_len() as isize
        - value.denominator().bit_len() as isize;
    ((value * power_of_two(-exponent)).to_f64().value(), exponent)
}

fn power_of_two(exponent: isize) -> RBig {
    RBig::from(2u8).pow(exponent)
}

fn exactly(value: f64) -> RBig {
    RBig::try_from(value).unwrap_or(RBig::ZERO)
}

/// Rounding an operand to a double may cost this many times its own error, and no more.
pub const MAX_AMPLIFICATION: f64 = 100.0;

/// Whether a double stands for a positive number well enough to take its logarithm.
pub fn suits_doubles(value: &RBig) -> bool {
    let double: f64 = value.to_f64().value();
    double.is_normal()
        && ((double - 1.0).abs() * MAX_AMPLIFICATION > 1.0 || exactly(double) == *value)
}

/// The natural logarithm of a positive number. It is a rational since it may be too small for a double.
pub fn logarithm(value: &RBig) -> RBig {
    let excess: RBig = value - RBig::ONE;
    let distance: f64 = excess.to_f64().value();
    if distance.abs() < f64::EPSILON {
        excess
    } else if distance.abs() < 0.5 {
        exactly(distance.ln_1p())
    } else {
        let (mantissa, exponent) = split(value);
        exactly(mantissa.ln() + exponent as f64 * std::f64::consts::LN_2)
    }
}

/// `base^exponent` for a positive base; `None` if its binary exponent is beyond `max_bits`.
pub fn power(base: &RBig, exponent: &RBig, max_bits: usize) -> Option<RBig> {
    let (mantissa, scale) = split(base);
    // The scale is multiplied exactly, so that a huge one costs no digits.
    let binary: RBig = if scale.abs() > 1 {
        exponent * (RBig::from(scale) + exactly(mantissa.log2()))
    } else {
        exponent * logarithm(base) * exactly(std::f64::consts::LOG2_E)
    };
    let whole: isize = binary
        .floor()
        .try_into()
        .ok()
        .filter(|whole: &isize| whole.unsigned_abs() <= max_bits)?;
    Some(exactly((binary - RBig::from(whole)).to_f64().value().exp2()) * power_of_two(whole))
}
