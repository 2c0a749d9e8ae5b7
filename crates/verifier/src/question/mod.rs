//! Compiling a question: from a model file and an [`Input`](crate::Input) to a `Problem`.
//!
//! A *question* is what the user asks of a model: its properties, the values of constants, and the
//! region of the parameters. A `Problem` is the form of it that the solvers and the checker work
//! on.
//!
//! The commands that search for proofs and the command `verify`, which checks a stored certificate,
//! compile with the same code. So a proof is checked against the very problem for which it was
//! found. [`compile`] runs these steps:
//!
//! 1. [`load`] resolves the properties and builds the state space. For a model repair, [`repair`]
//!    then turns the numbers that may change into parameters.
//! 2. [`queries`] turns properties into specifications and objectives, with [`operators`].
//! 3. [`region`] turns the region into conditions on the parameters, and [`counts`] adds to them.
//! 4. [`repair`] adds the limits and the cost of a model repair, if one is asked for.
//!
//! [`coverage`], [`outline`] and [`state_names`] describe a compiled question to the user.

pub(crate) mod compile;
mod counts;
mod coverage;
pub(crate) mod load;
pub mod nature;
mod observed;
pub mod operators;
pub(crate) mod outline;
pub mod queries;
pub mod region;
pub mod repair;
pub(crate) mod state_names;
