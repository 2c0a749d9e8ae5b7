//! The meaning of the property operators `P`, `R`, `S`, `T`, `E` and `A`.
//!
//! [`translate`] turns the *body* of an operator, the part within its brackets, into a
//! [`PropertyOperator`]. All commands use this one translation: those that search over the
//! parameters take its [`Query`], and `check` asks for its values at one valuation.

mod at_valuation;
mod conditional;
mod long_run;
mod operator;
mod paths;
mod reward;
mod until;

use std::sync::Arc;

use parasyn_checker::Instance;
use parasyn_model::{Extended, FunctionId, Model, Rational, StateId, StateSet};
use parasyn_problem::{Average, Query};
use parasyn_syntax::term::{Body, RewardKind};

use crate::error::Result;
use crate::oracle::{PrecisionRequest, ProofSearch};
pub use at_valuation::AtValuation;
use conditional::ConditionalProbability;
use long_run::LongRun;
pub use operator::{Operands, PropertyOperator, StateValues, StepRewards};
use paths::Quantified;
use reward::Reward;
use until::Until;

/// The operator that `body` stands for. `operands` evaluates its state formulas and its rewards.
pub fn translate(body: &Body, operands: &mut dyn Operands) -> Result<Box<dyn PropertyOperator>> {
    Ok(match body {
        // `Until` treats `X a` as `true U[1,1] a`.
        Body::Next { .. } | Body::Until { .. } => Box::new(Until::new(body, operands)?),
        Body::Conditional { target, condition } => {
            Box::new(ConditionalProbability::new(target, condition, operands)?)
        }
        Body::Quantified { is_universal, path } => {
            Box::new(Quantified::new(*is_universal, path, operands)?)
        }
        Body::Steady { operand } => Box::new(LongRun::TimeIn(operands.states(operand)?)),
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
) -> Result<Box<dyn PropertyOperator>> {
    let StepRewards { of_state, per_step } = rewards;
    let reward: Reward = match kind {
        RewardKind::LongRun => return Ok(Box::new(LongRun::Reward(per_step))),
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
    Ok(Box::new(reward))
}

/// A proven lower bound on the value of `query` at `valuation`, in the state `request.roots[0]`. If
/// `request.exact` is set, this is the value itself; there is no exact method for a query with a
/// time bound. This serves to test a closed form, for which one number close to the value is
/// enough.
///
/// `model` must be a Markov chain. The query must not be a conditional probability. If it is a
/// long-run average, its graph must be `model.graph`.
///
/// `request.suffices` tells when the bounds on the value are tight enough. Some queries need
/// intermediate results, such as the gains of a long-run average or the values that follow the
/// first `k` steps of `F>=k`. Those are computed to a share of the relative width `precision`. So
/// `precision` should be the width that `request.suffices` accepts.
pub fn lower_bound_at(
    query: &Query,
    model: &Model,
    valuation: &[Rational],
    request: PrecisionRequest<'_>,
    precision: f64,
    search: &dyn ProofSearch,
) -> Result<Extended> {
    let at = AtValuation {
        model,
        valuation,
        instance: &Instance::new(&model.functions, valuation),
        direction: query.direction,
        precision,
        request,
        search,
    };

    // A long-run average is turned back into the operator `LongRun`, which can give exact values.
    // For a share of the time, the query's reward is 1 in the states that count, and else 0.
    let state_count: usize = model.graph.state_count();
    let values: StateValues = match query.average() {
        None => StateValues::Proven(at.values_of(query)?),
        Some(Average::Reward) => {
            let rewards = StateId::all(state_count).map(|state| query.reward(state.only_choice()));
            LongRun::Reward(Arc::new(rewards.collect())).values(&at)?
        }
        Some(Average::Share) => {
            let inside = StateSet::from_fn(state_count, |state| {
                query.reward(state.only_choice()) == FunctionId::ONE
            });
            LongRun::TimeIn(inside).values(&at)?
        }
    };
    let [lower, _] = values.ends(request.roots[0]);
    Ok(lower)
}
