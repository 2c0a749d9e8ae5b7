//! Finds the parameters in which a value is monotone, after Spel, Junges and Katoen (ATVA 2019).
//!
//! `sampling` takes derivatives at scattered valuations, which suggest the directions worth
//! proving. `reachability_order` orders the states by their values over a box. `search` splits the
//! region until these orders prove the directions, and has `derivative` bound the derivative for
//! the others. Its result is untrusted until the checker has accepted it.

mod derivative;
mod reachability_order;
mod sampling;
mod search;

pub use search::analyse_monotonicity;
