//! The report of `synth` and `repair`.

use parasyn::unstable::{Aim, Change, GpSummary, Statement, Subject};
use parasyn::{Choice, Decision, ObjectiveValue, PropertyResult, Status, Synthesis};

use super::{assignments, columns, covers, listed, model, outcome, printable, proven, significant};

pub fn synthesis(answer: &Synthesis, statement: &Statement) -> String {
    let meaning: &str = match answer.status {
        Status::Infeasible
            if statement.repair.as_ref().is_some_and(|terms| terms.budget.is_some() || terms.max_change.is_some()) =>
        {
            "; it is proven that no repair within the given limits meets the bounds"
        }
        Status::Infeasible
            if answer.model.parameters.is_empty() && statement.find_scheduler && statement.repair.is_none() =>
        {
            "; it is proven that no scheduler meets the bounds together"
        }
        Status::Infeasible => "; it is proven that no valuation in the region meets the bounds",
        _ => "",
    };
    let mut text: String = model(&answer.model) + &answer.details.gp.iter().map(gp).collect::<String>();
    text += &format!("Status: {}{meaning}\n", answer.status);
    text += &answer.reason.iter().map(|reason| format!("Reason: {reason}\n")).collect::<String>();
    text.extend(answer.details.region.as_deref().map(covers));
    match &answer.details.changes {
        Some(changes) if changes.is_empty() => text += "The model meets its bounds as it is.\n",
        Some(changes) => {
            text += &format!("Changes, largest first:\n  {}\n", listed(changes.iter().map(change), "\n  "))
        }
        None if answer.valuation.iter().next().is_some() => {
            text += &format!("Valuation: {}\n", assignments(&answer.valuation))
        }
        None => {}
    }
    text += &answer.objective.iter().map(|value| objective(value, statement)).collect::<String>();
    text += &match &answer.details.before {
        Some(before) if statement.find_scheduler => {
            before_and_after(before, &answer.results)
                + "Before, each bound is shown under its own best scheduler; after, under the one found.\n"
        }
        Some(before) => before_and_after(before, &answer.results),
        None => bounds(&answer.results),
    };
    text += &answer.scheduler.iter().map(|decisions| scheduler(decisions)).collect::<String>();
    if let Some(closest) = &answer.details.closest {
        text += format!("Closest attempt: {}", assignments(&closest.valuation)).trim_end();
        text += &format!("\n{}", bounds(&closest.results));
    }
    text
}

fn bounds(results: &[PropertyResult]) -> String {
    columns(&results.iter().map(|result| vec![result.property.clone(), outcome(result)]).collect::<Vec<_>>(), "  ")
}

fn before_and_after(before: &[PropertyResult], after: &[PropertyResult]) -> String {
    let lines = |(index, before): (usize, &PropertyResult)| {
        let after: String = after.get(index).map_or(String::new(), |after| format!("  after:  {}\n", outcome(after)));
        format!("{}\n  before: {}\n{after}", printable(&before.property), outcome(before))
    };
    before.iter().enumerate().map(lines).collect()
}

fn objective(objective: &ObjectiveValue, statement: &Statement) -> String {
    let title: String = match (&statement.repair, &statement.objective) {
        (Some(terms), _) => format!("Cost ({})", terms.cost.as_deref().unwrap_or("squared")),
        (None, Some(Aim::Minimize(text))) => format!("Minimised {text}"),
        (None, aim) => format!(
            "Maximised {}",
            aim.iter().map(|(Aim::Minimize(text) | Aim::Maximize(text))| text.as_str()).collect::<String>()
        ),
    };
    let kind: String = match (objective.bound, objective.optimum) {
        (Some(bound), optimum) => format!(
            "  {}no valuation that meets the bounds does better than {bound}\n",
            if optimum == "global" { "global optimum within the gap: " } else { "" }
        ),
        _ if statement.repair.is_some() && objective.upper == "0" => String::new(),
        (None, "local") => "  local optimum; a better one may exist elsewhere\n".into(),
        (None, "unfinished") => "  the best that was found before the search ended\n".into(),
        (None, _) => String::new(),
    };
    format!(
        "{}: {}\n{kind}",
        printable(&title),
        proven(&significant(objective.value, 7), &objective.lower, &objective.upper)
    )
}

fn gp(summary: &GpSummary) -> String {
    let leak: String = summary.leak.map_or(String::new(), |leak| format!(", leak {}", significant(leak, 3)));
    let left_out: String = if summary.left_out > 0 {
        format!(", {} bound(s) left out as it cannot express them", summary.left_out)
    } else {
        String::new()
    };
    format!("Geometric program: {} in {:.2} s{leak}{left_out}\n", summary.status, summary.seconds)
}

fn change(change: &Change) -> String {
    let subject: String = match &change.subject {
        Subject::Parameter { parameter } => parameter.clone(),
        Subject::Transition { state, action, commands, successor, .. } => {
            let moved = successor
                .iter()
                .zip(state.iter())
                .filter(|(new, old)| new != old)
                .map(|((name, value), _)| format!("{name}={value}"));
            let moved: String = Some(listed(moved, ", ")).filter(|moved| !moved.is_empty()).unwrap_or("itself".into());
            format!("{} in ({}) to ({moved})", move_name(action, commands), assignments(state))
        }
    };
    format!("{subject}: {} → {}", change.old, change.new)
}

fn move_name(action: &str, commands: &[String]) -> String {
    printable(format!("[{action}] {}", commands.join(" ")).trim_end())
}

fn scheduler(decisions: &[Decision]) -> String {
    let name = |choice: &Choice| {
        if choice.commands.is_empty() {
            format!("choice {} [{}]", choice.index, printable(&choice.action))
        } else {
            move_name(&choice.action, &choice.commands)
        }
    };
    let line = |decision: &Decision| {
        let choices: Vec<String> = decision
            .choices
            .iter()
            .map(|choice| {
                if decision.choices.len() == 1 {
                    name(choice)
                } else {
                    format!("{} with {}", name(choice), choice.probability)
                }
            })
            .collect();
        format!("({}): {}", assignments(&decision.state), choices.join(", "))
    };
    let randomising: Vec<&Decision> = decisions.iter().filter(|decision| decision.choices.len() > 1).collect();
    let shown: Vec<&Decision> =
        if decisions.len() <= 8 { decisions.iter().collect() } else { randomising.iter().copied().take(5).collect() };
    let rest: &str =
        if shown.len() < decisions.len() { "  --json and --certificate list every decision\n" } else { "" };
    let lines: String = shown.into_iter().map(|decision| format!("  {}\n", line(decision))).collect();
    format!(
        "Scheduler: decides in {} reachable state(s), and randomises in {}\n{lines}{rest}",
        decisions.len(),
        randomising.len()
    )
}
