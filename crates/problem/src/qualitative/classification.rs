//! What the graph alone says about a query.
//!
//! Qualitative analysis fixes some states at 0, 1 or infinity. At the open ones, the value is the optimum, over
//! the schedulers that surely reach a fixed finite state, of the reward on the way plus the value there.

use parasyn_model::graph::{
    Quantifier, Search, maximal_end_components, strongly_connected_components,
};
use parasyn_model::{Direction, Side, StateSet, all_states, complement, state_set};

use super::vanishing::surely_infinite;
use crate::{Measure, Query};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum StateClass {
    Zero,
    One,
    Infinite,
    Maybe,
}

/// How a proof shows that runs do not stay among the open states for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Termination {
    /// The inequalities suffice.
    NotNeeded,
    /// The choices that satisfy the inequalities lead out of the open states.
    ProperScheduler,
    /// Every cycle has a strict inequality.
    Strictness,
}

#[derive(Clone, Debug)]
pub struct Qualitative {
    pub status: Vec<StateClass>,
    /// Indexed by function: whether it counts as a transition or as a reward.
    pub positive: Vec<bool>,
    /// Whether a scheduler may be able to stay among the open states.
    pub may_linger: bool,
    /// Indexed by side.
    termination: [Termination; 2],
}

impl Qualitative {
    /// For valuations at which exactly the functions in `positive` are above zero.
    pub fn new(query: &Query, positive: Vec<bool>) -> Qualitative {
        let search: Search<'_> = Search {
            graph: &query.graph,
            positive: &positive,
        };
        let deterministic: bool = query.graph.is_deterministic();
        let (status, lingering): (Vec<StateClass>, Direction) = match &query.measure {
            Measure::Probability {
                allowed,
                target,
                negated,
            } => {
                let seeking: Direction = if *negated {
                    Direction::Minimize
                } else {
                    Direction::Maximize
                };
                let (never, surely) =
                    reachability(search, allowed, target, query.direction == seeking);
                let (zero, one) = if *negated {
                    (&surely, &never)
                } else {
                    (&never, &surely)
                };
                (statuses(zero, one, StateClass::One), seeking)
            }
            Measure::RewardUntil { target, .. } => {
                (reward_until(query, search, target), Direction::Minimize)
            }
            Measure::TotalReward { .. } => (total_reward(query, search), query.direction),
        };
        let may_linger: bool = !deterministic && query.direction == lingering;
        let mut termination: [Termination; 2] = [Termination::NotNeeded; 2];
        if may_linger {
            termination[query.direction.side().opposite() as usize] = Termination::ProperScheduler;
        }
        Qualitative {
            status,
            positive,
            may_linger,
            termination,
        }
    }

    /// For a bound on one side over valuations at which any function in `possible` may also be zero.
    ///
    /// Zero is a lower bound on a reward that may be infinite. If the `certain` functions are given, that is used only
    /// where the reward is surely infinite, since no finite value there tells anything; the other states are open.
    pub fn for_vanishing(
        query: &Query,
        possible: Vec<bool>,
        certain: Option<&[bool]>,
        side: Side,
    ) -> Qualitative {
        let mut qualitative: Qualitative = Qualitative::new(query, possible);
        let search: Search<'_> = Search {
            graph: &query.graph,
            positive: &qualitative.positive,
        };
        let everywhere: StateSet = all_states(query.graph.state_count());
        let forget_infinity = |status: &mut [StateClass]| {
            let given_up: StateSet = certain.map_or_else(
                || everywhere.clone(),
                |certain| surely_infinite(query, search.positive, certain),
            );
            for (state, status) in status
                .iter_mut()
                .enumerate()
                .filter(|entry| *entry.1 == StateClass::Infinite)
            {
                *status = if given_up[state] {
                    StateClass::Zero
                } else {
                    StateClass::Maybe
                };
            }
        };
        let mut termination: Termination = Termination::Strictness;
        match (&query.measure, side) {
            (
                Measure::Probability {
                    target,
                    negated: false,
                    ..
                },
                Side::Lower,
            ) => reopen(&mut qualitative.status, StateClass::One, target),
            (
                Measure::Probability {
                    target,
                    negated: true,
                    ..
                }
                | Measure::RewardUntil { target, .. },
                Side::Upper,
            ) => {
                reopen(&mut qualitative.status, StateClass::Zero, target);
            }
            (Measure::RewardUntil { target, .. }, Side::Lower) => {
                // Infinity is certain only when no path at all leads to the target.
                let can_reach_target: StateSet =
                    search.attract(target, &everywhere, Quantifier::SomeChoice, |_| true);
                if query
                    .graph
                    .initial()
                    .iter()
                    .any(|&state| can_reach_target[state as usize])
                {
                    forget_infinity(&mut qualitative.status);
                }
                termination = Termination::NotNeeded;
            }
            (Measure::TotalReward { .. }, Side::Lower) => forget_infinity(&mut qualitative.status),
            (Measure::TotalReward { .. }, Side::Upper) | (Measure::Probability { .. }, _) => {
                termination = Termination::NotNeeded
            }
        }
        qualitative.termination = [termination; 2];
        qualitative
    }

    /// Opens the states that reach an expected reward's target for free, for a search that needs their choices.
    pub fn reopen_free_states(&mut self, query: &Query) {
        if let Measure::RewardUntil { target, .. } = &query.measure {
            reopen(&mut self.status, StateClass::Zero, target);
        }
    }

    pub fn termination(&self, side: Side) -> Termination {
        self.termination[side as usize]
    }

    pub fn search<'a>(&'a self, query: &'a Query) -> Search<'a> {
        Search {
            graph: &query.graph,
            positive: &self.positive,
        }
    }

    #[inline]
    pub fn is_open(&self, state: usize) -> bool {
        self.status[state] == StateClass::Maybe
    }

    /// A choice that may lead to an infinite value is never the best: only a minimising scheduler meets one.
    #[inline]
    pub fn is_usable(&self, query: &Query, choice: usize) -> bool {
        query.is_probability()
            || self
                .search(query)
                .successors(choice)
                .all(|next| self.status[next] != StateClass::Infinite)
    }

    #[inline]
    pub fn is_free(&self, query: &Query, choice: usize) -> bool {
        !self.positive[query.reward(choice).index()]
    }
}

