//! A number to compute for each state: a probability or an expected reward.

use std::sync::Arc;

use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::{Direction, FunctionId, FunctionTable, Graph, Rewards, Side, StateSet, all_states, state_set};

#[derive(Clone, Debug)]
pub struct Goal {
    pub graph: Arc<Graph>,
    pub measure: Measure,
    /// What the scheduler does with the value; of no effect in a Markov chain.
    pub direction: Direction,
    /// Only this many steps count. Graph analysis and solvers take the [`Goal::unfolded`] form.
    pub horizon: Option<u32>,
    /// The probability of the target is the one given that this set is reached. All states are then
    /// allowed. This too needs unfolding.
    pub condition: Option<StateSet>,
    /// Whether the direction picks the scheduler even where the problem seeks one, as in `Pmax<=b`.
    pub has_own_scheduler: bool,
}

#[derive(Clone, Debug)]
pub enum Measure {
    /// The probability of reaching `target` through `allowed`, or one minus it when `negated`.
    Probability { allowed: StateSet, target: StateSet, negated: bool },
    /// The reward gathered until `target`; infinite if that may be missed.
    RewardUntil { rewards: Rewards, target: StateSet },
    /// The reward gathered for ever, or up to the horizon.
    TotalReward { rewards: Rewards },
}

impl Goal {
    pub fn new(graph: &Arc<Graph>, measure: Measure, direction: Direction) -> Goal {
        Goal { graph: Arc::clone(graph), measure, direction, horizon: None, condition: None, has_own_scheduler: false }
    }

    pub fn needs_unfolding(&self) -> bool {
        self.horizon.is_some() || self.condition.is_some()
    }

    #[inline]
    pub fn rewards(&self) -> Option<&[FunctionId]> {
        match &self.measure {
            Measure::Probability { .. } => None,
            Measure::RewardUntil { rewards, .. } | Measure::TotalReward { rewards } => Some(rewards),
        }
    }

    #[inline]
    pub fn reward(&self, choice: usize) -> FunctionId {
        self.rewards().map_or(FunctionId::ZERO, |rewards| rewards[choice])
    }

    pub fn is_probability(&self) -> bool {
        self.rewards().is_none()
    }

    pub fn target(&self) -> Option<&StateSet> {
        match &self.measure {
            Measure::Probability { target, .. } | Measure::RewardUntil { target, .. } => Some(target),
            Measure::TotalReward { .. } => None,
        }
    }

    /// All states but those from which a probability's target is out of reach at every valuation.
    pub fn hopeful(&self, table: &FunctionTable) -> StateSet {
        let Measure::Probability { allowed, target, .. } = &self.measure else {
            return all_states(self.graph.state_count());
        };
        let search: Search<'_> = Search { graph: &self.graph, positive: &table.generically_positive() };
        search.attract(target, allowed, Quantifier::SomeChoice, |_| true)
    }

    /// What no value lies beyond.
    pub fn extreme(&self, side: Side) -> f64 {
        match side {
            Side::Lower => 0.0,
            Side::Upper if self.is_probability() => 1.0,
            Side::Upper => f64::INFINITY,
        }
    }

    /// What a run gets that stays among the open states for ever, and earns nothing there.
    pub fn value_of_staying(&self) -> f64 {
        match self.measure {
            Measure::Probability { negated, .. } => u8::from(negated).into(),
            Measure::RewardUntil { .. } => f64::INFINITY,
            Measure::TotalReward { .. } => 0.0,
        }
    }

    /// The same question on another graph: `origins` names the old state behind each new one.
    pub fn carried_to(
        &self,
        graph: &Arc<Graph>,
        origins: &[u32],
        rewards: impl FnOnce(&[FunctionId]) -> Vec<FunctionId>,
    ) -> Goal {
        let carry = |set: &StateSet| state_set(origins.len(), |state| set[origins[state] as usize]);
        let measure: Measure = match &self.measure {
            Measure::Probability { allowed, target, negated } => {
                Measure::Probability { allowed: carry(allowed), target: carry(target), negated: *negated }
            }
            Measure::RewardUntil { rewards: old, target } => {
                Measure::RewardUntil { rewards: Arc::new(rewards(old)), target: carry(target) }
            }
            Measure::TotalReward { rewards: old } => Measure::TotalReward { rewards: Arc::new(rewards(old)) },
        };
        Goal { graph: Arc::clone(graph), measure, condition: self.condition.as_ref().map(carry), ..*self }
    }
}
