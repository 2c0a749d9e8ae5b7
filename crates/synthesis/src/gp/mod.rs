//! The geometric program (GP) of Section 4 of Cubuktepe et al. (TACAS 2017).
//!
//! The paper first states synthesis as a nonlinear program (Section 3), with variables for the
//! parameters, the scheduler and the value of each state. The GP relaxes each of its equations to
//! an inequality between *posynomials*: sums of products of powers, with positive coefficients. As
//! `1 - p` is no posynomial, it is *lifted* to a new variable `p̄` with `p + p̄ <= 1`. The
//! objective (25), which sums `1/p` and `1/p̄`, pushes `p + p̄` towards 1. Start with
//! [`mod@reference`], which has the program as printed, equations (26) to (35).
//!
//! [`solve`] finds the same optimum without a variable for each state:
//!
//! | Module | Job |
//! |---|---|
//! | `posynomial`, `program` | Posynomials, and a GP as a conic program |
//! | `lifting` | The variables `p̄` (Section 4.2) |
//! | `encoding` | All variables but those of the states |
//! | `upper_bound` | A specification in the form (27) or (28) |
//! | `leaky` | The least state variables that satisfy (34) and (35), by model checking |
//! | `cutting_planes`, `master` | The program that remains, by Kelley's method |
//! | `columns` | Very many scheduler variables, by column generation |
//!
//! If `p + p̄ < 1`, probability *leaks* out of the model, which lowers the values of the states.
//! The optimum leaks whenever that helps to meet an upper bound on such a value. The paper's
//! Theorem 2 does not apply to such a point: once it is normalised, it may violate the
//! specifications. So the solution is only a start for other searches, and a [`GpStatus`] says
//! nothing about whether the problem is feasible.

mod columns;
mod cutting_planes;
pub(crate) mod encoding;
mod leaky;
mod lifting;
mod master;
pub(crate) mod posynomial;
pub(crate) mod program;
pub mod reference;
mod settings;
#[cfg(test)]
mod tests;
mod upper_bound;

pub use cutting_planes::{GpReport, GpStatus, quick_start, solve};
