//! PRISM's explicit files: transitions, states, labels and rewards.

use parasyn_model::{FunctionId, ModelKind};

use super::snapshot::Snapshot;

/// Each text with the suffix that replaces the main file's extension.
type Files = Vec<(Option<String>, String)>;

pub fn write(snapshot: &Snapshot<'_>) -> Files {
    let mut files: Files = vec![
        (
            None,
            by_transition(snapshot, |_, weight| Some(weight), true),
        ),
        (Some(".lab".into()), labels(snapshot)),
    ];
    if snapshot.space.program().is_some() {
        files.push((Some(".sta".into()), states(snapshot)));
    }
    let earned = |reward: FunctionId| Some(reward).filter(|&reward| snapshot.exact(reward) != "0");
    for (index, (name, values)) in snapshot.rewards.iter().enumerate() {
        let number: String = if snapshot.rewards.len() > 1 {
            (index + 1).to_string()
        } else {
            String::new()
        };
        let title: String = if name.is_empty() {
            "# Reward structure\n".into()
        } else {
            format!("# Reward structure \"{name}\"\n")
        };
        let lines: Vec<String> = values
            .of_state
            .iter()
            .enumerate()
            .filter_map(|(state, &reward)| {
                Some(format!("{state} {}\n", snapshot.decimal(earned(reward)?)))
            })
            .collect();
        files.push((
            Some(format!("{number}.srew")),
            format!(
                "{title}# State rewards\n{} {}\n{}",
                values.of_state.len(),
                lines.len(),
                lines.concat()
            ),
        ));
        let transitions: String = by_transition(
            snapshot,
            |choice, _| earned(values.of_choice[choice]),
            false,
        );
        files.push((
            Some(format!("{number}.trew")),
            format!("{title}# Transition rewards\n{transitions}"),
        ));
    }
    files
}

/// A line for each transition to which `number` gives one.
fn by_transition(
    snapshot: &Snapshot<'_>,
    number: impl Fn(usize, FunctionId) -> Option<FunctionId>,
    with_actions: bool,
) -> String {
    let (graph, is_mdp) = (&snapshot.graph, snapshot.kind == ModelKind::Mdp);
    let mut lines: Vec<String> = Vec::new();
    for state in 0..graph.state_count() {
        for (index, choice) in graph.choices(state).enumerate() {
            let source: String = if is_mdp {
                format!("{state} {index}")
            } else {
                state.to_string()
            };
            let action: &str = if is_mdp && with_actions {
                snapshot.action(choice)
            } else {
                ""
            };
            let line = |(successor, weight): (usize, FunctionId)| {
                Some(
                    format!(
                        "{source} {successor} {} {action}",
                        snapshot.decimal(number(choice, weight)?)
                    )
                    .trim_end()
                    .to_string()
                        + "\n",
                )
            };
            lines.extend(snapshot.row(choice).filter_map(line));
        }
    }
    let choices: String = if is_mdp {
        format!(" {}", graph.choice_count())
    } else {
        String::new()
    };
    format!(
        "{}{choices} {}\n{}",
        graph.state_count(),
        lines.len(),
        lines.concat()
    )
}

fn labels(snapshot: &Snapshot<'_>) -> String {
    let names: Vec<String> = snapshot
        .labels
        .iter()
        .enumerate()
        .map(|(index, label)| format!("{index}=\"{}\"", label.0))
        .collect();
    let line = |state: usize| {
        Some(
            snapshot
                .labels_of(state)
                .map(|label| format!(" {}", label.0))
                .collect::<String>(),
        )
        .filter(|own| !own.is_empty())
        .map(|own| format!("{state}:{own}\n"))
    };
    format!(
        "{}\n{}",
        names.join(" "),
        (0..snapshot.graph.state_count())
            .filter_map(line)
            .collect::<String>()
    )
}

fn states(snapshot: &Snapshot<'_>) -> String {
    let names: Vec<&str> = snapshot
        .space
        .variables()
        .iter()
        .map(|variable| variable.name.as_str())
        .collect();
    let values = |state: usize| {
        snapshot
            .space
            .valuation(snapshot.origin(state))
            .iter()
            .map(ToString::to_string)
            .collect::<Vec<String>>()
            .join(",")
    };
    format!(
        "({})\n{}",
        names.join(","),
        (0..snapshot.graph.state_count())
            .map(|state| format!("{state}:({})\n", values(state)))
            .collect::<String>()
    )
}
