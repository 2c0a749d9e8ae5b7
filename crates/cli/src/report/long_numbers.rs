//! Exact values that have too many digits to read. The JSON and the files have them whole.

/// A value of up to this many characters is shown as it is.
const MAX_PLAIN: usize = 30;
/// A longer one that has no short exact form is cut only beyond this, since it can then no longer be copied.
const MAX_UNCUT: usize = 80;
/// The digits that are kept at each end of a run that is cut.
const KEPT_DIGITS: usize = 12;

/// A decimal or `a/b`. One next to a short decimal becomes a sum that reads back as the same value, such as `1-1e-600`.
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

/// For a decimal that ends in a run of nines, or in a run of zeros and a one.
fn as_sum(decimal: &str) -> Option<String> {
    let magnitude: &str = decimal.trim_start_matches('-');
    let (sign, [outwards, inwards]) = if magnitude == decimal {
        ("", ['+', '-'])
    } else {
        ("-", ['-', '+'])
    };
    let (whole, fraction) = magnitude.split_once('.')?;

    let (kept, carry, operator): (&str, u128, char) = match fraction.strip_suffix("01") {
        Some(rest) => (rest.trim_end_matches('0'), 0, outwards),
        None if fraction.ends_with('9') => (fraction.trim_end_matches('9'), 1, inwards),
        None => return None,
    };
    let scaled: u128 = format!("{whole}{kept}")
        .parse::<u128>()
        .ok()?
        .checked_add(carry)?;

    let mut short = format!("{scaled:0width$}", width = kept.len() + 1);
    if !kept.is_empty() {
        short.insert(short.len() - kept.len(), '.');
    }
    Some(format!("{sign}{short}{operator}1e-{}", fraction.len()))
}

/// Keeps the point and the exponent of a decimal, so that its size can still be told.
fn without_middle(decimal: &str) -> String {
    let mut text = String::new();
    for part in decimal.split_inclusive(|character: char| !character.is_ascii_digit()) {
        let digits: usize = part.bytes().filter(u8::is_ascii_digit).count();
        if digits <= 3 * KEPT_DIGITS {
            text += part;
        } else {
            let (first, last) = (&part[..KEPT_DIGITS], &part[digits - KEPT_DIGITS..]);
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
