//! Describes a step- or time-bounded query by *terminal values*, which hold at the end of the
//! bound, and by the phases through which these are carried back to time 0.
//!
//! The values are computed backwards, by `x_{k+1}(s) = r(s) + Σ_t P(s, t) · x_k(t)` or by its
//! analogue in continuous time. A *phase* is a stretch of steps or of time during which one set of
//! states follows this equation, while the others have the fixed value 0 or 1.
//!
//! | Query | Terminal values | Phases, the latest first |
//! |---|---|---|
//! | `P(A U[a,b] T)` | 1 in `T` | `b - a`, with `T` fixed at 1; then `a`, in which `T` is not special |
//! | `P(A U>=a T)` | Those of `P(A U T)` | `a` |
//! | `R(C<=b)` | 0 | `b`, with rewards |
//! | `R(I=a)` | The state rewards | `a`, without rewards |
//!
//! For a probability, states outside `A` are fixed at 0, except for the states of `T` during
//! `[a,b]`. A negated probability, `1 - P(...)`, swaps 0 and 1.

use std::sync::Arc;

use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{Graph, Rational, StateId, StateSet};
use parasyn_problem::{Measure, Query, QueryKind};

/// How the values of a bounded query are computed.
#[derive(Clone, Debug)]
pub struct TransientPhases {
    /// The values from which the computation starts.
    pub terminal_values: TerminalValues,
    /// In the order of the computation, so the latest in time comes first. There is at least one.
    pub phases: Vec<Phase>,
    /// Whether each step adds its reward to the value.
    pub accumulates_reward: bool,
}

/// The values at the time when all phases are over.
#[derive(Clone, Debug)]
pub enum TerminalValues {
    /// 1 in these states, and 0 elsewhere.
    Indicator(StateSet),
    /// The state rewards. For `R(I=a)`, all choices of a state have the reward of that state, so it
    /// is read from the first choice.
    Rewards,
    /// The values of this query, which is the original one without its bound. All its states are
    /// initial, so that a value is computed for each.
    Unbounded(Box<Query>),
}

/// A stretch of steps or of time with one set of fixed states.
#[derive(Clone, Debug)]
pub struct Phase {
    /// How long the phase lasts.
    pub length: Length,
    /// The states whose value is computed from their successors.
    pub moving: StateSet,
    /// A state outside `moving` has the value 1 if it is in this set, and 0 otherwise. The set may
    /// also contain moving states, for which it means nothing.
    ///
    /// In continuous time, the fixed values replace the later ones as soon as the phase is entered.
    /// In discrete time, the first backward step still reads the later values, and only its result
    /// has the fixed ones. So for `A U[a,b] T`, a state in `T` but not in `A` counts as 1 at step
    /// `a`, and as 0 at earlier steps.
    pub fixed_at_one: StateSet,
}

/// A duration.
#[derive(Clone, Debug)]
pub enum Length {
    /// A number of steps, in a DTMC or an MDP.
    Steps(u32),
    /// An amount of time, in a CTMC.
    Time(Rational),
}

/// The interval `[a, b]` of a query, as two consecutive durations.
struct Durations {
    /// `a`; `None` if the interval includes its start at 0. A time of 0 is still a delay: it stands
    /// for `U>0`, under which a state in `T` but not in `A` has the value 0, or for `R(I=0)`. The
    /// bounds `>=0` and `[0,b]` arrive here without a start.
    delay: Option<Length>,
    /// `b - a`; `None` if the interval has no end.
    window: Option<Length>,
}

impl Durations {
    fn of(query: &Query) -> Durations {
        match &query.kind {
            QueryKind::Steps(bound) => Durations {
                delay: (bound.delay > 0).then_some(Length::Steps(bound.delay)),
                window: bound.horizon.map(Length::Steps),
            },
            QueryKind::Time(bound) => {
                let start: Rational = bound.from.clone().unwrap_or(Rational::ZERO);
                Durations {
                    delay: bound.from.clone().map(Length::Time),
                    window: bound.to.as_ref().map(|end| Length::Time(end - start)),
                }
            }
            QueryKind::Direct | QueryKind::Conditional { .. } | QueryKind::LongRun { .. } => {
                Durations {
                    delay: None,
                    window: None,
                }
            }
        }
    }
}

impl TransientPhases {
    /// The phases of `query`, which must have a step bound or a time bound. `possible` says for
    /// each function of the model whether it may be above zero. The graph analysis uses only the
    /// transitions with such a function.
    pub fn new(query: &Query, possible: &[bool]) -> TransientPhases {
        let Measure::Probability {
            allowed,
            target,
            negated,
        } = &query.measure
        else {
            return TransientPhases::of_reward(query);
        };

        // States that cannot reach the target are fixed too. That saves work, and their exit rates
        // then do not raise the rate of uniformisation.
        let positive_graph = PositiveGraph {
            graph: &query.graph,
            positive: possible,
        };
        // The states with a path through `allowed` to `target`. Every choice may be used, so from
        // any other state no scheduler reaches the target, whether it minimises or maximises.
        let can_reach: StateSet =
            positive_graph.attract(target, allowed, Quantifier::SomeChoice, |_choice| true);
        // This includes the allowed target states, since a run must go on from them before `a`.
        let allowed_and_reaching: StateSet = allowed.intersection(&can_reach);

        let durations = Durations::of(query);
        let mut phases = Vec::<Phase>::new();
        let terminal_values = match durations.window {
            // Within the interval, reaching the target decides the formula.
            Some(length) => {
                // A fixed state outside the target violates the formula, so it has the value 1
                // exactly if the probability is negated. The same holds of a moving state when the
                // time is up, so this set also gives the terminal values.
                let fixed_at_one: StateSet = if *negated {
                    target.complement()
                } else {
                    target.clone()
                };
                phases.push(Phase {
                    length,
                    moving: allowed_and_reaching.intersection(&target.complement()),
                    fixed_at_one: fixed_at_one.clone(),
                });
                TerminalValues::Indicator(fixed_at_one)
            }
            None => TerminalValues::Unbounded(Box::new(unbounded_from_all_states(query))),
        };

        // Before the interval, reaching the target does not count. Every fixed state violates the
        // formula, and so has the value 0, or 1 if the probability is negated.
        if let Some(length) = durations.delay {
            phases.push(Phase {
                length,
                moving: allowed_and_reaching,
                fixed_at_one: StateSet::from_fn(target.capacity(), |_| *negated),
            });
        }
        TransientPhases {
            terminal_values,
            phases,
            accumulates_reward: false,
        }
    }

