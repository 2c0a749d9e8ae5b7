//! The proofs that together support the answer to a question.
//!
//! A *quantity* is a probability, an expected reward or an expression over the parameters that the
//! problem mentions. A *specification* compares a quantity with a threshold. The *domain* is the
//! set of valuations under study.

use parasyn_model::{Rational, StateId};

use super::bounds::ValueProof;
use super::partition::{Cell, Refutation};
use super::rewrite::Rewrite;
use crate::Scheduler;

/// All that a search has found out about one problem. Any part may be missing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Evidence {
    /// A valuation that meets every specification.
    pub solution: Option<PointProof>,
    /// A valuation of the domain that is no solution.
    pub counterexample: Option<Counterexample>,
    /// A partition of the domain into boxes, as the nodes of a tree of splits, each split before
    /// its two subtrees. It is empty if nothing is claimed about boxes.
    pub cells: Vec<Cell>,
    /// The class of each state in a bisimulation. If it is given, the proofs in the cells are about
    /// the quotient.
    pub classes: Option<Vec<StateId>>,
    /// For each quantity, the steps that rewrite its query after any quotient is taken. The proofs
    /// in the cells are about the result. The list may be empty if no query is rewritten.
    pub rewrites: Vec<Vec<Rewrite>>,
    /// If given, the cells are about one more specification, which follows the problem's own: that
    /// the objective is better than this number. A box that is refuted then holds no better
    /// solution.
    pub objective_bound: Option<Rational>,
}

/// Encloses all quantities of a problem at one valuation.
#[derive(Clone, Debug, PartialEq)]
pub struct PointProof {
    /// A value for each parameter.
    pub valuation: Vec<Rational>,
    /// Given if and only if the problem seeks a scheduler. `values` then holds under this
    /// scheduler.
    pub scheduler: Option<Scheduler>,
    /// For each of the problem's quantities, the proof of bounds on its value.
    pub values: Vec<ValueProof>,
}

/// Shows that a valuation of the domain is no solution.
#[derive(Clone, Debug, PartialEq)]
pub enum Counterexample {
    /// The values at the valuation violate a specification. Only for a problem that seeks no
    /// scheduler.
    Point(PointProof),
    /// No scheduler meets all specifications at the valuation.
    Refuted {
        /// A value for each parameter.
        valuation: Vec<Rational>,
        /// The proof, over the box that consists of this valuation.
        refutation: Refutation,
    },
}
