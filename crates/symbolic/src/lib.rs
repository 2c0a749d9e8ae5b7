//! The value of a query as a rational function of the parameters, by state elimination: expanded to one fraction, or
//! as the elimination's own steps.
//!
//! Internal to parasyn: no stable API.

mod circuit;
pub mod code;
mod dense;
mod elimination;
mod fraction;
mod gcd;
mod modular;
mod polynomial;
pub mod program;
mod scaled;
mod steps;
pub mod sympy;

pub use circuit::{Circuit, Wire};
pub use elimination::Failure;
pub use fraction::{Allowance, Fraction};
pub use modular::checked_residue;
pub use polynomial::MAX_VARIABLES;
pub use steps::Steps;
