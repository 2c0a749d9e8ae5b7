//! The report of `synth` and `repair`.

use parasyn::{
    Change, Choice, Combinations, Decision, GpSummary, ObjectiveValue, Optimum, PropertyResult,
    ScpSummary, Status, Subject, Synthesis,
};

use super::long_numbers::abbreviated;
use super::text::{
    assignments, columns, covers, listed, model, outcome, printable, proven, significant,
};

/// What the report needs to know of the question.
#[derive(Clone, Copy, Debug, Default)]
pub struct Asked<'a> {
    pub minimized: Option<&'a String>,
    pub maximized: Option<&'a String>,
    pub find_scheduler: bool,
    pub is_repair: bool,
    pub cost: Option<&'a String>,
    /// Whether a repair has a budget or a largest change.
    pub has_limits: bool,
}

pub fn synthesis(answer: &Synthesis, asked: Asked<'_>) -> String {
    let meaning: &str = match answer.status {
        Status::Infeasible if asked.has_limits => {
            "; it is proven that no repair within the given limits meets the bounds"
        }
        Status::Infeasible
            if answer.model.parameters.is_empty() && asked.find_scheduler && !asked.is_repair =>
        {
            "; it is proven that no scheduler meets the bounds together"
        }
        Status::Infeasible => "; it is proven that no valuation in the region meets the bounds",
        _ => "",
    };
    let mut text: String = model(&answer.model) + &answer.gp.iter().map(gp).collect::<String>();
    text.extend(answer.scp.as_ref().map(scp));
    text += &format!("Status: {}{meaning}\n", answer.status);
    text += &answer
        .reason
        .iter()
        .map(|reason| format!("Reason: {reason}\n"))
        .collect::<String>();
    text.extend(answer.region.as_deref().map(covers));
    match &answer.changes {
        Some(changes) if changes.is_empty() => text += "The model meets its bounds as it is.\n",
        Some(changes) => {
            text += &format!(
                "Changes, largest first:\n  {}\n",
                listed(changes.iter().map(change), "\n  ")
            )
        }
        None if answer.valuation.iter().next().is_some() => {
            text += &format!("Valuation: {}\n", assignments(&answer.valuation))
        }
        None => {}
    }
    text += &answer
        .objective
        .iter()
        .map(|value| objective(value, answer, asked))
        .collect::<String>();
    text += &match &answer.before {
        Some(before) if asked.find_scheduler => {
            before_and_after(before, &answer.results)
                + "Before, each bound is shown under its own best scheduler; after, under the one found.\n"
        }
        Some(before) => before_and_after(before, &answer.results),
        None => bounds(&answer.results),
    };
    text += &answer
        .scheduler
        .iter()
        .map(|decisions| scheduler(decisions))
        .collect::<String>();
    if let Some(closest) = &answer.closest {
        text += format!("Closest attempt: {}", assignments(&closest.valuation)).trim_end();
        text += &format!("\n{}", bounds(&closest.results));
    }
    text
}

fn bounds(results: &[PropertyResult]) -> String {
    columns(
        &results
            .iter()
            .map(|result| vec![result.property.clone(), outcome(result)])
            .collect::<Vec<_>>(),
        "  ",
    )
}

fn before_and_after(before: &[PropertyResult], after: &[PropertyResult]) -> String {
    let lines = |(index, before): (usize, &PropertyResult)| {
        let after: String = after.get(index).map_or(String::new(), |after| {
            format!("  after:  {}\n", outcome(after))
        });
        format!(
            "{}\n  before: {}\n{after}",
            printable(&before.property),
            outcome(before)
        )
    };
    before.iter().enumerate().map(lines).collect()
}

