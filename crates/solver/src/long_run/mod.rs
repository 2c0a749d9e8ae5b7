pub mod bias;
pub mod bounds;
pub mod end_component;
pub mod evaluator;
pub mod game;

pub use bounds::GainBounds;
pub use evaluator::{GainEvaluator, GainWorkspace};
