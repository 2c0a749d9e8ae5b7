//! Builds the reachable state space of a PRISM program, or reads one from a DRN file.
//!
//! Internal to parasyn: no stable API. States are numbered breadth first, so the same input always
//! gives the same numbers; certificates rely on that.

#![deny(clippy::disallowed_methods)]

mod bounds;
mod commands;
mod compile;
mod distribution;
pub mod drn;
mod expand;
mod explore;
mod guards;
mod initial;
mod layout;
mod pins;
mod reward_values;
mod rewards;
mod space;
mod store;
mod symbolic;

pub use explore::build;
pub use reward_values::RewardValues;
pub use space::{Move, StateSpace};
pub use symbolic::function_of;

use parasyn_model::Stop;

#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error(transparent)]
    Input(#[from] parasyn_syntax::Error),
    #[error(transparent)]
    Stopped(#[from] Stop),
}
