//! The ways to bound a goal over a box. A new one implements [`BoxMethod`], and is listed in [`crate::box_methods`].

use parasyn_model::{Interval, Side};
use parasyn_problem::proof::BoxProof;

#[derive(Clone, Debug)]
pub struct BoxBound {
    /// One for each initial state; the checker should find bounds at least as good.
    pub values: Vec<f64>,
    pub proof: BoxProof,
}

/// What the boxes are for, which decides whether a costly method pays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    BothVerdicts,
    /// As next to an optimum, where the value is flat.
    UnsafeOnly,
}

/// Made for one goal and one domain, and then asked about many of its boxes.
pub trait BoxMethod: Sync {
    /// `None` if the method finds no bound on this box.
    fn bound(&self, ranges: &[Interval], side: Side) -> Option<BoxBound>;
}
