//! The states whose value is 0, 1 or infinite, found by graph searches.
//!
//! For probabilities these are the usual precomputations `Prob0` and `Prob1`, for some or for all
//! schedulers (Baier and Katoen, *Principles of Model Checking*, section 10.6.1). A reward until a
//! target is infinite where the target may be missed. A total reward is infinite where an end
//! component with a reward can be reached, or cannot be avoided.
//!
//! The other states are the *maybe states*. A scheduler is *proper* if it leads from them to a state
//! with a fixed finite value with probability 1. The value of a maybe state is the optimum, over
//! the proper schedulers, of the reward on the way plus that fixed value.

use parasyn_model::graph::{
    PositiveGraph, Quantifier, maximal_end_components, strongly_connected_components,
};
use parasyn_model::{ChoiceId, Direction, Side, StateId, StateSet};

use super::vanishing::surely_infinite;
use crate::{Measure, Query};

/// What graph analysis says about the value of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum StateClass {
    /// The value is 0.
    Zero,
    /// The value is 1; only for a probability.
    One,
    /// The value is infinite; only for a reward.
    Infinite,
    /// The value must be computed.
    Maybe,
}

/// How a proof of a bound must show that runs do not stay among the maybe states for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Termination {
    /// The Bellman inequalities suffice.
    NotNeeded,
    /// The choices that satisfy the inequalities must lead out of the maybe states.
    ProperScheduler,
    /// Every cycle must have a strict inequality.
    Strictness,
}

/// The result of graph analysis for one direct query.
#[derive(Clone, Debug)]
pub struct Qualitative {
    /// The class of each state.
    pub classes: Vec<StateClass>,
    /// Indexed by function: whether it counts as a transition or as a reward.
    pub positive: Vec<bool>,
    /// Whether there may be a scheduler that stays among the maybe states for ever.
    pub may_have_end_components: bool,
    /// Indexed by the side of the bound.
    termination: [Termination; 2],
}

impl Qualitative {
    /// The analysis for valuations at which exactly the functions in `positive` are above zero.
    pub fn new(query: &Query, positive: Vec<bool>) -> Qualitative {
        let search = PositiveGraph {
            graph: &query.graph,
            positive: &positive,
        };
        let classes: Vec<StateClass> = match &query.measure {
            Measure::Probability {
                allowed,
                target,
                negated,
            } => {
                let direction: Direction = reaching_direction(query.direction, *negated);
                let Reachability { never, surely } =
                    reachability(search, allowed, target, direction);
                if *negated {
                    classify(&surely, &never, StateClass::One)
                } else {
                    classify(&never, &surely, StateClass::One)
                }
            }
            Measure::RewardUntil { target, .. } => classify_reward_until(query, search, target),
            Measure::TotalReward { .. } => classify_total_reward(query, search),
        };

        // A bound against the scheduler's direction claims that some scheduler attains it, and that
        // scheduler must be proper.
        let may_have_end_components: bool = may_have_end_components(query);
        let mut termination: [Termination; 2] = [Termination::NotNeeded; 2];
        if may_have_end_components {
            termination[query.direction.side().opposite() as usize] = Termination::ProperScheduler;
        }
        Qualitative {
            classes,
            positive,
            may_have_end_components,
            termination,
        }
    }

    /// The analysis for a bound on one side, over valuations at which the functions in `possible`
    /// may be positive or zero. The fixed values are then bounds on that side.
    ///
    /// `certain` has functions that are positive at all these valuations. Without it, every state
    /// whose reward may be infinite gets the lower bound 0.
    pub fn for_vanishing(
        query: &Query,
        possible: Vec<bool>,
        certain: Option<&[bool]>,
        side: Side,
    ) -> Qualitative {
        // Start from the graph with all possible transitions, and withdraw what their loss can break.
        let mut analysis = Qualitative::new(query, possible);
        let termination = match (&query.measure, side) {
            // A lower bound on reaching the target: the way to it may vanish.
            (
                Measure::Probability {
                    target,
                    negated: false,
                    ..
                },
                Side::Lower,
            ) => {
                analysis.reopen(StateClass::One, target);
                Termination::Strictness
            }
            (
                Measure::Probability {
                    target,
                    negated: true,
                    ..
                },
                Side::Upper,
            ) => {
                analysis.reopen(StateClass::Zero, target);
                Termination::Strictness
            }
            // An upper bound on reaching the target: an unreachable target stays unreachable.
            (Measure::Probability { .. }, _) => Termination::NotNeeded,

            // A reward of 0 becomes infinite if the way to the target vanishes.
            (Measure::RewardUntil { target, .. }, Side::Upper) => {
                analysis.reopen(StateClass::Zero, target);
                Termination::Strictness
            }
            (Measure::RewardUntil { target, .. }, Side::Lower) => {
                // If no path at all leads to the target, the reward stays infinite.
                if analysis.can_initially_reach(query, target) {
                    analysis.withdraw_infinite(query, certain);
                }
                Termination::NotNeeded
            }

            (Measure::TotalReward { .. }, Side::Upper) => Termination::NotNeeded,
            (Measure::TotalReward { .. }, Side::Lower) => {
                analysis.withdraw_infinite(query, certain);
                Termination::Strictness
            }
        };
        analysis.termination = [termination; 2];
        analysis
    }

