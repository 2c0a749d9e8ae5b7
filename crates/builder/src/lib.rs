//! Builds the reachable state space of a PRISM program, or reads one from a DRN file.
//!
//! [`build`] explores a program and [`drn::read`] reads a file. Both give a [`StateSpace`].
//!
//! Internal to parasyn: no stable API. States are numbered breadth first, so the same input always
//! gives the same numbers; certificates rely on that.

#![deny(clippy::disallowed_methods)]

mod distribution;
pub mod drn;
mod explore;
mod program;
mod space;
mod states;
mod terms;
#[cfg(test)]
mod testing;

pub use explore::build;
pub use space::reward_values::RewardValues;
pub use space::{Move, StateSpace};
pub use terms::symbolic::function_of;

use parasyn_model::Stop;

/// Why no state space was built.
#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    /// The program or file is faulty.
    #[error(transparent)]
    Input(#[from] parasyn_syntax::Error),
    /// The work was interrupted, or reached a limit on time, memory or size.
    #[error(transparent)]
    Stopped(#[from] Stop),
}
