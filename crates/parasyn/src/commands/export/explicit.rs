//! PRISM's explicit files: transitions (`.tra`), labels (`.lab`), states (`.sta`) and rewards
//! (`.srew` and `.trew`).
//!
//! PRISM reads no fractions in them, so numbers are written as rounded decimals. An entry that
//! still depends on a parameter is written as its expression.
//!
//! The states are numbered as in the [`Snapshot`]. [`Snapshot::origin`] gives a state's number in
//! the built model, which holds the values of its variables. A *weight* is the probability or rate
//! of a transition, as the id of a function.

use parasyn_builder::RewardValues;
use parasyn_model::{FunctionId, ModelKind, StateId};

use super::snapshot::Snapshot;
use super::text::ExportedFile;

/// All files for a model, the transitions first.
pub fn write(snapshot: &Snapshot<'_>) -> Vec<ExportedFile> {
    let mut files: Vec<ExportedFile> = vec![
        ExportedFile::main(transition_table(snapshot, Column::Weights)),
        ExportedFile::companion(".lab", labels(snapshot)),
    ];
    // A model that was read from an explicit file has no variables.
    if snapshot.space.program().is_some() {
        files.push(ExportedFile::companion(".sta", states(snapshot)));
    }

    for (index, (name, values)) in snapshot.rewards.iter().enumerate() {
        // The files of several reward structures are numbered from 1.
        let file_number: String = if snapshot.rewards.len() > 1 {
            (index + 1).to_string()
        } else {
            String::new()
        };
        let title: String = if name.is_empty() {
            "# Reward structure".into()
        } else {
            format!("# Reward structure \"{name}\"")
        };

        let of_states: String = state_rewards(snapshot, values);
        let of_transitions: String = transition_table(snapshot, Column::Rewards(values));
        files.push(ExportedFile::companion(
            &format!("{file_number}.srew"),
            format!("{title}\n# State rewards\n{of_states}"),
        ));
        files.push(ExportedFile::companion(
            &format!("{file_number}.trew"),
            format!("{title}\n# Transition rewards\n{of_transitions}"),
        ));
    }
    files
}

/// The entry that a table lists for each transition.
#[derive(Clone, Copy)]
enum Column<'a> {
    /// Its probability or rate and, in an MDP, its action.
    Weights,
    /// The reward of its choice. A transition without a reward gets no line.
    Rewards(&'a RewardValues),
}

/// A line of counts, and then a line `state successor entry` for each transition.
///
/// In an MDP, the position of the choice within its state follows the state.
fn transition_table(snapshot: &Snapshot<'_>, column: Column<'_>) -> String {
    let is_mdp: bool = snapshot.kind == ModelKind::Mdp;
    let mut lines = Vec::<String>::new();
    for state in snapshot.graph.states() {
        for (position, choice) in snapshot.graph.choices(state).enumerate() {
            let source: String = if is_mdp {
                format!("{state} {position}")
            } else {
                state.to_string()
            };
            // A line without an action would end in a space, which `trim_end` removes below.
            let action: &str = match column {
                Column::Weights if is_mdp => snapshot.action(choice),
                Column::Weights | Column::Rewards(_) => "",
            };

            for (successor, weight) in snapshot.row(choice) {
                let entry: FunctionId = match column {
                    Column::Weights => weight,
                    Column::Rewards(values) => values.of_choice[choice],
                };
                if !snapshot.is_zero(entry) {
                    let line: String =
                        format!("{source} {successor} {} {action}", snapshot.decimal(entry));
                    lines.push(format!("{}\n", line.trim_end()));
                }
            }
        }
    }

    let mut counts: String = snapshot.graph.state_count().to_string();
    if is_mdp {
        counts += &format!(" {}", snapshot.graph.choice_count());
    }
    format!("{counts} {}\n{}", lines.len(), lines.concat())
}

/// A line of counts, and then a line `state reward` for each state that has a reward.
fn state_rewards(snapshot: &Snapshot<'_>, values: &RewardValues) -> String {
    let mut lines = Vec::<String>::new();
    for (state, &reward) in StateId::enumerate(&values.of_state) {
        if !snapshot.is_zero(reward) {
            lines.push(format!("{state} {}\n", snapshot.decimal(reward)));
        }
    }
    format!(
        "{} {}\n{}",
        values.of_state.len(),
        lines.len(),
        lines.concat()
    )
}

/// A line that numbers the labels, and then a line `state: numbers` for each state that has some.
fn labels(snapshot: &Snapshot<'_>) -> String {
    let numbered: Vec<String> = snapshot
        .labels
        .iter()
        .enumerate()
        .map(|(number, (name, _))| format!("{number}=\"{name}\""))
        .collect();
    let mut text: String = numbered.join(" ") + "\n";

    for state in snapshot.graph.states() {
        let numbers: Vec<String> = snapshot
            .labels_of(state)
            .map(|(number, _)| number.to_string())
            .collect();
        if !numbers.is_empty() {
            text += &format!("{state}: {}\n", numbers.join(" "));
        }
    }
    text
}

/// A line that names the variables, and then a line `state:(values)` for each state.
fn states(snapshot: &Snapshot<'_>) -> String {
    let names: Vec<&str> = snapshot
        .space
        .variables()
        .iter()
        .map(|variable| variable.name.as_str())
        .collect();
    let mut text: String = format!("({})\n", names.join(","));

    for state in snapshot.graph.states() {
        let values: Vec<String> = snapshot
            .space
            .variable_values(snapshot.origin(state))
            .iter()
            .map(ToString::to_string)
            .collect();
        text += &format!("{state}:({})\n", values.join(","));
    }
    text
}
