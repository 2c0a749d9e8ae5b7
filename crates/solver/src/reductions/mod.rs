pub mod big_steps;
pub mod bisimulation;