fn reopen(status: &mut [StateClass], claimed: StateClass, kept: &StateSet) {
    let reopened = status
        .iter_mut()
        .enumerate()
        .filter(|(state, status)| **status == claimed && !kept[*state]);
    reopened.for_each(|(_, status)| *status = StateClass::Maybe);
}

fn statuses(zero: &StateSet, other: &StateSet, other_status: StateClass) -> Vec<StateClass> {
    let mut status: Vec<StateClass> = vec![StateClass::Maybe; zero.len()];
    zero.ones()
        .for_each(|state| status[state] = StateClass::Zero);
    other.ones().for_each(|state| status[state] = other_status);
    status
}

/// The states that never and that surely reach `target`, under a scheduler that seeks it or shuns it.
fn reachability(
    search: Search<'_>,
    allowed: &StateSet,
    target: &StateSet,
    seeking: bool,
) -> (StateSet, StateSet) {
    let seeking: bool = seeking && !search.graph.is_deterministic();
    let quantifier: Quantifier = if seeking {
        Quantifier::SomeChoice
    } else {
        Quantifier::EveryChoice
    };
    let possible: StateSet = search.attract(target, allowed, quantifier, |_| true);
    let never: StateSet = complement(&possible);
    let surely: StateSet = if seeking {
        search.almost_surely(target, &possible, |_| true)
    } else {
        complement(
            &search.attract(&never, &complement(target), Quantifier::SomeChoice, |_| {
                true
            }),
        )
    };
    (never, surely)
}

