//! The search for a Pareto front.

pub mod checking;
pub mod front;
pub mod tradeoff;
