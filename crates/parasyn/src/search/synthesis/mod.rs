//! Synthesis: search for a solution, and then prove what a local search cannot show: that there is
//! no solution, or no better one.
//!
//! [`member`] has both stages for one model. Discrete parameters make a model a *family*, with one
//! *member* for each combination of their values. [`family`] chooses the members on which to run
//! the stages, and compares their results by [`ranking`].

pub mod driver;
pub mod family;
mod large;
pub mod member;
pub mod ranking;
