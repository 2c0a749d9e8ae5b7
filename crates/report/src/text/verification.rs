//! The report of `verify`: the certificate's question, then the answer.

use parasyn::{
    Arithmetic, Observation, StoredObjective, StoredQuestion, StoredRepair, Verification, Verified,
};

use super::front::front;
use super::layout::{listed, printable};
use super::ranges::ranges;
use super::regions::{partition, region};
use super::synthesis::{Sought, SynthesisQuestion, synthesis};

/// The report on an accepted certificate. The certificate states its own question, which may not be
/// the one that the reader has in mind, so the question is shown before the answer.
pub fn verification(verification: &Verification) -> String {
    let question: &StoredQuestion = &verification.question;
    let answer: String = match &verification.answer {
        Verified::Synthesis(answer) => synthesis(
            answer,
            &SynthesisQuestion {
                sought: sought(question),
                find_scheduler: question.find_scheduler,
            },
        ),
        Verified::Region(answer) => region(answer),
        Verified::Partition(answer) => partition(answer),
        Verified::Front(answer) => front(answer),
        Verified::Ranges(answer) => ranges(answer),
        // `Verified` is non-exhaustive; it has no other variants at present.
        _ => String::new(),
    };
    let arithmetic: &str = match verification.arithmetic {
        Arithmetic::Exact => "exact",
        _ => "exact, except that time bounds were checked in doubles",
    };
    format!(
        "Certificate accepted\nArithmetic: {arithmetic}\n{}{answer}",
        question_lines(verification)
    )
}

/// What the synthesis sought: a repair, an optimum, or just a valuation that meets the bounds.
fn sought(question: &StoredQuestion) -> Sought {
    if let Some(terms) = &question.repair {
        let has_limits: bool = terms.budget.is_some() || terms.max_change.is_some();
        return Sought::Repair {
            cost: terms.cost.clone(),
            has_limits,
        };
    }
    match &question.objective {
        Some(StoredObjective::Minimize(text)) => Sought::Minimize(text.clone()),
        Some(StoredObjective::Maximize(text)) => Sought::Maximize(text.clone()),
        // There is no objective.
        _ => Sought::Feasibility,
    }
}

/// The parts of the question that are present, one a line. Long lists are cut; the JSON has the
/// whole question.
fn question_lines(verification: &Verification) -> String {
    let question: &StoredQuestion = &verification.question;
    let mut text = String::new();
    // The constants, formulas, labels and named properties of the property files. They fix what the
    // bounds mean, so this list is never cut.
    if !verification.definitions.is_empty() {
        text += &format!(
            "Definitions: {}\n",
            printable(&verification.definitions.join("; "))
        );
    }
    text += &titled_line("Constants", &question.constants);
    // The constants that the model defines, but that the question treats as parameters.
    text += &titled_line("Opened", &question.opened);
    // The properties with thresholds.
    text += &titled_line("Bounds", &verification.properties);
    text += &titled_line("Region", question.region.iter().map(|region| &region.text));
    // The margin `B` in a parameter's default range `[B, 1-B]`.
    text += &titled_line("Region bound", &question.region_bound);
    if let Some(observations) = &question.observations {
        let counts: Vec<String> = observations.observed.iter().map(count).collect();
        text += &titled_line("Counts", &counts);
    }
    // A single scheduler is sought that meets all bounds together.
    if question.find_scheduler {
        text += "Scheduler: one for all bounds\n";
    }
    // The answer's line with the objective's value says whether it is minimised or maximised.
    if let Some(StoredObjective::Minimize(objective) | StoredObjective::Maximize(objective)) =
        &question.objective
    {
        text += &titled_line("Objective", [objective]);
    }
    // How far from the optimum an answer that is called optimal may be.
    text += &titled_line("Relative gap", &verification.guarantee);

    if let Some(terms) = &question.repair {
        text += &format!("Repair of: {}\n", what_may_change(terms));
        // The parameters' values before the repair.
        text += &titled_line("From", terms.at.iter().map(|valuation| &valuation.text));
        text += &titled_line("Cost", &terms.cost);
        text += &titled_line("Budget", &terms.budget);
        text += &titled_line("Largest change", &terms.max_change);
    }
    text
}

/// As in `p 480 of 500`, or `r 3 in the time 12000`.
fn count(observation: &Observation) -> String {
    let start = format!("{} {}", observation.parameter, observation.count);
    match (observation.trials, &observation.time) {
        (Some(trials), _) => format!("{start} of {trials}"),
        (None, time) => format!(
            "{start} in the time {}",
            time.as_deref().unwrap_or_default()
        ),
    }
}

/// `title: ` and the lines of the texts, joined by commas; a long list is cut by [`listed`]. The
/// result is empty if all lines are blank.
fn titled_line<'a>(title: &str, texts: impl IntoIterator<Item = &'a String>) -> String {
    let lines = texts
        .into_iter()
        .flat_map(|text| text.lines())
        .filter(|line| !line.trim().is_empty());
    let joined: String = listed(lines.map(printable), ", ");
    if joined.is_empty() {
        joined
    } else {
        format!("{title}: {joined}\n")
    }
}

/// What a repair may change: the parameters, or the transitions of some actions, modules and
/// states.
fn what_may_change(terms: &StoredRepair) -> String {
    let Some(filter) = &terms.transitions else {
        return "parameters".into();
    };
    let mut text = String::from("transitions");
    for restriction in filter
        .actions
        .iter()
        .chain(&filter.modules)
        .chain(&filter.states)
    {
        text += &format!(", only {}", printable(restriction));
    }
    text
}
