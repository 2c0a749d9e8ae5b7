//! Step bounds, reduced to unbounded queries on the product of the model with a step counter.
//!
//! A step bound `[a, b]` has the *delay* `d = a` and the *horizon* `h = b - a`; without an upper
//! end it has no horizon. A query is *direct* if it has no bound, condition or long-run average.
//!
//! The product, or *unfolding*, has a copy `(s, k)` of each state `s` that a run can be in after
//! `k` steps, and the copies with one `k` form a *layer*. Targets and rewards count from layer `d`
//! on, and layer `d + h` is absorbing, so the product is acyclic apart from loops. Without a
//! horizon the counter stays at `d`, and that layer is a copy of the model.

use std::sync::Arc;

use parasyn_model::{Budget, FunctionId, Graph, StateId, StateSet, Stop};
use tracing::debug;

use super::conditioning::Conditional;
use super::explorer::{Explorer, LayeredNumbering, Memory, ProductState};
use super::product_query::Unfolding;
use crate::{Measure, PropertyClass, Query, QueryKind, StepBound, StepEvaluation};

/// A larger unfolding would take many gigabytes, and is refused.
const MAX_UNFOLDED_TRANSITIONS: usize = 200_000_000;

/// A larger unfolding is avoided by evaluating the query step by step. Up to this size an unfolding
/// takes a few hundred megabytes at most, and its proof rules give tighter bounds. The limit
/// decides which kind of proof a certificate must hold, so changing it would invalidate stored
/// certificates.
const MAX_PREFERRED_TRANSITIONS: usize = 2_000_000;

/// The same limit for a member of a family that has no real parameter to vary. Many such members
/// are evaluated, and none needs bounds over a box. Up to this size, an unfolding still decides a
/// value that equals its threshold.
const MAX_MEMBER_TRANSITIONS: usize = 50_000;

impl Query {
    /// Decides how a step bound is evaluated: step by step if its unfolding would be large. Leaves
    /// a query of any other kind as it is.
    pub fn choose_step_evaluation(&mut self) {
        self.unfold_only_up_to(MAX_PREFERRED_TRANSITIONS);
    }

    /// Like [`Query::choose_step_evaluation`], for a member of a family that has one valuation.
    pub fn prefer_steps(&mut self) {
        self.unfold_only_up_to(MAX_MEMBER_TRANSITIONS);
    }

    fn unfold_only_up_to(&mut self, max_transitions: usize) {
        let QueryKind::Steps(bound) = self.kind else {
            return;
        };
        // A proof for an interval model needs a strategy for each step.
        if self.nature.is_some() {
            return;
        }
        // The choice must depend on the query alone, since the checker of a certificate repeats it.
        // So the count runs under a budget without limits, and `Err` does not occur.
        let evaluation = match self.unfolding_exceeds(max_transitions, &Budget::default()) {
            Ok(true) => StepEvaluation::Stepped,
            Ok(false) | Err(_) => StepEvaluation::Unfolded,
        };
        self.kind = QueryKind::Steps(StepBound {
            evaluation,
            ..bound
        });
    }

    /// The query in the form that its solvers and proof rules take. A query of the class `Plain`,
    /// which is solved by Bellman equations, is made direct. One with a time bound, a step bound
    /// that is evaluated step by step, or a long-run average stays as it is.
    pub fn for_solving(&self, budget: &Budget) -> Result<Query, Stop> {
        Ok(self.unfolding_for_solving(budget)?.query)
    }

    /// [`Query::for_solving`], with the origins of its states.
    pub fn unfolding_for_solving(&self, budget: &Budget) -> Result<Unfolding, Stop> {
        if self.property_class() == PropertyClass::Plain {
            self.unfolding(budget)
        } else {
            Ok(self.on_the_model())
        }
    }

    fn on_the_model(&self) -> Unfolding {
        Unfolding {
            query: self.clone(),
            origins: None,
        }
    }