fn is_paid(query: &Query, search: Search<'_>, choice: usize) -> bool {
    search.positive[query.reward(choice).index()]
}

/// The states of `through` from which some or every scheduler may earn something within `through`.
fn earning(
    query: &Query,
    search: Search<'_>,
    through: &StateSet,
    quantifier: Quantifier,
) -> StateSet {
    let paid = |choice: usize| is_paid(query, search, choice);
    let at_once: StateSet = state_set(through.len(), |state| {
        through[state]
            && match quantifier {
                Quantifier::SomeChoice => query.graph.choices(state).any(paid),
                Quantifier::EveryChoice => query.graph.choices(state).all(paid),
            }
    });
    search.attract(&at_once, through, quantifier, |choice| !paid(choice))
}

fn reward_until(query: &Query, search: Search<'_>, target: &StateSet) -> Vec<StateClass> {
    let everywhere: StateSet = all_states(target.len());
    let minimizing: bool =
        query.direction == Direction::Minimize && !query.graph.is_deterministic();
    let (_, finite) = reachability(search, &everywhere, target, minimizing);
    let zero: StateSet = if minimizing {
        search.almost_surely(target, &finite, |choice| !is_paid(query, search, choice))
    } else {
        complement(&earning(
            query,
            search,
            &complement(target),
            Quantifier::SomeChoice,
        ))
    };
    statuses(&zero, &complement(&finite), StateClass::Infinite)
}

