//! The blocks that wait to be examined, and what for.

use std::sync::Arc;

use parasyn_kernel::family::{Block, SubfamilyBound};
use parasyn_solver::MaskedStart;

/// The bounds that the kernel has proven, each with the position of its quantity.
pub type Bounds = Vec<(usize, Arc<SubfamilyBound>)>;

/// What a tree is to show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    /// That no valuation meets the specifications and beats the bound on the objective.
    Refute,
    /// That every valuation meets the specifications.
    Confirm,
    /// Which blocks do, and which do not. The largest blocks are examined first.
    Partition,
}

/// A block that waits to be examined.
pub struct OpenBlock {
    /// Its position in the list of the tree's nodes.
    pub node: usize,
    pub block: Block,
    pub depth: usize,
    /// Its estimated share of the volume.
    pub share: f64,
    /// The share in a partition, and else 0. The greatest comes first.
    pub priority: f64,
    /// Among blocks of equal priority, the latest comes first.
    pub turn: usize,
    /// The solutions for its parent.
    pub starts: Arc<Vec<Option<MaskedStart>>>,
    /// The specifications that are proven to hold all over it.
    pub bounds: Bounds,
    /// Whether it has yielded a candidate, and is now examined again.
    pub is_repeated: bool,
    /// False if its members must be built one by one.
    pub uses_quotient: bool,
}

impl Ord for OpenBlock {
    fn cmp(&self, other: &OpenBlock) -> std::cmp::Ordering {
        self.priority
            .total_cmp(&other.priority)
            .then(self.turn.cmp(&other.turn))
    }
}

impl PartialOrd for OpenBlock {
    fn partial_cmp(&self, other: &OpenBlock) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for OpenBlock {
    fn eq(&self, other: &OpenBlock) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for OpenBlock {}
