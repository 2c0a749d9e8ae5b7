//! The property operators, one to a module. Each is translated once, for every command.

mod conditional;
mod long_run;
mod operator;
mod paths;
mod reward;
mod until;

use std::sync::Arc;

use parasyn_checker::Instance;
use parasyn_model::{Extended, FunctionId, Model, Rational, state_set};
use parasyn_problem::{Average, Query};
use parasyn_syntax::term::{Body, RewardKind};

use crate::error::Result;
use crate::evaluation::oracle::{PrecisionRequest, ProofSearch};
use conditional::ConditionalProbability;
use long_run::LongRun;
pub use operator::{AtValuation, Operands, PropertyOperator, StateValues, StepRewards};
use paths::Quantified;
use reward::{Accumulated, Instantaneous, Timed};
use until::Until;

/// A lower bound on a query's value at the first root. The query is direct, or a long-run average of the model, a chain.
pub fn value_at(
    query: &Query,
    (model, valuation): (&Model, &[Rational]),
    (request, precision): (PrecisionRequest<'_>, f64),
    search: &dyn ProofSearch,
) -> Result<Extended> {
    let (instance, direction): (&Instance, _) =
        (&Instance::new(&model.functions, valuation), query.direction);
    let at: AtValuation<'_> = AtValuation {
        model,
        valuation,
        instance,
        direction,
        precision,
        request,
        search,
    };
    let rewards = 0..model.graph.state_count();
    let values: StateValues = match query.average {
        None => StateValues::Proven(at.values_of(query)?),
        Some(Average::Reward) => {
            LongRun::Reward(Arc::new(rewards.map(|state| query.reward(state)).collect()))
                .values(&at)?
        }
        Some(Average::Share) => LongRun::TimeIn(state_set(rewards.len(), |state| {
            query.reward(state) == FunctionId::ONE
        }))
        .values(&at)?,
    };
    let [lower, _] = values.ends(request.roots[0] as usize);
    Ok(lower)
}

pub fn translate(body: &Body, operands: &mut dyn Operands) -> Result<Box<dyn PropertyOperator>> {
    Ok(match body {
        Body::Next { operand } => Box::new(Until::next(operands.states(operand)?)),
        Body::Until {
            allowed,
            target,
            from,
            to,
            times,
            negated,
        } => {
            let (allowed, target) = (operands.states(allowed)?, operands.states(target)?);
            Box::new(Until {
                allowed,
                target,
                from: *from,
                to: *to,
                times: times.clone(),
                negated: *negated,
            })
        }
        Body::Conditional { target, condition } => {
            Box::new(ConditionalProbability::new(target, condition, operands)?)
        }
        Body::Quantified { is_universal, path } => {
            Box::new(Quantified::new(*is_universal, path, operands)?)
        }
        Body::Steady { operand } => Box::new(LongRun::TimeIn(operands.states(operand)?)),
        Body::Reward { structure, kind } => {
            let StepRewards { of_state, per_step } = operands.rewards(*structure)?;
            match kind {
                RewardKind::Until(target) => {
                    Box::new(Accumulated::Until(per_step, operands.states(target)?))
                }
                RewardKind::Cumulative(steps) => Box::new(Accumulated::Over(per_step, *steps)),
                RewardKind::Instant(steps) => Box::new(Instantaneous {
                    of_state,
                    steps: *steps,
                }),
                RewardKind::UpTo(time) => Box::new(Timed::up_to(per_step, time)),
                RewardKind::At(time) if time.is_zero() => {
                    Box::new(Instantaneous { of_state, steps: 0 })
                }
                RewardKind::At(time) => Box::new(Timed::at(of_state, time)),
                RewardKind::LongRun => Box::new(LongRun::Reward(per_step)),
            }
        }
    })
}
