//! The states whose value is 0, 1 or infinite, found by graph searches.
//!
//! For probabilities these are the usual precomputations `Prob0` and `Prob1`, for some or for all
//! schedulers (Baier and Katoen, *Principles of Model Checking*, section 10.6.1). A reward until a
//! target is infinite where the target may be missed. A total reward is infinite where an end
//! component with a reward can be reached, or cannot be avoided.
//!
//! The other states are the *maybe states*. A scheduler is *proper* if it leads from them to a
//! state with a fixed finite value with probability 1. The value of a maybe state is the optimum,
//! over the proper schedulers, of the reward on the way plus that fixed value.
//!
//! The query must be *direct*: it has no step or time bound, no condition and no long-run average.
//! Its probabilities and rewards are *functions* of the parameters, and a transition *vanishes* at
//! a valuation where its function is 0.
//!
//! The searches use [`PositiveGraph::attract`]. `attract(target, through, quantifier, usable)`
//! gives the states from which some or every scheduler reaches `target` via `through` with positive
//! probability, by the choices that `usable` admits. "Every" disregards the other choices, but a
//! state outside `target` needs at least one admitted choice to be in the result.
//!
//! In a Markov chain the minimum is the maximum. So where a function here tests `is_deterministic`
//! along with the direction, either branch is right for a chain, and the test picks the faster.

use parasyn_model::graph::{
    PositiveGraph, Quantifier, maximal_end_components, strongly_connected_components,
};
use parasyn_model::{ChoiceId, Direction, Side, StateId, StateSet};
use parasyn_problem::{Measure, Query};

use super::vanishing::surely_infinite;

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
    /// Every cycle must have a state whose inequality is strict, or whose bound is trivial (such as
    /// a lower bound of 0). This is for valuations that differ in their graphs. In a bottom SCC,
    /// the inequalities averaged by the stationary distribution cannot be strict. So at each
    /// valuation, runs leave the states with non-trivial bounds. The exception is a lower bound in
    /// a bottom SCC that earns a reward, which holds since the value there is infinite.
    Strictness,
}

/// The result of graph analysis for one direct query.
#[derive(Clone, Debug)]
pub struct Qualitative {
    /// The class of each state.
    pub classes: Vec<StateClass>,
    /// Indexed by function: whether it is taken to be above 0. Other transitions and rewards are
    /// ignored.
    pub positive: Vec<bool>,
    /// Whether there may be a scheduler that stays among the maybe states for ever.
    pub may_have_end_components: bool,
    /// Indexed by the side of the bound.
    termination: [Termination; 2],
}

impl Qualitative {
    /// The analysis for valuations at which exactly the functions in `positive` are above zero.
    pub fn new(query: &Query, positive: Vec<bool>) -> Qualitative {
        let positive_graph = PositiveGraph {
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
                    reachability(positive_graph, allowed, target, direction);
                // A negated query is one minus the probability, so 0 and 1 swap.
                if *negated {
                    classify(&surely, &never, StateClass::One)
                } else {
                    classify(&never, &surely, StateClass::One)
                }
            }
            Measure::RewardUntil { target, .. } => {
                classify_reward_until(query, positive_graph, target)
            }
            Measure::TotalReward { .. } => classify_total_reward(query, positive_graph),
        };

        // A lower bound on a maximum, or an upper bound on a minimum, claims that some scheduler
        // attains the bound. That scheduler must be proper. The opposite bounds hold for all
        // choices, and so for all proper schedulers.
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
    /// may be positive or zero. The fixed values are then bounds on that side, and the result must
    /// not be used for the other side.
    ///
    /// `certain` has functions that are positive at all these valuations. Without it, every state
    /// whose reward may be infinite gets the lower bound 0.
    pub fn for_vanishing(
        query: &Query,
        possible: Vec<bool>,
        certain: Option<&[bool]>,
        side: Side,
    ) -> Qualitative {
        // Start from the graph with all possible transitions, and withdraw what their loss can
        // break. Such a loss can also keep a run among the maybe states for ever. Each arm returns
        // `Strictness` if the value of such a run may violate the bound, and `NotNeeded` if it
        // cannot.
        let mut analysis = Qualitative::new(query, possible);
        let termination = match (&query.measure, side) {
            // A lower bound on reaching the target: the way to it may vanish, and a run that stays
            // among the maybe states misses it.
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
            // The same for an upper bound on one minus that probability.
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
            // An upper bound on reaching the target, or a lower bound on one minus that
            // probability: an unreachable target stays unreachable, and a run that stays only
            // lowers the probability.
            (Measure::Probability { .. }, _) => Termination::NotNeeded,

            // A reward of 0 becomes infinite if the way to the target vanishes, as does the reward
            // of a run that stays.
            (Measure::RewardUntil { target, .. }, Side::Upper) => {
                analysis.reopen(StateClass::Zero, target);
                Termination::Strictness
            }
            // A run that stays has an infinite reward, which meets every lower bound.
            (Measure::RewardUntil { target, .. }, Side::Lower) => {
                // If no initial state has a path to the target, the reward stays infinite in all
                // reachable states. The classes of unreachable states then must not be used.
                if analysis.can_initially_reach(query, target) {
                    analysis.withdraw_infinite(query, certain);
                }
                Termination::NotNeeded
            }

            // A total reward is the least non-negative solution of the Bellman equations, so the
            // inequalities alone bound it from above.
            (Measure::TotalReward { .. }, Side::Upper) => Termination::NotNeeded,
            // A run that stays may earn nothing, although any constant satisfies its inequalities.
            (Measure::TotalReward { .. }, Side::Lower) => {
                analysis.withdraw_infinite(query, certain);
                Termination::Strictness
            }
        };
        // This replaces a `ProperScheduler` from `new`, which would be tested on transitions that
        // may vanish. Only the entry for `side` has a meaning.
        analysis.termination = [termination; 2];
        analysis
    }

