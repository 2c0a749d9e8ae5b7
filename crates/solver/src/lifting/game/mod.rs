pub mod chain;
pub mod conflicts;
pub mod inflation;
pub mod moves;
pub mod strategy_iteration;
pub mod zero_reward;
