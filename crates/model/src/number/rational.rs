//! The size of rationals, and their rounding to decimals.

use dashu_base::{Abs, BitTest};
use dashu_int::IBig;

use crate::Side;

use parasyn_kernel::numbers::{Rational, binary_exponent};

/// The number of bits in the numerator and the denominator together.
pub fn bit_size(value: &Rational) -> usize {
    value.numerator().bit_len() + value.denominator().bit_len()
}

/// Rounds to `digits` significant decimal digits: down for the lower side, up for the upper, and to
/// the nearest for `None`.
pub fn round_significant(value: &Rational, digits: u32, side: Option<Side>) -> Rational {
    if value.is_zero() {
        return Rational::ZERO;
    }
    let magnitude: Rational = value.clone().abs();

    // Find the least n with |value| < 10^n, as `whole_digits`: 3 for 123, and -1 for 0.05. Since
    // 2^(exponent-1) < |value|, the first estimate is not above n, and counting up finds it.
    let exponent = binary_exponent(&magnitude) as f64;
    let mut whole_digits = ((exponent - 1.0) * 2f64.log10()).floor() as isize;
    while magnitude >= power_of_ten(whole_digits) {
        whole_digits += 1;
    }
    round_places(value, digits as isize - whole_digits, side)
}

/// Rounds to a multiple of `10^-places`: down for the lower side, up for the upper, and to the
/// nearest for `None`. `places` may be negative.
pub fn round_places(value: &Rational, places: isize, side: Option<Side>) -> Rational {
    let scale: Rational = power_of_ten(places);
    let scaled: Rational = value * &scale;
    let whole: IBig = match side {
        Some(Side::Lower) => scaled.floor(),
        Some(Side::Upper) => scaled.ceil(),
        None => scaled.round(),
    };
    Rational::from(whole) / scale
}

fn power_of_ten(exponent: isize) -> Rational {
    Rational::from(10u8).pow(exponent)
}
