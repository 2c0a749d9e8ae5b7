//! `P [a U b]`, with any bounds on steps or time.
//!
//! All other path formulas are written as this one. `X b` is `true U[1,1] b`, and the resolver has
//! turned `F`, `G`, `W` and `R` into an until or its negation. For `a U[k,l] b`, a run must stay
//! within `a` for the first `k` steps, and then satisfy `a U<=(l-k) b`.

use std::sync::Arc;

use parasyn_model::{Direction, Model, StateSet};
use parasyn_problem::{Measure, Query, QueryKind, TimeBound};
use parasyn_syntax::term::{Body, Times};

use super::operands::Operands;
use crate::error::{Error, Result};

/// The path formula `allowed U target`, or its negation.
pub struct Until {
    /// The states in which a run must stay until it reaches the target.
    pub allowed: StateSet,
    /// The states to reach.
    pub target: StateSet,
    /// The first step at which reaching the target counts.
    pub from: u32,
    /// The last such step; `None` if there is no upper bound. It is at least `from`.
    pub to: Option<u32>,
    /// In a ctmc, bounds on the time. They take the place of `from` and `to`. Within `Times`, the
    /// start `None` includes time 0, whereas `Some(0)` stands for the bound `>0`.
    times: Option<Times>,
    /// Whether the formula stands for the runs that do not satisfy the until.
    pub negated: bool,
}

impl Until {
    /// Evaluates the operands of `path`, which must be a next or an until.
    pub fn new(path: &Body, operands: &mut dyn Operands) -> Result<Until> {
        match path {
            Body::Next { operand } => Ok(Until::next(operands.states(operand)?)),
            Body::Until {
                allowed,
                target,
                from,
                to,
                times,
                negated,
            } => Ok(Until {
                allowed: operands.states(allowed)?,
                target: operands.states(target)?,
                from: *from,
                to: *to,
                times: times.clone(),
                negated: *negated,
            }),
            _ => Err(Error::input("a path formula is needed here")),
        }
    }

    /// `X target`. In a ctmc too, it speaks of the next jump, and not of time.
    fn next(target: StateSet) -> Until {
        Until {
            allowed: StateSet::full(target.capacity()),
            target,
            from: 1,
            to: Some(1),
            times: None,
            negated: false,
        }
    }

    /// The operator as a query on `model`, for schedulers that optimise in `direction`.
    pub fn query(&self, model: &Model, direction: Direction) -> Query {
        let measure = Measure::Probability {
            allowed: self.allowed.clone(),
            target: self.target.clone(),
            negated: self.negated,
        };
        let kind: QueryKind = match self.times.clone() {
            // `steps` takes the delay, and the number of steps that count after the delay.
            None => QueryKind::steps(self.from, self.to.map(|to| to - self.from)),
            // `U<=0` in time equals `U<=0` in steps, since almost surely no jump happens at time 0.
            // A step bound can be evaluated exactly, whereas a time bound cannot.
            Some(Times {
                from: None,
                to: Some(to),
            }) if to.is_zero() => QueryKind::steps(0, Some(0)),
            Some(Times { from, to }) => QueryKind::Time(Box::new(TimeBound {
                from,
                to,
                exit_rates: Arc::new(model.exit_rates.clone()),
            })),
        };
        Query::new(&model.graph, measure, direction).with_kind(kind)
    }
}
