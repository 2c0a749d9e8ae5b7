//! What the graph of a model says about a *query*, a probability or an expected reward, whatever
//! the size of the transition probabilities.
//!
//! [`SupportTest`] finds the transitions and rewards that exist over a *box*, which gives each
//! parameter a range. Given those, [`Qualitative`] finds the states whose value is 0, 1 or
//! infinite. The module `vanishing` does the graph analysis where a transition exists in only a
//! part of the box.

mod classification;
mod support;
mod vanishing;

pub use classification::{Qualitative, StateClass, Termination};
pub use support::SupportTest;
