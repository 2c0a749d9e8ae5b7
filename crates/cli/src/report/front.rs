//! The report of `pareto`.

use parasyn::{Combinations, Front, Status};

use super::text::{columns, covers, model, significant};
use crate::table::front_cells;

/// With more parameters, the table shows the objectives alone.
const MAX_PARAMETERS: usize = 12;

pub fn front(front: &Front) -> String {
    let meaning: String = match (front.status, front.points.len()) {
        (Status::Infeasible, _) => {
            "; it is proven that no valuation in the region meets the bounds".into()
        }
        (_, 0) => String::new(),
        (_, 1) => "; 1 point, with proven values".into(),
        (_, count) => {
            format!("; {count} points, each with proven values, and none dominates another")
        }
    };
    let mut text: String = format!("{}Status: {}{meaning}\n", model(&front.model), front.status);
    text.extend(
        front
            .reason
            .as_ref()
            .map(|reason| format!("Reason: {reason}\n")),
    );
    text.extend(front.region.as_deref().map(covers));
    text.extend(front.combinations.map(coverage));
    let Some(first) = front.points.first() else {
        return text;
    };
    let (mut cells, count): (Vec<Vec<String>>, usize) = (
        front_cells(front, |value| significant(value, 7)),
        front.model.parameters.len(),
    );
    cells[0][count..]
        .iter_mut()
        .zip(&front.senses)
        .for_each(|(title, sense)| *title = format!("{sense} {title}"));
    if count > MAX_PARAMETERS {
        cells.iter_mut().for_each(|row| drop(row.drain(..count)));
    }
    text += &columns(&cells, "  ");
    if count > MAX_PARAMETERS || first.scheduler.is_some() {
        text += if first.scheduler.is_some() {
            "--json lists each point's valuation and memoryless scheduler.\n"
        } else {
            "--json and --csv list the valuations.\n"
        };
    }
    let is_evaluated: bool = front
        .combinations
        .is_some_and(|counts| counts.total == Some(counts.evaluated));
    if is_evaluated && front.reason.is_none() {
        return text
            + "Every combination was evaluated, and by the computed values none dominates a listed point.\n";
    }
    text + "The front itself is not proven complete: better points may exist.\n"
}

fn coverage(Combinations { total, covered, .. }: Combinations) -> String {
    match total {
        Some(total) => format!("Combinations: {covered} of {total} covered\n"),
        None => format!("Combinations: {covered} covered, of too many to list\n"),
    }
}
