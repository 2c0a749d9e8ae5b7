//! Linear systems `x = b + P x`, where `P` is the substochastic matrix of one policy on one SCC.
//!
//! [`LinearSolver`] solves them by elimination where that causes little fill-in, and else by
//! BiCGStab.

pub mod bicgstab;
mod elimination;
mod matrix;
mod ordering;
mod pattern;
mod shape;
mod solver;

pub use elimination::{Factors, PolicyGraph};
pub use matrix::Matrix;
pub use ordering::{EliminationOrder, FillIn};
pub use pattern::Pattern;
pub use shape::is_thin;
pub use solver::{Accuracy, LinearMethod, LinearSolver};