    /// A direct query that has the same values at the initial states. Fails for a time bound, a
    /// long-run average, and a step bound whose unfolding is too large.
    pub fn unfolded(&self, budget: &Budget) -> Result<Query, Stop> {
        Ok(self.unfolding(budget)?.query)
    }

    fn unfolding(&self, budget: &Budget) -> Result<Unfolding, Stop> {
        match &self.kind {
            QueryKind::Direct => Ok(self.on_the_model()),
            QueryKind::Steps(_) => self.unfold_steps(budget),
            QueryKind::Conditional { condition } => {
                let conditional = Conditional {
                    graph: &self.graph,
                    target: self.target().expect("a conditional query is a probability"),
                    condition,
                };
                // A run that misses the condition starts again, so only those that meet it count.
                conditional.with_restarts(budget)
            }
            QueryKind::Time(_) | QueryKind::LongRun { .. } => Err(Stop::TooLarge(
                "a time bound or a long-run value has no finite unfolding".into(),
            )),
        }
    }

    /// The number of steps that must be counted: the delay plus the horizon.
    pub fn steps(&self) -> u32 {
        self.delay().saturating_add(self.horizon().unwrap_or(0))
    }

    /// The query on the product with the step counter, unless that is too large.
    fn unfold_steps(&self, budget: &Budget) -> Result<Unfolding, Stop> {
        if self.unfolding_exceeds(MAX_UNFOLDED_TRANSITIONS, budget)? {
            return Err(Stop::TooLarge(format!(
                "{} steps unfold to more than {MAX_UNFOLDED_TRANSITIONS} transitions",
                self.steps()
            )));
        }

        budget.check()?;
        let initial: &[StateId] = self.graph.initial();
        let mut counter = StepCounter::new(self);
        let mut explorer = Explorer::new(LayeredNumbering::new(initial, self.graph.state_count()));
        explorer.explore_within(&mut counter, budget)?;
        let (graph, numbering) = explorer.finish(initial.len());
        debug!(
            steps = self.steps(),
            states = graph.state_count(),
            transitions = graph.transition_count(),
            "unfolded a step bound"
        );

        let measure: Measure = counter.into_measure(&numbering.origins);
        let query = Query {
            // Unfolding does not change which schedulers the query ranges over.
            scheduler: self.scheduler,
            nature: self.nature,
            ..Query::new(&Arc::new(graph), measure, self.direction)
        };
        Ok(Unfolding {
            query,
            origins: Some(numbering.origins),
        })
    }

    /// Whether a run that is in `state` after `step` steps has already met or violated the path
    /// formula of a probability.
    fn is_settled(&self, state: StateId, step: u32) -> bool {
        let Measure::Probability {
            allowed, target, ..
        } = &self.measure
        else {
            return false;
        };
        !allowed[state] || (step >= self.delay() && target[state])
    }

    /// Whether the layers before the last have more than `limit` transitions, found without
    /// building them. The last layer adds at most as many as the model has.
    ///
    /// If two consecutive layers of the delay have the same states, the count is only an upper
    /// bound, so the result may be true for a smaller unfolding.
    fn unfolding_exceeds(&self, limit: usize, budget: &Budget) -> Result<bool, Stop> {
        let graph: &Graph = &self.graph;
        let steps: u32 = self.steps();
        let upper_bound: usize = (steps as usize + 1).saturating_mul(graph.transition_count());
        if steps == 0 || upper_bound <= limit {
            return Ok(false);
        }

        // For each state, the latest step at which a transition has led to it; `u32::MAX` if none
        // has.
        let mut last_entered: Vec<u32> = vec![u32::MAX; graph.state_count()];
        let mut layer: Vec<StateId> = graph.initial().to_vec();
        let mut next_layer = Vec::<StateId>::new();
        let mut total: usize = 0;
        for step in 0..steps {
            budget.check()?;
            let mut layer_transitions: usize = 0;
            for &state in &layer {
                let successors: &[StateId] = self.unfolded_successors(state, step);
                // A settled state has no successors here, but gets a loop in the unfolding.
                layer_transitions += successors.len().max(1);
                for &successor in successors {
                    if last_entered[successor] != step {
                        last_entered[successor] = step;
                        next_layer.push(successor);
                    }
                }
            }

            // If a layer has the same states as the next one, so have all later layers, and it is
            // counted for all remaining steps. This counts too many transitions if the delay is
            // still running: at its end the targets become absorbing, which can only make the later
            // layers smaller.
            let repeats: bool = next_layer.len() == layer.len()
                && layer.iter().all(|&state| last_entered[state] == step);
            if repeats {
                let remaining: usize = layer_transitions.saturating_mul((steps - step) as usize);
                return Ok(total.saturating_add(remaining) > limit);
            }

            total = total.saturating_add(layer_transitions);
            if total > limit || next_layer.is_empty() {
                break;
            }
            std::mem::swap(&mut layer, &mut next_layer);
            next_layer.clear();
        }
        Ok(total > limit)
    }

