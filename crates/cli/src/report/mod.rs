//! The short readable reports.

mod regions;
mod synthesis;

use parasyn::unstable::{Aim, ClosedForm, Info, RepairTerms, Verification, Verified};
use parasyn::{ModelSize, PropertyResult, Valuation, Values};

use crate::table::Grid;
pub use regions::{map, partition, region};
pub use synthesis::synthesis;

/// Longer lists are cut; the JSON has them whole.
const MAX_LISTED: usize = 20;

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
    if grid.axes.is_empty() || values.results.iter().any(|result| result.details.sensitivity.is_some()) {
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

pub fn verification(verification: &Verification) -> String {
    let question = &verification.question;
    let one_line = |texts: &mut dyn Iterator<Item = &String>| {
        listed(texts.flat_map(|text| text.lines()).filter(|line| !line.trim().is_empty()).map(printable), ", ")
    };
    let repair = question.repair.iter();

    let objective = question.objective.iter().map(|(Aim::Minimize(text) | Aim::Maximize(text))| text);
    let lines: [(&str, String); 14] = [
        ("Definitions", printable(&verification.definitions.join("; "))),
        ("Constants", one_line(&mut question.constants.iter())),
        ("Opened", one_line(&mut question.opened.iter())),
        ("Bounds", one_line(&mut verification.properties.iter())),
        ("Region", one_line(&mut question.region.iter().map(|region| &region.text))),
        ("Region bound", one_line(&mut question.region_bound.iter())),
        ("Scheduler", if question.find_scheduler { "one for all bounds".into() } else { String::new() }),
        ("Objective", one_line(&mut objective.into_iter())),
        ("Relative gap", one_line(&mut verification.guarantee.iter())),
        ("Repair of", repair.clone().map(repaired).collect()),
        ("From", one_line(&mut repair.clone().flat_map(|terms| &terms.at).map(|at| &at.text))),
        ("Cost", one_line(&mut repair.clone().flat_map(|terms| &terms.cost))),
        ("Budget", one_line(&mut repair.clone().flat_map(|terms| &terms.budget))),
        ("Largest change", one_line(&mut repair.flat_map(|terms| &terms.max_change))),
    ];
    let asked: String =
        lines.iter().filter(|line| !line.1.is_empty()).map(|(title, text)| format!("{title}: {text}\n")).collect();
    let answer: String = match &verification.answer {
        Verified::Synthesis(answer) => synthesis(answer, question),
        Verified::Region(answer) => region(answer),
        Verified::Partition(answer) => partition(answer),
    };
    format!("Certificate accepted\n{asked}{answer}")
}

fn repaired(terms: &RepairTerms) -> String {
    let Some(filter) = &terms.transitions else { return "parameters".into() };
    let limits = filter.actions.iter().chain(&filter.modules).chain(&filter.states);
    limits.fold("transitions".into(), |text, limit| format!("{text}, only {}", printable(limit)))
}

fn model(size: &ModelSize) -> String {
    let choices: String = if size.kind == "mdp" { format!(", {} choices", size.choices) } else { String::new() };
    format!("Model: {}, {} states{choices}, {} transitions\n", size.kind, size.states, size.transitions)
}

fn result(result: &PropertyResult) -> String {
    let details = &result.details;
    let name: String = details.name.as_ref().map_or(String::new(), |name| format!("\"{name}\": "));
    let point: String = details.at.as_ref().map_or(String::new(), |at| format!(" at {}", assignments(at)));
    let mut text: String = format!("{}{point}\n  {}\n", printable(&(name + &result.property)), outcome(result));
    for each in &details.states {
        text += &format!("    ({}): {}\n", assignments(&each.state), outcome(&each.result));
    }
    if let Some(derivatives) = &details.sensitivity {
        text += "  derivatives, largest first (floating point, not proven):\n";
        text += &listed(
            derivatives.iter().map(|each| format!("    {}: {}", each.parameter, significant(each.derivative, 6))),
            "\n",
        );
        text += "\n";
    }
    text
}

fn outcome(result: &PropertyResult) -> String {
    let details = &result.details;
    let bounds: Option<(&String, &String)> = result.lower.as_ref().zip(result.upper.as_ref());
    let short = |value: f64| details.approximation.clone().unwrap_or_else(|| significant(value, 7));
    let number: Option<String> = match (&details.exact, result.value, details.min.zip(details.max), bounds) {
        (Some(exact), Some(value), ..) if exact.contains('/') => Some(format!("{exact} (about {})", short(value))),
        (Some(exact), ..) => Some(exact.clone()),
        (None, _, Some((min, max)), _) => {
            Some(format!("from {} to {}, depending on the state", significant(min, 7), significant(max, 7)))
        }
        (None, Some(value), _, Some((lower, upper))) => Some(proven(&short(value), lower, upper)),
        _ => None,
    };
    let verdict: Option<String> = match (&details.error, &details.unknown, result.holds) {
        (Some(error), ..) => Some(format!("error: {error}")),
        (_, Some(reason), _) => Some(format!("unknown: {reason}")),
        (_, _, holds) => holds.map(|holds| if holds { "holds" } else { "fails" }.into()),
    };
    verdict.into_iter().chain(number).collect::<Vec<String>>().join(": ")
}

/// The region of a claim about every valuation.
fn covers(region: &str) -> String {
    let items: String = listed(region.split(", ").map(printable), ", ");
    if region.is_empty() { String::new() } else { format!("Covers: {items}\n") }
}

fn proven(value: &str, lower: &str, upper: &str) -> String {
    if lower == upper && lower.contains('/') {
        format!("exactly {lower} (about {value})")
    } else if lower == upper {
        format!("exactly {lower}")
    } else {
        format!("{value}, proven in [{lower}, {upper}]")
    }
}

fn assignments(valuation: &Valuation) -> String {
    listed(valuation.iter().map(|(name, value)| format!("{name}={value}")), ", ")
}

fn listed(items: impl Iterator<Item = String>, separator: &str) -> String {
    let mut items: Vec<String> = items.collect();
    if items.len() > MAX_LISTED + 1 {
        let hidden: usize = items.len() - MAX_LISTED;
        items.truncate(MAX_LISTED);
        items.push(format!("… and {hidden} more (see --json)"));
    }
    items.join(separator)
}

fn columns(rows: &[Vec<String>], indent: &str) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0).min(200)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, &width)| format!("{:width$}  ", printable(cell))).collect::<String>()
    };
    rows.iter().map(|row| format!("{indent}{}\n", line(row).trim_end())).collect()
}

/// A file's text must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded != 0.0 && !(1e-4..1e12).contains(&rounded.abs()) { format!("{rounded:e}") } else { rounded.to_string() }
}
