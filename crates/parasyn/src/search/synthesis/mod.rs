//! Synthesis: search for a solution, and then prove what a search cannot tell.
//!
//! [`member`] has both stages for one model. [`family`] chooses the members on which to run them,
//! and compares their results by [`ranking`].

pub mod family;
pub mod member;
pub mod ranking;
