//! DRN, the explicit format of the model checker Storm.
//!
//! After a header, each state has a line with its rewards and labels. Below it, each choice has a
//! line with its action and rewards, and below that each transition has one. Numbers are exact, and
//! may be expressions over the parameters.
//!
//! The input is a [`Snapshot`]: the built model with the given values and scheduler put in. Under a
//! scheduler its states are renumbered, and `Snapshot::origin` gives the state of the built model
//! behind each.

use parasyn_builder::drn::{NO_ACTION, SPARE_STATE};
use parasyn_model::{ChoiceId, FunctionId, ModelKind, StateId};
use parasyn_syntax::Setting;
use parasyn_verifier::{Run, state_text};
use rustc_hash::FxHashSet;

use super::snapshot::Snapshot;

/// The text of the `.drn` file. What Storm will not read as it was meant gives a warning.
pub fn write(snapshot: &Snapshot<'_>, run: &Run) -> String {
    if !snapshot.is_rational {
        run.warn(format!(
            "Storm cannot read the min, max, abs or root of a parameter in this file; give \
             values with {}, or a {} in which min, max and abs do not switch",
            run.name(Setting::At),
            run.name(Setting::Region)
        ));
    }

    // DRN declares a label only by using it. So the labels that hold nowhere are put on a *spare
    // state*, which comes last and is unreachable.
    let unused_labels: String = unused_labels(snapshot);
    let spare_states = usize::from(!unused_labels.is_empty());
    let reward_names: Vec<&str> = snapshot
        .rewards
        .iter()
        .map(|(name, _)| name.as_str())
        .collect();

    let mut text = String::from("// Exported by parasyn\n");
    text += &format!("@type: {}\n", snapshot.kind.name().to_uppercase());
    if snapshot.has_intervals && snapshot.parameters.is_empty() {
        text += "@value_type: double-interval\n";
    }
    text += &format!("@parameters\n{}\n", snapshot.parameters.join(" "));
    text += &format!("@reward_models\n{}\n", reward_name_line(&reward_names, run));
    text += &format!(
        "@nr_states\n{}\n",
        snapshot.graph.state_count() + spare_states
    );
    text += &format!(
        "@nr_choices\n{}\n",
        snapshot.graph.choice_count() + spare_states
    );
    text += "@model\n";

    for state in snapshot.graph.states() {
        write_state(snapshot, state, &mut text);
        for choice in snapshot.graph.choices(state) {
            write_choice(snapshot, choice, &mut text);
        }
    }
    if spare_states > 0 {
        write_spare_state(snapshot, &unused_labels, &mut text);
    }
    text
}

/// Appends the line of a state, and a comment with its variables if it has any.
fn write_state(snapshot: &Snapshot<'_>, state: StateId, text: &mut String) {
    *text += &format!("state {state}");
    // Only a CTMC has exit rates.
    if let Some(&exit_rate) = snapshot.exit_rates.get(state.index()) {
        *text += &format!(" !{}", snapshot.exact(exit_rate));
    }
    *text += &reward_list(
        snapshot,
        snapshot
            .rewards
            .iter()
            .map(|(_, values)| values.of_state[state]),
    );
    text.extend(
        snapshot
            .labels_of(state)
            .map(|(_, label)| label_word(label)),
    );
    text.push('\n');

    if snapshot.space.program().is_some() {
        *text += &format!(
            "//[{}]\n",
            state_text(snapshot.space, snapshot.origin(state))
        );
    }
}

/// Appends the lines of a choice and its transitions.
fn write_choice(snapshot: &Snapshot<'_>, choice: ChoiceId, text: &mut String) {
    let action: &str = match snapshot.action(choice) {
        "" => NO_ACTION,
        named => named,
    };
    let rewards: String = reward_list(
        snapshot,
        snapshot
            .rewards
            .iter()
            .map(|(_, values)| values.of_choice[choice]),
    );
    *text += &format!("\taction {action}{rewards}\n");

    for (successor, weight) in snapshot.row(choice) {
        *text += &format!("\t\t{successor} : {}\n", snapshot.exact(weight));
    }
}