    /// Makes maybe states of those that reach a reward's target without earning any reward. A
    /// solver that is to report a scheduler needs this, since it finds choices only for maybe
    /// states.
    pub fn reopen_free_states(&mut self, query: &Query) {
        if let Measure::RewardUntil { target, .. } = &query.measure {
            self.reopen(StateClass::Zero, target);
        }
    }

    /// What a proof of a bound on this side must show about termination.
    pub fn termination(&self, side: Side) -> Termination {
        self.termination[side as usize]
    }

    /// The query's graph with only the `positive` transitions, on which graph searches can run.
    pub fn positive_graph<'a>(&'a self, query: &'a Query) -> PositiveGraph<'a> {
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

    /// Whether the choice has no successor with an infinite value. A maybe state can have an
    /// unusable choice only if the reward is minimised, and that choice is then never optimal.
    #[inline]
    pub fn is_usable(&self, query: &Query, choice: ChoiceId) -> bool {
        query.is_probability()
            || self
                .positive_graph(query)
                .successors(choice)
                .all(|next| self.classes[next] != StateClass::Infinite)
    }

    /// Whether the reward of the choice is zero.
    #[inline]
    pub fn is_free(&self, query: &Query, choice: ChoiceId) -> bool {
        !has_reward(query, self.positive_graph(query), choice)
    }

    /// Makes maybe states of the states of the class `reopened` that are not in `target`.
    fn reopen(&mut self, reopened: StateClass, target: &StateSet) {
        for (state, class) in StateId::enumerate(self.classes.iter_mut()) {
            if *class == reopened && !target[state] {
                *class = StateClass::Maybe;
            }
        }
    }

    /// Whether there is a path to `target` from some initial state.
    fn can_initially_reach(&self, query: &Query, target: &StateSet) -> bool {
        let everywhere = StateSet::full(query.graph.state_count());
        let can_reach: StateSet =
            self.positive_graph(query)
                .attract(target, &everywhere, Quantifier::SomeChoice, |_| true);
        query.graph.initial().iter().any(|&state| can_reach[state])
    }

    /// Reclassifies the infinite states for a lower bound, since their reward may be finite where
    /// transitions vanish.
    ///
    /// They become maybe states, except where the reward is infinite at every valuation. The
    /// equations have no finite solution there, so these states get the trivial lower bound 0.
    /// Without the `certain` functions, all infinite states get that bound.
    ///
    /// Even a state whose reward is infinite at every valuation must not keep the class `Infinite`.
    /// A choice that may lead to it would be dropped as unusable, which is wrong at a valuation
    /// where that transition vanishes.
    fn withdraw_infinite(&mut self, query: &Query, certain: Option<&[bool]>) {
        let bounded_by_zero: StateSet = match certain {
            Some(certain) => surely_infinite(query, &self.positive, certain),
            None => StateSet::full(query.graph.state_count()),
        };
        for (state, class) in StateId::enumerate(self.classes.iter_mut()) {
            if *class == StateClass::Infinite {
                *class = if bounded_by_zero[state] {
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

/// Whether the maybe states may contain an end component, for the classes of [`Qualitative::new`].
fn may_have_end_components(query: &Query) -> bool {
    // In a Markov chain, an end component is a bottom SCC, whose states all have fixed values.
    if query.graph.is_deterministic() {
        return false;
    }
    match query.measure {
        // A scheduler that avoids the target would stay in the component, whose states so have a
        // fixed value.
        Measure::Probability { negated, .. } => {
            reaching_direction(query.direction, negated) == Direction::Maximize
        }
        // Staying misses the target, so under a maximiser the component's states are infinite.
        Measure::RewardUntil { .. } => query.direction == Direction::Minimize,
        // A maximiser may have to leave a component without rewards to earn some, and a minimiser
        // may have to leave a component with rewards to stop earning.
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
    positive_graph: PositiveGraph<'_>,
    allowed: &StateSet,
    target: &StateSet,
    direction: Direction,
) -> Reachability {
    if direction == Direction::Maximize && !positive_graph.graph.is_deterministic() {
        let can_reach: StateSet =
            positive_graph.attract(target, allowed, Quantifier::SomeChoice, |_| true);
        return Reachability {
            never: can_reach.complement(),
            surely: positive_graph.almost_surely(target, &can_reach, |_| true),
        };
    }

    // The least probability is 0 where some scheduler avoids the target. It is 1 where no scheduler
    // can get to such a state before the target.
    let cannot_avoid: StateSet =
        positive_graph.attract(target, allowed, Quantifier::EveryChoice, |_| true);
    let never: StateSet = cannot_avoid.complement();
    let may_miss: StateSet =
        positive_graph.attract(&never, &target.complement(), Quantifier::SomeChoice, |_| {
            true
        });
    Reachability {
        never,
        surely: may_miss.complement(),
    }
}

#[inline]
fn has_reward(query: &Query, positive_graph: PositiveGraph<'_>, choice: ChoiceId) -> bool {
    positive_graph.positive[query.reward(choice).index()]
}

/// The states of `through` from which some or every scheduler collects a reward with positive
/// probability before it leaves `through`.
fn collecting_reward(
    query: &Query,
    positive_graph: PositiveGraph<'_>,
    through: &StateSet,
    quantifier: Quantifier,
) -> StateSet {
    let at_once = StateSet::from_fn(through.capacity(), |state| {
        let mut choices = query.graph.choices(state);
        through[state]
            && match quantifier {
                Quantifier::SomeChoice => {
                    choices.any(|choice| has_reward(query, positive_graph, choice))
                }
                Quantifier::EveryChoice => {
                    choices.all(|choice| has_reward(query, positive_graph, choice))
                }
            }
    });
    // A choice with a reward counts wherever it leads, so only the others must lead into the set.
    positive_graph.attract(&at_once, through, quantifier, |choice| {
        !has_reward(query, positive_graph, choice)
    })
}

/// The classes for the reward of `query` until `target`.
fn classify_reward_until(
    query: &Query,
    positive_graph: PositiveGraph<'_>,
    target: &StateSet,
) -> Vec<StateClass> {
    // Missing the target gives an infinite reward, so a scheduler that minimises the reward
    // maximises the probability of reaching the target, and the other way round.
    let everywhere = StateSet::full(target.capacity());
    let finite: StateSet = reachability(
        positive_graph,
        &everywhere,
        target,
        query.direction.opposite(),
    )
    .surely;

    // A minimum is 0 where choices without reward reach the target almost surely. A maximum is 0
    // where no reward can be earned before the target, unless it is infinite: `classify` lets that
    // class prevail.
    let zero: StateSet =
        if query.direction == Direction::Minimize && !query.graph.is_deterministic() {
            positive_graph.almost_surely(target, &finite, |choice| {
                !has_reward(query, positive_graph, choice)
            })
        } else {
            let before_target: StateSet = target.complement();
            collecting_reward(
                query,
                positive_graph,
                &before_target,
                Quantifier::SomeChoice,
            )
            .complement()
        };
    classify(&zero, &finite.complement(), StateClass::Infinite)
}

/// The classes for the total reward of `query`.
fn classify_total_reward(query: &Query, positive_graph: PositiveGraph<'_>) -> Vec<StateClass> {
    let everywhere = StateSet::full(query.graph.state_count());
    if query.direction == Direction::Minimize || query.graph.is_deterministic() {
        // The least total reward is the reward until a state where all further rewards can be
        // avoided.
        let cannot_avoid: StateSet =
            collecting_reward(query, positive_graph, &everywhere, Quantifier::EveryChoice);
        return classify_reward_until(query, positive_graph, &cannot_avoid.complement());
    }

    // The greatest total reward is infinite where an end component with a reward can be reached.
    let can_collect: StateSet =
        collecting_reward(query, positive_graph, &everywhere, Quantifier::SomeChoice);
    // One state of each maximal end component with a reward is enough, since the others can reach
    // it.
    let mut representatives = StateSet::empty(query.graph.state_count());
    strongly_connected_components(
        positive_graph,
        can_collect.members(),
        |state| can_collect[state],
        |component| {
            for mut members in maximal_end_components(positive_graph, component, |_| true) {
                members.sort_unstable();
                if has_internal_reward(query, positive_graph, &members) {
                    representatives.insert(members[0]);
                }
            }
        },
    );
    let infinite: StateSet = positive_graph.attract(
        &representatives,
        &everywhere,
        Quantifier::SomeChoice,
        |_| true,
    );
    classify(&can_collect.complement(), &infinite, StateClass::Infinite)
}

/// Whether one of the sorted `members` has a choice with a reward that stays among them.
fn has_internal_reward(
    query: &Query,
    positive_graph: PositiveGraph<'_>,
    members: &[StateId],
) -> bool {
    members
        .iter()
        .flat_map(|&state| query.graph.choices(state))
        .filter(|&choice| has_reward(query, positive_graph, choice))
        .any(|choice| {
            positive_graph
                .successors(choice)
                .all(|next| members.binary_search(&next).is_ok())
        })
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::{Maximize, Minimize};
    use parasyn_model::Model;
    use parasyn_problem::testing::{function, model, reach, reward_until, states, total_reward};

    use super::StateClass::{Infinite, Maybe, One, Zero};
    use super::*;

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
