//! The data that an untrusted numerical search hands to the checker, the crate `parasyn_checker`.
//! Nothing here is believed until the checker accepts it.
//!
//! A *valuation* gives each parameter a value, and a *box* gives each a range. The *domain* is the
//! set of valuations under study, and a *specification* compares a probability or an expected
//! reward with a threshold.
//!
//! | File | What its proofs show |
//! |---|---|
//! | `bounds` | Bounds on one quantity, at a valuation or over a box |
//! | `partition` | Which boxes of the domain meet the specifications, and which do not |
//! | `evidence` | The answer to a whole command, put together from such proofs |
//! | `rewrite` | That a query has the same value on another graph |
//!
//! The modules in the checker's `rules` say why each kind of proof is sound.

mod bounds;
mod evidence;
mod partition;
mod rewrite;

pub use bounds::{
    BoxProof, FeedbackValues, Resolved, Shape, TaylorProof, Tolerance, Truncation, ValueProof,
};
pub use evidence::{Counterexample, Evidence, PointProof};
pub use parasyn_kernel::{InitialStates, MAX_DEPTH, Split};
pub use partition::{Cell, Leaf, Refutation, leaves};
pub use rewrite::Rewrite;
