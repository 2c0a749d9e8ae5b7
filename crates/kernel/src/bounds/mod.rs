//! Bounds on the initial states of a system, from the rules Inequality and Rank together.

mod bound;
mod iteration;
mod long_run;
mod steps;
#[cfg(test)]
mod tests;
mod unbounded;

pub use bound::Bound;
pub(crate) use bound::Fact;
pub use long_run::{Gain, Limit, Stopping};
pub use steps::{Layer, Steps};
