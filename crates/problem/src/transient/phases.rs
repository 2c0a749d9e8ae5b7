//! A bounded query as values at its end, and the phases through which they are carried back to the start.

use std::sync::Arc;

use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::{Rational, StateSet, all_states, complement, state_set};

use crate::{Clock, Measure, Query};

#[derive(Clone, Debug)]
pub struct TransientPhases {
    pub terminal_values: TerminalValues,
    /// The latest first. There is at least one.
    pub phases: Vec<Phase>,
    /// Whether each step adds its reward.
    pub earns: bool,
}

/// The values when the last phase is over.
#[derive(Clone, Debug)]
pub enum TerminalValues {
    /// 1 in these states, and 0 elsewhere.
    Indicator(StateSet),
    /// The reward of each state's first choice.
    Rewards,
    /// Those of a direct query, in which every state is initial.
    Tail(Box<Query>),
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

impl TransientPhases {
    /// The query is bounded. `possible` says for each function whether it may be above zero.
    pub fn new(query: &Query, possible: &[bool]) -> TransientPhases {
        let (delay, rest): (Option<Length>, Option<Length>) = match query.clock.as_deref().cloned()
        {
            Some(Clock { from, to }) => {
                let rest: Option<Rational> = to.map(|to| to - from.clone().unwrap_or_default());
                (from.map(Length::Time), rest.map(Length::Time))
            }
            None => (
                (query.delay > 0).then_some(Length::Steps(query.delay)),
                query.horizon.map(Length::Steps),
            ),
        };
        let everywhere: StateSet = all_states(query.graph.state_count());
        let Measure::Probability {
            allowed,
            target,
            negated,
        } = &query.measure
        else {
            let (earns, nowhere): (bool, StateSet) = (delay.is_none(), complement(&everywhere));
            let length: Length = delay.or(rest).unwrap_or(Length::Steps(0));
            let terminal_values: TerminalValues = if earns {
                TerminalValues::Indicator(nowhere.clone())
            } else {
                TerminalValues::Rewards
            };
            return TransientPhases {
                terminal_values,
                phases: vec![Phase {
                    length,
                    moving: everywhere,
                    ones: nowhere,
                }],
                earns,
            };
        };

        // A state that has lost need not move, and its rate then sets no pace.
        let search: Search<'_> = Search {
            graph: &query.graph,
            positive: possible,
        };
        let live: StateSet =
            allowed & &search.attract(target, allowed, Quantifier::SomeChoice, |_| true);
        let winning: StateSet = if *negated {
            complement(target)
        } else {
            target.clone()
        };
        let terminal_values: TerminalValues = if rest.is_some() {
            TerminalValues::Indicator(winning.clone())
        } else {
            let graph = Arc::new(query.graph.with_initial((0..target.len() as u32).collect()));
            TerminalValues::Tail(Box::new(Query::new(
                &graph,
                query.measure.clone(),
                query.direction,
            )))
        };
        let seeking = rest.map(|length| Phase {
            length,
            moving: &live & &complement(target),
            ones: winning,
        });
        let waiting = delay.map(|length| Phase {
            length,
            moving: live,
            ones: state_set(target.len(), |_| *negated),
        });
        TransientPhases {
            terminal_values,
            phases: seeking.into_iter().chain(waiting).collect(),
            earns: false,
        }
    }

    pub fn tail(&self) -> Option<&Query> {
        match &self.terminal_values {
            TerminalValues::Tail(query) => Some(query),
            TerminalValues::Indicator(_) | TerminalValues::Rewards => None,
        }
    }
}