    /// Makes maybe states of those that reach a reward's target without any reward, for a search
    /// that needs to know their choices.
    pub fn reopen_free_states(&mut self, query: &Query) {
        if let Measure::RewardUntil { target, .. } = &query.measure {
            self.reopen(StateClass::Zero, target);
        }
    }

    /// What a proof of a bound on this side must show about termination.
    pub fn termination(&self, side: Side) -> Termination {
        self.termination[side as usize]
    }

    /// The query's graph with the transitions that count in this analysis.
    pub fn search<'a>(&'a self, query: &'a Query) -> PositiveGraph<'a> {
        PositiveGraph {
            graph: &query.graph,
            positive: &self.positive,
        }
    }

    /// Whether this is a maybe state.
    #[inline]
    pub fn is_maybe(&self, state: StateId) -> bool {
        self.classes[state] == StateClass::Maybe
    }

    /// Whether the choice has no successor with an infinite value. A maybe state has other choices
    /// only under a minimising scheduler, for which they are never optimal.
    #[inline]
    pub fn is_usable(&self, query: &Query, choice: ChoiceId) -> bool {
        query.is_probability()
            || self
                .search(query)
                .successors(choice)
                .all(|next| self.classes[next] != StateClass::Infinite)
    }

    /// Whether the reward of the choice is zero.
    #[inline]
    pub fn is_free(&self, query: &Query, choice: ChoiceId) -> bool {
        !has_reward(query, self.search(query), choice)
    }

    /// Makes maybe states of the states in `class` that are not in `target`.
    fn reopen(&mut self, class: StateClass, target: &StateSet) {
        for (state, classes) in StateId::enumerate(self.classes.iter_mut()) {
            if *classes == class && !target[state] {
                *classes = StateClass::Maybe;
            }
        }
    }

    /// Whether there is a path to `target` from some initial state.
    fn can_initially_reach(&self, query: &Query, target: &StateSet) -> bool {
        let everywhere = StateSet::full(query.graph.state_count());
        let can_reach: StateSet =
            self.search(query)
                .attract(target, &everywhere, Quantifier::SomeChoice, |_| true);
        query.graph.initial().iter().any(|&state| can_reach[state])
    }

    /// Reclassifies the infinite states for a lower bound, since their reward may be finite where
    /// transitions vanish.
    ///
    /// They become maybe states, except where the reward is infinite at every valuation. The
    /// equations have no finite solution there, so these states get the trivial lower bound 0.
    /// Without the `certain` functions, all infinite states get that bound.
    fn withdraw_infinite(&mut self, query: &Query, certain: Option<&[bool]>) {
        let bounded_by_zero: StateSet = match certain {
            Some(certain) => surely_infinite(query, &self.positive, certain),
            None => StateSet::full(query.graph.state_count()),
        };
        for (state, classes) in StateId::enumerate(self.classes.iter_mut()) {
            if *classes == StateClass::Infinite {
                *classes = if bounded_by_zero[state] {
                    StateClass::Zero
                } else {
                    StateClass::Maybe
                };
            }
        }
    }
}

/// What a scheduler does to the probability of reaching the target, if it moves the query's value
/// in `direction`.
fn reaching_direction(direction: Direction, negated: bool) -> Direction {
    if negated {
        direction.opposite()
    } else {
        direction
    }
}

/// Whether the maybe states may contain an end component. If staying in one serves the scheduler
/// best, then its states have a fixed value, and are no maybe states.
fn may_have_end_components(query: &Query) -> bool {
    if query.graph.is_deterministic() {
        return false;
    }
    match query.measure {
        Measure::Probability { negated, .. } => {
            reaching_direction(query.direction, negated) == Direction::Maximize
        }
        Measure::RewardUntil { .. } => query.direction == Direction::Minimize,
        Measure::TotalReward { .. } => true,
    }
}

