//! The expected rewards `R [F b]`, `R [C<=k]`, `R [C]` and `R [I=k]`. The expected time `T [F b]`
//! is `R [F b]` with the time as its reward.
//!
//! Each becomes a query that adds up rewards along a run. Long-run rewards are in `long_run`.

use std::sync::Arc;

use parasyn_model::{Direction, FunctionId, Model, Rational, Rewards, StateSet};
use parasyn_problem::{Measure, Query, QueryKind, TimeBound};

/// An expected reward.
///
/// `of_state` has the state reward of each state. `per_step` has what each choice earns: its action
/// reward, plus the state reward for the stay in its state.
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

impl Reward {
    /// The operator as a query on `model`, for schedulers that optimise in `direction`.
    pub fn query(&self, model: &Model, direction: Direction) -> Query {
        match self {
            Reward::Until { per_step, target } => {
                let measure = Measure::RewardUntil {
                    rewards: Arc::clone(per_step),
                    target: target.clone(),
                };
                Query::new(&model.graph, measure, direction)
            }
            Reward::OverSteps { per_step, steps } => {
                // `QueryKind::steps(delay, horizon)` skips `delay` steps, and counts the rewards of
                // the next `horizon` steps, or of all further ones for `None`.
                total_reward(per_step, model, direction).with_kind(QueryKind::steps(0, *steps))
            }
            Reward::AfterSteps { of_state, steps } => {
                // If each choice earns the reward of its state, `I=k` is what step `k+1` earns. So
                // `steps` steps are skipped, and one is counted.
                let rewards: Rewards = model.graph.per_choice(|state| of_state[state]).into();
                total_reward(&rewards, model, direction)
                    .with_kind(QueryKind::steps(*steps, Some(1)))
            }
            Reward::UpToTime { per_step, time } => {
                total_reward(per_step, model, direction).with_kind(time_bound(None, time, model))
            }
            Reward::AtTime { of_state, time } => {
                // A ctmc has one choice for each state, so `of_state` is also a reward for each
                // choice.
                let kind: QueryKind = time_bound(Some(time), time, model);
                total_reward(of_state, model, direction).with_kind(kind)
            }
        }
    }
}

/// The query for the sum of `rewards` over a whole run. `with_kind` then restricts it to some steps
/// or to some time.
fn total_reward(rewards: &Rewards, model: &Model, direction: Direction) -> Query {
    let measure = Measure::TotalReward {
        rewards: Arc::clone(rewards),
    };
    Query::new(&model.graph, measure, direction)
}

/// The time interval `[from, to]` in a ctmc. With `from = None`, a reward query accumulates from
/// time 0 until `to`. With `Some`, it asks instead for the state reward at the moment `from`.
fn time_bound(from: Option<&Rational>, to: &Rational, model: &Model) -> QueryKind {
    QueryKind::Time(Box::new(TimeBound {
        from: from.cloned(),
        to: Some(to.clone()),
        exit_rates: Arc::new(model.exit_rates.clone()),
    }))
}
