//! The reports of `info`, `check`, `sample` and `function`.
//!
//! A *sweep* evaluates the properties on a grid of constants or parameters. A *closed form* is a
//! value as a function of the parameters. It is either *expanded* into one fraction, or
//! uses *definitions*, which name intermediate results. `listed` joins a list, and cuts it short if
//! it is long.

use parasyn::{ClosedForm, Derivative, Form, Info, PropertyResult, Values};

use super::layout::{columns, listed, printable};
use super::numbers::{VALUE_DIGITS, rounded_value, significant};
use super::words::{assignments, confidence_lines, model_line, verdict_and_value};
use crate::table::Grid;

/// Derivatives are not proven, so they get fewer digits than values.
const DERIVATIVE_DIGITS: usize = 6;

/// Where the definitions of a closed form go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Definitions {
    /// Into the report.
    Listed,
    /// Into a file of code, so the report only counts them.
    WrittenAsCode,
}

/// The model's size and the names that it defines.
pub fn info(info: &Info) -> String {
    let mut rewards = Vec::<String>::new();
    for (number, name) in (1..).zip(&info.rewards) {
        rewards.push(if name.is_empty() {
            format!("{number} (unnamed)")
        } else {
            name.clone()
        });
    }

    let mut text: String = model_line(&info.model);
    if let Some(member) = &info.at {
        text += &format!("Built for: {}\n", assignments(member));
    }
    text += &format!(
        "Initial states: {}, deadlocks: {}\n",
        info.initial_states, info.deadlocks
    );
    text += &names_line("Parameters", &info.model.parameters);
    text += &names_line("Variables", &info.variables);
    text += &names_line("Actions", &info.actions);
    text += &names_line("Labels", &info.labels);
    text + &names_line("Rewards", &rewards)
}

fn names_line(title: &str, names: &[String]) -> String {
    if names.is_empty() {
        format!("{title}: none\n")
    } else {
        format!("{title}: {}\n", listed(names.to_vec(), ", "))
    }
}

/// The report of `check` and `sample`. A sweep is shown as a table, and the results at a single
/// point are listed one by one. A sweep is listed too if it has derivatives, or states that a
/// `print` filter lists, since a table has no room for those.
pub fn values(values: &Values) -> String {
    let grid = Grid::new(values);
    let has_details: bool = values
        .results
        .iter()
        .any(|result| result.sensitivity.is_some() || !result.states.is_empty());
    if !grid.axes.is_empty() && !has_details {
        return sweep_table(&grid);
    }
    let mut text: String = model_line(&values.model);
    text += &confidence_lines(values.confidence.as_ref());
    for result in &values.results {
        text += &property_lines(result);
    }
    text
}

fn sweep_table(grid: &Grid<'_>) -> String {
    let mut rows: Vec<Vec<String>> = vec![grid.header()];
    for row in &grid.rows {
        let coordinates = row.coordinates.iter().map(|value| value.to_string());
        rows.push(
            coordinates
                .chain(row.results.iter().map(table_cell))
                .collect(),
        );
    }
    let indent: &str = "";
    columns(&rows, indent)
}

/// The shortest form of a result: its verdict, or else its value.
fn table_cell(result: &PropertyResult) -> String {
    if result.error.is_some() {
        "error".into()
    } else if result.unknown.is_some() {
        "unknown".into()
    } else if let Some(holds) = result.holds {
        holds.to_string()
    } else if let Some(exact) = &result.exact {
        exact.clone()
    } else if let Some(value) = rounded_value(result) {
        value
    } else if let (Some(min), Some(max)) = (result.min, result.max) {
        // The result is a range of values over several states.
        format!(
            "{} to {}",
            significant(min, VALUE_DIGITS),
            significant(max, VALUE_DIGITS)
        )
    } else {
        String::new()
    }
}

/// The property, its result, the states that a filter lists, and the derivatives.
fn property_lines(result: &PropertyResult) -> String {
    let mut text = String::new();
    if let Some(name) = &result.name {
        text += &format!("\"{}\": ", printable(name));
    }
    text += &printable(&result.property);
    if let Some(point) = &result.at {
        text += &format!(" at {}", assignments(point));
    }
    text += &format!("\n  {}\n", verdict_and_value(result));

    for listed_state in &result.states {
        text += &format!(
            "    ({}): {}\n",
            assignments(&listed_state.state),
            verdict_and_value(&listed_state.result)
        );
    }
    if let Some(derivatives) = &result.sensitivity {
        text += "  derivatives, largest first (floating point, not proven):\n";
        text += &listed(derivatives.iter().map(derivative_line), "\n");
        text += "\n";
    }
    text
}

fn derivative_line(
    Derivative {
        parameter,
        derivative,
        ..
    }: &Derivative,
) -> String {
    format!(
        "    {parameter}: {}",
        significant(*derivative, DERIVATIVE_DIGITS)
    )
}

/// Each query's function, where it is valid, and how it was tested.
pub fn closed_form(form: &ClosedForm, definitions: Definitions) -> String {
    let mut text: String = model_line(&form.model);
    for result in &form.results {
        text += &printable(&result.property);
        if let Some(member) = &result.at {
            text += &format!(" at {}", assignments(member));
        }
        if !result.conditions.is_empty() {
            text += &format!(
                ", where also {}",
                listed(result.conditions.clone(), " and ")
            );
        }
        text += "\n";
        if definitions == Definitions::WrittenAsCode && !result.definitions.is_empty() {
            text += &match result.definitions.len() {
                1 => "  1 definition, written as code\n".to_string(),
                count => format!("  {count} definitions, written as code\n"),
            };
            // The function refers to the definitions, so it is not shown without them.
            continue;
        }
        for definition in &result.definitions {
            text += &format!("  {} = {}\n", definition.name, definition.expression);
        }
        text += &format!("  {}\n", result.function);
    }
    if let Some(valuation) = &form.scheduler_best_at {
        text += &format!(
            "This is the value under a scheduler that is best at {}; elsewhere another may be better.\n",
            assignments(valuation)
        );
    }

    // The conditions of an expanded form are few, so all are shown. Otherwise the list may be cut.
    let is_expanded: bool = form
        .results
        .iter()
        .all(|result| result.form == Form::Expanded);
    if form.conditions.is_empty() {
        text += "Valid everywhere\n";
    } else if is_expanded {
        text += &format!("Valid where {}\n", form.conditions.join(", "));
    } else {
        text += &format!("Valid where {}\n", listed(form.conditions.clone(), ", "));
    }

    // The library has compared the functions with values that its proof checker computed from the
    // model.
    let compared: &str = if is_expanded {
        "exact values"
    } else {
        "values modulo a large prime"
    };
    let points: usize = form.checked_points;
    text + &format!(
        "The checker's {compared} agree at {points} random points; this is a test, not a proof.\n"
    )
}
