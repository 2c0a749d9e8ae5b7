//! `P [a U b]`, with any bounds on steps or time.
//!
//! All other path formulas are written as this one. `X b` is `true U[1,1] b`, and the resolver has
//! turned `F`, `G`, `W` and `R` into an until or its negation. With a lower bound, a run must stay
//! within `a` until then, and satisfy the rest of the formula afterwards.

use std::sync::Arc;

use parasyn_model::{Direction, Model, StateSet};
use parasyn_problem::{Measure, Query, QueryKind, TimeBound};
use parasyn_syntax::term::{Body, Times};

use super::operator::{Operands, PropertyOperator, QueryOrName};
use crate::error::{Error, Result};

/// The path formula `allowed U target`, or its negation.
pub struct Until {
    /// The states in which a run must stay until it reaches the target.
    pub allowed: StateSet,
    /// The states to reach.
    pub target: StateSet,
    /// The first step at which reaching the target counts.
    pub from: u32,
    /// The last such step, if there is one. It is not before `from`.
    pub to: Option<u32>,
    /// In a ctmc, bounds on the time. They take the place of `from` and `to`.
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
}

impl PropertyOperator for Until {
    fn query(&self, model: &Model, direction: Direction) -> QueryOrName {
        let measure = Measure::Probability {
            allowed: self.allowed.clone(),
            target: self.target.clone(),
            negated: self.negated,
        };
        let kind: QueryKind = match self.times.clone() {
            None => QueryKind::steps(self.from, self.to.map(|to| to - self.from)),
            // No step is taken by time 0, and this form has exact values.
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
        Ok(Query::new(&model.graph, measure, direction).with_kind(kind))
    }
}
