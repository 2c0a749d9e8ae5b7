//! The parameter valuations that a question ranges over.
//!
//! The *region* is the list of conditions that the user states. [`defaults`] supplies the ends of
//! parameter ranges that the region does not give. The valuations of the result at which the model
//! is well defined form the [`Domain`](domain::Domain). [`StatedRegion`] tells whether the model's
//! conditions remove any valuation, and [`Volumes`] how much volume they remove.

pub mod defaults;
pub mod domain;
mod ends;
mod implication;
mod inequality;
mod volume;

pub use implication::StatedRegion;
pub use volume::Volumes;
