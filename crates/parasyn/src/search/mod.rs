//! The searches that several commands share. Nothing here is trusted: all that it finds goes to the checker.

pub mod boxes;
pub mod family;
pub mod pareto;
pub mod synthesis;
pub mod valuation;
