//! Proofs of bounds on one quantity, at a valuation or over a box.
//!
//! Most of them claim values for a *feedback vertex set*: a set of maybe states that contains a state
//! of every cycle. The checker computes the values of the other states from these by Bellman steps,
//! and then tests the Bellman inequalities at the states of the set.

use std::sync::Arc;

use parasyn_model::{Interval, Rational, StateId};

/// A feedback vertex set with the values that are claimed for it. An acyclic query needs no states.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FeedbackValues<T> {
    /// The states of the set. Many proofs share one list.
    pub states: Arc<Vec<StateId>>,
    /// One value for each state, unless the proof that holds them says otherwise.
    pub values: Vec<T>,
}

/// Encloses one quantity at one valuation.
#[derive(Clone, Debug, PartialEq)]
pub enum ValueProof {
    /// A bound on each side, in floating point.
    Bounds {
        /// Values that are claimed to be at most the true ones.
        lower: FeedbackValues<f64>,
        /// Values that are claimed to be at least the true ones.
        upper: FeedbackValues<f64>,
    },
    /// The true values, which are both a lower and an upper bound.
    Exact(FeedbackValues<Rational>),
    /// For a long-run average: a lower and an upper bound, each over a box that contains the valuation.
    Gains([Arc<TaylorProof>; 2]),
}

impl Default for ValueProof {
    /// The proof without data, which suffices for a function of the parameters or an acyclic query.
    fn default() -> ValueProof {
        ValueProof::Bounds {
            lower: FeedbackValues::default(),
            upper: FeedbackValues::default(),
        }
    }
}

/// Bounds one quantity on one side, all over a box. Each variant belongs to one rule of the checker.
#[derive(Clone, Debug, PartialEq)]
pub enum BoxProof {
    /// Constant bounds, which are tested by parameter lifting.
    Lifting(FeedbackValues<f64>),
    /// Bounds that are multilinear over the box, which only old certificates have. The set contains
    /// all maybe states, and the values are theirs at each corner of the box in turn.
    Sloped(FeedbackValues<f64>),
    /// Bounds that are polynomials. They hold over a box of their own, so its parts can share them.
    Polynomial(Arc<TaylorProof>),
}

impl Default for BoxProof {
    /// The proof without data, which suffices for a function of the parameters or an acyclic query.
    fn default() -> BoxProof {
        BoxProof::Lifting(FeedbackValues::default())
    }
}

/// Bounds a query over a box by *Taylor models*: polynomials in the parameters, each with a constant
/// remainder. A lower bound is given as an upper bound on the negated value.
#[derive(Clone, Debug, PartialEq)]
pub struct TaylorProof {
    /// The box over which the bound holds.
    pub ranges: Vec<Interval>,
    /// The parameters on which the polynomials depend, sorted. If there are none, each state has its
    /// remainder alone.
    pub axes: Vec<usize>,
    /// The greatest total degree of a term.
    pub degree: usize,
    /// For each state of the set in turn: the coefficients of its polynomial, and then its remainder.
    ///
    /// Two kinds of query have one value for each state instead. For a transient query these bound
    /// the unbounded rest of a run, and for a long-run average the way into the BSCCs or MECs.
    pub feedback: FeedbackValues<f64>,
    /// Only for a long-run average. For each BSCC or MEC in turn: the coefficients of its gain, and
    /// then for each of its states the coefficients and the remainder of the bias.
    pub biases: Vec<f64>,
    /// How the checker multiplies polynomials. It matters only for a transient query, whose
    /// polynomials the checker computes itself.
    pub truncation: Truncation,
}

/// The variables and the degree of the polynomials in a bound.
#[derive(Clone, Copy, Debug)]
pub struct Shape<'a> {
    /// The parameters that are variables, in increasing order.
    pub axes: &'a [usize],
    /// The greatest total degree.
    pub degree: usize,
}

impl Shape<'_> {
    /// A bound without variables, as parameter lifting gives.
    pub const CONSTANT: Shape<'static> = Shape {
        axes: &[],
        degree: 0,
    };
}

impl TaylorProof {
    /// The axes and the degree of the polynomials.
    pub fn shape(&self) -> Shape<'_> {
        Shape {
            axes: &self.axes,
            degree: self.degree,
        }
    }
}

/// What becomes of the terms of a product that exceed the degree. Neither way is tighter at every
/// point, so a proof says which one it was found with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Truncation {
    /// They go into the remainder.
    Dropped,
    /// Terms of lower degree approximate them, and the difference goes into the remainder.
    Economised,
}

/// The initial states in which a bound must be shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InitialStates {
    /// All of them, as for showing that a specification holds.
    Every,
    /// At least one, as for showing that a specification fails.
    Any,
}

impl InitialStates {
    /// Whether the bound is shown in enough initial states, given for each whether it is shown there.
    pub fn suffice(self, mut shown: impl Iterator<Item = bool>) -> bool {
        match self {
            InitialStates::Every => shown.all(|is_shown| is_shown),
            InitialStates::Any => shown.any(|is_shown| is_shown),
        }
    }
}
