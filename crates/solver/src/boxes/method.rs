//! The interface of the methods that bound a query over a box of valuations.
//!
//! A new method implements [`BoxMethod`], and is listed in [`crate::box_methods`].

use parasyn_model::Rational;

use super::parent_bounds::ParentBounds;
use super::task::{BoxBound, BoxTask};

/// What the boxes are for. From this, a method decides whether a tighter but slower bound is worth
/// its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// One verdict for the whole region.
    Verdict,
    /// A partition into safe and unsafe boxes, which has to follow the border between them.
    Partition,
    /// Only proofs that boxes are unsafe, as when a bound on an optimum is proven.
    UnsafeOnly,
}

/// What the methods learn about one query on one box. Each method reads the notes of those before
/// it, and the caller uses the notes to choose how to split the box.
#[derive(Clone, Debug, Default)]
pub struct BoxNotes {
    /// The bounds that were proven for enclosing boxes. When this box is split, the smaller boxes
    /// inherit them.
    pub parent_bounds: ParentBounds,
    /// Whether later methods should skip parameter lifting on this box. An earlier method has found
    /// that lifting clearly misses the threshold or gives an infinite bound, or that the parent
    /// bounds make it needless. This is about one task, so the caller resets it before the next.
    pub is_lifting_in_vain: bool,
    /// For each parameter, an estimate of how much tighter the bound of parameter lifting would be
    /// if that parameter had a single value. Not given if a `counterexample` was found instead.
    pub scores: Option<Vec<f64>>,
    /// For each parameter, how much the value varies along it. Given only if the lower and upper
    /// `parent_bounds`, the polynomial bounds that the box has inherited, are so close together
    /// that the box should be split without a new solve.
    pub variations: Option<Vec<f64>>,
    /// A point of the box at which the bound that was to be proven seems to fail. This is not
    /// checked.
    pub counterexample: Option<Vec<Rational>>,
    /// The work that was done beyond one parameter lifting, in units of one such lifting.
    pub extra_work: usize,
}

/// A method is made for one query and one domain, and is then asked about many boxes of it.
pub trait BoxMethod: Sync {
    /// What logs call the method.
    fn name(&self) -> &'static str;

    /// Tries to prove the task's bound on the task's box, and updates `notes` either way. `None` if
    /// the method finds no bound, or only one that is of no use.
    fn attempt(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Option<BoxBound>;
}
