//! Step bounds, turned into an acyclic graph of (state, steps taken) pairs.

use std::sync::Arc;

use parasyn_model::{Budget, FunctionId, Graph, GraphBuilder, StateSet, Stop, all_states, state_set};

use crate::conditioning::Conditional;
use crate::{Goal, Measure};

const MAX_UNFOLDED_TRANSITIONS: usize = 200_000_000;

impl Goal {
    /// A goal without a horizon or a condition that has the same value at the initial states.
    pub fn unfolded(&self, budget: &Budget) -> Result<Goal, Stop> {
        if let (Some(condition), Measure::Probability { target, .. }) = (&self.condition, &self.measure) {
            return Conditional { graph: &self.graph, target, condition }.with_restarts(budget);
        }
        let Some(horizon) = self.horizon else {
            return Ok(self.clone());
        };
        self.require_modest_unfolding(horizon, budget)?;
        let mut builder: GraphBuilder = GraphBuilder::default();
        let mut origins: Vec<u32> = self.graph.initial().to_vec();
        let mut rewards: Vec<FunctionId> = Vec::new();
        let mut ends: Vec<usize> = Vec::new();
        let mut latest_copy: Vec<u32> = vec![0; self.graph.state_count()];
        let mut row: Vec<(u32, FunctionId)> = Vec::new();
        for step in 0..=horizon {
            let layer = builder.state_count()..origins.len();
            for copy in layer.clone() {
                let state: usize = origins[copy] as usize;
                if step == horizon || self.is_settled(state) {
                    builder.push_distinct([(copy as u32, FunctionId::ONE)]);
                    rewards.push(FunctionId::ZERO);
                    ends.push(copy);
                } else {
                    for choice in self.graph.choices(state) {
                        for (successor, function) in self.graph.row(choice) {
                            if (latest_copy[successor] as usize) < layer.end {
                                latest_copy[successor] = origins.len() as u32;
                                origins.push(successor as u32);
                            }
                            row.push((latest_copy[successor], function));
                        }
                        row.sort_unstable();
                        builder.push_distinct(row.drain(..));
                        rewards.push(self.reward(choice));
                    }
                }
                builder.end_state();
            }
            budget.check()?;

            if layer.is_empty() {
                break;
            }
        }
        let graph: Arc<Graph> = Arc::new(builder.finish((0..self.graph.initial().len() as u32).collect()));
        let measure: Measure = match &self.measure {
            Measure::Probability { target, negated, .. } => Measure::Probability {
                allowed: all_states(origins.len()),
                target: state_set(origins.len(), |copy| target[origins[copy] as usize]),
                negated: *negated,
            },
            _ => {
                let mut target: StateSet = StateSet::with_capacity(origins.len());
                target.extend(ends);
                Measure::RewardUntil { rewards: Arc::new(rewards), target }
            }
        };
        Ok(Goal { has_own_scheduler: self.has_own_scheduler, ..Goal::new(&graph, measure, self.direction) })
    }

    fn is_settled(&self, state: usize) -> bool {
        matches!(&self.measure, Measure::Probability { allowed, target, .. } if target[state] || !allowed[state])
    }

    /// Counts the transitions before any is stored.
    fn require_modest_unfolding(&self, horizon: u32, budget: &Budget) -> Result<(), Stop> {
        if (horizon as usize + 1).saturating_mul(self.graph.transition_count()) <= MAX_UNFOLDED_TRANSITIONS {
            return Ok(());
        }
        let mut last_seen: Vec<u32> = vec![u32::MAX; self.graph.state_count()];
        let (mut layer, mut next): (Vec<u32>, Vec<u32>) = (self.graph.initial().to_vec(), Vec::new());
        let mut total: usize = 0;
        for step in 0..horizon {
            budget.check()?;
            let mut size: usize = 0;
            for &state in &layer {
                let successors: &[u32] =
                    &self.graph.targets()[self.graph.transitions(self.graph.choices(state as usize))];
                let successors: &[u32] = if self.is_settled(state as usize) { &[] } else { successors };
                size += successors.len().max(1);
                next.extend(
                    successors.iter().filter(|&&to| std::mem::replace(&mut last_seen[to as usize], step) != step),
                );
            }
            // A layer that repeats does so until the end.
            let repeats: bool =
                next.len() == layer.len() && layer.iter().all(|&state| last_seen[state as usize] == step);
            total = total.saturating_add(size.saturating_mul(if repeats { (horizon - step) as usize } else { 1 }));
            if total > MAX_UNFOLDED_TRANSITIONS {
                return Err(Stop::TooLarge(format!(
                    "{horizon} steps unfold to more than {MAX_UNFOLDED_TRANSITIONS} transitions"
                )));
            } else if repeats || next.is_empty() {
                break;
            }
            std::mem::swap(&mut layer, &mut next);
            next.clear();
        }
        Ok(())
    }
}
