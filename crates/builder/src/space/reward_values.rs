//! One reward structure as functions, for each state and each choice.

use std::sync::Arc;

use parasyn_model::{FunctionId, FunctionTable, Model, Rewards};

#[derive(Clone, Debug, Default)]
pub struct RewardValues {
    /// In a ctmc, per unit of time.
    pub of_state: Vec<FunctionId>,
    pub of_choice: Vec<FunctionId>,
}

impl RewardValues {
    /// What taking each choice earns, the stay in its state included.
    pub fn per_step(mut self, model: &mut Model) -> Rewards {
        let table: &mut FunctionTable = &mut model.functions;
        let mut sojourns: Vec<Option<FunctionId>> = vec![
            None;
            if model.exit_rates.is_empty() {
                0
            } else {
                table.count()
            }
        ];
        for (state, &reward) in self
            .of_state
            .iter()
            .enumerate()
            .filter(|entry| *entry.1 != FunctionId::ZERO)
        {
            let time: FunctionId = model
                .exit_rates
                .get(state)
                .map_or(FunctionId::ONE, |&rate| {
                    *sojourns[rate.index()]
                        .get_or_insert_with(|| table.divide(FunctionId::ONE, rate))
                });
            let earned: FunctionId = table.multiply(reward, time);
            self.of_choice[model.graph.choices(state)]
                .iter_mut()
                .for_each(|total| *total = table.add(*total, earned));
        }
        Arc::new(self.of_choice)
    }
}
