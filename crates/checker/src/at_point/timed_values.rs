//! The values of all states between two phases of a time-bounded query, with what the graph says of them.

use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{FunctionId, NodeId, Rational, Relation, Side, StateId, StateSet};

use crate::arithmetic::Rounded;
use crate::enclosure::{Enclosure, Enclosures};
use crate::evaluation_order::UNSEEN;
use crate::instance::Instance;
use crate::rejection::Rejection;
use crate::rules::steps::TerminalVector;
use crate::rules::uniformisation::Motion;

/// A lower and an upper bound for each state of some list.
#[derive(Default)]
pub struct BoundLists {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

/// Bounds on the value of every state at one point in time.
pub struct TimedValues {
    pub bounds: BoundLists,
    /// The other states have the value 0.
    maybe_above_zero: StateSet,
    /// The other states have the probability 1.
    maybe_below_one: StateSet,
    /// Whether the values in those two sets are known to be above 0 and below 1, respectively.
    are_sets_exact: bool,
}

impl TimedValues {
    /// The values at the end of the last phase. Fails unless they are finite doubles.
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

    /// Gives a state proven bounds, rounded outwards. Fails if one is infinite.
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

        let is_above_zero: Option<bool> = value.decide(Relation::Greater, &Rational::ZERO);
        let is_below_one: Option<bool> = value.decide(Relation::Less, &Rational::ONE);
        self.maybe_above_zero
            .set(state, is_above_zero != Some(false));
        self.maybe_below_one.set(state, is_below_one != Some(false));
        self.are_sets_exact &= is_above_zero.is_some() && is_below_one.is_some();
        Ok(())
    }

    /// Carries the two sets back over a phase of positive length, and leaves the bounds to the caller.
    ///
    /// Within any positive time, a ctmc follows each finite path with positive probability. So a state joins a set if
    /// it has a path to it, and its value is also above 0 if it has a path to a reward.
    pub fn analyse_graph(&mut self, motion: Motion<'_>) {
        let positive: Vec<bool> = motion.instance.positive();
        let rewards: &[FunctionId] = motion.rewards.unwrap_or(&[]);
        let rewarded =
            StateId::all(rewards.len()).filter(|&state| positive[rewards[state].index()]);
        self.maybe_above_zero.extend(rewarded);

        let search = PositiveGraph {
            graph: motion.graph,
            positive: &positive,
        };
        for set in [&mut self.maybe_above_zero, &mut self.maybe_below_one] {
            if !motion.moving.is_subset(set) {
                *set = search.attract(set, motion.moving, Quantifier::SomeChoice, |_| true);
            }
        }
    }

    /// Whether the graph fixes the state's value neither at 0 nor at 1.
    pub fn is_maybe_state(&self, state: StateId) -> bool {
        self.maybe_above_zero[state] && self.maybe_below_one[state]
    }

    /// Sets the bounds of a state that is not a maybe state to the value that the graph gives it.
    pub fn set_from_graph(&mut self, state: StateId) {
        debug_assert!(!self.is_maybe_state(state));
        self.set_indicator(state, self.maybe_above_zero[state]);
    }

    /// The proven bounds of the roots, which must have been carried through every phase.
    pub fn into_enclosures(self, roots: &[StateId], is_probability: bool) -> Enclosures {
        let state_count: usize = self.bounds.lower.len();
        let mut places: Vec<NodeId> = vec![UNSEEN; state_count];
        for &root in roots {
            places[root] = NodeId(root.0);
        }

        let interior: Vec<bool> = StateId::all(state_count)
            .map(|state| self.are_sets_exact && self.is_maybe_state(state))
            .collect();
        Enclosures::new(
            places,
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
