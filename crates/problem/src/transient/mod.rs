//! Queries with a time bound or many steps, whose values are carried backwards from the end, one step at a time.

mod poisson;
mod transient_phases;

pub use poisson::{Poisson, too_many_steps};
pub use transient_phases::{Length, Phase, TerminalValues, TransientPhases};
