//! `P [a U b]` with any bounds on steps or time. `X`, `F`, `G`, `W` and `R` are written as this too.
//!
//! With a lower bound, the value is that of staying within `a` until then, followed by the rest of the formula.

use std::sync::Arc;

use parasyn_model::{Direction, Model, StateSet, all_states};
use parasyn_problem::{Clock, Measure, Query};
use parasyn_syntax::term::Times;

use super::operator::PropertyOperator;

pub struct Until {
    pub allowed: StateSet,
    pub target: StateSet,
    pub from: u32,
    pub to: Option<u32>,
    pub times: Option<Times>,
    pub negated: bool,
}

impl Until {
    pub fn next(target: StateSet) -> Until {
        Until {
            allowed: all_states(target.len()),
            target,
            from: 1,
            to: Some(1),
            times: None,
            negated: false,
        }
    }
}

impl PropertyOperator for Until {
    fn query(&self, model: &Model, direction: Direction) -> Result<Query, &'static str> {
        let measure: Measure = Measure::Probability {
            allowed: self.allowed.clone(),
            target: self.target.clone(),
            negated: self.negated,
        };
        let endless: Query = Query::new(&model.graph, measure, direction);
        Ok(match self.times.clone() {
            None => Query {
                delay: self.from,
                horizon: self.to.map(|to| to - self.from),
                ..endless
            },
            Some(Times {
                from: None,
                to: Some(to),
            }) if to.is_zero() => Query {
                horizon: Some(0),
                ..endless
            },
            Some(Times { from, to }) => Query {
                clock: Some(Box::new(Clock { from, to })),
                exit_rates: Some(Arc::new(model.exit_rates.clone())),
                ..endless
            },
        })
    }
}
