//! Linear systems `x = b + P x`, where `P` is the substochastic matrix of one policy on one SCC.
//!
//! A *policy* fixes one choice in each state. [`LinearSolver`] solves the systems by Gaussian
//! elimination where that causes little fill-in (few new non-zero entries), and else by the
//! iterative method BiCGStab.
//!
//! Internal to parasyn: no stable API. Nothing here is trusted.

pub mod bicgstab;
mod elimination;
mod failure;
mod matrix;
mod ordering;
mod pattern;
mod settings;
mod shape;
mod solver;

pub use elimination::{Factors, PolicyGraph};
pub use failure::LinearFailure;
pub use matrix::Matrix;
pub use ordering::{EliminationOrder, FillIn};
pub use pattern::Pattern;
pub use settings::SMALL_SCC;
pub use shape::is_thin;
pub use solver::{Accuracy, LinearMethod, LinearSolver};