fn total_reward(query: &Query, search: Search<'_>) -> Vec<StateClass> {
    let count: usize = query.graph.state_count();
    let everywhere: StateSet = all_states(count);
    if query.direction == Direction::Minimize || query.graph.is_deterministic() {
        return reward_until(
            query,
            search,
            &complement(&earning(
                query,
                search,
                &everywhere,
                Quantifier::EveryChoice,
            )),
        );
    }
    let earning: StateSet = earning(query, search, &everywhere, Quantifier::SomeChoice);
    let mut endless: StateSet = StateSet::with_capacity(count);
    strongly_connected_components(
        search,
        earning.ones(),
        |state| earning[state],
        |component| {
            for mut members in maximal_end_components(search, component, |_| true) {
                members.sort_unstable();
                let stays = |choice: usize| {
                    search
                        .successors(choice)
                        .all(|next| members.binary_search(&(next as u32)).is_ok())
                };
                let mut choices = members
                    .iter()
                    .flat_map(|&state| query.graph.choices(state as usize));
                if choices.any(|choice| is_paid(query, search, choice) && stays(choice)) {
                    endless.insert(members[0] as usize);
                }
            }
        },
    );
    let infinite: StateSet =
        search.attract(&endless, &everywhere, Quantifier::SomeChoice, |_| true);
    statuses(&complement(&earning), &infinite, StateClass::Infinite)
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::{Maximize, Minimize};
    use parasyn_model::Model;

    use super::StateClass::{Infinite, Maybe, One, Zero};
    use super::*;
    use crate::testing::{function, model, reach, reward_until, states, total_reward};

    /// State 0 can wait or toss a coin, and state 3 can retry until it reaches state 1.
    const WAIT_OR_TOSS: &str = "0:1 | 1:p 2:1-p; 1:1; 2:1; 1:p 3:1-p";

    fn analyse(model: &Model, query: &Query) -> Qualitative {
        Qualitative::new(query, model.functions.generically_positive())
    }

    #[test]
    fn only_a_maximising_scheduler_needs_to_be_proper_for_a_probability() {
        let model = model(WAIT_OR_TOSS);

        let greatest = analyse(&model, &reach(&model, &[1], Maximize));
        assert_eq!(greatest.status, [Maybe, One, Zero, One]);
        assert_eq!(
            greatest.termination(Side::Lower),
            Termination::ProperScheduler
        );
        assert_eq!(greatest.termination(Side::Upper), Termination::NotNeeded);

        let least = analyse(&model, &reach(&model, &[1], Minimize));
        assert_eq!(least.status, [Zero, One, Zero, One]);
        assert!(!least.may_linger);
    }

    #[test]
    fn negation_swaps_the_values_and_the_direction() {
        let model = model(WAIT_OR_TOSS);
        let measure = Measure::Probability {
            allowed: states(&model, &[0, 1, 2]),
            target: states(&model, &[1]),
            negated: true,
        };
        let least = analyse(&model, &Query::new(&model.graph, measure, Minimize));
        assert_eq!(least.status, [Maybe, Zero, One, One]);
        assert_eq!(least.termination(Side::Upper), Termination::ProperScheduler);
    }

    #[test]
    fn a_transition_of_probability_zero_is_not_taken() {
        let mut model = model(WAIT_OR_TOSS);
        let mut positive = model.functions.generically_positive();
        positive[function(&mut model.functions, "p").index()] = false;
        let analysis = Qualitative::new(&reach(&model, &[1], Maximize), positive);
        assert_eq!(analysis.status, [Zero, One, Zero, Zero]);
    }

    #[test]
    fn a_reward_is_infinite_where_the_target_may_be_missed() {
        let mut model = model("1:1 | 2:1; 1:1; 2:1; 1:1");
        let least = reward_until(&mut model, "1 0 0 0 0", &[1], Minimize);
        let analysis = analyse(&model, &least);
        assert_eq!(analysis.status, [Maybe, Zero, Infinite, Zero]);
        assert!(analysis.is_usable(&least, 0) && !analysis.is_usable(&least, 1));
        assert!(!analysis.is_free(&least, 0) && analysis.is_free(&least, 1));

        let greatest = Query {
            direction: Maximize,
            ..least
        };
        assert_eq!(
            analyse(&model, &greatest).status,
            [Infinite, Zero, Infinite, Zero]
        );
    }

    #[test]
    fn a_total_reward_is_infinite_only_in_an_end_component_with_a_reward() {
        let mut model = model("0:1 | 1:1; 1:1; 2:1 | 1:1");
        let greatest = total_reward(&mut model, "0 1 0 1 0", Maximize);
        assert_eq!(analyse(&model, &greatest).status, [Maybe, Zero, Infinite]);

        let least = Query {
            direction: Minimize,
            ..greatest
        };
        assert_eq!(analyse(&model, &least).status, [Zero, Zero, Zero]);
    }

    #[test]
    fn probability_one_is_no_lower_bound_where_transitions_may_vanish() {
        let model = model("1:p 0:1-p; 1:1");
        let query = reach(&model, &[1], Maximize);
        let possible = model.functions.generically_positive();

        let lower = Qualitative::for_vanishing(&query, possible.clone(), None, Side::Lower);
        assert_eq!(lower.status, [Maybe, One]);
        assert_eq!(lower.termination(Side::Lower), Termination::Strictness);

        let upper = Qualitative::for_vanishing(&query, possible, None, Side::Upper);
        assert_eq!(upper.status, [One, One]);
        assert_eq!(upper.termination(Side::Upper), Termination::NotNeeded);
    }

    #[test]
    fn infinity_is_no_lower_bound_where_transitions_may_vanish() {
        let mut model = model("1:p 2:1-p; 1:1; 2:1");
        let query = reward_until(&mut model, "1 0 0", &[1], Maximize);
        let possible = model.functions.generically_positive();
        let certain: Vec<bool> = (0..possible.len()).map(|index| index == 1).collect();

        let coarse = Qualitative::for_vanishing(&query, possible.clone(), None, Side::Lower);
        assert_eq!(coarse.status, [Zero, Zero, Zero]);
        let fine = Qualitative::for_vanishing(&query, possible, Some(&certain), Side::Lower);
        assert_eq!(fine.status, [Maybe, Zero, Zero]);
    }
}
