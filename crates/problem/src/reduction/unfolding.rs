//! Step bounds, turned into an acyclic graph of (state, steps taken) pairs.

use std::sync::Arc;

use parasyn_model::{
    Budget, FunctionId, Graph, GraphBuilder, StateSet, Stop, all_states, state_set,
};

use crate::conditioning::Conditional;
use crate::{Measure, PropertyClass, Query};

const MAX_UNFOLDED_TRANSITIONS: usize = 200_000_000;
/// Up to here an unfolding takes a few hundred megabytes at most, and has the tighter rules. Part of the certificate format.
const MAX_KEPT_TRANSITIONS: usize = 2_000_000;

impl Query {
    pub fn is_better_stepped(&self) -> bool {
        let counted = self.unfolds_beyond(MAX_KEPT_TRANSITIONS, &Budget::default());
        self.clock.is_none() && self.is_bounded() && counted == Ok(true)
    }

    /// The form that the solvers and rules of its family take.
    pub fn for_solving(&self, budget: &Budget) -> Result<Query, Stop> {
        if self.property_class() == PropertyClass::Plain {
            self.unfolded(budget)
        } else {
            Ok(self.clone())
        }
    }

    /// A direct query that has the same value at the initial states.
    pub fn unfolded(&self, budget: &Budget) -> Result<Query, Stop> {
        if let (Some(condition), Measure::Probability { target, .. }) =
            (&self.condition, &self.measure)
        {
            return Conditional {
                graph: &self.graph,
                target,
                condition,
            }
            .with_restarts(budget);
        } else if self.is_direct() {
            return Ok(self.clone());
        } else if self.clock.is_some() || self.average.is_some() {
            return Err(Stop::TooLarge(
                "a time bound or a long-run value has no finite unfolding".into(),
            ));
        }
        let last: u32 = self.steps();
        if self.unfolds_beyond(MAX_UNFOLDED_TRANSITIONS, budget)? {
            return Err(Stop::TooLarge(format!(
                "{last} steps unfold to more than {MAX_UNFOLDED_TRANSITIONS} transitions"
            )));
        }
        let mut builder: GraphBuilder = GraphBuilder::default();
        let mut origins: Vec<u32> = self.graph.initial().to_vec();
        let mut rewards: Vec<FunctionId> = Vec::new();
        let mut ends: Vec<usize> = Vec::new();
        let mut latest_copy: Vec<u32> = vec![0; self.graph.state_count()];
        let mut row: Vec<(u32, FunctionId)> = Vec::new();
        let mut first_counted: usize = usize::MAX;
        for step in 0..=last {
            let layer = builder.state_count()..origins.len();
            if step == self.delay {
                first_counted = layer.start;
            }
            // Without a horizon, the last layer leads to itself, and grows until it is closed.
            let is_endless: bool = step == last && self.horizon.is_none();
            let next_layer: usize = if is_endless { layer.start } else { layer.end };
            while builder.state_count() < if is_endless { origins.len() } else { layer.end } {
                let (copy, state): (usize, usize) = (
                    builder.state_count(),
                    origins[builder.state_count()] as usize,
                );
                if (step == last && !is_endless) || self.is_settled(state, step) {
                    builder.push_distinct([(copy as u32, FunctionId::ONE)]);
                    rewards.push(FunctionId::ZERO);
                    ends.push(copy);
                } else {
                    for choice in self.graph.choices(state) {
                        for (successor, function) in self.graph.row(choice) {
                            if (latest_copy[successor] as usize) < next_layer {
                                latest_copy[successor] = origins.len() as u32;
                                origins.push(successor as u32);
                            }
                            row.push((latest_copy[successor], function));
                        }
                        row.sort_unstable();
                        builder.push_distinct(row.drain(..));
                        rewards.push(if step < self.delay {
                            FunctionId::ZERO
                        } else {
                            self.reward(choice)
                        });
                    }
                }
                builder.end_state();
            }
            budget.check()?;

            if layer.is_empty() {
                break;
            }
        }
        let graph: Arc<Graph> =
            Arc::new(builder.finish((0..self.graph.initial().len() as u32).collect()));
        let measure: Measure = match &self.measure {
            Measure::Probability {
                target, negated, ..
            } => Measure::Probability {
                allowed: all_states(origins.len()),
                target: state_set(origins.len(), |copy| {
                    copy >= first_counted && target[origins[copy] as usize]
                }),
                negated: *negated,
            },
            _ => {
                let mut target: StateSet = StateSet::with_capacity(origins.len());
                target.extend(ends);
                Measure::RewardUntil {
                    rewards: Arc::new(rewards),
                    target,
                }
            }
        };
        Ok(Query {
            has_own_scheduler: self.has_own_scheduler,
            ..Query::new(&graph, measure, self.direction)
        })
    }

