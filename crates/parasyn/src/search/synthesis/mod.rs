//! Synthesis: search for a solution, then prove what the search cannot tell.

pub mod family;
pub mod member;
