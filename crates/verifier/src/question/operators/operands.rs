//! What a property operator is applied to: sets of states, and rewards.

use std::sync::Arc;

use parasyn_builder::StateSpace;
use parasyn_model::{FunctionId, Model, Rewards, StateSet};
use parasyn_syntax::Term;
use parasyn_syntax::term::Structure;

use crate::error::Result;

/// Evaluates the operands of an operator. Only the command `check` allows nested operators in them.
pub trait Operands {
    /// The states that satisfy a state formula.
    fn states(&mut self, formula: &Term) -> Result<StateSet>;
    /// The rewards of a reward structure.
    fn rewards(&mut self, structure: Structure) -> Result<StepRewards>;
}

/// A reward structure, evaluated on a model.
#[derive(Clone, Debug)]
pub struct StepRewards {
    /// The state reward of each state.
    pub of_state: Arc<Vec<FunctionId>>,
    /// For each choice, its action reward plus the reward of its state. In a CTMC, the state reward
    /// is first multiplied by the expected time in the state.
    pub per_step: Rewards,
}

impl StepRewards {
    /// Evaluates `structure`. `model` is a copy of the model of `space`. It gains the functions of
    /// the rewards, and the conditions under which they are well defined.
    pub fn new(space: &StateSpace, structure: Structure, model: &mut Model) -> Result<StepRewards> {
        let values = space.rewards(structure, model)?;
        Ok(StepRewards {
            of_state: Arc::new(values.of_state.clone()),
            per_step: values.per_step(model),
        })
    }
}
