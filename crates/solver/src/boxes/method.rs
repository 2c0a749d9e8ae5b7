//! The ways to bound a query over a box. A new one implements [`BoxMethod`], and is listed in [`crate::box_methods`].

use parasyn_model::Rational;

use crate::boxes::parent_bounds::ParentBounds;
use crate::boxes::task::{BoxBound, BoxTask};

/// What the boxes are for, which decides whether a costly method pays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// One for the whole region.
    Verdict,
    /// The borders between safe and unsafe boxes.
    Partition,
    /// As next to an optimum.
    UnsafeOnly,
}

/// What the methods learn about one query on one box, for one another and for the choice of a split.
#[derive(Clone, Debug, Default)]
pub struct BoxNotes {
    /// From the larger boxes, and for the smaller ones.
    pub parent_bounds: ParentBounds,
    /// Whether lifting is known to miss the threshold clearly, with a finite and positive value.
    pub is_lifting_in_vain: bool,
    /// For each parameter, how much of lifting's error is due to it. Given only if the threshold may not cross the box.
    pub scores: Option<Vec<f64>>,
    /// For each parameter, how much the value varies along it. Given only if the inherited bounds are sharp.
    pub variations: Option<Vec<f64>>,
    /// A point of the box whose value seems to be beyond the threshold.
    pub contrary: Option<Vec<Rational>>,
    /// What was spent beyond one lifting, in liftings.
    pub extra_work: usize,
}

/// Made for one query and one domain, and then asked about many of its boxes.
pub trait BoxMethod: Sync {
    /// `None` if the method finds no bound on this box, or only one that is of no use.
    fn attempt(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Option<BoxBound>;
}