/// Appends the spare state, which is absorbing and has no rewards. `labels` comes from
/// [`unused_labels`]. The further label [`SPARE_STATE`] tells parasyn's reader to drop the state.
fn write_spare_state(snapshot: &Snapshot<'_>, labels: &str, text: &mut String) {
    let state = StateId::new(snapshot.graph.state_count());
    // In a CTMC, the exit rate is that of the self-loop below.
    let exit_rate: &str = if snapshot.kind == ModelKind::Ctmc {
        " !1"
    } else {
        ""
    };
    let zeros: String = reward_list(snapshot, snapshot.rewards.iter().map(|_| FunctionId::ZERO));

    *text += &format!("state {state}{exit_rate}{zeros}{labels} {SPARE_STATE}\n");
    *text += &format!("\taction {NO_ACTION}{zeros}\n");
    *text += &format!("\t\t{state} : 1\n");
}

/// One reward for each structure, as in ` [1, 0]`. It is empty if the model has no structure.
fn reward_list(snapshot: &Snapshot<'_>, rewards: impl Iterator<Item = FunctionId>) -> String {
    let texts: Vec<&str> = rewards.map(|reward| snapshot.exact(reward)).collect();
    if texts.is_empty() {
        String::new()
    } else {
        format!(" [{}]", texts.join(", "))
    }
}

/// The labels that hold in no state, each after a space. `deadlock` is built in, and need not be
/// declared.
fn unused_labels(snapshot: &Snapshot<'_>) -> String {
    let mut words = String::new();
    for (name, states) in &snapshot.labels {
        let is_used: bool = snapshot
            .graph
            .states()
            .any(|state| states.contains(snapshot.origin(state)));
        if !is_used && name != "deadlock" {
            words += &label_word(name);
        }
    }
    words
}

/// A label after a space, in quotes unless it is a plain word.
fn label_word(label: &str) -> String {
    let is_plain: bool = !label.is_empty()
        && label
            .chars()
            .all(|letter| letter.is_alphanumeric() || letter == '_');
    if is_plain {
        format!(" {label}")
    } else {
        format!(" \"{label}\"")
    }
}

/// The names of the reward structures, each followed by a space. One that Storm would misread is
/// replaced by a new one.
fn reward_name_line(names: &[&str], run: &Run) -> String {
    let mut taken: FxHashSet<String> = names
        .iter()
        .filter(|name| is_readable(name))
        .map(|name| name.to_string())
        .collect();
    let mut line = String::new();
    for (index, &name) in names.iter().enumerate() {
        // Among other names, an empty one would be lost between the separating spaces. So it is
        // kept only if it is the only name.
        if is_readable(name) && (!name.is_empty() || names.len() == 1) {
            line += &format!("{name} ");
            continue;
        }

        let mut written: String = if name.is_empty() {
            format!("rewards{}", index + 1)
        } else {
            name.replace(splits_a_name, "_")
        };
        while !is_readable(&written) || taken.contains(&written) {
            written.insert(0, '_');
        }
        // An unnamed structure has no name to lose, so it needs no warning.
        if !name.is_empty() {
            run.warn(format!(
                "DRN cannot hold the reward name {name:?}, so it is written as {written:?}"
            ));
        }
        line += &format!("{written} ");
        taken.insert(written);
    }
    line
}

/// Whether Storm reads this reward name as one name. It splits the line of names at spaces, and
/// takes a line that starts with `//` for a comment and one with `@` for a new section.
fn is_readable(name: &str) -> bool {
    !name.contains(splits_a_name) && !name.starts_with("//") && !name.starts_with('@')
}

/// Whether Storm may take this character for the end of a name.
fn splits_a_name(character: char) -> bool {
    character.is_whitespace() || character.is_control()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unreadable_reward_names_are_replaced_by_unused_ones() {
        let run = Run::default();
        assert_eq!(
            reward_name_line(&["a b", "a_b", "", "@c"], &run),
            "_a_b a_b rewards3 _@c "
        );
        assert_eq!(run.warnings().len(), 2);
        assert_eq!(reward_name_line(&[""], &run), " ");
    }

    #[test]
    fn only_odd_labels_are_quoted() {
        assert_eq!(
            [label_word("done_1"), label_word("a b")],
            [" done_1", " \"a b\""]
        );
    }
}
