//! The expected rewards `R [F b]`, `R [C<=k]`, `R [C]` and `R [I=k]`, and the same with `T`.
//!
//! Each becomes a query that adds up rewards along a run. Long-run rewards are in `long_run`.

use std::sync::Arc;

use parasyn_model::{Direction, FunctionId, Model, Rational, Rewards, StateSet};
use parasyn_problem::{Measure, Query, QueryKind, TimeBound};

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
            Reward::OverSteps { per_step, steps } => {
                total_reward(per_step, model, direction).with_kind(QueryKind::steps(0, *steps))
            }
            Reward::AfterSteps { of_state, steps } => {
                // This is what one further step earns, if each choice earns the reward of its state.
                let rewards: Rewards = model.graph.per_choice(|state| of_state[state]).into();
                total_reward(&rewards, model, direction)
                    .with_kind(QueryKind::steps(*steps, Some(1)))
            }
            Reward::UpToTime { per_step, time } => {
                total_reward(per_step, model, direction).with_kind(time_bound(None, time, model))
            }
            Reward::AtTime { of_state, time } => {
                // A time bound with a start asks for the state reward at that moment.
                let kind: QueryKind = time_bound(Some(time), time, model);
                total_reward(of_state, model, direction).with_kind(kind)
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

/// The time interval `[from, to]` in a ctmc.
fn time_bound(from: Option<&Rational>, to: &Rational, model: &Model) -> QueryKind {
    QueryKind::Time(Box::new(TimeBound {
        from: from.cloned(),
        to: Some(to.clone()),
        exit_rates: Arc::new(model.exit_rates.clone()),
    }))
}
