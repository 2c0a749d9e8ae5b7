//! The data that a search hands to the checker. Nothing here is believed until the checker accepts it.
//!
//! | File | What its proofs show |
//! |---|---|
//! | `bounds` | Bounds on one quantity, at a valuation or over a box |
//! | `partition` | Which boxes of the domain meet the specifications, and which do not |
//! | `evidence` | The answer to a whole question |
//! | `monotonicity` | In which parameters a value rises or falls |
//!
//! The checker's rules say why each kind of proof is sound.

mod bounds;
mod evidence;
mod monotonicity;
mod partition;

pub use bounds::{
    BoxProof, FeedbackValues, InitialStates, Shape, TaylorProof, Truncation, ValueProof,
};
pub use evidence::{Counterexample, Evidence, PointProof};
pub use monotonicity::{BoundAtValuation, Change, MonotonicityEvidence, OrderProof, Pair};
pub use partition::{Cell, Leaf, MAX_DEPTH, PartitionError, Refutation, Split, leaves};
