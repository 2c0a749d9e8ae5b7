//! The report of `region` with queries.

use parasyn::{Extreme, Gain, QueryRange, Ranges};

use super::layout::{listed, printable};
use super::numbers::{VALUE_DIGITS, significant};
use super::scheduler::scheduler;
use super::words::{assignments, confidence_lines, model_line, reason_line, region_line};

/// The range of each query, and what to measure next.
pub fn ranges(answer: &Ranges) -> String {
    let mut text: String = model_line(&answer.model);
    text += &region_line(Some(&answer.region));
    text += &confidence_lines(answer.confidence.as_ref());
    for result in &answer.results {
        text += &range_lines(result);
    }
    if !answer.measure.is_empty() {
        let gains: String = listed(answer.measure.iter().map(gain), ", ");
        text += &format!("Twice the data would narrow the range by about: {gains}\n");
    }
    text + &reason_line(answer.reason.as_deref())
}

fn range_lines(result: &QueryRange) -> String {
    let mut text = format!("{}\n", printable(&result.property));
    text += &format!(
        "  proven in [{}, {}] for every valuation\n",
        result.lower, result.upper
    );
    text += &extreme_lines("least", result.least.as_ref());
    text + &extreme_lines("greatest", result.greatest.as_ref())
}

fn extreme_lines(title: &str, extreme: Option<&Extreme>) -> String {
    let Some(extreme) = extreme else {
        return String::new();
    };
    let mut text = format!("  {title}: {}", significant(extreme.value, VALUE_DIGITS));
    if extreme.valuation.iter().next().is_some() {
        text += &format!(" at {}", assignments(&extreme.valuation));
    }
    text += "\n";
    if let Some(decisions) = &extreme.scheduler {
        text.extend(
            scheduler(decisions)
                .lines()
                .map(|line| format!("    {line}\n")),
        );
    }
    text
}

fn gain(gain: &Gain) -> String {
    format!(
        "{:.0}% for {}",
        100.0 * gain.narrows_by,
        printable(&gain.parameter)
    )
}