    /// The steps of all phases together; 0 in continuous time.
    pub fn step_count(&self) -> u64 {
        let counts = self.phases.iter().map(|phase| match phase.length {
            Length::Steps(count) => u64::from(count),
            Length::Time(_) => 0,
        });
        counts.sum()
    }

    /// The query that gives the terminal values, if the interval has no end.
    pub fn terminal_query(&self) -> Option<&Query> {
        match &self.terminal_values {
            TerminalValues::Unbounded(query) => Some(query),
            TerminalValues::Indicator(_) | TerminalValues::Rewards => None,
        }
    }

    /// The one phase of a reward, which is instantaneous if it has a delay and cumulative
    /// otherwise.
    ///
    /// In discrete time, `R(I=a)` is stored as the reward of one step after the delay `a`. The
    /// terminal values stand for that step, so the window is ignored. `R(I=0)` has no delay, and so
    /// is treated as cumulative over one step, which gives the same value: the reward of the first
    /// state. In continuous time, `R(I=a)` always has a delay, even if `a` is 0.
    fn of_reward(query: &Query) -> TransientPhases {
        let everywhere = StateSet::full(query.graph.state_count());
        let nowhere: StateSet = everywhere.complement();

        let durations = Durations::of(query);
        let is_cumulative: bool = durations.delay.is_none();
        let (terminal_values, length) = match durations.delay {
            Some(delay) => (TerminalValues::Rewards, delay),
            None => (
                TerminalValues::Indicator(nowhere.clone()),
                // A bound without a delay has an end, so the default is never used.
                durations.window.unwrap_or(Length::Steps(0)),
            ),
        };
        TransientPhases {
            terminal_values,
            phases: vec![Phase {
                length,
                moving: everywhere,
                fixed_at_one: nowhere,
            }],
            accumulates_reward: is_cumulative,
        }
    }
}

/// The query without its bound, and with every state initial.
fn unbounded_from_all_states(query: &Query) -> Query {
    let states: Vec<StateId> = query.graph.states().collect();
    let graph = Arc::<Graph>::new(query.graph.with_initial(states));
    Query::new(&graph, query.measure.clone(), query.direction)
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;
    use parasyn_problem::TimeBound;
    use parasyn_problem::testing::{members, model, number, reach, total_reward};

    use super::*;

    /// The target is state 1, which state 2 cannot reach.
    const CHAIN: &str = "1:p 2:1-p; 0:1; 2:1";

    #[test]
    fn the_target_is_fixed_within_the_interval_and_moves_before_it() {
        let model = model(CHAIN);
        let query = reach(&model, &[1], Maximize).with_kind(QueryKind::steps(2, Some(3)));
        let transient = TransientPhases::new(&query, &model.functions.generically_positive());
        let [within, before] = transient.phases.as_slice() else {
            panic!("{transient:?}");
        };
        assert!(matches!(within.length, Length::Steps(3)));
        assert_eq!(
            [&within.moving, &within.fixed_at_one].map(members),
            [[0], [1]]
        );
        assert!(matches!(before.length, Length::Steps(2)));
        assert_eq!(members(&before.moving), [0, 1]);
        assert!(before.fixed_at_one.is_empty() && transient.terminal_query().is_none());
    }

    #[test]
    fn an_interval_without_an_end_starts_from_the_unbounded_values() {
        let model = model(CHAIN);
        let query = reach(&model, &[1], Maximize).with_kind(QueryKind::Time(Box::new(TimeBound {
            from: Some(number("1/2")),
            to: None,
            exit_rates: Arc::default(),
        })));
        let transient = TransientPhases::new(&query, &model.functions.generically_positive());
        assert_eq!(transient.phases.len(), 1);
        let rest = transient.terminal_query().unwrap();
        assert!(rest.is_direct());
        assert_eq!(rest.graph.initial(), [0, 1, 2].map(StateId));
    }

    #[test]
    fn only_a_cumulative_reward_is_added_in_each_step() {
        let mut model = model(CHAIN);
        let total = total_reward(&mut model, "1 2 0", Maximize);
        for (delay, is_cumulative) in [(0, true), (4, false)] {
            let query = total.clone().with_kind(QueryKind::steps(delay, Some(1)));
            let transient = TransientPhases::new(&query, &model.functions.generically_positive());
            assert_eq!(transient.accumulates_reward, is_cumulative);
            let ends_in_rewards = matches!(transient.terminal_values, TerminalValues::Rewards);
            assert_eq!(ends_in_rewards, !is_cumulative);
        }
    }
}
