//! Sequential quadratic programming (SQP) in a trust region, from one start (Nocedal and Wright,
//! *Numerical Optimization*, chapter 18). This is the descent of the default search.
//!
//! Let `f` be the level of the objective, `g` the levels of the bounds, which should be negative, and
//! `B` a quasi-Newton matrix. A step `d` within the trust region solves the first of these programs
//! that is feasible:
//!
//! ```text
//! optimality phase:   minimise ∇f·d + ½ dᵀBd   subject to   g + ∇g·d <= 0
//! feasibility phase:  minimise max(g + ∇g·d) + ½ dᵀBd
//! ```
//!
//! The step is accepted if it lowers the *merit*. That is `f + penalty · max(g, 0)` in the optimality
//! phase, and `max(g)` in the feasibility phase.
//!
//! This is Section 5 of Cubuktepe et al. (TACAS 2017) with a quadratic term: a monomial approximation
//! of a value is a linearisation of its logarithm.

mod descent;
mod hessian;
mod local_model;
mod local_program;
pub mod settings;
#[cfg(test)]
mod tests;

pub use descent::{LocalOptimum, descend};