fn objective(objective: &ObjectiveValue, answer: &Synthesis, asked: Asked<'_>) -> String {
    let title: String = match (asked.minimized, asked.maximized) {
        (Some(text), _) => format!("Minimised {text}"),
        (None, Some(text)) => format!("Maximised {text}"),
        (None, None) => format!("Cost ({})", asked.cost.map_or("squared", String::as_str)),
    };
    let combinations: Option<Combinations> = answer.combinations;
    let is_covered: bool = combinations.is_some_and(|counts| counts.total == Some(counts.covered));
    let is_evaluated: bool =
        combinations.is_some_and(|counts| counts.total == Some(counts.evaluated));
    let kind: String = match (objective.bound, objective.optimum) {
        (bound, Optimum::Global) if is_evaluated && answer.status != Status::Optimal => format!(
            "  global optimum, as every combination was evaluated{}\n",
            bound.map_or(String::new(), |bound| format!(
                ": no valuation that meets the bounds does better than {bound}"
            ))
        ),
        (_, Optimum::Global) if answer.status != Status::Optimal => {
            "  global optimum: no valuation that meets the bounds does better\n".into()
        }
        (Some(bound), optimum) => format!(
            "  {}no valuation that meets the bounds does better than {bound}\n",
            if optimum == Optimum::Global { "global optimum within the gap: " } else { "" }
        ),
        _ if asked.is_repair && objective.upper == "0" => String::new(),
        (None, Optimum::Local) if is_covered => {
            "  every combination of the discrete parameters was searched, but this is not proven the best\n".into()
        }
        (None, Optimum::Local) => "  local optimum; a better one may exist elsewhere\n".into(),
        (None, Optimum::Unfinished) => "  the best that was found before the search ended\n".into(),
        (None, _) => String::new(),
    };
    format!(
        "{}: {}\n{kind}",
        printable(&title),
        proven(
            &significant(objective.value, 7),
            &objective.lower,
            &objective.upper
        )
    )
}

fn gp(summary: &GpSummary) -> String {
    let leak: String = summary.leak.map_or(String::new(), |leak| {
        format!(", leak {}", significant(leak, 3))
    });
    let left_out: String = if summary.left_out > 0 {
        format!(
            ", {} bound(s) left out as it cannot express them",
            summary.left_out
        )
    } else {
        String::new()
    };
    format!(
        "Geometric program: {} in {:.2} s{leak}{left_out}\n",
        summary.status, summary.seconds
    )
}

fn scp(
    ScpSummary {
        status,
        iterations,
        restoring,
        seconds,
        ..
    }: &ScpSummary,
) -> String {
    format!(
        "Local programs: {status} in {seconds:.2} s, after {iterations} iteration(s), {restoring} of them to reach the bounds\n"
    )
}

fn change(change: &Change) -> String {
    let subject: String = match &change.subject {
        Subject::Parameter { parameter, .. } => parameter.clone(),
        Subject::Transition {
            state,
            action,
            commands,
            successor,
            ..
        } => {
            let moved = successor
                .iter()
                .zip(state.iter())
                .filter(|(new, old)| new != old)
                .map(|((name, value), _)| format!("{name}={value}"));
            let moved: String = Some(listed(moved, ", "))
                .filter(|moved| !moved.is_empty())
                .unwrap_or("itself".into());
            format!(
                "{} in ({}) to ({moved})",
                move_name(action, commands),
                assignments(state)
            )
        }
        other => format!("{other:?}"),
    };
    format!(
        "{subject}: {} → {}",
        abbreviated(&change.old),
        abbreviated(&change.new)
    )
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
    let randomising: Vec<&Decision> = decisions
        .iter()
        .filter(|decision| decision.choices.len() > 1)
        .collect();
    let shown: Vec<&Decision> = if decisions.len() <= 8 {
        decisions.iter().collect()
    } else {
        randomising.iter().copied().take(5).collect()
    };
    let rest: &str = if shown.len() < decisions.len() {
        "  --json and --certificate list every decision\n"
    } else {
        ""
    };
    let lines: String = shown
        .into_iter()
        .map(|decision| format!("  {}\n", line(decision)))
        .collect();
    format!(
        "Scheduler: decides in {} reachable state(s), and randomises in {}\n{lines}{rest}",
        decisions.len(),
        randomising.len()
    )
}
