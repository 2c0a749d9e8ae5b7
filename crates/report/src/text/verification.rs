//! The report of `verify`: the certificate's question, then the answer.

use parasyn::{StoredObjective, StoredQuestion, StoredRepair, Verification, Verified};

use super::front::front;
use super::layout::{listed, printable};
use super::regions::{partition, region};
use super::synthesis::{Sought, SynthesisQuestion, synthesis};

/// A certificate proves its own question, so the report shows that in full before the answer.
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
        _ => String::new(),
    };
    format!(
        "Certificate accepted\n{}{answer}",
        question_lines(verification)
    )
}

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
        _ => Sought::Feasibility,
    }
}

fn question_lines(verification: &Verification) -> String {
    let question: &StoredQuestion = &verification.question;
    let mut text = String::new();
    if !verification.definitions.is_empty() {
        text += &format!(
            "Definitions: {}\n",
            printable(&verification.definitions.join("; "))
        );
    }
    text += &titled_line("Constants", &question.constants);
    text += &titled_line("Opened", &question.opened);
    text += &titled_line("Bounds", &verification.properties);
    text += &titled_line("Region", question.region.iter().map(|region| &region.text));
    text += &titled_line("Region bound", &question.region_bound);
    if question.find_scheduler {
        text += "Scheduler: one for all bounds\n";
    }
    if let Some(StoredObjective::Minimize(objective) | StoredObjective::Maximize(objective)) =
        &question.objective
    {
        text += &titled_line("Objective", [objective]);
    }
    text += &titled_line("Relative gap", &verification.guarantee);

    if let Some(terms) = &question.repair {
        text += &format!("Repair of: {}\n", what_may_change(terms));
        text += &titled_line("From", terms.at.iter().map(|valuation| &valuation.text));
        text += &titled_line("Cost", &terms.cost);
        text += &titled_line("Budget", &terms.budget);
        text += &titled_line("Largest change", &terms.max_change);
    }
    text
}

/// All lines of the texts, joined into one. Empty if they are all blank.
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

fn what_may_change(terms: &StoredRepair) -> String {
    let Some(filter) = &terms.transitions else {
        return "parameters".into();
    };
    let mut text = String::from("transitions");
    for limit in filter
        .actions
        .iter()
        .chain(&filter.modules)
        .chain(&filter.states)
    {
        text += &format!(", only {}", printable(limit));
    }
    text
}
