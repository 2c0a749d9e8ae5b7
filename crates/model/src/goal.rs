//! A number to compute for each state: a probability or an expected reward.

use std::sync::Arc;

use crate::{FunctionId, Graph, StateSet};

#[derive(Clone, Debug)]
pub struct Goal {
    pub graph: Arc<Graph>,
    pub measure: Measure,
    /// What the scheduler does with the value; of no effect in a Markov chain.
    pub direction: Direction,
    /// Only this many steps count. Frames and solvers take the [`Goal::unfolded`] form.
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

/// The reward of each choice.
pub type Rewards = Arc<Vec<FunctionId>>;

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

pub fn state_set(count: usize, mut member: impl FnMut(usize) -> bool) -> StateSet {
    let mut set: StateSet = StateSet::with_capacity(count);
    (0..count).for_each(|state| set.set(state, member(state)));
    set
}

pub fn all_states(count: usize) -> StateSet {
    let mut set: StateSet = StateSet::with_capacity(count);
    set.insert_range(..);
    set
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Minimize,
    Maximize,
}

impl Direction {
    pub fn opposite(self) -> Direction {
        self.side().opposite().direction()
    }

    /// The side towards which this direction pushes a value.
    #[inline]
    pub fn side(self) -> Side {
        match self {
            Direction::Minimize => Side::Lower,
            Direction::Maximize => Side::Upper,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    pub const BOTH: [Side; 2] = [Side::Lower, Side::Upper];

    #[inline]
    pub fn opposite(self) -> Side {
        match self {
            Side::Lower => Side::Upper,
            Side::Upper => Side::Lower,
        }
    }

    pub fn direction(self) -> Direction {
        match self {
            Side::Lower => Direction::Minimize,
            Side::Upper => Direction::Maximize,
        }
    }

    #[inline]
    pub fn sign(self) -> f64 {
        match self {
            Side::Lower => -1.0,
            Side::Upper => 1.0,
        }
    }

    /// Whether `value` lies strictly further to this side than `other`.
    #[inline]
    pub fn exceeds<T: PartialOrd>(self, value: &T, other: &T) -> bool {
        match self {
            Side::Lower => value < other,
            Side::Upper => value > other,
        }
    }

    /// Whichever lies further to this side.
    #[inline]
    pub fn outer<T: PartialOrd>(self, first: T, second: T) -> T {
        if self.exceeds(&second, &first) { second } else { first }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Less,
    AtMost,
    AtLeast,
    Greater,
}

impl Relation {
    /// The bound on a value that can prove this relation.
    pub fn side(self) -> Side {
        match self {
            Relation::Less | Relation::AtMost => Side::Upper,
            Relation::AtLeast | Relation::Greater => Side::Lower,
        }
    }

    pub fn negated(self) -> Relation {
        match self {
            Relation::Less => Relation::AtLeast,
            Relation::AtMost => Relation::Greater,
            Relation::AtLeast => Relation::Less,
            Relation::Greater => Relation::AtMost,
        }
    }

    pub fn holds<T: PartialOrd>(self, value: &T, threshold: &T) -> bool {
        match self {
            Relation::Less => value < threshold,
            Relation::AtMost => value <= threshold,
            Relation::AtLeast => value >= threshold,
            Relation::Greater => value > threshold,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Relation::Less => "<",
            Relation::AtMost => "<=",
            Relation::AtLeast => ">=",
            Relation::Greater => ">",
        }
    }
}
