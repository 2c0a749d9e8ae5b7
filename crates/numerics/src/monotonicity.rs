//! Proofs that the value of a query is monotone in a parameter, or that it is not.
//!
//! Monotonicity follows from a *reachability order*, which says which states have greater values
//! than which others: the value rises with a parameter if raising the parameter only moves
//! probability to successors with greater values (after Spel, Junges and Katoen, ATVA 2019).
//! It also follows from a bound on the derivative over each box of a partition.
//! Monotonicity is refuted by two valuations between which the value moves the other way.
//!
//! The order is on *nodes*: the variables of the query's Bellman equations, each of which stands
//! for one or more states. Bounds on values are proven by parameter lifting, from
//! [`FeedbackValues`]: claimed bounds at a set of states that breaks all cycles.

use std::sync::Arc;

use parasyn_model::{NodeId, Rational, Side};
use parasyn_problem::proof::{Cell, FeedbackValues, TaylorProof};

/// Shows in which parameters the value of one query rises or falls.
#[derive(Clone, Debug, Default)]
pub struct MonotonicityEvidence {
    /// A partition of the domain into boxes, as a tree. Each leaf is [`Cell::Outside`], or else
    /// [`Cell::Undecided`], which here only marks a box whose proof is in `orders`.
    pub cells: Vec<Cell>,
    /// One for each undecided leaf, in order.
    pub orders: Vec<OrderProof>,
    /// Proofs of conjectures that the orders do not show.
    pub derivatives: Vec<DerivativeCover>,
    /// Pairs of valuations between which the value strictly rises or falls. A rise refutes that the
    /// value is decreasing in that parameter, and a fall that it is increasing.
    pub changes: Vec<Change>,
}

/// The statement that the value moves only one way as a parameter grows. If it holds for both ways,
/// the value does not depend on the parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conjecture {
    /// The parameter that grows.
    pub parameter: usize,
    /// [`Side::Upper`] if the value never falls, and [`Side::Lower`] if it never rises.
    pub towards: Side,
}

/// Shows one conjecture by the sign of the derivative.
#[derive(Clone, Debug)]
pub struct DerivativeCover {
    /// What it shows.
    pub conjecture: Conjecture,
    /// A partition of the domain, as in [`MonotonicityEvidence::cells`].
    pub cells: Vec<Cell>,
    /// One for each undecided leaf, in order.
    pub proofs: Vec<DerivativeProof>,
}

/// A bound on the derivative over one box.
#[derive(Clone, Debug)]
pub struct DerivativeProof {
    /// Polynomial bounds on the values, the lower one first.
    pub values: [Arc<TaylorProof>; 2],
    /// A proof by lifting of how far the derivatives can exceed those of the polynomials. `None`
    /// stands for the trivial bound.
    pub remainders: Option<FeedbackValues<f64>>,
}

/// Two nodes of a query's equations, of which the first has at least the value of the second.
pub type Pair = (NodeId, NodeId);

/// A reachability order that holds all over one box.
#[derive(Clone, Debug, Default)]
pub struct OrderProof {
    /// Proofs of a lower and of an upper bound, in this order, on the value of each node. `None`
    /// stands for the trivial bound: 0 below, and 1 or infinity above. Nodes whose intervals do not
    /// overlap are ordered by these bounds alone.
    pub bounds: [Option<FeedbackValues<f64>>; 2],
    /// The pairs of the order that the bounds do not show.
    pub pairs: Vec<Pair>,
}

/// A valuation, with the proof of a bound on the value there.
#[derive(Clone, Debug)]
pub struct BoundAtValuation {
    /// The value of each parameter.
    pub valuation: Vec<Rational>,
    /// The proof, by parameter lifting on the box of this one point.
    pub feedback: FeedbackValues<f64>,
}

/// Shows that the value is lower at one valuation than at another, which differs from it in one
/// parameter.
#[derive(Clone, Debug)]
pub struct Change {
    /// The valuation with the lower value, and the proof of an upper bound there.
    pub low: BoundAtValuation,
    /// The valuation with the higher value, and the proof of a lower bound there.
    pub high: BoundAtValuation,
}
