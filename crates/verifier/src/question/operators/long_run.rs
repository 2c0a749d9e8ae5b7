//! The long-run averages `S [a]` and `R [S]`, as queries of the kind [`QueryKind::LongRun`].

use std::sync::Arc;

use parasyn_model::{Direction, FunctionId, Model, ModelKind, Rewards, StateSet};
use parasyn_problem::{Average, Measure, Query, QueryKind};

/// A long-run average over time. In a discrete-time model, each step takes time 1.
pub enum LongRun {
    /// `S [a]`: the share of the time that is spent in these states.
    TimeIn(StateSet),
    /// `R [S]`: the average reward per unit of time. The list has the reward of one step, by
    /// choice.
    Reward(Rewards),
}

impl LongRun {
    /// The operator as a query on `model`, for schedulers that optimise in `direction`.
    pub fn query(&self, model: &Model, direction: Direction) -> Query {
        // `Average::Share` says that the rewards only mark the states whose time counts.
        let (rewards, average): (Rewards, Average) = match self {
            LongRun::Reward(rewards) => (Arc::clone(rewards), Average::Reward),
            LongRun::TimeIn(states) => {
                let indicator = model.graph.per_choice(|state| {
                    if states[state] {
                        FunctionId::ONE
                    } else {
                        FunctionId::ZERO
                    }
                });
                (indicator.into(), Average::Share)
            }
        };

        let exit_rates: Option<Rewards> = match model.kind {
            ModelKind::Ctmc => Some(Arc::new(model.exit_rates.clone())),
            _ => None,
        };
        // The measure only carries the rewards. The kind makes the query their average, not their
        // total.
        let query = Query::new(&model.graph, Measure::TotalReward { rewards }, direction);
        query.with_kind(QueryKind::LongRun {
            average,
            exit_rates,
        })
    }
}
