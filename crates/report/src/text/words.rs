//! The lines and phrases that several reports share.

use parasyn::{Confidence, ModelSize, PropertyResult, Valuation};

use super::layout::{listed, printable};
use super::long_numbers::abbreviated;
use super::numbers::{VALUE_DIGITS, proven, rounded_value, significant};

/// Enough for any confidence that a user writes, and too few to show the rounding of a double.
const CONFIDENCE_DIGITS: usize = 15;

/// The line that opens most reports: the model's type and size.
pub fn model_line(size: &ModelSize) -> String {
    let prefix: &str = if size.intervals { "interval " } else { "" };
    let mut line = format!("Model: {prefix}{}, {} states", size.kind, size.states);
    // In a Markov chain, each state has one choice.
    if size.kind == "mdp" {
        line += &format!(", {} choices", size.choices);
    }
    line += &format!(", {} transitions", size.transitions);
    // Parameters of type int or bool can change the state space, so the size is that for one choice
    // of them.
    if !size.discrete.is_empty() {
        line += ", in one combination of the discrete parameters";
    }
    line + "\n"
}

/// The line that names the region of a claim about every valuation. Empty if there is no region.
///
/// `region` is a list of constraints such as `0.1 <= p <= 0.9, 0.1 <= q <= 0.9`. It is split so
/// that [`listed`] can shorten a long list.
pub fn region_line(region: Option<&str>) -> String {
    match region {
        None | Some("") => String::new(),
        Some(region) => format!(
            "Covers: {}\n",
            listed(region.split(", ").map(printable), ", ")
        ),
    }
}

/// The lines on how sure it is that the region holds the true values. Empty without counts.
pub fn confidence_lines(confidence: Option<&Confidence>) -> String {
    let Some(confidence) = confidence else {
        return String::new();
    };
    format!(
        "Confidence: {}% that the region holds the true values\nAssumes: {}\n",
        significant(100.0 * confidence.level, CONFIDENCE_DIGITS),
        confidence.assumes
    )
}

/// The line that says why an answer is unknown or unfinished. Empty if it is neither.
pub fn reason_line(reason: Option<&str>) -> String {
    match reason {
        Some(reason) => format!("Reason: {reason}\n"),
        None => String::new(),
    }
}

/// A valuation as `p=0.5, q=1/3`.
pub fn assignments(valuation: &Valuation) -> String {
    listed(
        valuation
            .iter()
            .map(|(name, value)| format!("{name}={}", abbreviated(value))),
        ", ",
    )
}

/// What is known of one property, such as `holds: 0.125, proven in [0.1249, 0.1251]`.
pub fn verdict_and_value(result: &PropertyResult) -> String {
    let parts: Vec<String> = [verdict(result), value(result)]
        .into_iter()
        .flatten()
        .collect();
    parts.join(": ")
}

/// `holds` or `fails`, or why the result is an error or unknown. `None` for a query such as
/// `P=? […]` that was answered, since it has a value but no truth value.
fn verdict(result: &PropertyResult) -> Option<String> {
    if let Some(error) = &result.error {
        return Some(format!("error: {error}"));
    }
    if let Some(reason) = &result.unknown {
        return Some(format!("unknown: {reason}"));
    }
    Some(if result.holds? { "holds" } else { "fails" }.into())
}

/// The exact value if it is known, or the range of values if the initial states disagree, or else
/// the rounded value with its proven bounds. `None` if the property has no number, or could not be
/// evaluated.
fn value(result: &PropertyResult) -> Option<String> {
    if let Some(exact) = &result.exact {
        return Some(match rounded_value(result) {
            Some(rounded) if exact.contains('/') => format!("{exact} (about {rounded})"),
            _ => exact.clone(),
        });
    }
    if let (Some(min), Some(max)) = (result.min, result.max) {
        let [min, max] = [min, max].map(|end| significant(end, VALUE_DIGITS));
        return Some(format!("from {min} to {max}, depending on the state"));
    }
    Some(proven(
        &rounded_value(result)?,
        result.lower.as_ref()?,
        result.upper.as_ref()?,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_result_shows_its_verdict_and_then_its_value() {
        let mut result = PropertyResult::default();
        result.value = Some(1.0 / 3.0);
        result.lower = Some("0.33".into());
        result.upper = Some("0.34".into());
        assert_eq!(
            verdict_and_value(&result),
            "0.3333333, proven in [0.33, 0.34]"
        );

        result.holds = Some(false);
        result.exact = Some("1/3".into());
        assert_eq!(verdict_and_value(&result), "fails: 1/3 (about 0.3333333)");

        result.unknown = Some("too close".into());
        assert!(verdict_and_value(&result).starts_with("unknown: too close: "));
    }
}
