//! Describes a state by the values of the model's variables.

use parasyn_builder::StateSpace;
use parasyn_model::StateId;

/// The name and the value of each variable in `state`. A model from a DRN file lists its states
/// explicitly and has no program, so its state is described by its number.
pub fn state_values(space: &StateSpace, state: StateId) -> Vec<(String, String)> {
    if space.program().is_none() {
        return vec![("state".into(), state.to_string())];
    }
    let variables = space.variables().iter().zip(space.variable_values(state));
    variables
        .map(|(variable, value)| (variable.name.clone(), value.to_string()))
        .collect()
}

/// [`state_values`] on one line, as in `s=3, done=false`.
pub fn state_text(space: &StateSpace, state: StateId) -> String {
    let items: Vec<String> = state_values(space, state)
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    items.join(", ")
}
