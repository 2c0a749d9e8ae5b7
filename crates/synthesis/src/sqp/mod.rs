//! Sequential quadratic programming (SQP) in a trust region, from one start (Nocedal and Wright,
//! *Numerical Optimization*, chapter 18). The default search for a valuation runs such a *descent*
//! from each of its starts.
//!
//! A *level* is a value on a logarithmic scale, less its threshold, and signed so that smaller is
//! better (see [`crate::nlp`]).
//!
//! Let `f` be the level of the objective, `g` the levels of the bounds, which should be negative,
//! and `B` a quasi-Newton matrix. A step `d` within the trust region solves the first of these
//! programs that is feasible:
//!
//! ```text
//! optimality phase:   minimise ∇f·d + ½ dᵀBd   subject to   g + ∇g·d <= 0
//! feasibility phase:  minimise max(g + ∇g·d) + ½ dᵀBd
//! ```
//!
//! Without an objective there is only the feasibility phase. Both programs aim slightly inside the
//! bounds; the margins are left out here, and `settings` has them.
//!
//! The step is accepted if it lowers the *merit*. That is `f + penalty · max(g, 0)` in the
//! optimality phase, and `max(g)` in the feasibility phase. Here `max` ranges over the bounds, and
//! `penalty` is kept above the sum of the Lagrange multipliers, so that the merit's minimum is
//! feasible.
//!
//! This is Section 5 of Cubuktepe et al. (TACAS 2017) with a quadratic term: a monomial
//! approximation of a value is a linearisation of its logarithm.

mod descent;
mod hessian;
mod local_model;
mod local_program;
pub mod settings;
#[cfg(test)]
mod tests;

pub use descent::{LocalOptimum, descend};
