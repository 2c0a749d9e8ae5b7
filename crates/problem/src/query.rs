//! A number to compute for each state: a probability or an expected reward.

use std::sync::Arc;

use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::{
    Direction, FunctionId, FunctionTable, Graph, Rational, Rewards, Side, StateSet, all_states,
    state_set,
};

#[derive(Clone, Debug)]
pub struct Query {
    pub graph: Arc<Graph>,
    pub measure: Measure,
    /// What the scheduler does with the value; of no effect in a Markov chain.
    pub direction: Direction,
    /// So many steps pass before anything counts. They must stay in the allowed states.
    pub delay: u32,
    /// Only this many further steps count. Graph analysis and solvers take the [`Query::unfolded`] form.
    pub horizon: Option<u32>,
    /// Whether the unfolded form is so large that the steps are better taken one by one.
    pub is_stepped: bool,
    /// In a ctmc, the times that count.
    pub clock: Option<Box<Clock>>,
    /// If given, the value is the long-run average of a total reward.
    pub average: Option<Average>,
    /// Each state's total rate, where the time that passes in a ctmc matters.
    pub exit_rates: Option<Rewards>,
    /// The probability of the target is the one given that this set is reached. All states are then
    /// allowed. This too needs unfolding.
    pub condition: Option<StateSet>,
    /// Whether the direction picks the scheduler even where the problem seeks one, as in `Pmax<=b`.
    pub has_own_scheduler: bool,
}

#[derive(Clone, Debug)]
pub enum Measure {
    /// The probability of reaching `target` through `allowed`, or one minus it when `negated`.
    Probability {
        allowed: StateSet,
        target: StateSet,
        negated: bool,
    },
    /// The reward gathered until `target`; infinite if that may be missed.
    RewardUntil { rewards: Rewards, target: StateSet },
    /// The reward gathered for ever, or up to the horizon.
    TotalReward { rewards: Rewards },
}

/// A reward that has a start is the state's own, at that moment.
#[derive(Clone, Debug)]
pub struct Clock {
    /// Until then a run must stay in the allowed states.
    pub from: Option<Rational>,
    pub to: Option<Rational>,
}

/// What the rewards of a long-run average stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Average {
    /// What a step earns.
    Reward,
    /// 1 in the states whose share of the time is wanted, and 0 elsewhere.
    Share,
}

/// Each has its own solvers and proof rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PropertyClass {
    /// Bellman equations, once the query is unfolded.
    Plain,
    /// A time bound, or many steps.
    Transient,
    LongRun,
}

impl Query {
    pub fn new(graph: &Arc<Graph>, measure: Measure, direction: Direction) -> Query {
        Query {
            graph: Arc::clone(graph),
            measure,
            direction,
            delay: 0,
            horizon: None,
            is_stepped: false,
            clock: None,
            average: None,
            exit_rates: None,
            condition: None,
            has_own_scheduler: false,
        }
    }

    pub fn property_class(&self) -> PropertyClass {
        match self.average {
            Some(_) => PropertyClass::LongRun,
            None if self.clock.is_some() || self.is_stepped => PropertyClass::Transient,
            None => PropertyClass::Plain,
        }
    }

    /// Whether the measure on the graph says all, so that Bellman equations can be read off them.
    pub fn is_direct(&self) -> bool {
        !self.is_bounded() && self.condition.is_none() && self.average.is_none()
    }

    /// Whether it has a bound on the steps or on the time.
    pub fn is_bounded(&self) -> bool {
        self.delay > 0 || self.horizon.is_some() || self.clock.is_some()
    }

    /// Whether a run must get through some steps or some time before it can reach the target.
    pub fn is_delayed(&self) -> bool {
        self.delay > 0
            || self
                .clock
                .as_ref()
                .is_some_and(|clock| clock.from.is_some())
    }

    /// The rewards and the exit rates.
    pub fn lists(&self) -> impl Iterator<Item = &[FunctionId]> {
        self.rewards()
            .into_iter()
            .chain(self.exit_rates.as_ref().map(|rates| rates.as_slice()))
    }

    /// All that the value depends on, with repetitions.
    pub fn functions(&self) -> impl Iterator<Item = &FunctionId> {
        self.graph.functions().iter().chain(self.lists().flatten())
    }

    #[inline]
    pub fn rewards(&self) -> Option<&[FunctionId]> {
        match &self.measure {
            Measure::Probability { .. } => None,
            Measure::RewardUntil { rewards, .. } | Measure::TotalReward { rewards } => {
                Some(rewards)
            }
        }
    }

    #[inline]
    pub fn reward(&self, choice: usize) -> FunctionId {
        self.rewards()
            .map_or(FunctionId::ZERO, |rewards| rewards[choice])
    }

    pub fn is_probability(&self) -> bool {
        self.rewards().is_none()
    }

    pub fn target(&self) -> Option<&StateSet> {
        match &self.measure {
            Measure::Probability { target, .. } | Measure::RewardUntil { target, .. } => {
                Some(target)
            }
            Measure::TotalReward { .. } => None,
        }
    }

    pub fn allows(&self, state: usize) -> bool {
        !matches!(&self.measure, Measure::Probability { allowed, .. } if !allowed[state])
    }

    /// All states but those from which a probability's target is out of reach at every valuation.
    pub fn can_reach_target(&self, table: &FunctionTable) -> StateSet {
        let Measure::Probability {
            allowed, target, ..
        } = &self.measure
        else {
            return all_states(self.graph.state_count());
        };
        let search: Search<'_> = Search {
            graph: &self.graph,
            positive: &table.generically_positive(),
        };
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

    /// The same question on another graph: `origins` names the old state behind each new one, and `rewards` carries
    /// over a list with an entry for each choice.
    pub fn carried_to(
        &self,
        graph: &Arc<Graph>,
        origins: &[u32],
        mut rewards: impl FnMut(&[FunctionId]) -> Vec<FunctionId>,
    ) -> Query {
        let carry = |set: &StateSet| state_set(origins.len(), |state| set[origins[state] as usize]);
        let measure: Measure = match &self.measure {
            Measure::Probability {
                allowed,
                target,
                negated,
            } => Measure::Probability {
                allowed: carry(allowed),
                target: carry(target),
                negated: *negated,
            },
            Measure::RewardUntil {
                rewards: old,
                target,
            } => Measure::RewardUntil {
                rewards: Arc::new(rewards(old)),
                target: carry(target),
            },
            Measure::TotalReward { rewards: old } => Measure::TotalReward {
                rewards: Arc::new(rewards(old)),
            },
        };
        Query {
            graph: Arc::clone(graph),
            measure,
            condition: self.condition.as_ref().map(carry),
            exit_rates: self.exit_rates.as_ref().map(|old| Arc::new(rewards(old))),
            clock: self.clock.clone(),
            ..*self
        }
    }
}
