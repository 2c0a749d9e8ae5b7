//! What a box method is asked, and what it answers.

use parasyn_model::{Interval, Side};
use parasyn_problem::proof::{BoxProof, Starts};

/// The checker's own rounding may move a bound by this share of it.
const ROOM: f64 = 1e-10;

/// To show that the value stays short of a threshold on one side.
#[derive(Clone, Copy, Debug)]
pub struct BoxTask<'a> {
    pub ranges: &'a [Interval],
    pub side: Side,
    pub threshold: f64,
    pub starts: Starts,
    /// By what factor the undecided volume has yet to shrink; infinite if none may remain.
    pub refinement: f64,
}

#[derive(Clone, Debug)]
pub struct BoxBound {
    /// One for each initial state; the checker should find bounds at least as good.
    pub values: Vec<f64>,
    pub proof: BoxProof,
}

impl BoxTask<'_> {
    /// What the value times the side's sign must stay below.
    pub(crate) fn limit(&self) -> f64 {
        self.side.sign() * self.threshold - ROOM * self.threshold.abs()
    }
}
