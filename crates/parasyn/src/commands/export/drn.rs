//! Storm's explicit format.

use parasyn_builder::RewardValues;
use parasyn_builder::drn::{NO_ACTION, SPARE_STATE};
use parasyn_model::{FunctionId, ModelKind, StateSet};

use parasyn_syntax::Setting;
use parasyn_verifier::{Run, state_text};
use rustc_hash::FxHashSet;

use super::snapshot::Snapshot;

pub fn write(snapshot: &Snapshot<'_>, run: &Run) -> String {
    let graph = &snapshot.graph;
    if !snapshot.is_rational {
        let (at, region) = (run.name(Setting::At), run.name(Setting::Region));
        run.warn(format!("Storm cannot read the min, max, abs or root of a parameter in this file; give values with {at}, or a {region} in which min, max and abs do not switch"));
    }
    let is_unused = |(name, states): &&(String, _)| {
        name != "deadlock"
            && !(0..graph.state_count())
                .any(|state| StateSet::contains(states, snapshot.origin(state)))
    };
    let unused: String = snapshot
        .labels
        .iter()
        .filter(is_unused)
        .map(|label| label_word(&label.0))
        .collect();
    let spare: usize = usize::from(!unused.is_empty());
    let mut text: String = format!(
        "// Exported by parasyn\n@type: {}\n@parameters\n{}\n@reward_models\n{}\n@nr_states\n{}\n@nr_choices\n{}\n@model\n",
        snapshot.kind.name().to_uppercase(),
        snapshot.parameters.join(" "),
        reward_names(snapshot, run),
        graph.state_count() + spare,
        graph.choice_count() + spare,
    );
    let rewards = |pick: &dyn Fn(&RewardValues) -> FunctionId| match snapshot
        .rewards
        .iter()
        .map(|(_, values)| snapshot.exact(pick(values)))
        .collect::<Vec<&str>>()
    {
        values if values.is_empty() => String::new(),
        values => format!(" [{}]", values.join(", ")),
    };
    for state in 0..graph.state_count() {
        let exit_rate: String = snapshot
            .exit_rates
            .get(state)
            .map_or(String::new(), |&rate| format!(" !{}", snapshot.exact(rate)));
        text += &format!(
            "state {state}{exit_rate}{}",
            rewards(&|values| values.of_state[state])
        );
        text.extend(
            snapshot
                .labels_of(state)
                .map(|(_, label)| label_word(label)),
        );
        if snapshot.space.program().is_some() {
            text += &format!(
                "\n//[{}]",
                state_text(snapshot.space, snapshot.origin(state))
            );
        }
        text.push('\n');
        for choice in graph.choices(state) {
            let action: &str = Some(snapshot.action(choice))
                .filter(|action| !action.is_empty())
                .unwrap_or(NO_ACTION);
            text += &format!(
                "\taction {action}{}\n",
                rewards(&|values| values.of_choice[choice])
            );
            snapshot.row(choice).for_each(|(successor, weight)| {
                text += &format!("\t\t{successor} : {}\n", snapshot.exact(weight))
            });
        }
    }
    if spare > 0 {
        let (state, rate): (usize, &str) = (
            graph.state_count(),
            if snapshot.kind == ModelKind::Ctmc {
                " !1"
            } else {
                ""
            },
        );
        let zeros: String = rewards(&|_| FunctionId::ZERO);
        text += &format!(
            "state {state}{rate}{zeros}{unused} {SPARE_STATE}\n\taction {NO_ACTION}{zeros}\n\t\t{state} : 1\n"
        );
    }
    text
}

/// Storm splits this line at spaces, and takes one that starts with `//` or `@` for something else.
fn reward_names(snapshot: &Snapshot<'_>, run: &Run) -> String {
    let is_odd = |character: char| character.is_whitespace() || character.is_control();
    let is_plain =
        |name: &str| !name.contains(is_odd) && !name.starts_with("//") && !name.starts_with('@');
    let names = || snapshot.rewards.iter().map(|rewards| rewards.0.as_str());
    let mut taken: FxHashSet<String> = names()
        .filter(|name| is_plain(name))
        .map(String::from)
        .collect();
    let mut line: String = String::new();
    for (number, name) in (1..).zip(names()) {
        let mut written: String = name.into();
        if !is_plain(name) || (name.is_empty() && snapshot.rewards.len() > 1) {
            written = if name.is_empty() {
                format!("rewards{number}")
            } else {
                name.replace(is_odd, "_")
            };
            while !is_plain(&written) || !taken.insert(written.clone()) {
                written.insert(0, '_');
            }
            if !name.is_empty() {
                run.warn(format!(
                    "DRN cannot hold the reward name {name:?}, so it is written as {written:?}"
                ));
            }
        }
        line += &(written + " ");
    }
    line
}

fn label_word(label: &str) -> String {
    if !label.is_empty()
        && label
            .chars()
            .all(|letter| letter.is_alphanumeric() || letter == '_')
    {
        format!(" {label}")
    } else {
        format!(" \"{label}\"")
    }
}
