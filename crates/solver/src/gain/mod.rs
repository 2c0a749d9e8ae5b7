//! Long-run values: gains and biases by policy iteration, their derivatives, and candidate proofs.

mod bounds;
mod class;
mod evaluator;
mod game;

pub use bounds::GainBounds;
pub use evaluator::{GainEvaluator, GainWorkspace};
