//! States in the model's own terms.

use parasyn_builder::StateSpace;

/// Each variable with its value; for an explicit model, the state's number.
pub fn state_values(space: &StateSpace, state: usize) -> Vec<(String, String)> {
    if space.program().is_none() {
        return vec![("state".into(), state.to_string())];
    }
    let variables = space.variables().iter().zip(space.valuation(state));
    variables
        .map(|(variable, value)| (variable.name.clone(), value.to_string()))
        .collect()
}

pub fn state_text(space: &StateSpace, state: usize) -> String {
    state_values(space, state)
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect::<Vec<String>>()
        .join(", ")
}
