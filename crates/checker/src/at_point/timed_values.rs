//! The values of all states between two phases of a time-bounded query on a ctmc.
//!
//! A *phase* is a stretch of time in which the *moving* states follow their transitions, and the
//! others keep their values. The values are carried backwards through the phases, from the
//! *terminal* values at the end of the time. Beside the numerical bounds, graph analysis tracks
//! which values are exactly 0 or 1, which rounded bounds could not show.

use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{FunctionId, NodeId, Rational, Relation, Side, StateId, StateSet};
use parasyn_problem::Enclosure;

use crate::arithmetic::Rounded;
use crate::enclosure::Enclosures;
use crate::evaluation_order::UNSEEN;
use crate::instance::Instance;
use crate::rules::steps::TerminalVector;
use crate::rules::uniformisation::Motion;
use parasyn_findings::Rejection;

/// A lower and an upper bound for each state of some list.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BoundLists {
    /// The lower bounds, in the order of the list.
    pub lower: Vec<f64>,
    /// The upper bounds, in the same order.
    pub upper: Vec<f64>,
}

impl BoundLists {
    /// The bounds of some states, if these lists are indexed by state.
    pub fn of_states(&self, states: &[StateId]) -> BoundLists {
        BoundLists {
            lower: states.iter().map(|&state| self.lower[state]).collect(),
            upper: states.iter().map(|&state| self.upper[state]).collect(),
        }
    }
}

/// Bounds on the value of every state at one point in time.
pub struct TimedValues {
    /// Indexed by state.
    pub bounds: BoundLists,
    /// The states whose value may be above 0. All others have exactly the value 0.
    maybe_above_zero: StateSet,
    /// The states whose value may be below 1. All others have exactly the probability 1. If the
    /// values are rewards, the set has every state.
    maybe_below_one: StateSet,
    /// Whether each state of `maybe_above_zero` is known to have a value above 0 and, for
    /// probabilities, each state of `maybe_below_one` a value below 1.
    are_sets_exact: bool,
}

impl TimedValues {
    /// The terminal values, from which the computation starts. Fails unless they are finite
    /// doubles.
    ///
    /// The caller must have checked, by `Instance::validate`, that each function in `start` is
    /// exactly 0 or known to be positive. `TerminalVector::Proven` must hold probabilities.
    pub fn terminal(
        start: TerminalVector<'_>,
        instance: &Instance,
        state_count: usize,
    ) -> Result<TimedValues, Rejection> {
        let mut values = TimedValues {
            bounds: BoundLists {
                lower: vec![0.0; state_count],
                upper: vec![0.0; state_count],
            },
            maybe_above_zero: StateSet::empty(state_count),
            maybe_below_one: StateSet::full(state_count),
            are_sets_exact: true,
        };

        match start {
            TerminalVector::Indicator(set) => {
                for state in set.members() {
                    values.set_indicator(state, true);
                }
            }
            TerminalVector::Functions(functions) => {
                values.bounds.lower = function_bounds(instance, functions, Side::Lower);
                values.bounds.upper = function_bounds(instance, functions, Side::Upper);
                // Each reward is exactly 0 or positive, so a positive upper bound shows a positive
                // value.
                values.maybe_above_zero =
                    StateSet::from_fn(state_count, |state| values.bounds.upper[state] > 0.0);
            }
            TerminalVector::Proven(proven) => {
                for state in StateId::all(state_count) {
                    values.set_enclosure(state, &proven.at(state))?;
                }
            }
        }

        if !values.bounds.upper.iter().all(|bound| bound.is_finite()) {
            return Err(Rejection::OutOfRange);
        }
        Ok(values)
    }

    /// Gives a state exactly the value 1 or 0.
    pub fn set_indicator(&mut self, state: StateId, is_one: bool) {
        let value: f64 = if is_one { 1.0 } else { 0.0 };
        self.bounds.lower[state] = value;
        self.bounds.upper[state] = value;
        self.maybe_above_zero.set(state, is_one);
        self.maybe_below_one.set(state, !is_one);
    }