    /// The targets of all transitions of `state`, or none if it is settled after `step` steps.
    fn unfolded_successors(&self, state: StateId, step: u32) -> &[StateId] {
        if self.is_settled(state, step) {
            return &[];
        }
        &self.graph.targets()[self.graph.transitions(self.graph.choices(state))]
    }
}

/// The memory that counts the steps taken, and what it records about the product.
struct StepCounter<'a> {
    query: &'a Query,
    /// The counter stays at this value.
    last_step: u32,
    /// The number of copies in the layers before the delay is over. They come first.
    delayed_count: usize,
    /// The reward of each choice of the product.
    rewards: Vec<FunctionId>,
    /// The copies that were made absorbing.
    absorbing: Vec<StateId>,
}

impl<'a> StepCounter<'a> {
    fn new(query: &'a Query) -> StepCounter<'a> {
        StepCounter {
            query,
            last_step: query.steps(),
            delayed_count: 0,
            rewards: Vec::new(),
            absorbing: Vec::new(),
        }
    }

    /// The unbounded measure on the explored product, whose copy `i` is of the state `origins[i]`.
    fn into_measure(self, origins: &[StateId]) -> Measure {
        let count: usize = origins.len();
        if let Measure::Probability {
            target, negated, ..
        } = &self.query.measure
        {
            // The copies of states that are not allowed are absorbing, so all can be allowed.
            return Measure::Probability {
                allowed: StateSet::full(count),
                target: StateSet::from_fn(count, |copy| {
                    copy.index() >= self.delayed_count && target[origins[copy]]
                }),
                negated: *negated,
            };
        }

        // A step bound on a reward always has a horizon, and a reward has no settled states. So the
        // absorbing copies are exactly those of the last layer, and rewards count until a run gets
        // there.
        let mut target = StateSet::empty(count);
        target.extend(self.absorbing);
        Measure::RewardUntil {
            rewards: Arc::new(self.rewards),
            target,
        }
    }
}

impl Memory for StepCounter<'_> {
    type Value = u32;
    type Numbering = LayeredNumbering;

    #[inline]
    fn enter(&self, from: ProductState<u32>, successor: StateId) -> ProductState<u32> {
        ProductState {
            state: successor,
            memory: from.memory.saturating_add(1).min(self.last_step),
        }
    }

