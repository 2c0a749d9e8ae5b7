//! The report of `pareto`.
//!
//! A *combination* gives a value to each discrete parameter. It is *covered* once it has been
//! searched for its best values. It is also *evaluated* if its values are proven, and no real
//! parameter or scheduler remains to be chosen. The front's `reason`, if any, says why its status
//! is unknown or its search ended early.

use parasyn::{Combinations, Front, Status};

use super::layout::columns;
use super::numbers::rounded_value;
use super::words::{confidence_lines, model_line, reason_line, region_line};

/// With more parameters, the table would not fit a screen, so it shows the objectives alone.
const MAX_PARAMETERS: usize = 12;
const TABLE_INDENT: &str = "  ";

/// The status, a table of the points, and what is not proven about them.
pub fn front(front: &Front) -> String {
    let mut text: String = model_line(&front.model);
    text += &format!("Status: {}{}\n", front.status, meaning_of_status(front));
    text += &reason_line(front.reason.as_deref());
    text += &region_line(front.region.as_deref());
    text += &confidence_lines(front.confidence.as_ref());
    if let Some(combinations) = front.combinations {
        text += &combinations_line(combinations);
    }
    let Some(first_point) = front.points.first() else {
        return text;
    };

    let shows_parameters: bool = front.model.parameters.len() <= MAX_PARAMETERS;
    text += &columns(&table(front, shows_parameters), TABLE_INDENT);
    if shows_parameters
        && front
            .points
            .iter()
            .any(|point| !point.without_effect.is_empty())
    {
        text += "A value in brackets has no effect on its point.\n";
    }
    // Say where to find what the table omits.
    if first_point.scheduler.is_some() {
        text += "--json lists each point's valuation and memoryless scheduler.\n";
    } else if !shows_parameters {
        text += "--json and --csv list the valuations.\n";
    }

    // Only a finished enumeration of finitely many candidates shows that no point is missing.
    let are_all_evaluated: bool = front
        .combinations
        .is_some_and(|counts| counts.total == Some(counts.evaluated));
    if are_all_evaluated && front.reason.is_none() {
        text + "Every combination was evaluated, and by the computed values none dominates a listed point.\n"
    } else {
        text + "The front itself is not proven complete: better points may exist.\n"
    }
}

/// The words that follow the status on its line, from the semicolon on. Empty if nothing is proven.
fn meaning_of_status(front: &Front) -> String {
    if front.status == Status::Infeasible {
        return "; it is proven that no valuation in the region meets the bounds".into();
    }
    match front.points.len() {
        0 => String::new(),
        1 => "; 1 point, with proven values".into(),
        count => format!("; {count} points, each with proven values, and none dominates another"),
    }
}

/// How many combinations of the discrete parameters the search has covered.
fn combinations_line(Combinations { total, covered, .. }: Combinations) -> String {
    match total {
        Some(total) => format!("Combinations: {covered} of {total} covered\n"),
        None => format!("Combinations: {covered} covered, of too many to list\n"),
    }
}

/// The header, then for each point its valuation and the values of its objectives.
fn table(front: &Front, shows_parameters: bool) -> Vec<Vec<String>> {
    let mut header = Vec::<String>::new();
    if shows_parameters {
        header.extend_from_slice(&front.model.parameters);
    }
    for (sense, objective) in front.senses.iter().zip(&front.objectives) {
        header.push(format!("{sense} {objective}"));
    }

    let mut rows: Vec<Vec<String>> = vec![header];
    for point in &front.points {
        let mut row = Vec::<String>::new();
        if shows_parameters {
            for (name, value) in point.valuation.iter() {
                let is_marked: bool = point.without_effect.iter().any(|marked| marked == name);
                row.push(if is_marked {
                    format!("({value})")
                } else {
                    value.into()
                });
            }
        }
        row.extend(
            point
                .values
                .iter()
                .map(|result| rounded_value(result).unwrap_or_default()),
        );
        rows.push(row);
    }
    rows
}
