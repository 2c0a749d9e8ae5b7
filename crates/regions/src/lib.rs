//! Splits a parameter region into boxes on each of which the specifications hold or fail
//! throughout.
//!
//! A *box* is a closed interval for each parameter. It is *safe* if every valuation in it meets all
//! specifications, and *unsafe* if none does. The refinement loop is that of parameter lifting
//! (Quatmann et al., ATVA 2016): bound the values over a box, and split the box if the bounds do
//! not decide it.
//!
//! | Module | Job |
//! |---|---|
//! | `tree` | Keeps the partition, and chooses which boxes to try next |
//! | `decider` | Makes one attempt at one box |
//! | `probe` | Computes values at single points, which say what to attempt |
//! | `bounder`, `claim` | Bound a value over a box, by parameter lifting or another method of the solver, and compare the bounds with a threshold |
//! | `joint` | Refutes several specifications together, where one scheduler must meet them all |
//! | `splitting` | Chooses where to split |
//! | `merge` | Joins partitions that were computed apart |
//! | `monotonicity` | Finds the parameters in which a value is monotone |
//! | `settings` | Holds the tuning constants |
//!
//! Internal to parasyn: no stable API. Nothing here is trusted. A partition is a tree of claims
//! with candidate proofs, and means nothing until the checker has accepted it.

mod bounder;
mod claim;
mod decider;
mod intervals;
mod joint;
mod merge;
mod monotonicity;
mod probe;
mod settings;
mod splitting;
mod tree;

pub use decider::{Advisor, Decider, Witness};
pub use merge::merge;
pub use monotonicity::analyse_monotonicity;
pub use parasyn_solver::Wanted;
pub use tree::{Shard, Tree};
