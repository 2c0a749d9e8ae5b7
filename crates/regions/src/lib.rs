//! Splits a region into boxes that can each be decided.
//!
//! Internal to parasyn: no stable API. The result is a tree of claims with their proofs, which
//! means nothing until the checker has accepted it.

mod bounder;
mod decider;
mod order;
mod probe;
mod splitting;
mod tree;
mod trends;

pub use decider::{Advisor, Decider, Witness};
pub use parasyn_solver::Wanted;
pub use tree::{Shard, Tree, merge};
pub use trends::trends;
