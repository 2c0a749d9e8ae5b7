//! What the solvers, which search for proofs, share with the *checker* (`parasyn_checker`), which
//! tests them. None of it is needed to say what a question means.
//!
//! | Module | Contents |
//! |---|---|
//! | [`qualitative`] | What follows from the graph alone |
//! | [`Equations`] | The Bellman equations of a probability or an expected reward |
//! | [`reduction`] | Bisimulation quotients, big steps, and the reduction of long-run averages |
//! | [`lifting`], [`taylor`] | Enclosures of the equations over a box of valuations |
//! | [`transient`] | Time bounds and large step bounds |
//! | [`sliced`], [`sharing`] | Products of a sparse matrix with many vectors, and their division among threads |
//! | [`monotonicity`] | Proofs of monotonicity, as data |
//! | [`Field`], [`Residue`] | One interface to all kinds of numbers, and arithmetic modulo a prime |
//!
//! Internal to parasyn: no stable API.
//!
//! The checker relies on this crate, so an error here can make a value of the command `check`
//! unsound, and no search code belongs here.

// `clippy.toml` lists `f64::min` and `f64::max`, which would drop a NaN and so hide a failure.
#![deny(clippy::disallowed_methods)]

mod equations;
mod field;
pub mod lifting;
pub mod monotonicity;
pub mod qualitative;
pub mod reduction;
mod residue;
pub mod sharing;
pub mod sliced;
pub mod taylor;
pub mod transient;

pub use equations::Equations;
pub use field::Field;
pub use qualitative::{Qualitative, StateClass};
pub use residue::{Fingerprint, Residue};
