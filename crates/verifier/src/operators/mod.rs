//! The property operators, one to a module. Each is translated once, for every command.

mod conditional;
mod long_run;
mod next;
mod operator;
mod paths;
mod reward;
mod until;

use parasyn_syntax::term::{Body, RewardKind};

use crate::error::Result;
use conditional::ConditionalProbability;
use long_run::LongRun;
use next::Next;
pub use operator::{AtValuation, Operands, PropertyOperator, StateValues, StepRewards};
use paths::Quantified;
use reward::{Accumulated, Instantaneous};
use until::Until;

pub fn translate(body: &Body, operands: &mut dyn Operands) -> Result<Box<dyn PropertyOperator>> {
    Ok(match body {
        Body::Next { operand } => Box::new(Next(operands.states(operand)?)),
        Body::Until { allowed, target, from, to, negated } => {
            let (allowed, target) = (operands.states(allowed)?, operands.states(target)?);
            Box::new(Until { allowed, target, from: *from, to: *to, negated: *negated })
        }
        Body::Conditional { target, condition } => Box::new(ConditionalProbability::new(target, condition, operands)?),
        Body::Quantified { is_universal, path } => Box::new(Quantified::new(*is_universal, path, operands)?),
        Body::Steady { operand } => Box::new(LongRun::TimeIn(operands.states(operand)?)),
        Body::Reward { structure, kind } => {
            let StepRewards { of_state, per_step } = operands.rewards(*structure)?;
            match kind {
                RewardKind::Until(target) => Box::new(Accumulated::Until(per_step, operands.states(target)?)),
                RewardKind::Cumulative(steps) => Box::new(Accumulated::Over(per_step, *steps)),
                RewardKind::Instant(steps) => Box::new(Instantaneous { of_state, steps: *steps }),
                RewardKind::LongRun => Box::new(LongRun::Reward(per_step)),
            }
        }
    })
}
