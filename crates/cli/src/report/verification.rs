//! The report of `verify`: the question, then the answer.

use parasyn::{StoredObjective, StoredRepair, Verification, Verified};

use super::front::front;
use super::regions::{partition, region};
use super::synthesis::{Asked, synthesis};
use super::text::{listed, printable};

pub fn verification(verification: &Verification) -> String {
    let question = &verification.question;
    let one_line = |texts: &mut dyn Iterator<Item = &String>| {
        listed(
            texts
                .flat_map(|text| text.lines())
                .filter(|line| !line.trim().is_empty())
                .map(printable),
            ", ",
        )
    };
    let repair = question.repair.iter();

    let [minimized, maximized] = match &question.objective {
        Some(StoredObjective::Minimize(text)) => [Some(text), None],
        Some(StoredObjective::Maximize(text)) => [None, Some(text)],
        _ => [None, None],
    };
    let objective = minimized.or(maximized);
    let lines: [(&str, String); 14] = [
        (
            "Definitions",
            printable(&verification.definitions.join("; ")),
        ),
        ("Constants", one_line(&mut question.constants.iter())),
        ("Opened", one_line(&mut question.opened.iter())),
        ("Bounds", one_line(&mut verification.properties.iter())),
        (
            "Region",
            one_line(&mut question.region.iter().map(|region| &region.text)),
        ),
        ("Region bound", one_line(&mut question.region_bound.iter())),
        (
            "Scheduler",
            if question.find_scheduler {
                "one for all bounds".into()
            } else {
                String::new()
            },
        ),
        ("Objective", one_line(&mut objective.into_iter())),
        ("Relative gap", one_line(&mut verification.guarantee.iter())),
        ("Repair of", repair.clone().map(repaired).collect()),
        (
            "From",
            one_line(
                &mut repair
                    .clone()
                    .flat_map(|terms| &terms.at)
                    .map(|at| &at.text),
            ),
        ),
        (
            "Cost",
            one_line(&mut repair.clone().flat_map(|terms| &terms.cost)),
        ),
        (
            "Budget",
            one_line(&mut repair.clone().flat_map(|terms| &terms.budget)),
        ),
        (
            "Largest change",
            one_line(&mut repair.flat_map(|terms| &terms.max_change)),
        ),
    ];
    let asked: String = lines
        .iter()
        .filter(|line| !line.1.is_empty())
        .map(|(title, text)| format!("{title}: {text}\n"))
        .collect();
    let answer: String = match &verification.answer {
        Verified::Synthesis(answer) => {
            let terms: Option<&StoredRepair> = question.repair.as_ref();
            let asked: Asked<'_> = Asked {
                minimized,
                maximized,
                find_scheduler: question.find_scheduler,
                cost: terms.and_then(|terms| terms.cost.as_ref()),
                is_repair: terms.is_some(),
                has_limits: terms
                    .is_some_and(|terms| terms.budget.is_some() || terms.max_change.is_some()),
            };
            synthesis(answer, asked)
        }
        Verified::Region(answer) => region(answer),
        Verified::Partition(answer) => partition(answer),
        Verified::Front(answer) => front(answer),
        _ => String::new(),
    };
    format!("Certificate accepted\n{asked}{answer}")
}

fn repaired(terms: &StoredRepair) -> String {
    let Some(filter) = &terms.transitions else {
        return "parameters".into();
    };
    let limits = filter
        .actions
        .iter()
        .chain(&filter.modules)
        .chain(&filter.states);
    limits.fold("transitions".into(), |text, limit| {
        format!("{text}, only {}", printable(limit))
    })
}
