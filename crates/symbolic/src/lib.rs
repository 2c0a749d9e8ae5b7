//! Closed forms: the value of a query on a parametric Markov chain, as a function of the
//! parameters.
//!
//! One algorithm, state elimination (`elimination`), runs in three arithmetics:
//!
//! | Arithmetic | Module | Result |
//! |---|---|---|
//! | Rational functions | `expansion`, over `rational_function` and `polynomial` | One fraction in lowest terms |
//! | Recorded operations | `circuit` | An arithmetic circuit, which can be exponentially smaller |
//! | Residues modulo a prime | `modular` | The value at one point, confirmed by the proof checker, against which a circuit is tested |
//!
//! A circuit is written as assignments by [`program`], and as C, Python or Rust by [`code`].
//!
//! Internal to parasyn: no stable API. Closed forms are tested at random points, and not proven.

mod circuit;
pub mod code;
mod elimination;
mod expansion;
mod modular;
mod polynomial;
pub mod program;
mod rational_function;
mod scaled;
mod settings;
mod steps;
pub mod sympy;

pub use circuit::{Circuit, Wire};
pub use elimination::Failure;
pub use expansion::Allowance;
pub use modular::checked_residue;
pub use polynomial::MAX_VARIABLES;
pub use rational_function::RationalFunction;
pub use steps::Steps;
