//! The geometric program (GP) of the paper's Section 4.
//!
//! ```text
//! minimise    Σ 1/p + Σ 1/p̄ + Σ 1/σ                  over parameters, lifted complements and choices
//! subject to  p + p̄ <= 1,  Σ σ(s,·) <= 1              for each distribution
//!             Σ σ(s,a) (c(s,a) + Σ P̄(s,a,t) x(t)) <= x(s)   for each open state, and x(initial) <= bound
//! ```
//!
//! The state variables `x` are solved for (`leaky`), and what remains is solved by `cutting_planes`. Probability leaks
//! through the gap in `p + p̄ <= 1` whenever a bound profits. The solution is therefore only a start, and the status is
//! no answer.

mod columns;
mod cutting_planes;
pub(crate) mod encoding;
mod leaky;
mod lifting;
pub(crate) mod posynomial;
#[cfg(test)]
mod tests;

pub use cutting_planes::{GpReport, GpStatus, quick_start, solve};
