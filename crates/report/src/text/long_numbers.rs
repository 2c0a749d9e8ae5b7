//! Shortens exact values that have too many digits to read. JSON and output files keep all digits.

/// A value of up to this many characters is shown as it is.
const MAX_PLAIN: usize = 30;
/// A value of up to this many characters never loses digits. The limit is generous, since a value
/// with digits cut out can no longer be copied into another command.
const MAX_UNCUT: usize = 80;
/// The digits that are kept at each end of a run that is cut.
const KEPT_DIGITS: usize = 12;
/// A run of up to this many digits is kept whole, since the note `…(n digits)…` that would replace
/// its middle is itself about [`KEPT_DIGITS`] characters long.
const MAX_UNCUT_RUN: usize = 3 * KEPT_DIGITS;

/// Shortens `exact`, which is a decimal or `a/b`. A long decimal that is next to a short one
/// becomes an exact sum, such as `1-1e-600` for `0.99…9`. Any other very long value loses its
/// middle digits.
pub fn abbreviated(exact: &str) -> String {
    if exact.len() <= MAX_PLAIN {
        return exact.into();
    }
    match as_sum(exact) {
        Some(sum) if sum.len() <= MAX_PLAIN => sum,
        _ if exact.len() <= MAX_UNCUT => exact.into(),
        _ => exact
            .split('/')
            .map(without_middle)
            .collect::<Vec<String>>()
            .join("/"),
    }
}

/// Writes a decimal that ends in a run of nines, or in a run of zeros and a one, as a short decimal
/// plus or minus one unit of its last place. `None` for any other.
fn as_sum(decimal: &str) -> Option<String> {
    let is_negative: bool = decimal.starts_with('-');
    let (whole, fraction) = decimal.trim_start_matches('-').split_once('.')?;

    // The magnitude of `0.4999` lies just below that of the short decimal, and that of `0.5001`
    // just above.
    let is_just_below: bool = fraction.ends_with('9');
    let short_fraction: &str = if is_just_below {
        fraction.trim_end_matches('9')
    } else {
        fraction.strip_suffix("01")?.trim_end_matches('0')
    };
    // This also refuses a decimal with an exponent, whose `e` is still in `short_fraction`.
    let truncated: u128 = format!("{whole}{short_fraction}").parse().ok()?;
    let digits: u128 = truncated.checked_add(u128::from(is_just_below))?;

    let places: usize = short_fraction.len();
    let mut short = format!("{digits:0width$}", width = places + 1);
    if places > 0 {
        short.insert(short.len() - places, '.');
    }
    let sign: &str = if is_negative { "-" } else { "" };
    // For example, `0.4999` is `0.5-1e-4`, but `-0.4999` is `-0.5+1e-4`.
    let operator: char = if is_just_below == is_negative {
        '+'
    } else {
        '-'
    };
    Some(format!("{sign}{short}{operator}1e-{}", fraction.len()))
}

/// Replaces the middle of each long run of digits by the number of digits left out. The point and
/// the exponent stay, so that the magnitude can still be told.
fn without_middle(decimal: &str) -> String {
    let mut text = String::new();
    for part in decimal.split_inclusive(|character: char| !character.is_ascii_digit()) {
        // A part is a run of digits, followed by at most one other character.
        let digits: usize = part.bytes().filter(u8::is_ascii_digit).count();
        if digits <= MAX_UNCUT_RUN {
            text += part;
        } else {
            let first: &str = &part[..KEPT_DIGITS];
            let last: &str = &part[digits - KEPT_DIGITS..];
            text += &format!("{first}…({} digits)…{last}", digits - 2 * KEPT_DIGITS);
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_next_to_a_short_one_is_an_exact_sum() {
        let (nines, zeros) = ("9".repeat(600), "0".repeat(598));
        assert_eq!(abbreviated(&format!("0.{nines}")), "1-1e-600");
        assert_eq!(abbreviated(&format!("99.{nines}")), "100-1e-600");
        assert_eq!(abbreviated(&format!("0.04{nines}")), "0.05-1e-602");
        assert_eq!(abbreviated(&format!("0.1{zeros}1")), "0.1+1e-600");
        assert_eq!(abbreviated(&format!("-2.0{zeros}1")), "-2-1e-600");
        assert_eq!(abbreviated(&format!("-0.4{nines}")), "-0.5+1e-601");
    }

    #[test]
    fn other_long_values_say_what_is_missing() {
        let (threes, kept) = ("3".repeat(100), "3".repeat(12));
        assert_eq!(
            abbreviated(&format!("1/{threes}")),
            format!("1/{kept}…(76 digits)…{kept}")
        );
        assert_eq!(
            abbreviated(&format!("3.{threes}e-101")),
            format!("3.{kept}…(76 digits)…{kept}e-101")
        );
    }

    #[test]
    fn readable_values_stay() {
        for text in [
            "0.999999",
            "1e-5000",
            "true",
            "1/3",
            "0.1000000000000000055511151231257827021181583404541015625",
        ] {
            assert_eq!(abbreviated(text), text);
        }
    }
}
