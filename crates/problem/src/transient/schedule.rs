//! A bounded goal as values at its end, and the phases through which they are carried back to the start.

use std::sync::Arc;

use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::{Rational, StateSet, all_states, complement, state_set};

use crate::{Clock, Goal, Measure};

#[derive(Clone, Debug)]
pub struct Schedule {
    pub ending: Ending,
    /// The latest first. There is at least one.
    pub phases: Vec<Phase>,
    /// Whether each step adds its reward.
    pub earns: bool,
}

/// The values when the last phase is over.
#[derive(Clone, Debug)]
pub enum Ending {
    /// 1 in these states, and 0 elsewhere.
    Indicator(StateSet),
    /// The reward of each state's first choice.
    Rewards,
    /// Those of a direct goal, in which every state is initial.
    Tail(Box<Goal>),
}

#[derive(Clone, Debug)]
pub struct Phase {
    pub length: Length,
    pub moving: StateSet,
    /// The other states have value 1 if they are in this set, and else 0. The last of a number of steps still reads
    /// their later values.
    pub ones: StateSet,
}

#[derive(Clone, Debug)]
pub enum Length {
    Steps(u32),
    Time(Rational),
}

impl Schedule {
    /// The goal is bounded. `possible` says for each function whether it may be above zero.
    pub fn new(goal: &Goal, possible: &[bool]) -> Schedule {
        let (delay, rest): (Option<Length>, Option<Length>) = match goal.clock.as_deref().cloned() {
            Some(Clock { from, to }) => {
                let rest: Option<Rational> = to.map(|to| to - from.clone().unwrap_or_default());
                (from.map(Length::Time), rest.map(Length::Time))
            }
            None => ((goal.delay > 0).then_some(Length::Steps(goal.delay)), goal.horizon.map(Length::Steps)),
        };
        let everywhere: StateSet = all_states(goal.graph.state_count());
        let Measure::Probability { allowed, target, negated } = &goal.measure else {
            let (earns, nowhere): (bool, StateSet) = (delay.is_none(), complement(&everywhere));
            let length: Length = delay.or(rest).unwrap_or(Length::Steps(0));
            let ending: Ending = if earns { Ending::Indicator(nowhere.clone()) } else { Ending::Rewards };
            return Schedule { ending, phases: vec![Phase { length, moving: everywhere, ones: nowhere }], earns };
        };

        // A state that has lost need not move, and its rate then sets no pace.
        let search: Search<'_> = Search { graph: &goal.graph, positive: possible };
        let live: StateSet = allowed & &search.attract(target, allowed, Quantifier::SomeChoice, |_| true);
        let winning: StateSet = if *negated { complement(target) } else { target.clone() };
        let ending: Ending = if rest.is_some() {
            Ending::Indicator(winning.clone())
        } else {
            let graph = Arc::new(goal.graph.with_initial((0..target.len() as u32).collect()));
            Ending::Tail(Box::new(Goal::new(&graph, goal.measure.clone(), goal.direction)))
        };
        let seeking = rest.map(|length| Phase { length, moving: &live & &complement(target), ones: winning });
        let waiting = delay.map(|length| Phase { length, moving: live, ones: state_set(target.len(), |_| *negated) });
        Schedule { ending, phases: seeking.into_iter().chain(waiting).collect(), earns: false }
    }

    pub fn tail(&self) -> Option<&Goal> {
        match &self.ending {
            Ending::Tail(goal) => Some(goal),
            Ending::Indicator(_) | Ending::Rewards => None,
        }
    }
}
