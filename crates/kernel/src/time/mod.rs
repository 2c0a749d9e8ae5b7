//! Bounds on a value with a time bound, in a CTMC.
//!
//! The *rate* `w(s, t)` of an edge is its probability divided by the time of its choice, and `r(s)`
//! is the reward divided likewise. With the time `τ` that is left, the values `v` satisfy
//! Kolmogorov's backward equation
//!
//! ```text
//! dv/dτ = r + Q v,    where (Q v)(s) = Σ w(s, t) · (v(t) - v(s)).
//! ```
//!
//! They start from the *terminal values*, and go through one or two *phases*: the window, and then
//! the delay. During a phase, each stop is *fixed* at 0 or 1. No entry of `exp(Q τ)` is negative,
//! so bounds on the values at the end of a phase give bounds at its start.
//!
//! | Module | What it says |
//! |---|---|
//! | `ctmc`, `function`, `terminal` | The rates, the phases and the terminal values over a box |
//! | `graph` | That a value is 0 or 1, or that it is not, without numbers |
//! | `residual` | The rule **Residual**: polynomials nearly solve the equation. It takes no steps, however fast the rates are |
//! | `by_ranges`, `uniformisation`, `squaring` | The kernel solves the equation itself, with each rate within its range. They need no witness |
//! | `chebyshev`, `polynomials`, `products` | The arithmetic of the rule Residual |

mod by_ranges;
mod chebyshev;
mod ctmc;
mod function;
mod graph;
mod polynomials;
mod products;
mod residual;
mod squaring;
mod terminal;
#[cfg(test)]
mod tests;
mod uniformisation;

pub use by_ranges::Method;
pub use ctmc::{Ctmc, CtmcWitness, Jump, Phase};
pub use function::BoxFunction;
pub use polynomials::{POLYNOMIAL_BITS, Polynomials};
pub use residual::{OpenPiece, ResidualProof};
pub use squaring::MAX_SQUARINGS;
