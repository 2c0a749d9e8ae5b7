//! Rational numbers, and their scaling by powers of two.

use dashu_base::{BitTest, DivEuclid};
use dashu_int::IBig;

/// A rational number of any size, always in lowest terms.
pub type Rational = dashu_ratio::RBig;

/// The rational `numerator / denominator`. The denominator must not be 0.
pub fn ratio(numerator: i64, denominator: u64) -> Rational {
    Rational::from_parts(numerator.into(), denominator.into())
}

/// An integer `e` with `2^(e-1) < |value| < 2^(e+1)`, for a value other than 0.
pub fn binary_exponent(value: &Rational) -> isize {
    value.numerator().bit_len() as isize - value.denominator().bit_len() as isize
}

/// `value · 2^exponent`.
pub fn times_power_of_two(value: &Rational, exponent: isize) -> Rational {
    let shift: usize = exponent.unsigned_abs();
    if exponent >= 0 {
        Rational::from_parts(value.numerator() << shift, value.denominator().clone())
    } else {
        Rational::from_parts(value.numerator().clone(), value.denominator() << shift)
    }
}

/// The greatest integer `n` with `n · 2^exponent <= value`.
pub fn floor_in_units(value: &Rational, exponent: isize) -> IBig {
    // Both the shift to the right and the division round down, and so does their composition.
    let shift: usize = exponent.unsigned_abs();
    let scaled: IBig = if exponent >= 0 {
        value.numerator() >> shift
    } else {
        value.numerator() << shift
    };
    if value.is_int() {
        return scaled;
    }
    scaled.div_euclid(IBig::from(value.denominator().clone()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_to_units_goes_down_for_both_signs() {
        for numerator in -40..40 {
            for (denominator, exponent) in [(1, 2), (3, -3), (3, 1), (7, 0)] {
                let value = ratio(numerator, denominator);
                let expected = times_power_of_two(&value, -exponent).floor();
                assert_eq!(floor_in_units(&value, exponent), expected);
            }
        }
        assert_eq!(times_power_of_two(&ratio(3, 1), -2), ratio(3, 4));
        assert_eq!(times_power_of_two(&ratio(3, 8), 2), ratio(3, 2));
    }

    #[test]
    fn the_binary_exponent_is_off_by_less_than_one() {
        for value in [
            ratio(1, 1),
            ratio(-8, 1),
            ratio(7, 4),
            ratio(-4, 7),
            ratio(1, 1000),
        ] {
            let scaled = times_power_of_two(&value, -binary_exponent(&value)).sqr();
            assert!(ratio(1, 4) < scaled && scaled < ratio(4, 1));
        }
    }
}
