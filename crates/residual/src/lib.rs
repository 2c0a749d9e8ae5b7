//! Finds the witnesses for a time bound on a CTMC, and has the kernel test them. Nothing here is
//! trusted.
//!
//! The kernel's rule Residual cuts the time into *pieces*. On each, it wants for every state a
//! polynomial in the parameters and the time, and a bound on that polynomial's error. This crate
//! solves the backward equation at some valuations of the box, the *nodes*, and interpolates. The
//! pieces get longer as the fast parts of the solution die out. So their number grows only with the
//! logarithm of the fastest rate.
//!
//! | Module | Job |
//! |---|---|
//! | `prover` | The entry point, and what all boxes of one system share |
//! | `graph` | The witnesses that need no numbers |
//! | `pieces` | Goes through the pieces, and chooses their lengths |
//! | `series`, `weights` | The solution on one piece at some nodes, as a series of implicit or explicit steps |
//! | `shifted` | The linear systems of implicit steps |
//! | `nodes`, `encoding` | Interpolation, and the kernel's integers |
//! | `errors` | The errors at both ends of a piece |
//!
//! Internal to parasyn: no stable API.

mod encoding;
mod errors;
mod failure;
mod graph;
mod lanes;
mod magnitudes;
mod nodes;
mod pieces;
mod prover;
mod series;
mod settings;
mod shifted;
mod structure;
#[cfg(test)]
mod tests;
mod weights;

pub use encoding::{signed_polynomials, to_double};
pub use failure::NoResidual;
pub use graph::interior_levels;
pub use magnitudes::{greatest_value, mean_steps};
pub use pieces::{Piece, Proven};
pub use prover::Prover;
pub use weights::laguerre_values;
