//! The parameter valuations that a question ranges over.
//!
//! The *region* is the list of conditions that the user states. [`defaults`] closes the ranges that
//! it leaves open, and the result, intersected with the conditions under which the model is well
//! defined, is the [`Domain`](domain::Domain). [`StatedRegion`] and [`Volumes`] tell whether that
//! intersection removes anything, and how much.

pub mod defaults;
pub mod domain;
mod ends;
mod implication;
mod inequality;
mod volume;

pub use implication::StatedRegion;
pub use volume::Volumes;
