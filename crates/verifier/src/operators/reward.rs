//! `R` and `T` with `F`, `C` and `I`.

use std::sync::Arc;

use parasyn_checker::Start;
use parasyn_model::{Direction, FunctionId, Graph, Rewards, StateSet};
use parasyn_problem::{Goal, Measure};

use super::operator::{AtValuation, PropertyOperator, StateValues};
use crate::error::Result;

pub enum Accumulated {
    Until(Rewards, StateSet),
    /// This many steps, or for ever.
    Over(Rewards, Option<u32>),
}

/// The reward of the state that a run is in after some steps.
pub struct Instantaneous {
    pub of_state: Arc<Vec<FunctionId>>,
    pub steps: u32,
}

impl Accumulated {
    fn on(&self, graph: &Arc<Graph>, direction: Direction) -> Goal {
        let (measure, horizon): (Measure, Option<u32>) = match self {
            Accumulated::Until(rewards, target) => {
                (Measure::RewardUntil { rewards: Arc::clone(rewards), target: target.clone() }, None)
            }
            Accumulated::Over(rewards, steps) => (Measure::TotalReward { rewards: Arc::clone(rewards) }, *steps),
        };
        Goal { horizon, ..Goal::new(graph, measure, direction) }
    }
}

impl PropertyOperator for Accumulated {
    fn goal(&self, graph: &Arc<Graph>, direction: Direction) -> std::result::Result<Goal, &'static str> {
        Ok(self.on(graph, direction))
    }

    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        at.values_of(&self.on(&at.model.graph, at.direction)).map(StateValues::Proven)
    }
}

impl PropertyOperator for Instantaneous {
    fn goal(&self, _: &Arc<Graph>, _: Direction) -> std::result::Result<Goal, &'static str> {
        Err("instantaneous rewards (I=k)")
    }

    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        at.advance(self.steps, Start::Functions(&self.of_state)).map(StateValues::Proven)
    }
}