    /// The steps that are counted.
    pub fn steps(&self) -> u32 {
        self.delay.saturating_add(self.horizon.unwrap_or(0))
    }

    fn is_settled(&self, state: usize, step: u32) -> bool {
        let Measure::Probability {
            allowed, target, ..
        } = &self.measure
        else {
            return false;
        };
        !allowed[state] || (step >= self.delay && target[state])
    }

    /// Counts the transitions before any is stored.
    fn unfolds_beyond(&self, limit: usize, budget: &Budget) -> Result<bool, Stop> {
        let steps: u32 = self.steps();
        if steps == 0 || (steps as usize + 1).saturating_mul(self.graph.transition_count()) <= limit
        {
            return Ok(false);
        }
        let mut last_seen: Vec<u32> = vec![u32::MAX; self.graph.state_count()];
        let (mut layer, mut next): (Vec<u32>, Vec<u32>) =
            (self.graph.initial().to_vec(), Vec::new());
        let mut total: usize = 0;
        for step in 0..steps {
            budget.check()?;
            let mut size: usize = 0;
            for &state in &layer {
                let successors: &[u32] = &self.graph.targets()
                    [self.graph.transitions(self.graph.choices(state as usize))];
                let successors: &[u32] = if self.is_settled(state as usize, step) {
                    &[]
                } else {
                    successors
                };
                size += successors.len().max(1);
                next.extend(
                    successors.iter().filter(|&&to| {
                        std::mem::replace(&mut last_seen[to as usize], step) != step
                    }),
                );
            }
            // A layer that repeats does so until the end.
            let repeats: bool = next.len() == layer.len()
                && layer.iter().all(|&state| last_seen[state as usize] == step);
            total = total.saturating_add(size.saturating_mul(if repeats {
                (steps - step) as usize
            } else {
                1
            }));
            if total > limit || repeats || next.is_empty() {
                break;
            }
            std::mem::swap(&mut layer, &mut next);
            next.clear();
        }
        Ok(total > limit)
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
        let query = Query {
            horizon: Some(2),
            ..reach(&model, &[1], Maximize)
        };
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
        let query = Query {
            delay: 1,
            ..reach(&model, &[0], Maximize)
        };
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
        let query = Query {
            delay: 1,
            horizon: Some(1),
            ..total_reward(&mut model, "2 3 q", Maximize)
        };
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
            let query = Query {
                horizon: Some(steps),
                ..unbounded.clone()
            };
            assert_eq!(query.is_better_stepped(), expected);
        }
        let huge = Query {
            horizon: Some(u32::MAX),
            ..unbounded
        };
        assert!(matches!(
            huge.unfolded(&Budget::default()),
            Err(Stop::TooLarge(_))
        ));
    }

    #[test]
    fn a_long_run_average_has_no_unfolding() {
        let total = total_reward(&mut model(RETRY), "1 0", Maximize);
        let query = Query {
            average: Some(Average::Reward),
            ..total
        };
        assert!(query.unfolded(&Budget::default()).is_err());
        assert!(query.for_solving(&Budget::default()).is_ok());
    }

    #[test]
    fn an_exhausted_budget_stops_the_unfolding() {
        let query = Query {
            horizon: Some(2),
            ..reach(&model(RETRY), &[1], Maximize)
        };
        let budget = Budget {
            deadline: Some(std::time::Instant::now()),
            ..Budget::default()
        };
        assert_eq!(query.unfolded(&budget).err(), Some(Stop::TimeLimit));
    }
}
