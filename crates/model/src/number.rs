//! Exact rationals: reading, printing and rounding.

use std::fmt;

use dashu_base::{Abs, BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::Side;

pub type Rational = dashu_ratio::RBig;

/// The largest decimal exponent that [`parse`] accepts.
const MAX_EXPONENT: u32 = 100_000;

/// A whole number that ends in more zeros is written with an exponent.
const MAX_TRAILING_ZEROS: usize = 40;

/// A rational or positive infinity.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extended {
    Finite(Rational),
    Infinite,
}

impl Extended {
    pub fn to_f64(&self) -> f64 {
        self.finite().map_or(f64::INFINITY, to_f64)
    }

    pub fn finite(&self) -> Option<&Rational> {
        match self {
            Extended::Finite(value) => Some(value),
            Extended::Infinite => None,
        }
    }
}

impl fmt::Display for Extended {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.finite().map_or("inf".into(), format))
    }
}

/// The arithmetic that elimination and lifting need, so that each is written once.
pub trait Field: Clone + Send + Sync {
    /// How many short sums may pass between looks at the clock.
    const STEPS_PER_CHECK: usize = 1;

    fn zero() -> Self;
    fn one() -> Self;
    fn from_rational(value: &Rational) -> Self;
    fn is_zero(&self) -> bool;
    fn plus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    /// The divisor is not zero.
    fn over(&self, other: &Self) -> Self;

    #[inline]
    fn add_product(&mut self, left: &Self, right: &Self) {
        *self = self.plus(&left.times(right));
    }

    fn power(&self, exponent: u64) -> Self {
        (0..u64::BITS - exponent.leading_zeros())
            .rev()
            .fold(Self::one(), |power, bit| {
                let square: Self = power.times(&power);
                if exponent >> bit & 1 == 1 {
                    square.times(self)
                } else {
                    square
                }
            })
    }
}

macro_rules! field {
    ($type:ty, $zero:expr, $one:expr, $convert:expr, $steps:expr) => {
        impl Field for $type {
            const STEPS_PER_CHECK: usize = $steps;

            #[inline]
            fn zero() -> Self {
                $zero
            }
            #[inline]
            fn one() -> Self {
                $one
            }
            fn from_rational(value: &Rational) -> Self {
                $convert(value)
            }
            #[inline]
            fn is_zero(&self) -> bool {
                *self == $zero
            }
            #[inline]
            fn plus(&self, other: &Self) -> Self {
                self + other
            }
            #[inline]
            fn times(&self, other: &Self) -> Self {
                self * other
            }
            #[inline]
            fn over(&self, other: &Self) -> Self {
                self / other
            }
        }
    };
}
field!(f64, 0.0, 1.0, to_f64, 4096);
field!(Rational, Rational::ZERO, Rational::ONE, Rational::clone, 1);

pub fn ratio(numerator: i64, denominator: u64) -> Rational {
    Rational::from_parts(numerator.into(), denominator.into())
}

/// A double near `value`; use [`to_f64_towards`] where the side matters.
pub fn to_f64(value: &Rational) -> f64 {
    match small_parts(value) {
        Some((numerator, denominator)) => numerator / denominator,
        None => value.to_f64().value(),
    }
}

/// Whether comparing with this number needs more range than doubles have, with room for the values around it.
pub fn is_beyond_doubles(value: &Rational) -> bool {
    !value.is_zero() && !(1e-260..1e260).contains(&to_f64(value).abs())
}

/// A double on the given side of `value`, equal to it when it is a double.
pub fn to_f64_towards(value: &Rational, side: Side) -> f64 {
    let mut near: f64 = to_f64(value).clamp(-f64::MAX, f64::MAX);
    while falls_short(near, value, side) {
        near = if side == Side::Upper {
            near.next_up()
        } else {
            near.next_down()
        };
    }
    near
}

/// Whether `value` lies beyond the double `near` on the given side. Nothing lies beyond an infinity.
fn falls_short(near: f64, value: &Rational, side: Side) -> bool {
    match small_parts(value) {
        // A fused multiply-add gives the remainder of a division exactly.
        Some((numerator, denominator)) => {
            side.exceeds(&0.0, &near.mul_add(denominator, -numerator))
        }
        None => from_f64(near).is_some_and(|near| side.exceeds(value, &near)),
    }
}

/// Numerator and denominator as doubles, when both are exact.
fn small_parts(value: &Rational) -> Option<(f64, f64)> {
    let numerator: i64 = value.numerator().try_into().ok()?;
    let denominator: u64 = value.denominator().try_into().ok()?;
    (numerator.unsigned_abs() < 1 << 53 && denominator < 1 << 53)
        .then_some((numerator as f64, denominator as f64))
}

/// The exact value of a double. `None` for an infinity or a NaN.
pub fn from_f64(value: f64) -> Option<Rational> {
    Rational::try_from(value).ok()
}

/// The shortest decimal that reads back as `value`: 0.1 gives 1/10. `None` for an infinity or a NaN.
pub fn from_f64_shortest(value: f64) -> Option<Rational> {
    parse(&format!("{value:e}"))
}

/// Reads `a/b` or a decimal with an optional exponent.
pub fn parse(text: &str) -> Option<Rational> {
    if let Some((numerator, denominator)) = text.split_once('/') {
        let denominator: Rational = parse_decimal(denominator)?;
        return (!denominator.is_zero())
            .then_some(parse_decimal(numerator)?)
            .map(|value| value / denominator);
    }
    parse_decimal(text)
}

