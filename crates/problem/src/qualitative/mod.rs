//! Which transitions of a model exist over a *box*, which gives each parameter a range.
//!
//! [`SignTest`] tells which functions are positive somewhere in a box, and which everywhere. From
//! that, the module `reaching` tells whether a set of states stays reachable.

mod reaching;
mod signs;

pub(crate) use reaching::{can_reach_generically, keeps_reaching};
pub use signs::{SignTest, Signs, Support};
