//! One query as a cost: a quantity that a run accumulates and that should be small.
//!
//! A reward is a cost as it is. A probability becomes a cost of 1 at the moment when a run
//! satisfies its path formula, or violates it if the probability should be large. A query is
//! *pending* until the run enters a state that decides it, or uses up its step bound. The
//! [`Product`](super::Product) is the model extended by the set of pending queries and a step
//! counter, so that it tracks several costs along one run.

use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{FunctionId, Side, StateId, StateSet};

use crate::{Measure, Query, QueryKind, SchedulerScope};

/// [`Cost::new`] refuses a query if its step bound times its number of transitions exceeds this.
/// The product may need a copy of the graph for each step.
const MAX_BOUNDED_TRANSITIONS: usize = 5_000_000;

/// A query as a cost: its value or, for a probability that should be large, one minus its value.
#[derive(Clone, Copy, Debug)]
pub struct Cost<'a> {
    /// The query whose value gives the cost.
    pub query: &'a Query,
    /// Whether the cost is one minus the value.
    pub complemented: bool,
}

/// When the query of a cost stops being pending, and what a run is charged for it.
pub(super) struct Charges<'a> {
    /// Gives the rewards and the step bound.
    pub query: &'a Query,
    /// The states whose entry ends the query.
    pub settled: StateSet,
    /// The settled states whose entry costs 1.
    pub costly: StateSet,
    /// The cost of never entering a settled state, apart from rewards: the constant function 0 or
    /// 1, or `None` if the cost is infinite.
    pub cost_of_staying: Option<FunctionId>,
}

impl<'a> Cost<'a> {
    /// The cost of a query that is to be bounded on `side`: `Upper` if its value should be small,
    /// and `Lower` if it should be large. A reward is its own cost on either side, so the caller
    /// must deal with a reward that should be large.
    ///
    /// `None` if the product cannot express the query, or could become too large.
    pub fn new(query: &'a Query, side: Side) -> Option<Cost<'a>> {
        let is_expressible: bool = match &query.kind {
            // A probability or a reward without a bound on steps or time.
            QueryKind::Direct => true,
            // `delay` is the `a` of `U[a,b]`.
            QueryKind::Steps(bound) => bound.delay == 0,
            QueryKind::Time(_) | QueryKind::Conditional { .. } | QueryKind::LongRun { .. } => false,
        };
        // All costs of a product are taken under one scheduler, but a query with the scope `Own`,
        // as in `Pmax<=b`, ranges over all schedulers by itself.
        if !is_expressible || query.scheduler == SchedulerScope::Own {
            return None;
        }

        // Without a step bound the product counts no steps, so no limit applies.
        let steps = query.horizon().unwrap_or(0) as usize;
        if steps.saturating_mul(query.graph.transition_count()) > MAX_BOUNDED_TRANSITIONS {
            return None;
        }
        Some(Cost {
            query,
            complemented: query.is_probability() && side == Side::Lower,
        })
    }

    /// True if the cost of a policy on the product is known to be its cost on the model, at
    /// valuations where no transition vanishes.
    ///
    /// Otherwise callers treat it only as a lower bound. The product averages over several initial
    /// states, and it may let a run stop at no cost in a cycle where a total reward would go on
    /// growing. A step bound counts as inexact too. The weighted sum in a certificate of version 1
    /// has just the costs that pass this test, so admitting more would invalidate its weights.
    pub fn is_exact(&self) -> bool {
        self.query.horizon().is_none()
            && self.query.graph.initial().len() == 1
            && !matches!(self.query.measure, Measure::TotalReward { .. })
    }

    /// The charges on the query's graph. `positive_graph` has the transitions that may be positive.
    pub(super) fn charges(&self, positive_graph: PositiveGraph<'_>) -> Charges<'a> {
        let query: &Query = self.query;
        let nowhere = StateSet::empty(positive_graph.graph.state_count());
        match &query.measure {
            Measure::Probability {
                allowed,
                target,
                negated,
            } => {
                let can_reach: StateSet =
                    positive_graph.attract(target, allowed, Quantifier::SomeChoice, |_| true);
                let cannot_reach: StateSet = can_reach.complement();
                let settled: StateSet = cannot_reach.union(target);

                // Negation and complement each swap whether reaching or missing the target costs 1.
                let missing_is_costly: bool = *negated != self.complemented;
                if missing_is_costly {
                    Charges {
                        query,
                        settled,
                        costly: cannot_reach,
                        cost_of_staying: Some(FunctionId::ONE),
                    }
                } else {
                    Charges {
                        query,
                        settled,
                        costly: target.clone(),
                        cost_of_staying: Some(FunctionId::ZERO),
                    }
                }
            }
            Measure::RewardUntil { target, .. } => Charges {
                query,
                settled: target.clone(),
                costly: nowhere,
                cost_of_staying: None,
            },
            Measure::TotalReward { .. } => Charges {
                query,
                settled: nowhere.clone(),
                costly: nowhere,
                cost_of_staying: Some(FunctionId::ZERO),
            },
        }
    }
}

impl Charges<'_> {
    /// Whether the query is still pending for a run that enters `state` with step number `steps`.
    pub fn stays_pending(&self, state: StateId, steps: u32) -> bool {
        !self.settled[state] && !self.is_last_step(steps)
    }

    /// Whether a run is charged 1 for entering `state` with step number `steps`. Using up the step
    /// bound without settling costs as much as never settling.
    pub fn costs_one(&self, state: StateId, steps: u32) -> bool {
        if self.settled[state] {
            return self.costly[state];
        }
        self.is_last_step(steps) && self.cost_of_staying == Some(FunctionId::ONE)
    }

    /// Whether `steps` uses up the step bound. False if the query has none.
    fn is_last_step(&self, steps: u32) -> bool {
        self.query.horizon() == Some(steps)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;

    use super::*;
    use crate::testing::{model, reach};

    #[test]
    fn a_delay_a_huge_step_bound_or_an_own_scheduler_is_no_cost() {
        let plain = reach(&model("1:p 0:1-p; 1:1"), &[1], Maximize);
        assert!(Cost::new(&plain, Side::Lower).unwrap().complemented);
        assert!(!Cost::new(&plain, Side::Upper).unwrap().complemented);

        for query in [
            plain.clone().with_kind(QueryKind::steps(1, None)),
            plain
                .clone()
                .with_kind(QueryKind::steps(0, Some(2_000_000))),
            Query {
                scheduler: SchedulerScope::Own,
                ..plain
            },
        ] {
            assert!(Cost::new(&query, Side::Upper).is_none());
        }
    }
}
