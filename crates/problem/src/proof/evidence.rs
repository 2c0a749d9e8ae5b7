//! The proofs that together support the answer to a question.

use parasyn_model::{Rational, StateId};

use super::bounds::ValueProof;
use super::partition::{Cell, Refutation};
use crate::Scheduler;
use crate::reduction::rewriting::Rewrite;

/// All that a search has found out about one problem. Any part may be missing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Evidence {
    /// A valuation that meets every specification.
    pub solution: Option<PointProof>,
    /// A valuation that does not.
    pub counterexample: Option<Counterexample>,
    /// A partition of the domain into boxes; empty if nothing is claimed about boxes.
    pub cells: Vec<Cell>,
    /// The class of each state in a bisimulation. If it is given, the proofs in the cells are about
    /// the quotient.
    pub classes: Option<Vec<StateId>>,
    /// For each quantity, the steps that rewrite its query after any quotient is taken. The proofs in
    /// the cells are about the result. The list may be empty if no query is rewritten.
    pub rewrites: Vec<Vec<Rewrite>>,
    /// If given, the cells count "the objective is better than this" as a last specification.
    pub objective_bound: Option<Rational>,
}

/// Encloses all quantities of a problem at one valuation.
#[derive(Clone, Debug, PartialEq)]
pub struct PointProof {
    /// A value for each parameter.
    pub valuation: Vec<Rational>,
    /// Given exactly if the problem seeks a scheduler. The values are then those under it.
    pub scheduler: Option<Scheduler>,
    /// One for each of the problem's quantities.
    pub values: Vec<ValueProof>,
}

/// Shows that a valuation of the domain is no solution.
#[derive(Clone, Debug, PartialEq)]
pub enum Counterexample {
    /// The values at the valuation violate a specification. Only for a problem that seeks no scheduler.
    Point(PointProof),
    /// No scheduler meets all specifications at the valuation.
    Refuted {
        /// A value for each parameter.
        valuation: Vec<Rational>,
        /// The proof, over the box that consists of this valuation.
        refutation: Refutation,
    },
}
