//! The words, numbers and lists that all reports share.

use parasyn::{ModelSize, PropertyResult, Valuation};

use super::long_numbers::abbreviated;

/// Longer lists are cut; the JSON has them whole.
const MAX_LISTED: usize = 20;

pub fn model(size: &ModelSize) -> String {
    let choices: String = if size.kind == "mdp" {
        format!(", {} choices", size.choices)
    } else {
        String::new()
    };
    let variant: &str = if size.discrete.is_empty() {
        ""
    } else {
        ", in one combination of the discrete parameters"
    };
    format!(
        "Model: {}, {} states{choices}, {} transitions{variant}\n",
        size.kind, size.states, size.transitions
    )
}

pub fn outcome(result: &PropertyResult) -> String {
    let bounds: Option<(&String, &String)> = result.lower.as_ref().zip(result.upper.as_ref());
    let short = |value: f64| {
        result
            .approximation
            .clone()
            .unwrap_or_else(|| significant(value, 7))
    };
    let number: Option<String> = match (
        &result.exact,
        result.value,
        result.min.zip(result.max),
        bounds,
    ) {
        (Some(exact), Some(value), ..) if exact.contains('/') => {
            Some(format!("{exact} (about {})", short(value)))
        }
        (Some(exact), ..) => Some(exact.clone()),
        (None, _, Some((min, max)), _) => Some(format!(
            "from {} to {}, depending on the state",
            significant(min, 7),
            significant(max, 7)
        )),
        (None, Some(value), _, Some((lower, upper))) => Some(proven(&short(value), lower, upper)),
        _ => None,
    };
    let verdict: Option<String> = match (&result.error, &result.unknown, result.holds) {
        (Some(error), ..) => Some(format!("error: {error}")),
        (_, Some(reason), _) => Some(format!("unknown: {reason}")),
        (_, _, holds) => holds.map(|holds| if holds { "holds" } else { "fails" }.into()),
    };
    verdict
        .into_iter()
        .chain(number)
        .collect::<Vec<String>>()
        .join(": ")
}

/// The region of a claim about every valuation.
pub fn covers(region: &str) -> String {
    let items: String = listed(region.split(", ").map(printable), ", ");
    if region.is_empty() {
        String::new()
    } else {
        format!("Covers: {items}\n")
    }
}

/// A value with its bounds. Its estimate is left out if they leave its magnitude open.
pub fn proven(value: &str, lower: &str, upper: &str) -> String {
    if lower == upper && lower.contains('/') {
        format!("exactly {lower} (about {value})")
    } else if lower == upper {
        format!("exactly {lower}")
    } else if are_within_a_factor_of_two(lower, upper) {
        format!("{value}, proven in [{lower}, {upper}]")
    } else {
        format!("proven in [{lower}, {upper}]")
    }
}

fn are_within_a_factor_of_two(first: &str, second: &str) -> bool {
    let (Some((first_mantissa, first_exponent)), Some((second_mantissa, second_exponent))) =
        (scientific(first), scientific(second))
    else {
        return false;
    };
    let quotient: f64 =
        first_mantissa / second_mantissa * 10f64.powf(first_exponent - second_exponent);
    (0.5..=2.0).contains(&quotient)
}

/// The mantissa and the exponent of a decimal, which may be beyond the range of doubles.
fn scientific(decimal: &str) -> Option<(f64, f64)> {
    let (mantissa, exponent) = decimal.split_once('e').unwrap_or((decimal, "0"));
    Some((mantissa.parse().ok()?, exponent.parse().ok()?))
}

pub fn assignments(valuation: &Valuation) -> String {
    listed(
        valuation
            .iter()
            .map(|(name, value)| format!("{name}={}", abbreviated(value))),
        ", ",
    )
}

pub fn listed(items: impl Iterator<Item = String>, separator: &str) -> String {
    let mut items: Vec<String> = items.collect();
    if items.len() > MAX_LISTED + 1 {
        let hidden: usize = items.len() - MAX_LISTED;
        items.truncate(MAX_LISTED);
        items.push(format!("… and {hidden} more (see --json)"));
    }
    items.join(separator)
}

pub fn columns(rows: &[Vec<String>], indent: &str) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
            .min(200)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0))
        .map(width)
        .collect();
    let line = |row: &Vec<String>| {
        row.iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{:width$}  ", printable(cell)))
            .collect::<String>()
    };
    rows.iter()
        .map(|row| format!("{indent}{}\n", line(row).trim_end()))
        .collect()
}

/// A file's text must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded != 0.0 && !(1e-4..1e12).contains(&rounded.abs()) {
        format!("{rounded:e}")
    } else {
        rounded.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