    #[inline]
    fn add_choices(&mut self, from: ProductState<u32>, explorer: &mut Explorer<Self>) {
        let query: &Query = self.query;
        let state: StateId = from.state;
        let step: u32 = from.memory;
        let is_delayed: bool = step < query.delay();
        if is_delayed {
            self.delayed_count += 1;
        }

        let is_at_horizon: bool = step == self.last_step && query.horizon().is_some();
        if is_at_horizon || query.is_settled(state, step) {
            let copy: StateId = explorer.current();
            explorer.add_jump(copy);
            self.rewards.push(FunctionId::ZERO);
            self.absorbing.push(copy);
            return;
        }

        for choice in query.graph.choices(state) {
            explorer.copy_choice(self, from, &query.graph, choice);
            self.rewards.push(if is_delayed {
                FunctionId::ZERO
            } else {
                query.reward(choice)
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;

    use super::*;
    use crate::Average;
    use crate::testing::{assert_functions, assert_graph, members, model, reach, total_reward};

    const RETRY: &str = "0:1-p 1:p; 1:1";

    #[test]
    fn the_copies_are_numbered_layer_by_layer() {
        let model = model(RETRY);
        let query = reach(&model, &[1], Maximize).with_kind(QueryKind::steps(0, Some(2)));
        let unfolded = query.unfolded(&Budget::default()).unwrap();
        assert_graph(
            &unfolded.graph,
            &model.functions,
            "1:1-p 2:p; 3:1-p 4:p; 2:1; 3:1; 4:1",
        );
        assert_eq!(members(unfolded.target().unwrap()), [2, 4]);
        assert!(unfolded.is_direct());
    }

    #[test]
    fn the_target_counts_only_after_the_delay_and_the_last_layer_is_closed() {
        let model = model("1:1; 0:p 2:1-p; 2:1");
        let query = reach(&model, &[0], Maximize).with_kind(QueryKind::steps(1, None));
        let unfolded = query.unfolded(&Budget::default()).unwrap();
        assert_graph(
            &unfolded.graph,
            &model.functions,
            "1:1; 2:p 3:1-p; 2:1; 3:1",
        );
        assert_eq!(members(unfolded.target().unwrap()), [2]);
    }

    #[test]
    fn rewards_count_between_the_delay_and_the_horizon() {
        let mut model = model("0:1 | 1:1; 1:1");
        let query =
            total_reward(&mut model, "2 3 q", Maximize).with_kind(QueryKind::steps(1, Some(1)));
        let unfolded = query.unfolded(&Budget::default()).unwrap();
        assert_graph(
            &unfolded.graph,
            &model.functions,
            "1:1 | 2:1; 3:1 | 4:1; 4:1; 3:1; 4:1",
        );
        assert_functions(
            unfolded.rewards().unwrap(),
            &model.functions,
            "0 0 2 3 q 0 0",
        );
        assert_eq!(members(unfolded.target().unwrap()), [3, 4]);
    }

    #[test]
    fn a_large_unfolding_is_stepped_and_a_huge_one_is_refused() {
        let unbounded = reach(&model(RETRY), &[1], Maximize);
        for (steps, expected) in [(666_667, false), (666_668, true)] {
            let mut query = unbounded
                .clone()
                .with_kind(QueryKind::steps(0, Some(steps)));
            query.choose_step_evaluation();
            assert_eq!(query.property_class() == PropertyClass::Transient, expected);
        }
        let huge = unbounded.with_kind(QueryKind::steps(0, Some(u32::MAX)));
        assert!(matches!(
            huge.unfolded(&Budget::default()),
            Err(Stop::TooLarge(_))
        ));
    }

    #[test]
    fn a_long_run_average_has_no_unfolding() {
        let total = total_reward(&mut model(RETRY), "1 0", Maximize);
        let query = total.with_kind(QueryKind::LongRun {
            average: Average::Reward,
            exit_rates: None,
        });
        assert!(query.unfolded(&Budget::default()).is_err());
        assert!(query.for_solving(&Budget::default()).is_ok());
    }

    #[test]
    fn an_exhausted_budget_stops_the_unfolding() {
        let query = reach(&model(RETRY), &[1], Maximize).with_kind(QueryKind::steps(0, Some(2)));
        let budget = Budget {
            deadline: Some(std::time::Instant::now()),
            ..Budget::default()
        };
        assert_eq!(query.unfolded(&budget).err(), Some(Stop::TimeLimit));
    }
}
