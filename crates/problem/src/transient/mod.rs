//! Queries with a time bound or many steps, whose values are carried backwards from the end, one step at a time.

mod phases;
mod poisson;

pub use phases::{Length, Phase, TerminalValues, TransientPhases};
pub use poisson::{Poisson, too_many_steps};
