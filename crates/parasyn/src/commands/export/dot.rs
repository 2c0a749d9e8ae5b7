//! A picture of a model for Graphviz.
//!
//! Each state is a box `s<number>` with its variables and labels. In an MDP, each choice is a dot
//! `c<number>` between its state and its successors.
//!
//! The states are numbered as in the [`Snapshot`]. [`Snapshot::origin`] gives a state's number in
//! the built model, which holds the values of its variables. A *weight* is the probability or rate
//! of a transition, as the id of a function.

use parasyn_model::{ChoiceId, ModelKind, StateId};
use parasyn_verifier::state_text;

use super::snapshot::Snapshot;

/// The text of the `.dot` file.
pub fn write(snapshot: &Snapshot<'_>) -> String {
    let mut text = String::from("digraph model {\n  node [shape=box, style=rounded];\n");
    for state in snapshot.graph.states() {
        text += &state_node(snapshot, state);
        for choice in snapshot.graph.choices(state) {
            text += &choice_edges(snapshot, state, choice);
        }
    }
    text + "}\n"
}

/// The line that declares a state. An initial state has a thick border.
fn state_node(snapshot: &Snapshot<'_>, state: StateId) -> String {
    let labels: Vec<&str> = snapshot.labels_of(state).map(|(_, name)| name).collect();
    let mut caption: String = escaped(&state_text(snapshot.space, snapshot.origin(state)));
    if !labels.is_empty() {
        caption += "\\n";
        caption += &escaped(&labels.join(", "));
    }

    let border: &str = if labels.contains(&"init") {
        ", penwidth=2"
    } else {
        ""
    };
    format!("  s{state} [label=\"{caption}\"{border}];\n")
}

/// The lines for one choice of a state and its transitions.
fn choice_edges(snapshot: &Snapshot<'_>, state: StateId, choice: ChoiceId) -> String {
    let mut text = String::new();
    let mut source: String = format!("s{state}");
    if snapshot.kind == ModelKind::Mdp {
        let action: String = escaped(snapshot.action(choice));
        text += &format!("  c{choice} [shape=point];\n");
        text += &format!("  {source} -> c{choice} [label=\"{action}\", arrowhead=none];\n");
        source = format!("c{choice}");
    }

    for (successor, weight) in snapshot.row(choice) {
        text += &format!(
            "  {source} -> s{successor} [label=\"{}\"];\n",
            escaped(snapshot.exact(weight))
        );
    }
    text
}

/// A text that is safe between quotes. Graphviz gives meaning to backslashes and to HTML entities
/// even there.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;")
        .replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_backslashes_and_entities_lose_their_meaning() {
        assert_eq!(escaped("a\"b\\n&lt;\n"), r#"a\"b\\n&amp;lt; "#);
    }
}
