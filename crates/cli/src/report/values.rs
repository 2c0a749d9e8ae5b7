//! The reports of `info`, `check`, `sample` and `function`.

use parasyn::{ClosedForm, Info, PropertyResult, Values};

use super::text::{assignments, columns, listed, model, outcome, printable, significant};
use crate::table::Grid;

pub fn info(info: &Info) -> String {
    let rewards: Vec<String> = (1..)
        .zip(&info.rewards)
        .map(|(number, name)| if name.is_empty() { format!("{number} (unnamed)") } else { name.clone() })
        .collect();
    let lists = [
        ("Parameters", &info.model.parameters),
        ("Variables", &info.variables),
        ("Actions", &info.actions),
        ("Labels", &info.labels),
        ("Rewards", &rewards),
    ];
    let lines = lists.into_iter().map(|(title, names)| {
        format!("{title}: {}\n", if names.is_empty() { "none".into() } else { listed(names.iter().cloned(), ", ") })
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
    if grid.axes.is_empty() || values.results.iter().any(|result| result.sensitivity.is_some()) {
        return model(&values.model) + &values.results.iter().map(result).collect::<String>();
    }
    columns(&grid.cells(|value| significant(value, 7)), "")
}

pub fn closed_form(form: &ClosedForm) -> String {
    let functions: String =
        form.results.iter().map(|result| format!("{}\n  {}\n", printable(&result.property), result.function)).collect();
    let conditions: String =
        if form.conditions.is_empty() { "everywhere".into() } else { format!("where {}", form.conditions.join(", ")) };
    let test: String = format!(
        "The checker's exact values agree at {} random points; this is a test, not a proof.",
        form.checked_points
    );
    format!("{}{functions}Valid {conditions}\n{test}\n", model(&form.model))
}

fn result(result: &PropertyResult) -> String {
    let name: String = result.name.as_ref().map_or(String::new(), |name| format!("\"{name}\": "));
    let point: String = result.at.as_ref().map_or(String::new(), |at| format!(" at {}", assignments(at)));
    let mut text: String = format!("{}{point}\n  {}\n", printable(&(name + &result.property)), outcome(result));
    for each in &result.states {
        text += &format!("    ({}): {}\n", assignments(&each.state), outcome(&each.result));
    }
    if let Some(derivatives) = &result.sensitivity {
        text += "  derivatives, largest first (floating point, not proven):\n";
        text += &listed(
            derivatives.iter().map(|each| format!("    {}: {}", each.parameter, significant(each.derivative, 6))),
            "\n",
        );
        text += "\n";
    }
    text
}
