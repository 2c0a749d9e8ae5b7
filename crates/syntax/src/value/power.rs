//! Powers and logarithms, which are exact wherever that is practical.
//!
//! For `m/n` in lowest terms, `b^(m/n)` is rational exactly if the numerator and the denominator of
//! `b` are `n`-th powers. A logarithm is approximated first, and then tested for being a fraction
//! with a small denominator. So `pow(0.25, 0.5)` is exactly 1/2, and `floor(log(1000, 10))` is 3.
//! Other results are approximated to about the precision of a double, and the flag [`Rounding`] is
//! set.
//!
//! "An int" and "a double" are PRISM's types. A finite value of type double is held as an exact
//! rational.

use std::cmp::Ordering;

use dashu_base::BitTest;
use dashu_ratio::RBig;

use super::irrational;
use super::number::{Fault, Rounding, Value, bit_count};
use crate::limits::MAX_NUMBER_BITS;

/// A fraction this close to an approximate logarithm, relatively, is tested for being its exact
/// value. The tolerance is well above the approximation's error, so that no exact value is missed.
/// It only saves the exact test for fractions that are clearly wrong.
const RATIONAL_LOG_TOLERANCE: f64 = 1e-12;

/// The largest denominator of a logarithm that is recognised as rational.
const MAX_LOG_DENOMINATOR: u8 = 16;

/// `base` to the power `exponent`. It is an int if both are, and else a double.
pub fn power(base: &Value, exponent: &Value, rounding: &Rounding) -> Result<Value, Fault> {
    if let (Value::Int(base), Value::Int(exponent)) = (base, exponent) {
        let exponent = u32::try_from(*exponent).map_err(|_| Fault::NegativePower)?;
        return base
            .checked_pow(exponent)
            .map(Value::Int)
            .ok_or(Fault::Overflow);
    }

    match (base.to_rational(), exponent.to_rational()) {
        (Some(base), Some(exponent)) if !base.is_zero() => finite_power(&base, &exponent, rounding),
        // With 0, an infinity or NaN, the rules for doubles apply.
        _ => Ok(Value::from_double(
            representative(base).powf(representative(exponent)),
        )),
    }
}

/// A power with a finite exponent, and a finite base other than 0.
fn finite_power(base: &RBig, exponent: &RBig, rounding: &Rounding) -> Result<Value, Fault> {
    // `base^(m/n)` is the `m`-th power of the `n`-th root.
    let degree: Option<usize> = exponent.denominator().try_into().ok();
    let Some(root) = degree.and_then(|degree| exact_root(base, degree)) else {
        return irrational_power(base, exponent, rounding);
    };

    // The powers of ±1 have values even if the exponent does not fit a machine word.
    if root.is_one() || root == RBig::NEG_ONE {
        let is_odd: bool = exponent.numerator().bit(0);
        return Ok(Value::Real(if is_odd { root } else { RBig::ONE }));
    }

    let whole_exponent = isize::try_from(exponent.numerator()).map_err(|_| Fault::TooLarge)?;

    // A lower bound on the size is tested before the power is computed, so a result may still
    // exceed the limit by a small factor. The `m`-th power of an integer of `k` bits has more than
    // `m · (k - 1)` bits. `bit_count` adds the `k` of the numerator and that of the denominator, so
    // 1 is subtracted for each.
    let growing_bits: usize = bit_count(&root) - 2;
    if growing_bits.saturating_mul(whole_exponent.unsigned_abs()) > MAX_NUMBER_BITS {
        return Err(Fault::TooLarge);
    }
    Ok(Value::Real(root.pow(whole_exponent)))
}

/// The rational root of this degree, if there is one. As in `f64::powf`, a negative number has no
/// root of a degree above 1, not even of an odd one.
fn exact_root(value: &RBig, degree: usize) -> Option<RBig> {
    if degree == 1 || value.is_one() {
        return Some(value.clone());
    }
    // The `n`-th power of a positive rational other than 1 has a numerator or a denominator of at
    // least `2^n`, and so more than `n` bits.
    if *value <= RBig::ZERO || degree >= bit_count(value) {
        return None;
    }
    let root = RBig::from_parts(
        value.numerator().nth_root(degree),
        value.denominator().nth_root(degree),
    );
    (root.pow(degree as isize) == *value).then_some(root)
}

/// An approximate power, for a base other than 0 that lacks the root which the exponent needs.
fn irrational_power(base: &RBig, exponent: &RBig, rounding: &Rounding) -> Result<Value, Fault> {
    if *base < RBig::ZERO {
        return Ok(Value::Special(f64::NAN));
    }

    // `f64::powf` suffices if neither the base nor the result overflows or underflows, and the
    // exponent is moderate: the relative error of the rounded base is multiplied by the exponent.
    let rounded_base: f64 = base.to_f64().value();
    let rounded_exponent: f64 = exponent.to_f64().value();
    let in_doubles: f64 = rounded_base.powf(rounded_exponent);
    let doubles_suffice: bool = rounded_base.is_normal()
        && rounded_exponent.abs() <= irrational::MAX_AMPLIFICATION
        && in_doubles.is_normal();

    let approximation: Option<RBig> = if doubles_suffice {
        RBig::try_from(in_doubles).ok()
    } else {
        irrational::power(base, exponent, MAX_NUMBER_BITS)
    };
    Ok(rounding.accept(approximation.ok_or(Fault::TooLarge)?))
}

