//! The report of `synth` and `repair`.
//!
//! As in the messages, the *bounds* are the properties with thresholds that a valuation must
//! satisfy, and a *combination* is an assignment of values to all discrete parameters.

use parasyn::{
    Change, GpSummary, ObjectiveValue, Optimum, PropertyResult, ScpSummary, Status, Subject,
    Synthesis, Valuation,
};

use super::layout::{columns, listed, printable};
use super::long_numbers::abbreviated;
use super::numbers::{VALUE_DIGITS, proven, significant};
use super::scheduler::{action_and_commands, scheduler};
use super::words::{
    assignments, confidence_lines, model_line, reason_line, region_line, verdict_and_value,
};

/// The significant digits of the leak in [`geometric_program_line`].
const LEAK_DIGITS: usize = 3;

/// What the report needs to know of the question, beyond what the answer says.
#[derive(Clone, Debug)]
pub struct SynthesisQuestion {
    /// What is sought among the valuations that meet the bounds.
    pub sought: Sought,
    /// Whether one scheduler must meet all bounds together.
    pub find_scheduler: bool,
}

/// What is sought among the valuations that meet the bounds.
#[derive(Clone, Debug)]
pub enum Sought {
    /// Any of them.
    Feasibility,
    /// The one with the least value of this objective.
    Minimize(String),
    /// The one with the greatest value of this objective.
    Maximize(String),
    /// The cheapest repair.
    Repair {
        /// As the user wrote it; `None` for the default.
        cost: Option<String>,
        /// Whether the user has limited the total cost, or the change of a single value.
        has_limits: bool,
    },
}

/// The status, the valuation or the changes, the objective, and the proven value of each bound.
pub fn synthesis(answer: &Synthesis, question: &SynthesisQuestion) -> String {
    let mut text: String = model_line(&answer.model);
    if let Some(summary) = &answer.gp {
        text += &geometric_program_line(summary);
    }
    if let Some(summary) = &answer.scp {
        text += &local_programs_line(summary);
    }

    text += &format!(
        "Status: {}{}\n",
        answer.status,
        meaning_of_status(answer, question)
    );
    text += &reason_line(answer.reason.as_deref());
    text += &region_line(answer.region.as_deref());
    text += &confidence_lines(answer.confidence.as_ref());
    text += &solution(answer);
    if !answer.without_effect.is_empty() {
        text += &format!(
            "Without effect: {}\n",
            listed(answer.without_effect.clone(), ", ")
        );
    }
    if let Some(objective) = &answer.objective {
        text += &objective_line(objective, &question.sought);
        if let Some(optimality) = optimality(objective, answer, &question.sought) {
            text += &format!("  {optimality}\n");
        }
    }

    // Only a repair has results from before the change.
    match &answer.before {
        Some(before) => text += &bounds_before_and_after(before, &answer.results, question),
        None => text += &bounds(&answer.results),
    }
    if let Some(decisions) = &answer.scheduler {
        text += &scheduler(decisions);
    }
    // If no valuation was found that meets all bounds, the search may have kept the nearest miss.
    if let Some(closest) = &answer.closest {
        text += format!("Closest attempt: {}", assignments(&closest.valuation)).trim_end();
        text += &format!("\n{}", bounds(&closest.results));
    }
    text
}

/// What exactly is infeasible. Empty for any other status.
fn meaning_of_status(answer: &Synthesis, question: &SynthesisQuestion) -> &'static str {
    if answer.status != Status::Infeasible {
        return "";
    }
    let seeks_only_a_scheduler: bool =
        question.find_scheduler && answer.model.parameters.is_empty();
    match question.sought {
        Sought::Repair {
            has_limits: true, ..
        } => "; it is proven that no repair within the given limits meets the bounds",
        Sought::Feasibility | Sought::Minimize(_) | Sought::Maximize(_)
            if seeks_only_a_scheduler =>
        {
            "; it is proven that no scheduler meets the bounds together"
        }
        Sought::Feasibility | Sought::Minimize(_) | Sought::Maximize(_) | Sought::Repair { .. } => {
            "; it is proven that no valuation in the region meets the bounds"
        }
    }
}

/// The changes of a repair, or else the valuation. Empty if there is neither.
fn solution(answer: &Synthesis) -> String {
    match &answer.changes {
        Some(changes) if changes.is_empty() => "The model meets its bounds as it is.\n".into(),
        Some(changes) => format!(
            "Changes, largest first:\n  {}\n",
            listed(changes.iter().map(change), "\n  ")
        ),
        None if answer.valuation.iter().next().is_some() => {
            format!("Valuation: {}\n", assignments(&answer.valuation))
        }
        None => String::new(),
    }
}

/// The objective's value at the valuation found, with the interval in which it is proven to lie.
fn objective_line(objective: &ObjectiveValue, sought: &Sought) -> String {
    let title: String = match sought {
        Sought::Minimize(text) => format!("Minimised {text}"),
        Sought::Maximize(text) => format!("Maximised {text}"),
        Sought::Repair { cost, .. } => format!("Cost ({})", cost.as_deref().unwrap_or("squared")),
        // The objective comes from the properties.
        Sought::Feasibility => {
            let verb: &str = if objective.sense == "min" {
                "Minimised"
            } else {
                "Maximised"
            };
            format!(
                "{verb} {}",
                printable(objective.text.as_deref().unwrap_or_default())
            )
        }
    };
    let estimate: String = significant(objective.value, VALUE_DIGITS);
    format!(
        "{}: {}\n",
        printable(&title),
        proven(&estimate, &objective.lower, &objective.upper)
    )
}

