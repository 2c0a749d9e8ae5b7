//! Queries with a time bound or many steps: values, derivatives, and candidate proofs over boxes.

mod bounds;
mod evaluator;
pub mod pass;
pub mod squaring;

pub use bounds::TransientBounds;
pub use evaluator::{TransientEvaluator, TransientWorkspace};
