//! The reports of `info`, `check`, `sample` and `function`.

use parasyn::{ClosedForm, Form, Info, PropertyResult, Values};

use super::text::{assignments, columns, listed, model, outcome, printable, significant};
use crate::table::Grid;

pub fn info(info: &Info) -> String {
    let rewards: Vec<String> = (1..)
        .zip(&info.rewards)
        .map(|(number, name)| {
            if name.is_empty() {
                format!("{number} (unnamed)")
            } else {
                name.clone()
            }
        })
        .collect();
    let lists = [
        ("Parameters", &info.model.parameters),
        ("Variables", &info.variables),
        ("Actions", &info.actions),
        ("Labels", &info.labels),
        ("Rewards", &rewards),
    ];
    let lines = lists.into_iter().map(|(title, names)| {
        format!(
            "{title}: {}\n",
            if names.is_empty() {
                "none".into()
            } else {
                listed(names.iter().cloned(), ", ")
            }
        )
    });
    format!(
        "{}Initial states: {}, deadlocks: {}\n{}",
        model(&info.model),
        info.initial_states,
        info.deadlocks,
        lines.collect::<String>()
    )
}

pub fn values(values: &Values) -> String {
    let grid: Grid<'_> = Grid::new(values);
    if grid.axes.is_empty()
        || values
            .results
            .iter()
            .any(|result| result.sensitivity.is_some())
    {
        return model(&values.model) + &values.results.iter().map(result).collect::<String>();
    }
    columns(&grid.cells(|value| significant(value, 7)), "")
}

/// Definitions that go to a file are only counted.
pub fn closed_form(form: &ClosedForm, is_written: bool) -> String {
    let mut text: String = model(&form.model);
    for result in &form.results {
        text += &format!("{}\n", printable(&result.property));
        if is_written && !result.definitions.is_empty() {
            text += &format!(
                "  {} definitions, written as code\n",
                result.definitions.len()
            );
            continue;
        }
        text.extend(
            result
                .definitions
                .iter()
                .map(|each| format!("  {} = {}\n", each.name, each.expression)),
        );
        text += &format!("  {}\n", result.function);
    }
    if let Some(valuation) = &form.scheduler_best_at {
        text += &format!(
            "This is the value under a scheduler that is best at {}; elsewhere another may be better.\n",
            assignments(valuation)
        );
    }
    let is_expanded: bool = form
        .results
        .iter()
        .all(|result| result.form == Form::Expanded);
    text += &match form.conditions.as_slice() {
        [] => "Valid everywhere\n".into(),
        all if is_expanded => format!("Valid where {}\n", all.join(", ")),
        many => format!("Valid where {}\n", listed(many.iter().cloned(), ", ")),
    };
    let values: &str = if is_expanded {
        "exact values"
    } else {
        "values modulo a large prime"
    };
    text + &format!(
        "The checker's {values} agree at {} random points; this is a test, not a proof.\n",
        form.checked_points
    )
}

fn result(result: &PropertyResult) -> String {
    let name: String = result
        .name
        .as_ref()
        .map_or(String::new(), |name| format!("\"{name}\": "));
    let point: String = result
        .at
        .as_ref()
        .map_or(String::new(), |at| format!(" at {}", assignments(at)));
    let mut text: String = format!(
        "{}{point}\n  {}\n",
        printable(&(name + &result.property)),
        outcome(result)
    );
    for each in &result.states {
        text += &format!(
            "    ({}): {}\n",
            assignments(&each.state),
            outcome(&each.result)
        );
    }
    if let Some(derivatives) = &result.sensitivity {
        text += "  derivatives, largest first (floating point, not proven):\n";
        text += &listed(
            derivatives.iter().map(|each| {
                format!(
                    "    {}: {}",
                    each.parameter,
                    significant(each.derivative, 6)
                )
            }),
            "\n",
        );
        text += "\n";
    }
    text
}
