//! `R` and `T` with `F`, `C` and `I`.

use std::sync::Arc;

use parasyn_model::{Direction, FunctionId, Model, Rational, Rewards, StateSet};
use parasyn_problem::{Clock, Measure, Query};

use super::operator::PropertyOperator;

pub enum Accumulated {
    Until(Rewards, StateSet),
    /// This many steps, or for ever.
    Over(Rewards, Option<u32>),
}

/// The reward of the state that a run is in after some steps. That is what the next step would earn from it alone.
pub struct Instantaneous {
    pub of_state: Arc<Vec<FunctionId>>,
    pub steps: u32,
}

/// Either of the two in continuous time.
pub struct Timed {
    rewards: Rewards,
    clock: Clock,
}

impl PropertyOperator for Accumulated {
    fn query(&self, model: &Model, direction: Direction) -> Result<Query, &'static str> {
        let (measure, horizon): (Measure, Option<u32>) = match self {
            Accumulated::Until(rewards, target) => (
                Measure::RewardUntil {
                    rewards: Arc::clone(rewards),
                    target: target.clone(),
                },
                None,
            ),
            Accumulated::Over(rewards, steps) => (
                Measure::TotalReward {
                    rewards: Arc::clone(rewards),
                },
                *steps,
            ),
        };
        Ok(Query {
            horizon,
            ..Query::new(&model.graph, measure, direction)
        })
    }
}

impl PropertyOperator for Instantaneous {
    fn query(&self, model: &Model, direction: Direction) -> Result<Query, &'static str> {
        let measure: Measure = Measure::TotalReward {
            rewards: model
                .graph
                .for_each_choice(|state| self.of_state[state])
                .into(),
        };
        Ok(Query {
            delay: self.steps,
            horizon: Some(1),
            ..Query::new(&model.graph, measure, direction)
        })
    }
}

impl Timed {
    pub fn up_to(per_step: Rewards, time: &Rational) -> Timed {
        Timed {
            rewards: per_step,
            clock: Clock {
                from: None,
                to: Some(time.clone()),
            },
        }
    }

    pub fn at(of_state: Rewards, time: &Rational) -> Timed {
        Timed {
            rewards: of_state,
            clock: Clock {
                from: Some(time.clone()),
                to: Some(time.clone()),
            },
        }
    }
}

impl PropertyOperator for Timed {
    fn query(&self, model: &Model, direction: Direction) -> Result<Query, &'static str> {
        let total: Query = Query::new(
            &model.graph,
            Measure::TotalReward {
                rewards: Arc::clone(&self.rewards),
            },
            direction,
        );
        Ok(Query {
            clock: Some(Box::new(self.clock.clone())),
            exit_rates: Some(Arc::new(model.exit_rates.clone())),
            ..total
        })
    }
}
