//! The interface of the methods that bound a query over a box of valuations.
//!
//! A new method implements [`BoxMethod`], and is listed in [`crate::box_methods`].

use parasyn_model::Rational;

use super::parent_bounds::ParentBounds;
use super::task::{BoxBound, BoxTask};

/// What the boxes are for. This decides whether an expensive method is worth its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// One verdict for the whole region.
    Verdict,
    /// A partition into safe and unsafe boxes, which has to follow the border between them.
    Partition,
    /// Only proofs that boxes are unsafe, as when a bound on an optimum is proven.
    UnsafeOnly,
}

/// What the methods learn about one query on one box. They tell it to one another, and to the
/// caller, who chooses how to split the box.
#[derive(Clone, Debug, Default)]
pub struct BoxNotes {
    /// The bounds that came from larger boxes, and that the parts of this box will get.
    pub parent_bounds: ParentBounds,
    /// Whether parameter lifting is known to miss the threshold clearly, so no method need try it.
    pub is_lifting_in_vain: bool,
    /// For each parameter, how much of the error of parameter lifting is due to it. Not given if
    /// the threshold is known to cross the box.
    pub scores: Option<Vec<f64>>,
    /// For each parameter, how much the value varies along it. Given only if the known bounds are
    /// so close together that the box should be split without a new solve.
    pub variations: Option<Vec<f64>>,
    /// A point of the box whose value seems to lie beyond the threshold.
    pub counterexample: Option<Vec<Rational>>,
    /// The work that was done beyond one parameter lifting, in units of one such lifting.
    pub extra_work: usize,
}

/// A method is made for one query and one domain, and is then asked about many boxes of it.
pub trait BoxMethod: Sync {
    /// What logs call the method.
    fn name(&self) -> &'static str;

    /// `None` if the method finds no bound on the task's box, or only one that is of no use.
    fn attempt(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Option<BoxBound>;
}
