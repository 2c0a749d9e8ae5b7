//! `P [X a]`: one step.

use std::sync::Arc;

use parasyn_checker::Start;
use parasyn_model::{Direction, Graph, StateSet};
use parasyn_problem::Goal;

use super::operator::{AtValuation, PropertyOperator, StateValues};
use crate::error::Result;

pub struct Next(pub StateSet);

impl PropertyOperator for Next {
    fn goal(&self, _: &Arc<Graph>, _: Direction) -> std::result::Result<Goal, &'static str> {
        Err("the X operator")
    }

    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        at.advance(1, Start::Indicator(&self.0)).map(StateValues::Proven)
    }
}
