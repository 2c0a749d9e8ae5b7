//! Reading and printing rationals. Printing is exact: it never rounds.

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::UBig;

use super::Rational;
use crate::settings::MAX_DECIMAL_EXPONENT;

/// An integer that ends in more zeros than this is printed with an exponent.
const MAX_TRAILING_ZEROS: usize = 40;

/// A number below 1 with more zeros than this after its point is printed with an exponent.
const MAX_LEADING_ZEROS: usize = 6;

/// Reads a decimal such as `-1.5e-3`, or a quotient `a/b` of two decimals.
///
/// It is `None` for any other text, a division by zero, or an exponent that is too large.
pub fn parse(text: &str) -> Option<Rational> {
    let Some((numerator, denominator)) = text.split_once('/') else {
        return parse_decimal(text);
    };
    let denominator: Rational = parse_decimal(denominator)?;
    if denominator.is_zero() {
        return None;
    }
    Some(parse_decimal(numerator)? / denominator)
}

fn parse_decimal(text: &str) -> Option<Rational> {
    // dashu accepts more than we do, such as underscores between digits.
    let has_only_decimal_characters: bool = text
        .bytes()
        .all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    if !has_only_decimal_characters {
        return None;
    }

    // The exponent is checked before dashu computes the power of ten.
    if let Some((_, exponent)) = text.split_once(['e', 'E']) {
        let exponent: i64 = exponent.parse().ok()?;
        if exponent.unsigned_abs() > MAX_DECIMAL_EXPONENT {
            return None;
        }
    }
    Rational::from_str_decimal(text).ok()
}

/// Prints `value` as a decimal if it has a finite decimal expansion, and otherwise as `a/b`.
pub fn format(value: &Rational) -> String {
    let Some(places) = decimal_places(value.denominator()) else {
        return value.to_string();
    };

    // |value| = digits · 10^-places.
    let scale: UBig = UBig::from(10u8).pow(places) / value.denominator();
    let digits: String = (value.numerator().unsigned_abs() * scale).to_string();
    let magnitude: String = if places == 0 {
        format_integer(digits)
    } else {
        format_fraction(&digits, places)
    };

    if *value < Rational::ZERO {
        format!("-{magnitude}")
    } else {
        magnitude
    }
}

/// Prints the natural number with these digits.
fn format_integer(digits: String) -> String {
    let significant: &str = digits.trim_end_matches('0');
    if digits.len() - significant.len() > MAX_TRAILING_ZEROS {
        return format_scientific(significant, digits.len() as isize - 1);
    }
    digits
}

/// Prints `digits · 10^-places`, where `places` is positive.
fn format_fraction(digits: &str, places: usize) -> String {
    if digits.len() > places {
        let (whole, fraction) = digits.split_at(digits.len() - places);
        return format!("{whole}.{fraction}");
    }
    let leading_zeros: usize = places - digits.len();
    if leading_zeros > MAX_LEADING_ZEROS {
        // The first digit follows the zeros, so it is at the place `leading_zeros + 1`.
        return format_scientific(digits, -(leading_zeros as isize) - 1);
    }
    format!("0.{}{digits}", "0".repeat(leading_zeros))
}

/// Prints the digits with a point after the first one, followed by the exponent.
fn format_scientific(digits: &str, exponent: isize) -> String {
    match digits.split_at(1) {
        (first, "") => format!("{first}e{exponent}"),
        (first, rest) => format!("{first}.{rest}e{exponent}"),
    }
}

/// How many digits follow the point in a reduced fraction with this denominator. That is
/// `max(a, b)` for the denominator `2^a · 5^b`. Any other has no finite expansion, and gives
/// `None`.
fn decimal_places(denominator: &UBig) -> Option<usize> {
    let twos: usize = denominator.trailing_zeros().unwrap_or(0);
    let odd_part: UBig = denominator >> twos;

    // Only one power of 5 can have as many bits as the odd part. `5^k` has `n` bits where
    // `k·log2(5) < n <= k·log2(5) + 1`, so `k` is `n / log2(5)` rounded down.
    let fives = (odd_part.bit_len() as f64 / 5f64.log2()) as usize;
    if UBig::from(5u8).pow(fives) != odd_part {
        return None;
    }
    Some(twos.max(fives))
}
