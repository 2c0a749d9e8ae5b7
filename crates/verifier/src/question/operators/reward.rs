//! The expected rewards `R [F b]`, `R [C<=k]`, `R [C]` and `R [I=k]`, and the same with `T`.
//!
//! Each becomes a query that adds up rewards along a run. Long-run rewards are in `long_run`.

use std::sync::Arc;

use parasyn_model::{Direction, FunctionId, Model, Rational, Rewards, StateSet};
use parasyn_problem::{Clock, Measure, Query};

use super::operator::{PropertyOperator, QueryOrName};

/// An expected reward. `per_step` has a reward for each choice, and `of_state` one for each state.
pub enum Reward {
    /// `F target`: what is earned until the target is reached.
    Until { per_step: Rewards, target: StateSet },
    /// `C<=steps`: what is earned in that many steps. Without a number it is `C`, the total reward.
    OverSteps {
        per_step: Rewards,
        steps: Option<u32>,
    },
    /// `I=steps`: the reward of the state that a run is in after that many steps.
    AfterSteps {
        of_state: Arc<Vec<FunctionId>>,
        steps: u32,
    },
    /// `C<=time` in a ctmc.
    UpToTime { per_step: Rewards, time: Rational },
    /// `I=time` in a ctmc.
    AtTime {
        of_state: Arc<Vec<FunctionId>>,
        time: Rational,
    },
}

impl PropertyOperator for Reward {
    fn query(&self, model: &Model, direction: Direction) -> QueryOrName {
        Ok(match self {
            Reward::Until { per_step, target } => {
                let measure = Measure::RewardUntil {
                    rewards: Arc::clone(per_step),
                    target: target.clone(),
                };
                Query::new(&model.graph, measure, direction)
            }
            Reward::OverSteps { per_step, steps } => Query {
                horizon: *steps,
                ..total_reward(per_step, model, direction)
            },
            Reward::AfterSteps { of_state, steps } => {
                // This is what one further step earns, if each choice earns the reward of its state.
                let rewards: Rewards = model.graph.per_choice(|state| of_state[state]).into();
                Query {
                    delay: *steps,
                    horizon: Some(1),
                    ..total_reward(&rewards, model, direction)
                }
            }
            Reward::UpToTime { per_step, time } => {
                let clock = Clock {
                    from: None,
                    to: Some(time.clone()),
                };
                with_clock(total_reward(per_step, model, direction), clock, model)
            }
            Reward::AtTime { of_state, time } => {
                // A clock with a start asks for the state reward at that moment.
                let clock = Clock {
                    from: Some(time.clone()),
                    to: Some(time.clone()),
                };
                with_clock(total_reward(of_state, model, direction), clock, model)
            }
        })
    }
}

fn total_reward(rewards: &Rewards, model: &Model, direction: Direction) -> Query {
    let measure = Measure::TotalReward {
        rewards: Arc::clone(rewards),
    };
    Query::new(&model.graph, measure, direction)
}

/// Limits a query on a ctmc to the times of `clock`.
fn with_clock(query: Query, clock: Clock, model: &Model) -> Query {
    Query {
        clock: Some(Box::new(clock)),
        exit_rates: Some(Arc::new(model.exit_rates.clone())),
        ..query
    }
}
