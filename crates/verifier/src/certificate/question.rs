//! Converts between the [`Input`] of a question and the form in which a certificate stores it.
//!
//! The two have nearly the same fields. They are separate types so that `Input` may change while
//! the file format stays.

use parasyn_syntax::Setting;

use super::format::{StoredObjective, StoredQuestion, StoredRepair, StoredText, StoredTransitions};
use crate::input::assignment::HoleAssignment;
use crate::input::conventions::Conventions;
use crate::input::text::{Origin, Text};
use crate::input::{Input, ObjectiveText, RepairTerms, TransitionFilter};
use crate::run::Run;

/// The stored form of `input`.
///
/// It omits `input.assignment`, the values of the discrete parameters. A certificate stores the
/// question once, and each such assignment beside the proof for it.
pub(super) fn encode_question(input: &Input, run: &Run) -> StoredQuestion {
    let mut stored = StoredQuestion {
        constants: input
            .constants
            .iter()
            .map(|text| text.text.clone())
            .collect(),
        opened: input.opened.clone(),
        properties: encode_texts(&input.properties, run),
        select: input.select.clone(),
        region: encode_texts(&input.region, run),
        region_bound: input.region_bound.clone(),
        observations: input.observations.clone(),
        objective: input.objective.as_ref().map(encode_objective),
        front: input
            .front
            .as_ref()
            .map(|objective_texts| objective_texts.iter().map(encode_objective).collect()),
        find_scheduler: input.find_scheduler,
        repair: None,
        start: Vec::new(),
    };

    // `input.at` is the valuation before a repair, or else the start of a synthesis. The format has
    // a separate field for each.
    let at: Vec<StoredText> = encode_texts(&input.at, run);
    match &input.repair {
        Some(terms) => stored.repair = Some(encode_repair(terms.clone(), at)),
        None => stored.start = at,
    }
    stored
}

/// The input that `stored` stands for. `conventions` are the rules by which the certificate's
/// format version interprets a question.
pub(super) fn decode_question(stored: &StoredQuestion, conventions: Conventions) -> Input {
    let at: &[StoredText] = match &stored.repair {
        Some(repair) => &repair.at,
        None => &stored.start,
    };
    Input {
        constants: stored
            .constants
            .iter()
            .map(|text| Text::of(Setting::Constants, text))
            .collect(),
        opened: stored.opened.clone(),
        properties: decode_texts(&stored.properties),
        select: stored.select.clone(),
        region: decode_texts(&stored.region),
        region_bound: stored.region_bound.clone(),
        observations: stored.observations.clone(),
        objective: stored.objective.as_ref().map(decode_objective),
        front: stored
            .front
            .as_ref()
            .map(|objectives| objectives.iter().map(decode_objective).collect()),
        assignment: HoleAssignment::default(),
        quotient: None,
        find_scheduler: stored.find_scheduler,
        repair: stored.repair.clone().map(decode_repair),
        at: decode_texts(at),
        conventions,
        // Neither flag is stored. `CertificateFile::input` sets the first if the claim is a
        // partition. The second would ignore the thresholds of the properties, on which a claim
        // depends.
        measures_volume: false,
        reads_roles: false,
        ignores_bounds: false,
        // Only the ends of a range have these, and `RangeQuestion` derives them.
        is_end_of_range: false,
        initial_state: None,
    }
}

fn encode_texts(texts: &[Text], run: &Run) -> Vec<StoredText> {
    texts
        .iter()
        .map(|text| StoredText {
            name: without_folders(text.name(run)).into(),
            text: text.text.clone(),
        })
        .collect()
}

/// The last part of a path. Certificates are shared, so they must not reveal their author's
/// folders.
fn without_folders(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or_default()
}

fn decode_texts(texts: &[StoredText]) -> Vec<Text> {
    texts
        .iter()
        .map(|stored| Text {
            origin: Origin::Named(stored.name.clone()),
            text: stored.text.clone(),
        })
        .collect()
}

fn encode_objective(objective_text: &ObjectiveText) -> StoredObjective {
    match objective_text.clone() {
        ObjectiveText::Minimize(text) => StoredObjective::Minimize(text),
        ObjectiveText::Maximize(text) => StoredObjective::Maximize(text),
    }
}

fn decode_objective(stored: &StoredObjective) -> ObjectiveText {
    match stored.clone() {
        StoredObjective::Minimize(text) => ObjectiveText::Minimize(text),
        StoredObjective::Maximize(text) => ObjectiveText::Maximize(text),
    }
}

/// `at` holds the values before the repair.
fn encode_repair(terms: RepairTerms, at: Vec<StoredText>) -> StoredRepair {
    StoredRepair {
        at,
        cost: terms.cost,
        budget: terms.budget,
        max_change: terms.max_change,
        transitions: terms.transitions.map(|filter| StoredTransitions {
            actions: filter.actions,
            modules: filter.modules,
            states: filter.states,
        }),
    }
}

fn decode_repair(stored: StoredRepair) -> RepairTerms {
    RepairTerms {
        cost: stored.cost,
        budget: stored.budget,
        max_change: stored.max_change,
        transitions: stored.transitions.map(|filter| TransitionFilter {
            actions: filter.actions,
            modules: filter.modules,
            states: filter.states,
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{AT_MOST_HALF, input, texts};

    #[test]
    fn the_folders_of_a_file_are_not_stored() {
        let stored = encode_question(&input(AT_MOST_HALF, ""), &Run::default());
        assert_eq!(stored.properties[0].name, "properties.pctl");
    }

    #[test]
    fn the_given_valuation_survives_with_and_without_a_repair() {
        let run = Run::default();
        for repair in [None, Some(RepairTerms::default())] {
            let is_repair = repair.is_some();
            let input = Input {
                repair,
                at: texts(Setting::At, "p=0.7"),
                ..input(AT_MOST_HALF, "p<=0.9")
            };

            let stored = encode_question(&input, &run);
            let decoded = decode_question(&stored, Conventions::default());

            assert_eq!(stored.start.is_empty(), is_repair);
            assert_eq!(decoded.at[0].text, "p=0.7");
            assert_eq!(encode_question(&decoded, &run), stored);
        }
    }
}
