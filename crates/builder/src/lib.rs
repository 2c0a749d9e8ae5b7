//! Builds the reachable state space of a PRISM program, or reads one from a DRN file.
//!
//! [`build`] explores a program, and [`drn::read`] reads a file. Both give a [`StateSpace`].
//!
//! | Module | Job |
//! |---|---|
//! | `explore` | The breadth-first search, and the transitions that it records |
//! | `quotient` | The same for all members of a family at once |
//! | `program` | The semantics of a program: its initial states, and the choices of one state |
//! | `terms` | Evaluating expressions: as compiled code, as bounds, or as functions of parameters |
//! | `states` | States as packed bits, and the set of those found so far |
//! | `space` | The result, with its labels and rewards |
//! | [`drn`] | DRN, the explicit format of the model checker Storm |
//!
//! The same input always gives the same numbering of states, and certificates rely on that.
//!
//! This crate is internal to parasyn and has no stable API.

#![deny(clippy::disallowed_methods)]

mod distribution;
pub mod drn;
mod explore;
mod program;
mod quotient;
mod settings;
mod space;
mod states;
mod terms;
#[cfg(test)]
mod testing;

pub use explore::build;
pub use quotient::{ObservedTerms, QuotientRequest, QuotientSpace, build_quotient};
pub use space::reward_values::RewardValues;
pub use space::{Move, StateSpace};
pub use terms::bounds::{ValueRange, truth_within};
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