fn parse_decimal(text: &str) -> Option<Rational> {
    let exponent: i64 = text
        .split_once(['e', 'E'])
        .map_or(Some(0), |(_, exponent)| exponent.parse().ok())?;
    let plain: bool = text
        .bytes()
        .all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    (plain && exponent.unsigned_abs() <= u64::from(MAX_EXPONENT))
        .then(|| Rational::from_str_decimal(text).ok())?
}

/// A decimal when the value has a finite one, else `a/b`.
pub fn format(value: &Rational) -> String {
    let Some(places) = decimal_places(value.denominator()) else {
        return value.to_string();
    };
    let scaled: UBig =
        value.numerator().unsigned_abs() * (UBig::from(10u8).pow(places) / value.denominator());
    let sign: &str = if *value < Rational::ZERO { "-" } else { "" };
    let digits: String = scaled.to_string();
    let significant: &str = digits.trim_end_matches('0');
    if places == 0 && digits.len() - significant.len() > MAX_TRAILING_ZEROS {
        let (first, rest) = significant.split_at(1);
        format!(
            "{sign}{first}{}{rest}e{}",
            if rest.is_empty() { "" } else { "." },
            digits.len() - 1
        )
    } else if places == 0 {
        format!("{sign}{digits}")
    } else if digits.len() > places {
        let (whole, fraction) = digits.split_at(digits.len() - places);
        format!("{sign}{whole}.{fraction}")
    } else if places - digits.len() < 7 {
        format!("{sign}0.{}{digits}", "0".repeat(places - digits.len()))
    } else {
        let (first, rest) = digits.split_at(1);
        format!(
            "{sign}{first}{}{rest}e-{}",
            if rest.is_empty() { "" } else { "." },
            places - rest.len()
        )
    }
}

fn decimal_places(denominator: &UBig) -> Option<usize> {
    let twos: usize = denominator.trailing_zeros().unwrap_or(0);
    let odd: UBig = denominator >> twos;
    let fives: usize = (odd.bit_len() as f64 / 5f64.log2()) as usize;
    (UBig::from(5u8).pow(fives) == odd).then_some(twos.max(fives))
}

/// Rounds to `digits` significant decimal digits, towards `side` or else to the nearest.
pub fn round_significant(value: &Rational, digits: u32, side: Option<Side>) -> Rational {
    if value.is_zero() {
        return Rational::ZERO;
    }
    let bits: f64 =
        value.numerator().unsigned_abs().bit_len() as f64 - value.denominator().bit_len() as f64;
    let mut magnitude: isize = ((bits - 1.0) * 2f64.log10()).floor() as isize;
    while value.clone().abs() >= power_of_ten(magnitude) {
        magnitude += 1;
    }
    round_places(value, digits as isize - magnitude, side)
}

/// Rounds to `places` digits after the point, towards `side` or else to the nearest.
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

/// The bits that numerator and denominator take together.
pub fn size(value: &Rational) -> usize {
    value.numerator().bit_len() + value.denominator().bit_len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn printing_reads_back() {
        for text in [
            "0",
            "-12",
            "0.5",
            "-0.001",
            "12.25",
            "1/3",
            "-22/7",
            "1.5e-12",
            "3e-300",
            "2.5e400",
            "0.0000001",
        ] {
            assert_eq!(format(&parse(text).unwrap()), text);
        }
    }

    #[test]
    fn malformed_and_huge_numbers_are_refused() {
        for text in ["", "1/0", "1e999999999", "0x10", "1_0", "nan", "1/2/3", "."] {
            assert_eq!(parse(text), None, "{text}");
        }
    }

    #[test]
    fn directed_conversion_encloses_tightly() {
        for text in [
            "0.1",
            "-1/3",
            "1/7",
            "0.5",
            "1e-400",
            "123456789012345678901234567891/7",
            "3e-310",
        ] {
            let value = parse(text).unwrap();
            let (lower, upper) = (
                to_f64_towards(&value, Side::Lower),
                to_f64_towards(&value, Side::Upper),
            );
            assert!(
                from_f64(lower).unwrap() <= value && value <= from_f64(upper).unwrap(),
                "{text}"
            );
            assert!(upper <= lower.next_up(), "{text}");
        }
        assert_eq!(
            to_f64_towards(&parse("1e400").unwrap(), Side::Upper),
            f64::INFINITY
        );
    }

    #[test]
    fn rounding_goes_to_the_chosen_side() {
        let value = ratio(2, 3000);
        assert_eq!(
            format(&round_significant(&value, 3, Some(Side::Lower))),
            "0.000666"
        );
        assert_eq!(format(&round_significant(&value, 3, None)), "0.000667");
        assert_eq!(
            format(&round_significant(&ratio(1001, 1), 2, Some(Side::Upper))),
            "1100"
        );
    }

    #[test]
    fn only_finite_doubles_are_rationals() {
        for value in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            assert_eq!(from_f64(value), None);
            assert_eq!(from_f64_shortest(value), None);
        }
        assert_eq!(from_f64(5e-324), Some(ratio(1, 2).pow(1074)));
        assert_eq!(from_f64_shortest(-0.1), Some(ratio(-1, 10)));
    }

    #[test]
    fn a_number_beyond_doubles_is_rounded_outwards() {
        let huge = parse("1e400").unwrap();
        assert_eq!(to_f64_towards(&huge, Side::Lower), f64::MAX);
        assert_eq!(to_f64_towards(&huge, Side::Upper), f64::INFINITY);
        assert_eq!(to_f64_towards(&-huge, Side::Lower), f64::NEG_INFINITY);

        let tiny = parse("1e-400").unwrap();
        assert_eq!(to_f64_towards(&tiny, Side::Lower), 0.0);
        assert_eq!(to_f64_towards(&tiny, Side::Upper), 5e-324);
    }
}
