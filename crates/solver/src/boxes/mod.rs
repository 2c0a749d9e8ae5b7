//! What a method that bounds a query over a box of valuations is asked, and what it answers.
//!
//! Lower and upper bounds (the two *sides*) are handled alike: a lower bound is an upper bound on
//! the negated value. So most numbers here are *signed values*: the value times 1 for an upper
//! bound, or times -1 for a lower one.

mod method;
mod parent_bounds;
mod proven_bound;
mod task;

pub use method::{BoxMethod, BoxNotes, Wanted};
pub use parent_bounds::{Band, Estimate, ParentBounds, variations};
pub use proven_bound::ProvenBound;
pub use task::{BoxBound, BoxTask};
