//! Builds small models for the unit tests, and shows them as text.

use parasyn_model::{Budget, ChoiceId, FunctionId, Model};
use parasyn_syntax::{Bindings, Program, Source, Term, parse, resolve_model};

use crate::{StateSpace, build};

/// The program that `text` declares. Its undefined constants are parameters.
pub fn program(text: &str) -> Program {
    let model = parse::model(&Source::new("model", text)).unwrap();
    resolve_model(&model, &Bindings::default()).unwrap().0
}

/// A program that declares `variables`, and the bool term `text` over them.
pub fn condition(variables: &str, text: &str) -> (Program, Term) {
    let program = program(&format!(
        "dtmc module m {variables} endmodule init {text} endinit"
    ));
    let term = program.initial.clone().unwrap();
    (program, term)
}

/// The state space of a program that is well defined.
pub fn built(text: &str) -> StateSpace {
    build(program(text), None, &Budget::default()).unwrap()
}

/// The message with which the builder refuses a program.
pub fn refusal(text: &str) -> String {
    let result = build(program(text), None, &Budget::default());
    result.unwrap_err().to_string()
}

/// Each of `functions` as text.
pub fn shown(model: &Model, functions: &[FunctionId]) -> Vec<String> {
    functions
        .iter()
        .map(|&function| model.functions.display(function, &model.parameters))
        .collect()
}

/// One line for each state, such as `1:1/2 2:1/2 | 0:1` for two choices.
pub fn rows(model: &Model) -> Vec<String> {
    let mut lines = Vec::new();
    for state in model.graph.states() {
        let choices: Vec<String> = model
            .graph
            .choices(state)
            .map(|choice| row(model, choice))
            .collect();
        lines.push(choices.join(" | "));
    }
    lines
}

fn row(model: &Model, choice: ChoiceId) -> String {
    let mut entries = Vec::new();
    for (target, function) in model.graph.row(choice) {
        let probability = model.functions.display(function, &model.parameters);
        entries.push(format!("{target}:{probability}"));
    }
    entries.join(" ")
}

/// The conditions under which the model is well defined, as text.
pub fn conditions(model: &Model) -> Vec<String> {
    model
        .conditions
        .iter()
        .map(|condition| model.display_condition(condition))
        .collect()
}

/// The values of the variables in each state, such as `1,true`.
pub fn valuations(space: &StateSpace) -> Vec<String> {
    let mut lines = Vec::new();
    for state in space.model.graph.states() {
        let values: Vec<String> = space
            .variable_values(state)
            .iter()
            .map(ToString::to_string)
            .collect();
        lines.push(values.join(","));
    }
    lines
}
