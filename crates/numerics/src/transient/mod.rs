//! Queries with a time bound or a large step bound, which are evaluated backwards in time.
//!
//! [`TransientPhases`] gives the values at the time bound, and divides the time before it into
//! *phases*. In each phase, some states have fixed values, and the others are computed from their
//! successors. In a CTMC, [`Poisson`] gives the distribution of the number of steps that the
//! uniformised chain takes in a phase. Both types are used by the solvers and by the proof rules.

mod phases;
mod poisson;

pub use phases::{Length, Phase, TerminalValues, TransientPhases};
pub use poisson::{FurtherSteps, Poisson, too_many_steps};
