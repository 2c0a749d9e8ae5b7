//! Queries with a time bound or a large step bound, which are evaluated backwards in time.
//!
//! [`TransientPhases`] says what the values are at the end of the bound, and which states move on
//! the way back to time 0. In a CTMC, [`Poisson`] says how many steps of the uniformised chain a
//! phase takes. The solvers and the proof rules share both.

mod phases;
mod poisson;

pub use phases::{Length, Phase, TerminalValues, TransientPhases};
pub use poisson::{FurtherSteps, Poisson, too_many_steps};
