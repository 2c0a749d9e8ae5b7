//! `P [a U b]` with any step bounds. `F`, `G`, `W` and `R` are written as this too.
//!
//! With a lower bound k, the value is that of k steps within `a`, followed by the rest of the formula.

use std::sync::Arc;

use parasyn_checker::{Enclosures, Start};
use parasyn_model::{Direction, Graph, StateSet, state_set};
use parasyn_problem::{Goal, Measure};

use super::operator::{AtValuation, PropertyOperator, StateValues};
use crate::error::Result;

/// The steps before the lower bound only average, so they widen the bounds by little more than rounding.
const SHARE_OF_THE_REST: f64 = 0.25;

pub struct Until {
    pub allowed: StateSet,
    pub target: StateSet,
    pub from: u32,
    pub to: Option<u32>,
    pub negated: bool,
}

impl Until {
    /// What is asked once the lower bound has passed.
    fn rest(&self, graph: &Arc<Graph>, direction: Direction) -> Goal {
        let measure: Measure =
            Measure::Probability { allowed: self.allowed.clone(), target: self.target.clone(), negated: self.negated };
        Goal { horizon: self.to.map(|to| to - self.from), ..Goal::new(graph, measure, direction) }
    }
}

impl PropertyOperator for Until {
    fn goal(&self, graph: &Arc<Graph>, direction: Direction) -> std::result::Result<Goal, &'static str> {
        if self.from == 0 { Ok(self.rest(graph, direction)) } else { Err("lower step bounds") }
    }

    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        let rest: Goal = self.rest(&at.model.graph, at.direction);
        if self.from == 0 {
            return at.values_of(&rest).map(StateValues::Proven);
        }
        let count: usize = self.allowed.len();
        let later: Enclosures = at.part(&rest, &(0..count as u32).collect::<Vec<u32>>(), SHARE_OF_THE_REST)?;
        let ones: StateSet = state_set(count, |_| self.negated);
        at.take(self.from, (&self.allowed, &ones), None, Start::Proven(&later), Some(at.demand.roots))
            .map(StateValues::Proven)
    }
}
