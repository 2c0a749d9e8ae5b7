//! Rounded numbers, and values with their proven bounds.

use parasyn::PropertyResult;

/// The digits of a value in a report. At the default precision of 1e-6, only the last digit is
/// unproven.
pub const VALUE_DIGITS: usize = 7;

/// Numbers outside this range are written with an exponent.
const PLAIN_RANGE: std::ops::Range<f64> = 1e-4..1e12;

/// `value` rounded to this many significant digits, at least 1, without trailing zeros.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 || PLAIN_RANGE.contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// The rounded value of a result, also if it is beyond the range of doubles. `None` if it has no
/// value.
pub fn rounded_value(result: &PropertyResult) -> Option<String> {
    let value: f64 = result.value?;
    // Only a value beyond the range of doubles has an `approximation`, which is a decimal text.
    Some(
        result
            .approximation
            .clone()
            .unwrap_or_else(|| significant(value, VALUE_DIGITS)),
    )
}

/// A value's `estimate` with its proven bounds. If the bounds differ by more than a factor of 2, no
/// digit of the estimate is reliable, and only the bounds are shown.
pub fn proven(estimate: &str, lower: &str, upper: &str) -> String {
    if lower == upper && lower.contains('/') {
        format!("exactly {lower} (about {estimate})")
    } else if lower == upper {
        format!("exactly {lower}")
    } else if are_within_a_factor_of_two(lower, upper) {
        format!("{estimate}, proven in [{lower}, {upper}]")
    } else {
        format!("proven in [{lower}, {upper}]")
    }
}

/// Whether the quotient of two decimals lies in [1/2, 2]. False if one is 0, infinite or no
/// decimal.
fn are_within_a_factor_of_two(first: &str, second: &str) -> bool {
    let (Some(first), Some(second)) = (Scientific::parse(first), Scientific::parse(second)) else {
        return false;
    };
    let quotient: f64 =
        first.mantissa / second.mantissa * 10f64.powf(first.exponent - second.exponent);
    (0.5..=2.0).contains(&quotient)
}

/// The number `mantissa · 10^exponent`, which may be beyond the range of doubles.
struct Scientific {
    mantissa: f64,
    exponent: f64,
}

impl Scientific {
    fn parse(decimal: &str) -> Option<Scientific> {
        let (mantissa, exponent) = decimal.split_once('e').unwrap_or((decimal, "0"));
        Some(Scientific {
            mantissa: mantissa.parse().ok()?,
            exponent: exponent.parse().ok()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_very_small_and_very_large_numbers_get_an_exponent() {
        let written =
            [0.0, 0.000_123_456, 0.000_012_345, -1234.5, 1e12].map(|value| significant(value, 3));
        assert_eq!(written, ["0", "0.000123", "1.23e-5", "-1230", "1e12"]);
    }

    #[test]
    fn an_estimate_is_shown_only_between_close_bounds() {
        assert_eq!(proven("0.4", "0.3", "0.5"), "0.4, proven in [0.3, 0.5]");
        assert_eq!(
            proven("1e-400", "9.9e-401", "1.01e-400"),
            "1e-400, proven in [9.9e-401, 1.01e-400]"
        );
        for (lower, upper) in [
            ("0", "2e-270"),
            ("1e-400", "1e-300"),
            ("-1", "1"),
            ("5", "inf"),
        ] {
            assert_eq!(
                proven("0", lower, upper),
                format!("proven in [{lower}, {upper}]")
            );
        }
    }
}