/// Gives the states in `other` the class `other_class`, the remaining ones in `zero` the class
/// zero, and makes maybe states of the rest.
fn classify(zero: &StateSet, other: &StateSet, other_class: StateClass) -> Vec<StateClass> {
    let mut classes: Vec<StateClass> = vec![StateClass::Maybe; zero.capacity()];
    for state in zero.members() {
        classes[state] = StateClass::Zero;
    }
    for state in other.members() {
        classes[state] = other_class;
    }
    classes
}

/// The states that reach a target with probability 0, and those that do with probability 1.
struct Reachability {
    never: StateSet,
    surely: StateSet,
}

/// Where the least or greatest probability of `allowed U target` is 0 or 1.
fn reachability(
    search: PositiveGraph<'_>,
    allowed: &StateSet,
    target: &StateSet,
    direction: Direction,
) -> Reachability {
    if direction == Direction::Maximize && !search.graph.is_deterministic() {
        let can_reach: StateSet = search.attract(target, allowed, Quantifier::SomeChoice, |_| true);
        return Reachability {
            never: can_reach.complement(),
            surely: search.almost_surely(target, &can_reach, |_| true),
        };
    }

    let cannot_avoid: StateSet = search.attract(target, allowed, Quantifier::EveryChoice, |_| true);
    let never: StateSet = cannot_avoid.complement();
    let may_miss: StateSet =
        search.attract(&never, &target.complement(), Quantifier::SomeChoice, |_| {
            true
        });
    Reachability {
        never,
        surely: may_miss.complement(),
    }
}

#[inline]
fn has_reward(query: &Query, search: PositiveGraph<'_>, choice: ChoiceId) -> bool {
    search.positive[query.reward(choice).index()]
}

/// The states of `through` from which some or every scheduler collects a reward with positive
/// probability before it leaves `through`.
fn collecting_reward(
    query: &Query,
    search: PositiveGraph<'_>,
    through: &StateSet,
    quantifier: Quantifier,
) -> StateSet {
    let at_once = StateSet::from_fn(through.capacity(), |state| {
        let mut choices = query.graph.choices(state);
        through[state]
            && match quantifier {
                Quantifier::SomeChoice => choices.any(|choice| has_reward(query, search, choice)),
                Quantifier::EveryChoice => choices.all(|choice| has_reward(query, search, choice)),
            }
    });
    // A choice with a reward counts wherever it leads, so only the others must lead into the set.
    search.attract(&at_once, through, quantifier, |choice| {
        !has_reward(query, search, choice)
    })
}

/// The classes for the reward of `query` until `target`.
fn classify_reward_until(
    query: &Query,
    search: PositiveGraph<'_>,
    target: &StateSet,
) -> Vec<StateClass> {
    // Missing the target gives an infinite reward, so a scheduler that minimises the reward
    // maximises the probability of reaching the target, and the other way round.
    let everywhere = StateSet::full(target.capacity());
    let finite: StateSet =
        reachability(search, &everywhere, target, query.direction.opposite()).surely;

    let zero: StateSet =
        if query.direction == Direction::Minimize && !query.graph.is_deterministic() {
            search.almost_surely(target, &finite, |choice| !has_reward(query, search, choice))
        } else {
            let before_target: StateSet = target.complement();
            collecting_reward(query, search, &before_target, Quantifier::SomeChoice).complement()
        };
    classify(&zero, &finite.complement(), StateClass::Infinite)
}

/// The classes for the total reward of `query`.
fn classify_total_reward(query: &Query, search: PositiveGraph<'_>) -> Vec<StateClass> {
    let everywhere = StateSet::full(query.graph.state_count());
    if query.direction == Direction::Minimize || query.graph.is_deterministic() {
        // The least total reward is the reward until a state where all further rewards can be avoided.
        let cannot_avoid: StateSet =
            collecting_reward(query, search, &everywhere, Quantifier::EveryChoice);
        return classify_reward_until(query, search, &cannot_avoid.complement());
    }

    // The greatest total reward is infinite where an end component with a reward can be reached.
    let can_collect: StateSet =
        collecting_reward(query, search, &everywhere, Quantifier::SomeChoice);
    let mut representatives = StateSet::empty(query.graph.state_count());
    strongly_connected_components(
        search,
        can_collect.members(),
        |state| can_collect[state],
        |component| {
            for mut members in maximal_end_components(search, component, |_| true) {
                members.sort_unstable();
                if has_internal_reward(query, search, &members) {
                    representatives.insert(members[0]);
                }
            }
        },
    );
    let infinite: StateSet = search.attract(
        &representatives,
        &everywhere,
        Quantifier::SomeChoice,
        |_| true,
    );
    classify(&can_collect.complement(), &infinite, StateClass::Infinite)
}

