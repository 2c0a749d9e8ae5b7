//! What the graph of a model says about a query, whatever the size of its probabilities.
//!
//! [`support`] finds the transitions and rewards that exist over a box of valuations. Given those,
//! [`Qualitative`] finds the states whose value is 0, 1 or infinite.

mod classification;
mod signs;
pub mod support;
mod vanishing;

pub use classification::{Qualitative, StateClass, Termination};
