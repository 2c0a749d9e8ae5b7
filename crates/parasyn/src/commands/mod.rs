//! One module for each command: its options, its result and its method of [`Model`](crate::Model).
//!
//! The private modules are helpers of commands: `axis` and `grid` list the valuations at which a
//! model is evaluated, and `sensitivity` computes derivatives. `slice` cuts a partition for
//! drawing, and `open_family` lists the members for a command that makes no search.

mod axis;
pub mod check;
pub mod evaluator;
pub mod export;
pub mod function;
mod grid;
pub mod info;
pub mod monotonicity;
mod open_family;
pub mod pareto;
pub mod partition;
pub mod range;
pub mod region;
pub mod repair;
mod sensitivity;
pub mod slice;
pub mod synthesize;
pub mod verify;