/// Whether one of the sorted `members` has a choice with a reward that stays among them.
fn has_internal_reward(query: &Query, search: PositiveGraph<'_>, members: &[StateId]) -> bool {
    members
        .iter()
        .flat_map(|&state| query.graph.choices(state))
        .filter(|&choice| has_reward(query, search, choice))
        .any(|choice| {
            search
                .successors(choice)
                .all(|next| members.binary_search(&next).is_ok())
        })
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
        assert_eq!(greatest.classes, [Maybe, One, Zero, One]);
        assert_eq!(
            greatest.termination(Side::Lower),
            Termination::ProperScheduler
        );
        assert_eq!(greatest.termination(Side::Upper), Termination::NotNeeded);

        let least = analyse(&model, &reach(&model, &[1], Minimize));
        assert_eq!(least.classes, [Zero, One, Zero, One]);
        assert!(!least.may_have_end_components);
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
        assert_eq!(least.classes, [Maybe, Zero, One, One]);
        assert_eq!(least.termination(Side::Upper), Termination::ProperScheduler);
    }

    #[test]
    fn a_transition_of_probability_zero_is_not_taken() {
        let mut model = model(WAIT_OR_TOSS);
        let mut positive = model.functions.generically_positive();
        positive[function(&mut model.functions, "p").index()] = false;
        let analysis = Qualitative::new(&reach(&model, &[1], Maximize), positive);
        assert_eq!(analysis.classes, [Zero, One, Zero, Zero]);
    }

    #[test]
    fn a_reward_is_infinite_where_the_target_may_be_missed() {
        let mut model = model("1:1 | 2:1; 1:1; 2:1; 1:1");
        let least = reward_until(&mut model, "1 0 0 0 0", &[1], Minimize);
        let analysis = analyse(&model, &least);
        assert_eq!(analysis.classes, [Maybe, Zero, Infinite, Zero]);
        assert!(
            analysis.is_usable(&least, ChoiceId(0)) && !analysis.is_usable(&least, ChoiceId(1))
        );
        assert!(!analysis.is_free(&least, ChoiceId(0)) && analysis.is_free(&least, ChoiceId(1)));

        let greatest = Query {
            direction: Maximize,
            ..least
        };
        assert_eq!(
            analyse(&model, &greatest).classes,
            [Infinite, Zero, Infinite, Zero]
        );
    }

    #[test]
    fn a_total_reward_is_infinite_only_in_an_end_component_with_a_reward() {
        let mut model = model("0:1 | 1:1; 1:1; 2:1 | 1:1");
        let greatest = total_reward(&mut model, "0 1 0 1 0", Maximize);
        assert_eq!(analyse(&model, &greatest).classes, [Maybe, Zero, Infinite]);

        let least = Query {
            direction: Minimize,
            ..greatest
        };
        assert_eq!(analyse(&model, &least).classes, [Zero, Zero, Zero]);
    }

    #[test]
    fn probability_one_is_no_lower_bound_where_transitions_may_vanish() {
        let model = model("1:p 0:1-p; 1:1");
        let query = reach(&model, &[1], Maximize);
        let possible = model.functions.generically_positive();

        let lower = Qualitative::for_vanishing(&query, possible.clone(), None, Side::Lower);
        assert_eq!(lower.classes, [Maybe, One]);
        assert_eq!(lower.termination(Side::Lower), Termination::Strictness);

        let upper = Qualitative::for_vanishing(&query, possible, None, Side::Upper);
        assert_eq!(upper.classes, [One, One]);
        assert_eq!(upper.termination(Side::Upper), Termination::NotNeeded);
    }

    #[test]
    fn infinity_is_no_lower_bound_where_transitions_may_vanish() {
        let mut model = model("1:p 2:1-p; 1:1; 2:1");
        let query = reward_until(&mut model, "1 0 0", &[1], Maximize);
        let possible = model.functions.generically_positive();
        let certain: Vec<bool> = (0..possible.len()).map(|index| index == 1).collect();

        let coarse = Qualitative::for_vanishing(&query, possible.clone(), None, Side::Lower);
        assert_eq!(coarse.classes, [Zero, Zero, Zero]);
        let fine = Qualitative::for_vanishing(&query, possible, Some(&certain), Side::Lower);
        assert_eq!(fine.classes, [Maybe, Zero, Zero]);
    }
}
