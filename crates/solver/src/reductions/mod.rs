//! Proposes equivalent forms of a model before its values are bounded over boxes of parameter
//! values. A bisimulation quotient has fewer states. The big-step transformation merges consecutive
//! steps, which makes parameter lifting tighter. `parasyn_problem::reduction` checks and applies
//! each proposal, so a wrong one cannot cause a wrong answer.

mod big_steps;
mod bisimulation;
mod cycles;
mod degrees;
mod modular;

pub use big_steps::{BigSteps, with_big_steps};
pub use bisimulation::bisimulation_classes;
pub use cycles::is_mostly_acyclic;
