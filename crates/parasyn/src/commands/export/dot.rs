//! A picture for Graphviz.

use parasyn_model::ModelKind;

use parasyn_verifier::state_text;

use super::snapshot::Snapshot;

pub fn write(snapshot: &Snapshot<'_>) -> String {
    let mut text: String = String::from("digraph model {\n  node [shape=box, style=rounded];\n");
    for state in 0..snapshot.graph.state_count() {
        let labels: Vec<&str> = snapshot.labels_of(state).map(|label| label.1).collect();
        let variables: String = escaped(&state_text(snapshot.space, snapshot.origin(state)));
        let second_line: String = if labels.is_empty() {
            String::new()
        } else {
            format!("\\n{}", escaped(&labels.join(", ")))
        };
        text += &format!(
            "  s{state} [label=\"{variables}{second_line}\"{}];\n",
            if labels.contains(&"init") {
                ", penwidth=2"
            } else {
                ""
            }
        );
        for choice in snapshot.graph.choices(state) {
            let mut source: String = format!("s{state}");
            if snapshot.kind == ModelKind::Mdp {
                text += &format!(
                    "  c{choice} [shape=point];\n  {source} -> c{choice} [label=\"{}\", arrowhead=none];\n",
                    escaped(snapshot.action(choice))
                );
                source = format!("c{choice}");
            }
            snapshot.row(choice).for_each(|(successor, weight)| {
                text += &format!(
                    "  {source} -> s{successor} [label=\"{}\"];\n",
                    escaped(snapshot.exact(weight))
                )
            });
        }
    }
    text + "}\n"
}

/// Graphviz gives meaning to backslashes and to HTML entities, even in quotes.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;")
        .replace(char::is_control, " ")
}
