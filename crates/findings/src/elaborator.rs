//! The interface of the untrusted code that turns evidence into witnesses.
//!
//! An elaborator has the kernel prove bounds, and returns those. Only the kernel can make a bound,
//! and it compares each with the query that was posed. So a faulty elaborator can lose a proof, but
//! not forge one. The exception is an elaborator that checks time bounds in doubles. Its results
//! are trusted, and the findings say that they are not exact.

use std::sync::Arc;

use parasyn_kernel::{Bound, Claim, ClaimWitness};
use parasyn_model::{Budget, Interval, Rational, StateId};
use parasyn_problem::proof::{BoxProof, Cell, Rewrite, ValueProof};
use parasyn_problem::{Enclosure, Problem};

use crate::posed::Posed;
use crate::rejection::Rejection;

/// One query at one valuation.
#[derive(Clone, Copy)]
pub struct PointTask<'a> {
    /// The problem.
    pub posed: &'a Posed<'a>,
    /// The position of the query among the problem's quantities.
    pub quantity: usize,
    /// A valuation of the domain.
    pub valuation: &'a [Rational],
    /// The evidence for the query's value there.
    pub proof: &'a ValueProof,
    /// The limits on time and memory.
    pub budget: &'a Budget,
}

/// One claim about one query over one box.
#[derive(Clone, Copy)]
pub struct BoxTask<'a> {
    /// The position of the query among the problem's quantities.
    pub quantity: usize,
    /// What is to be shown.
    pub claim: Claim<'a>,
    /// The evidence for that.
    pub proof: &'a BoxProof,
}

/// The reductions of the model to which the proofs of boxes refer.
#[derive(Clone, Copy, Default)]
pub struct Reductions<'a> {
    /// The class of each state in a bisimulation.
    pub classes: Option<&'a [StateId]>,
    /// For each quantity, the steps that then rewrite its query. The list may be empty.
    pub rewrites: &'a [Vec<Rewrite>],
}

/// Makes witnesses from evidence.
pub trait Elaborator: Sync {
    /// For each initial state of the posed system, a bound on its value from below and one from
    /// above.
    fn at_point(&self, task: PointTask<'_>) -> Result<Vec<[Arc<Bound>; 2]>, Rejection>;

    /// Whether time bounds are left to the two methods for them, and not to the kernel.
    fn checks_time_in_doubles(&self) -> bool;

    /// For a query with a time bound: bounds on its value in each initial state, checked in
    /// doubles.
    fn time_bound_at_point(&self, task: PointTask<'_>) -> Result<Vec<Enclosure>, Rejection>;

    /// Calls `check_boxes` once, with an elaborator for the boxes of this problem.
    fn with_boxes(
        &self,
        posed: &Posed<'_>,
        reductions: Reductions<'_>,
        budget: &Budget,
        check_boxes: &mut dyn FnMut(&dyn BoxElaborator),
    ) -> Result<(), Rejection>;

    /// Is told that all bounds at a valuation have been asked for. No verdict depends on this.
    fn note_valuation(&self, problem: &Problem, valuation: &[Rational]);

    /// Is told that all witnesses for a tree of boxes have been asked for. No verdict depends on
    /// this.
    fn note_cover(&self, problem: &Problem, root: &[Interval], cells: &[Cell]);
}

/// Makes witnesses for the boxes of one problem.
pub trait BoxElaborator: Sync {
    /// The witness for a claim; `None` if the proof is valid, but too weak for the claim.
    fn witness(&self, task: BoxTask<'_>) -> Result<Option<ClaimWitness>, Rejection>;

    /// For a query with a time bound: whether a check in doubles shows the claim.
    fn shows_time_bound(&self, task: BoxTask<'_>) -> Result<bool, Rejection>;
}
