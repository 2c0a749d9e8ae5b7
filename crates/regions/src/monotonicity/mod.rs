//! Finds the parameters in which a value is monotone, after Spel, Junges and Katoen (ATVA 2019).
//!
//! `sampling` takes derivatives at scattered valuations, `reachability_order` orders the states by
//! their values over a box, and `search` uses both to gather evidence for the checker.

mod reachability_order;
mod sampling;
mod search;

pub use search::analyse_monotonicity;
