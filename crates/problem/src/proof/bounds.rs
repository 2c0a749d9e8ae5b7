//! Proofs of bounds on one quantity, at a valuation or over a box.
//!
//! A *quantity* is a query (a probability or an expected reward) or a function of the parameters. A
//! *maybe state* is one whose value graph analysis does not fix at 0, 1 or infinity.
//!
//! Most proofs claim values for a *feedback vertex set*: a set of maybe states that contains a
//! state of every cycle among them. The checker, which verifies proofs, computes the values of the
//! other states from these by Bellman steps, and then tests the Bellman inequalities at the states
//! of the set.

use std::sync::Arc;

use parasyn_model::{Interval, Rational, StateId};

use crate::reduction::nature::Strategy;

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
    /// For a long-run average, or *gain*: the lower and then the upper bound. The box of each
    /// consists of the valuation alone.
    Gains([Arc<TaylorProof>; 2]),
    /// For an interval model: the proof behind the lower bound, and that behind the upper one.
    Resolved(Box<[Resolved<ValueProof>; 2]>),
}

/// A strategy for an interval model, with a proof about the ordinary MDP that it gives.
#[derive(Clone, Debug, PartialEq)]
pub struct Resolved<P> {
    /// It refers to the unfolded query.
    pub strategy: Strategy,
    /// The proof.
    pub proof: P,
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

/// Bounds one quantity on one side, all over a box. Each variant belongs to one rule of the
/// checker.
#[derive(Clone, Debug, PartialEq)]
pub enum BoxProof {
    /// Constant bounds, which are tested by parameter lifting.
    Lifting(FeedbackValues<f64>),
    /// Bounds that are multilinear over the box, which only old certificates have. `states` lists
    /// all maybe states. `values` has the values of all these states at the first corner of the
    /// box, then at the second, and so on.
    Sloped(FeedbackValues<f64>),
    /// Bounds that are polynomials. The proof names the box over which they hold, so all smaller
    /// boxes within that one can share the proof.
    Polynomial(Arc<TaylorProof>),
    /// For an interval model.
    Resolved(Box<Resolved<BoxProof>>),
}

impl Default for BoxProof {
    /// The proof without data, which suffices for a function of the parameters or an acyclic query.
    fn default() -> BoxProof {
        BoxProof::Lifting(FeedbackValues::default())
    }
}

/// Bounds a query over a box by *Taylor models*: polynomials in the parameters, each with a
/// constant remainder. A lower bound is given as an upper bound on the negated value.
#[derive(Clone, Debug, PartialEq)]
pub struct TaylorProof {
    /// The box over which the bound holds.
    pub ranges: Vec<Interval>,
    /// The parameters on which the polynomials depend, sorted. If there are none, each state has
    /// its remainder alone.
    pub axes: Vec<usize>,
    /// The greatest total degree of a term.
    pub degree: usize,
    /// For each state of the feedback vertex set in turn: the coefficients of its polynomial, and
    /// then its remainder.
    ///
    /// Two kinds of query have one constant for each state instead. For a transient query such as
    /// `P(A U>=t T)`, the constants bound `P(A U T)`, the value from time `t` on. For a long-run
    /// average, they bound the expected gain of the BSCC or MEC in which a run ends up.
    pub feedback: FeedbackValues<f64>,
    /// Empty unless the query is a long-run average. For each BSCC or MEC in turn: the coefficients
    /// of its gain, and then for each of its states the coefficients and the remainder of the bias.
    /// The *bias* of a state is how much more a run earns from there than the gain accounts for.
    pub biases: Vec<f64>,
    /// How the checker multiplies polynomials. It matters only for a transient query, whose
    /// polynomials the checker computes itself.
    pub truncation: Truncation,
    /// For a time bound that is proven by a residual: how closely the polynomials follow the value
    /// in time. `None` if the proof takes the steps of the uniformised chain.
    pub tolerance: Option<Tolerance>,
    /// Whether `feedback` has polynomials although the query has a time bound or is a long-run
    /// average.
    pub has_polynomial_feedback: bool,
}

/// The error that is sought in each state: `relative · (value + scale)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tolerance {
    /// The share of a value.
    pub relative: f64,
    /// Values below this one need no more digits than it does.
    pub scale: f64,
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
    /// The terms are left out of the polynomial, and a bound on them is added to the remainder.
    Dropped,
    /// Terms of lower degree approximate them, and the difference goes into the remainder.
    Economised,
}
