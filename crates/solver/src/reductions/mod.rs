//! Proposes smaller or tighter forms of a model before it is bounded over boxes. The problem crate
//! checks and applies each proposal, so a wrong one does no harm.

mod big_steps;
mod bisimulation;
mod cycles;
mod degrees;
mod modular;

pub use big_steps::{BigSteps, with_big_steps};
pub use bisimulation::bisimulation_classes;
pub use cycles::is_mostly_acyclic;
