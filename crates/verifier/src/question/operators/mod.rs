//! The meaning of the property operators `P`, `R`, `S`, `T`, `E` and `A`.
//!
//! [`translate`] turns the *body* of an operator, the part within its brackets, into a
//! [`PropertyOperator`]. All commands use this one translation: those that search over the
//! parameters take its [`Query`], and for `check`, the crate `parasyn_evaluation` computes its
//! values at one valuation.

mod conditional;
mod long_run;
mod operands;
mod paths;
mod reward;
mod until;

use parasyn_model::{Direction, Model};
use parasyn_problem::Query;
use parasyn_syntax::term::{Body, RewardKind};

use crate::error::Result;
pub use conditional::ConditionalProbability;
pub use long_run::LongRun;
pub use operands::{Operands, StepRewards};
pub use paths::Quantified;
pub use reward::Reward;
pub use until::Until;

/// A query or, for an operator that has none, the operator's name for a "not supported" message.
pub type QueryOrName = std::result::Result<Query, &'static str>;

/// An operator such as `P [a U b]` whose operands are evaluated. A threshold such as `<0.5`, and
/// `min` or `max`, are not part of it, but are applied by the caller.
pub enum PropertyOperator {
    /// `P [a U b]`, and every other path formula.
    Until(Until),
    /// `P [F a || F b]`.
    Conditional(ConditionalProbability),
    /// `E [path]` or `A [path]`.
    Quantified(Quantified),
    /// `R` or `T`, except for a long-run average.
    Reward(Reward),
    /// `S [a]` or `R [S]`.
    LongRun(LongRun),
}

impl PropertyOperator {
    /// The operator as a query on `model`, for schedulers that optimise in `direction`.
    pub fn query(&self, model: &Model, direction: Direction) -> QueryOrName {
        match self {
            PropertyOperator::Until(until) => Ok(until.query(model, direction)),
            PropertyOperator::Conditional(conditional) => Ok(conditional.query(model, direction)),
            PropertyOperator::Quantified(_) => Err("CTL's E and A"),
            PropertyOperator::Reward(reward) => Ok(reward.query(model, direction)),
            PropertyOperator::LongRun(long_run) => Ok(long_run.query(model, direction)),
        }
    }
}

/// The operator that `body` stands for. `operands` evaluates its state formulas and its rewards.
pub fn translate(body: &Body, operands: &mut dyn Operands) -> Result<PropertyOperator> {
    Ok(match body {
        // `Until` treats `X a` as `true U[1,1] a`.
        Body::Next { .. } | Body::Until { .. } => {
            PropertyOperator::Until(Until::new(body, operands)?)
        }
        Body::Conditional { target, condition } => {
            PropertyOperator::Conditional(ConditionalProbability::new(target, condition, operands)?)
        }
        Body::Quantified { is_universal, path } => {
            PropertyOperator::Quantified(Quantified::new(*is_universal, path, operands)?)
        }
        Body::Steady { operand } => {
            PropertyOperator::LongRun(LongRun::TimeIn(operands.states(operand)?))
        }
        // This includes `T`, whose reward structure is the time.
        Body::Reward { structure, kind } => {
            let rewards: StepRewards = operands.rewards(*structure)?;
            translate_reward(kind, rewards, operands)?
        }
    })
}

/// The reward operator of this kind. An instantaneous reward reads the state rewards `of_state`.
/// All others read `per_step`: for each choice, its action reward plus the reward of its state. In
/// a CTMC, that state reward is divided by the exit rate.
fn translate_reward(
    kind: &RewardKind,
    rewards: StepRewards,
    operands: &mut dyn Operands,
) -> Result<PropertyOperator> {
    let StepRewards { of_state, per_step } = rewards;
    let reward: Reward = match kind {
        RewardKind::LongRun => return Ok(PropertyOperator::LongRun(LongRun::Reward(per_step))),
        RewardKind::Until(target) => Reward::Until {
            per_step,
            target: operands.states(target)?,
        },
        RewardKind::Cumulative(steps) => Reward::OverSteps {
            per_step,
            steps: *steps,
        },
        RewardKind::Instant(steps) => Reward::AfterSteps {
            of_state,
            steps: *steps,
        },
        RewardKind::CumulativeByTime(time) => Reward::UpToTime {
            per_step,
            time: time.clone(),
        },
        // No step is taken by time 0. Unlike `AtTime`, `AfterSteps` can give exact values.
        RewardKind::InstantByTime(time) if time.is_zero() => {
            Reward::AfterSteps { of_state, steps: 0 }
        }
        RewardKind::InstantByTime(time) => Reward::AtTime {
            of_state,
            time: time.clone(),
        },
    };
    Ok(PropertyOperator::Reward(reward))
}