    /// Gives a state proven bounds on a probability, rounded outwards. Fails if one is infinite.
    fn set_enclosure(&mut self, state: StateId, value: &Enclosure) -> Result<(), Rejection> {
        let lower: &Rational = value
            .end(Side::Lower)
            .finite()
            .ok_or(Rejection::Undefined)?;
        let upper: &Rational = value
            .end(Side::Upper)
            .finite()
            .ok_or(Rejection::Undefined)?;
        self.bounds.lower[state] = f64::rounded(lower, Side::Lower);
        self.bounds.upper[state] = f64::rounded(upper, Side::Upper);

        // `None` means that the bounds do not decide the comparison. The state then stays in the
        // set, although its value may be exactly 0 or 1, so the sets are no longer exact.
        let is_above_zero: Option<bool> = value.decide(Relation::Greater, &Rational::ZERO);
        let is_below_one: Option<bool> = value.decide(Relation::Less, &Rational::ONE);
        self.maybe_above_zero
            .set(state, is_above_zero != Some(false));
        self.maybe_below_one.set(state, is_below_one != Some(false));
        self.are_sets_exact &= is_above_zero.is_some() && is_below_one.is_some();
        Ok(())
    }

    /// Updates `maybe_above_zero` and `maybe_below_one` from the end of a phase of positive length
    /// to its start. `motion` is the ctmc during that phase. The caller must update `bounds`.
    ///
    /// Within any positive time, a ctmc follows each finite path with positive probability. So a
    /// state joins either set if it has a path to that set through moving states. It also joins
    /// `maybe_above_zero` if it has such a path to a state with a positive reward.
    pub fn analyse_graph(&mut self, motion: Motion<'_>) {
        let positive: Vec<bool> = motion.instance.positive();
        let rewards: &[FunctionId] = motion.rewards.unwrap_or(&[]);
        let rewarded =
            StateId::all(rewards.len()).filter(|&state| positive[rewards[state].index()]);
        self.maybe_above_zero.extend(rewarded);

        let positive_graph = PositiveGraph {
            graph: motion.graph,
            positive: &positive,
        };
        for set in [&mut self.maybe_above_zero, &mut self.maybe_below_one] {
            // Only moving states can join, so there is nothing to do if the set has them all.
            if !motion.moving.is_subset(set) {
                // Each state has just one choice, and `|_| true` allows it.
                *set = positive_graph.attract(set, motion.moving, Quantifier::SomeChoice, |_| true);
            }
        }
    }

    /// Whether the graph fixes the state's value neither at 0 nor at 1.
    pub fn is_maybe_state(&self, state: StateId) -> bool {
        self.maybe_above_zero[state] && self.maybe_below_one[state]
    }

    /// Takes the `bounds` of those listed states that are maybe states.
    pub fn set_maybe_states(&mut self, states: &[StateId], bounds: &BoundLists) {
        for (place, &state) in states.iter().enumerate() {
            if self.is_maybe_state(state) {
                self.bounds.lower[state] = bounds.lower[place];
                self.bounds.upper[state] = bounds.upper[place];
            }
        }
    }

    /// Sets the bounds of a state that is not a maybe state to the value that the graph gives it.
    pub fn set_from_graph(&mut self, state: StateId) {
        debug_assert!(!self.is_maybe_state(state));
        // If the value may be above 0, then the state is not in `maybe_below_one`, so the value is
        // 1.
        self.set_indicator(state, self.maybe_above_zero[state]);
    }

    /// The proven bounds of the `roots`, the states whose values are wanted. Their entries in
    /// `bounds` must have been carried through every phase.
    pub fn into_enclosures(self, roots: &[StateId], is_probability: bool) -> Enclosures {
        let state_count: usize = self.bounds.lower.len();
        // Each root is mapped to its own index in `bounds`. The other states may have outdated
        // entries, so they are marked `UNSEEN`, which gives them the trivial bounds.
        let mut nodes: Vec<NodeId> = vec![UNSEEN; state_count];
        for &root in roots {
            nodes[root] = NodeId(root.0);
        }

        // The states whose value is known to be above 0 and, for a probability, below 1.
        let interior: Vec<bool> = StateId::all(state_count)
            .map(|state| self.are_sets_exact && self.is_maybe_state(state))
            .collect();
        Enclosures::new(
            nodes,
            vec![self.bounds.lower, self.bounds.upper],
            is_probability,
            interior,
        )
    }
}

/// A bound on each of the functions.
fn function_bounds(instance: &Instance, functions: &[FunctionId], side: Side) -> Vec<f64> {
    let weights: Vec<f64> = instance.weights(side);
    functions
        .iter()
        .map(|function| weights[function.index()])
        .collect()
}
