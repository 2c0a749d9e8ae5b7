//! The geometric program (GP) of Section 4 of Cubuktepe et al. (TACAS 2017).
//!
//! The GP is the nonlinear program with each equation relaxed to an inequality between posynomials.
//! Each `1 - p` becomes a variable `p̄` with `p + p̄ <= 1`, and the objective (25) pushes such sums
//! towards 1. Start with [`mod@reference`], which has the program as printed, equations (26) to (35).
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
//! Whenever it helps a bound, the optimum has `p + p̄ < 1`, so that probability *leaks* out of the
//! model. The paper's Theorem 2 does not apply to such a point. So the solution is only a start for
//! other searches, and the status is no answer to the problem.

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
