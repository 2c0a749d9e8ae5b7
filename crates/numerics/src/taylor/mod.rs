//! Polynomials that bound the value of a query over a *box*, which gives each parameter a range.
//! This module has the code that the solver, which searches for such bounds, shares with the
//! checker, which tests them.
//!
//! A polynomial depends on some of the parameters, its *axes*. Its variables are their *offsets*:
//! each runs from -1 to 1 as its parameter runs through the box. A lower bound is handled as an
//! upper bound on the negated value, so all bounds are upper ones. Everything is computed in
//! doubles, with a stated bound on each rounding error.
//!
//! - `polynomials` has the order of the monomials, products, and the maximum over a box.
//! - `control_points` serves unbounded queries. It encloses the probabilities of each choice in the
//!   convex hull of their Bernstein coefficients, the *control points*. The proof of soundness is
//!   in the checker's `rules/polynomial`.
//! - `models` serves transient and long-run queries, by *Taylor models*: polynomials with a bound
//!   on the remainder.
//! - `rounding` has the notation for rounding errors, and the sums that the other modules use.

mod control_points;
#[cfg(test)]
mod exact_polynomials;
mod models;
mod polynomials;
mod rounding;

pub use control_points::by_branches::ByBranches;
pub use control_points::layout::{Layers, Layout, Layouts};
pub use control_points::residual::Expander;
pub use control_points::rows::{ControlPoints, Dimension, PolynomialRows, RowKind};
pub use control_points::slopes::{RowSlopes, Slope};
pub use models::algebra::ModelAlgebra;
pub use models::entry::polynomial_limits;
pub use models::gains::{ClassBias, LongRun, entry_limits};
pub use models::rates::Rates;
pub use models::stepping::{SteppedBounds, Stepping, TerminalBounds};
pub use models::taylor_model::TaylorModel;
pub use models::taylor_rows::{Polynomials, TaylorRows};
pub use polynomials::monomials::{Monomials, monomial_count};
pub use polynomials::range::{BoxPolynomial, CappedBound, Offsets, Subrange, offsets};
pub use rounding::{UNDERFLOW, or_infinite};

/// In a polynomial bound on an unbounded query, this remainder stands for infinity, which a
/// certificate cannot store. The state then has the trivial bound.
pub const INFINITE_REMAINDER: f64 = f64::MAX;
