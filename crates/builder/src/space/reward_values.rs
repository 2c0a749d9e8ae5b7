//! The values of one reward structure, as functions of the parameters.

use std::sync::Arc;

use parasyn_model::{FunctionId, FunctionTable, Model, Rewards, StateId};

/// The state rewards and the action rewards of one reward structure.
#[derive(Clone, Debug, Default)]
pub struct RewardValues {
    /// The reward of each state: for each step or, in a CTMC, for each unit of time.
    pub of_state: Vec<FunctionId>,
    /// The reward for taking each choice.
    pub of_choice: Vec<FunctionId>,
}

/// A reward structure that a DRN file lists.
#[derive(Debug, Default)]
pub(crate) struct NamedRewards {
    /// The name, which may be empty.
    pub name: String,
    /// Its values.
    pub values: RewardValues,
}

impl RewardValues {
    /// The rewards of a model in which nothing earns any.
    pub(crate) fn zero(model: &Model) -> RewardValues {
        RewardValues {
            of_state: vec![FunctionId::ZERO; model.graph.state_count()],
            of_choice: vec![FunctionId::ZERO; model.graph.choice_count()],
        }
    }

    /// For each choice `a` of each state `s`, the expected reward of a step that takes it:
    /// `r(a) + r(s) · t(s)`. The expected stay `t(s)` in the state is 1 over the exit rate in a
    /// CTMC, and otherwise 1. Exit rates are positive wherever the model is well defined: even a
    /// deadlock has a self-loop with the rate 1.
    ///
    /// The new functions are added to `model`.
    pub fn per_step(mut self, model: &mut Model) -> Rewards {
        let functions: &mut FunctionTable = &mut model.functions;

        // Many states share an exit rate, so its reciprocal is cached by the rate's id. Only a CTMC
        // has exit rates: for other models, the list is empty.
        let mut stay_of_rate = Vec::<Option<FunctionId>>::new();
        if !model.exit_rates.is_empty() {
            stay_of_rate.resize(functions.count(), None);
        }

        for (state, &state_reward) in StateId::enumerate(&self.of_state) {
            if state_reward == FunctionId::ZERO {
                continue;
            }
            let stay: FunctionId = match model.exit_rates.get(state.index()) {
                Some(&rate) => *stay_of_rate[rate.index()]
                    .get_or_insert_with(|| functions.divide(FunctionId::ONE, rate)),
                None => FunctionId::ONE,
            };
            let reward: FunctionId = functions.multiply(state_reward, stay);
            for total in &mut self.of_choice[model.graph.choices(state)] {
                *total = functions.add(*total, reward);
            }
        }
        Arc::new(self.of_choice)
    }
}
