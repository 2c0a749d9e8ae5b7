//! Queries with a time bound or a large step bound: their values, derivatives and bounds over
//! boxes.
//!
//! The computation starts from the *terminal values*, which the states have when the time is up. It
//! carries them backwards through one or more *phases*: stretches of time or of steps in which some
//! states take their transitions, while the others have the fixed value 0 or 1. For example,
//! `P(A U<=t T)` has the terminal value 1 in `T`, and one phase in which only the states of `A`
//! outside `T` take transitions.

mod adjoint;
mod bounds;
mod evaluator;
mod implicit;
mod pass;
mod shared;
mod squaring;
mod step;
mod timed_bounds;

pub use bounds::TransientBounds;
pub use evaluator::{TransientEvaluator, TransientWorkspace};
pub use timed_bounds::TimedBounds;