/// The logarithm of `number` to `base`. The result has the type double, even if it is whole.
pub fn logarithm(number: &Value, base: &Value, rounding: &Rounding) -> Value {
    let (Some(exact_number), Some(exact_base)) = (
        with_ordinary_logarithm(number),
        with_ordinary_logarithm(base),
    ) else {
        // The result is 0, an infinity or NaN, by the rules for doubles.
        return Value::from_double(representative(number).ln() / representative(base).ln());
    };

    let approximation: RBig = approximate_logarithm(&exact_number, &exact_base);
    for denominator in 1..=MAX_LOG_DENOMINATOR {
        let numerator = (&approximation * RBig::from(denominator)).round();
        let guess = RBig::from_parts(numerator, denominator.into());
        let error: f64 = ((&guess - &approximation) / &approximation)
            .to_f64()
            .value();
        if error.abs() < RATIONAL_LOG_TOLERANCE && is_exact_power(&exact_base, &guess, number) {
            return Value::Real(guess);
        }
    }
    rounding.accept(approximation)
}

/// The exact value of a number whose natural logarithm is finite and not 0.
fn with_ordinary_logarithm(value: &Value) -> Option<RBig> {
    value
        .to_rational()
        .filter(|value| *value > RBig::ZERO && !value.is_one())
}

/// `ln(number) / ln(base)` for positive numbers other than 1, in plain doubles where those suffice.
fn approximate_logarithm(number: &RBig, base: &RBig) -> RBig {
    if irrational::suits_doubles(number)
        && irrational::suits_doubles(base)
        && let Ok(quotient) =
            RBig::try_from(number.to_f64().value().ln() / base.to_f64().value().ln())
    {
        return quotient;
    }
    irrational::logarithm(number) / irrational::logarithm(base)
}

/// True if `base^exponent` equals `expected` without any rounding.
fn is_exact_power(base: &RBig, exponent: &RBig, expected: &Value) -> bool {
    let rounding = Rounding::default();
    finite_power(base, exponent, &rounding) == Ok(expected.to_real()) && !rounding.happened()
}

/// A double that behaves like `value` in a power or logarithm whose result is 0, ±1, infinite or
/// NaN.
///
/// Such a result depends only on the sign, on how the magnitude compares with 1, and on whether the
/// value is an odd or an even integer. Rounding to the nearest double could change each of these.
fn representative(value: &Value) -> f64 {
    let Some(exact) = value.to_rational() else {
        return value.to_double();
    };
    let magnitude: RBig = exact.clone().max(-&exact);
    // One double for each class: below 1, exactly 1, a larger fraction, an odd and an even integer.
    let size: f64 = match magnitude.cmp(&RBig::ONE) {
        Ordering::Less => 0.5,
        Ordering::Equal => 1.0,
        Ordering::Greater if !magnitude.is_int() => 1.5,
        Ordering::Greater if magnitude.numerator().bit(0) => 3.0,
        Ordering::Greater => 2.0,
    };
    // The value is finite here, so the first factor is -1, 0 or 1.
    value.sign_or_special() * size
}

#[cfg(test)]
mod tests {
    use super::*;

    fn real(text: &str) -> Value {
        Value::Real(text.parse().unwrap())
    }

    #[test]
    fn only_irrational_results_are_rounded() {
        let rounding = Rounding::default();
        assert_eq!(
            power(&real("8/27"), &real("-2/3"), &rounding),
            Ok(real("9/4"))
        );
        assert_eq!(
            logarithm(&real("1000"), &real("100"), &rounding),
            real("3/2")
        );
        assert!(!rounding.happened());

        assert_eq!(
            power(&real("2"), &real("1/2"), &rounding)
                .unwrap()
                .to_double(),
            2f64.sqrt()
        );
        assert!(rounding.happened());
    }

    #[test]
    fn one_and_minus_one_have_powers_for_huge_exponents() {
        let rounding = Rounding::default();
        for (base, exponent, expected) in [
            ("1", "100000000000000000000/3", "1"),
            ("-1", "100000000000000000000", "1"),
            ("-1", "-100000000000000000001", "-1"),
            ("-1", "-3", "-1"),
            ("-1", "0", "1"),
        ] {
            assert_eq!(
                power(&real(base), &real(exponent), &rounding),
                Ok(real(expected))
            );
        }
    }

    #[test]
    fn powers_without_a_usable_value_are_faults() {
        let rounding = Rounding::default();
        assert_eq!(
            power(&Value::Int(2), &Value::Int(-1), &rounding),
            Err(Fault::NegativePower)
        );
        assert_eq!(
            power(&Value::Int(2), &Value::Int(31), &rounding),
            Err(Fault::Overflow)
        );
        assert_eq!(
            power(&real("3"), &real("1000000"), &rounding),
            Err(Fault::TooLarge)
        );
        assert_eq!(
            power(&real("-1"), &real("1000001"), &rounding),
            Ok(real("-1"))
        );
    }
}
