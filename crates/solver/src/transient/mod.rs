//! Queries with a time bound or many steps: values, derivatives, and candidate proofs over boxes.

mod bounds;
mod evaluator;
mod leap;
mod stride;

pub use bounds::TransientBounds;
pub use evaluator::{TransientEvaluator, TransientWorkspace};