/// What is known about better valuations. `None` if there is nothing to say.
///
/// `objective.bound` is a number that no valuation that meets the bounds can beat, if one is
/// proven.
fn optimality(objective: &ObjectiveValue, answer: &Synthesis, sought: &Sought) -> Option<String> {
    const NONE_BETTER: &str = "no valuation that meets the bounds does better";
    let is_global: bool = objective.optimum == Optimum::Global;

    // The user may ask for a proof that the value is within some distance, the *gap*, of the
    // optimum. Only that proof gives the status `Optimal`. So `Global` with that status means
    // "within the gap", and with any other status it means the optimum itself, or within 1e-6 of it
    // if the proof compares all combinations.
    if is_global && answer.status != Status::Optimal {
        // A combination is *evaluated* if it leaves no parameter to choose, and its value is
        // proven.
        let are_all_evaluated: bool = answer
            .combinations
            .is_some_and(|counts| counts.total == Some(counts.evaluated));
        if !are_all_evaluated {
            let looser_bound: Option<f64> =
                objective.bound.filter(|&bound| bound != objective.value);
            return Some(
                match looser_bound.filter(|_| answer.combinations.is_some()) {
                    Some(bound) => format!("global optimum, to 1e-6: {NONE_BETTER} than {bound}"),
                    None => format!("global optimum: {NONE_BETTER}"),
                },
            );
        }
        let mut text = String::from("global optimum, as every combination was evaluated");
        if let Some(bound) = objective.bound {
            text += &format!(": {NONE_BETTER} than {bound}");
        }
        return Some(text);
    }
    if let Some(bound) = objective.bound {
        let prefix: &str = if is_global {
            "global optimum within the gap: "
        } else {
            ""
        };
        return Some(format!("{prefix}{NONE_BETTER} than {bound}"));
    }

    // Nothing is cheaper than a repair of cost 0, so it needs no remark.
    let is_free_repair: bool = matches!(sought, Sought::Repair { .. }) && objective.upper == "0";
    if is_free_repair {
        return None;
    }
    // A combination is *covered* if a search for its best valuation has run, which proves nothing.
    let are_all_searched: bool = answer
        .combinations
        .is_some_and(|counts| counts.total == Some(counts.covered));
    let remark: &str = match objective.optimum {
        Optimum::Local if are_all_searched => {
            "every combination of the discrete parameters was searched, but this is not proven the best"
        }
        Optimum::Local => "local optimum; a better one may exist elsewhere",
        Optimum::Unfinished => "the best that was found before the search ended",
        // `Unchecked`: the answer comes from a certificate, which does not tell how the search
        // went.
        _ => return None,
    };
    Some(remark.into())
}

/// A table of the properties, each with its verdict and its value.
fn bounds(results: &[PropertyResult]) -> String {
    let rows: Vec<Vec<String>> = results
        .iter()
        .map(|result| vec![result.property.clone(), verdict_and_value(result)])
        .collect();
    columns(&rows, "  ")
}

/// Each property with its result before and after the repair. `after` is empty if no repair was
/// found.
fn bounds_before_and_after(
    before: &[PropertyResult],
    after: &[PropertyResult],
    question: &SynthesisQuestion,
) -> String {
    let mut text = String::new();
    for (index, result) in before.iter().enumerate() {
        text += &format!(
            "{}\n  before: {}\n",
            printable(&result.property),
            verdict_and_value(result)
        );
        if let Some(repaired) = after.get(index) {
            text += &format!("  after:  {}\n", verdict_and_value(repaired));
        }
    }
    if question.find_scheduler {
        text += "Before, each bound is shown under its own best scheduler; after, under the one found.\n";
    }
    text
}

/// How the single geometric program went, which relaxes each distribution to a sum of at most 1.
/// The *leak* is the most by which a distribution falls short of 1 at the program's solution.
fn geometric_program_line(summary: &GpSummary) -> String {
    let mut line = format!(
        "Geometric program: {} in {:.2} s",
        summary.status, summary.seconds
    );
    if let Some(leak) = summary.leak {
        line += &format!(", leak {}", significant(leak, LEAK_DIGITS));
    }
    if summary.left_out > 0 {
        line += &format!(
            ", {} bound(s) left out as it cannot express them",
            summary.left_out
        );
    }
    line + "\n"
}

/// How sequential convex programming went, which solves a geometric program around each iterate.
/// The `restoring` iterations sought a valuation that meets the bounds, and not a better objective.
fn local_programs_line(
    ScpSummary {
        status,
        iterations,
        restoring,
        seconds,
        ..
    }: &ScpSummary,
) -> String {
    format!(
        "Local programs: {status} in {seconds:.2} s, after {iterations} iteration(s), \
         {restoring} of them to reach the bounds\n"
    )
}

/// A parameter or a transition, with its old and its new value.
fn change(change: &Change) -> String {
    let subject: String = match &change.subject {
        Subject::Parameter { parameter, .. } => parameter.clone(),
        Subject::Transition {
            state,
            action,
            commands,
            successor,
            ..
        } => format!(
            "{} in ({}) to ({})",
            action_and_commands(action, commands),
            assignments(state),
            changed_variables(state, successor)
        ),
        // `Subject` has no other variant, but is `non_exhaustive`.
        other => format!("{other:?}"),
    };
    format!(
        "{subject}: {} → {}",
        abbreviated(&change.old),
        abbreviated(&change.new)
    )
}

/// Names a successor by the variables in which it differs from the state.
fn changed_variables(state: &Valuation, successor: &Valuation) -> String {
    let mut changed = Vec::<String>::new();
    for ((name, new), (_, old)) in successor.iter().zip(state.iter()) {
        if new != old {
            changed.push(format!("{name}={new}"));
        }
    }
    if changed.is_empty() {
        "itself".into()
    } else {
        listed(changed, ", ")
    }
}
