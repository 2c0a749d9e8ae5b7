//! The reports of `region`, `partition` and `monotonicity`.
//!
//! A *bound* is a property with a threshold, and a *box* is a product of parameter intervals. A box
//! is *safe* if all its valuations meet all bounds, and *unsafe* if none does. A *share* is a
//! fraction of the region's volume, from 0 to 1.

use parasyn::{Monotonicity, Partition, RegionAnswer, Trend, Valuation, Verdict};

use super::layout::{listed, printable};
use super::numbers::significant;
use super::words::{assignments, confidence_lines, model_line, reason_line, region_line};

const TREND_TITLES: [(Trend, &str); 5] = [
    (Trend::Increasing, "Never falls with"),
    (Trend::Decreasing, "Never rises with"),
    (Trend::Constant, "Does not depend on"),
    (Trend::Neither, "Rises and falls with"),
    (Trend::Unknown, "Unknown for"),
];

/// The verdict for a whole region, with the valuations that witness it.
pub fn region(answer: &RegionAnswer) -> String {
    let boxes: String = counted_boxes(answer.box_count);
    let meaning: String = match (answer.verdict, answer.undecided) {
        (Verdict::Safe, _) => format!("every valuation meets all bounds, as proven on {boxes}"),
        (Verdict::Unsafe, _) => format!("no valuation meets all bounds, as proven on {boxes}"),
        (Verdict::Mixed, _) => "some valuations meet all bounds and some do not".into(),
        (Verdict::Unknown, Some(share)) => format!("{} of the region is undecided", percent(share)),
        // Not reached: `Unknown` always has its share, and `Verdict` has no other variant.
        _ => "nothing is proven".into(),
    };

    let mut text: String = model_line(&answer.model);
    text += &format!("Verdict: {}; {meaning}\n", answer.verdict);
    text += &region_line(answer.region.as_deref());
    text += &confidence_lines(answer.confidence.as_ref());
    if let Some(valuation) = &answer.satisfying {
        text += &format!("Satisfying: {}\n", assignments(valuation));
    }
    if let Some(valuation) = &answer.violating {
        text += &format!("Violating: {}\n", assignments(valuation));
    }
    text += &reason_line(answer.reason.as_deref());
    text + &ill_defined_line(answer.ill_defined)
}

/// The share of the region, and the number of boxes, with each verdict.
pub fn partition(answer: &Partition) -> String {
    let mut text: String = model_line(&answer.model);
    text += &region_line(Some(&answer.region));
    text += &confidence_lines(answer.confidence.as_ref());
    for (title, verdict, share) in [
        ("Safe:", Verdict::Safe, answer.safe),
        ("Unsafe:", Verdict::Unsafe, answer.unsafe_),
        ("Unknown:", Verdict::Unknown, answer.unknown),
    ] {
        let count: usize = box_count(answer, verdict);
        let share: String = percent_of_boxes(share, count, answer.boxes.len());
        text += &format!("{title:9}{share:>8} in {}\n", counted_boxes(count));
    }
    text += &hint_if_no_box(answer, Verdict::Safe, answer.satisfying.as_ref());
    text += &hint_if_no_box(answer, Verdict::Unsafe, answer.violating.as_ref());
    text += &reason_line(answer.reason.as_deref());
    text + &ill_defined_line(answer.ill_defined)
}

/// For each property, the parameters grouped by how its value depends on them.
pub fn monotonicity(answer: &Monotonicity) -> String {
    let mut text: String = model_line(&answer.model);
    text += &region_line(Some(&answer.region));
    text += &confidence_lines(answer.confidence.as_ref());
    for result in &answer.results {
        text += &format!("{}\n", printable(&result.property));
        for (trend, title) in TREND_TITLES {
            let parameters = result
                .parameters
                .iter()
                .filter(|parameter| parameter.trend == trend);
            let names: String = listed(parameters.map(|parameter| parameter.name.clone()), ", ");
            if !names.is_empty() {
                text += &format!("  {title}: {names}\n");
            }
        }
        if let Some(reason) = &result.reason {
            text += &format!("  Reason: {reason}\n");
        }
    }
    text
}

fn box_count(answer: &Partition, verdict: Verdict) -> usize {
    answer
        .boxes
        .iter()
        .filter(|each| each.verdict == verdict)
        .count()
}

/// Formats `share`, the volume of `count` out of `total` boxes, as a percentage. The counts only
/// keep rounding from misleading: the text is `0.00%` only for no box, and `100.00%` only for all.
fn percent_of_boxes(share: f64, count: usize, total: usize) -> String {
    let rounded = format!("{:.2}%", 100.0 * share);
    match rounded.as_str() {
        "0.00%" if count > 0 => "<0.01%".into(),
        "100.00%" if count < total => ">99.99%".into(),
        _ => rounded,
    }
}

/// If no box has this verdict but some are unknown: a warning that valuations with the verdict may
/// lie in the unknown boxes, or do if there is a `witness`. Otherwise empty.
fn hint_if_no_box(answer: &Partition, verdict: Verdict, witness: Option<&Valuation>) -> String {
    if box_count(answer, verdict) > 0 || box_count(answer, Verdict::Unknown) == 0 {
        return String::new();
    }
    match witness {
        Some(witness) => {
            format!(
                "No box is proven {verdict}, but {verdict} valuations exist, such as {}\n",
                assignments(witness)
            )
        }
        None => format!(
            "No box is proven {verdict}, but the unknown ones may hold {verdict} valuations\n"
        ),
    }
}

/// The line on the `share` of the user's region that the verdicts do not cover, because the model
/// is ill defined there, as where a probability is negative. Empty if that share is 0.
fn ill_defined_line(share: f64) -> String {
    if share > 0.0 {
        format!(
            "Left out: about {} of the stated region, where the model is ill defined\n",
            percent(share)
        )
    } else {
        String::new()
    }
}

fn counted_boxes(count: usize) -> String {
    if count == 1 {
        "1 box".into()
    } else {
        format!("{count} boxes")
    }
}

/// A share as a percentage with three significant digits. A share below 1 is never rounded up to
/// `100%`.
fn percent(share: f64) -> String {
    let rounded: String = significant(100.0 * share, 3);
    if rounded == "100" && share < 1.0 {
        "99.9%".into()
    } else {
        format!("{rounded}%")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_makes_neither_nothing_nor_everything() {
        assert_eq!(percent_of_boxes(0.0, 0, 9), "0.00%");
        assert_eq!(percent_of_boxes(1e-9, 1, 9), "<0.01%");
        assert_eq!(percent_of_boxes(0.25, 1, 9), "25.00%");
        assert_eq!(percent_of_boxes(1.0, 8, 9), ">99.99%");
        assert_eq!(percent_of_boxes(1.0, 9, 9), "100.00%");
        assert_eq!([percent(0.99999), percent(1.0)], ["99.9%", "100%"]);
    }
}
