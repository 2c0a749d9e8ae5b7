//! Bounds that are polynomials over a box: what the search for them and their proof rule share.
//!
//! Everything here is in doubles, with a stated bound on each rounding error. A lower bound is handled as an upper
//! bound on the negated value, so all bounds are upper ones. The argument is in the checker's `rules/polynomial.rs`.

mod control_points;
#[cfg(test)]
mod exact_polynomials;
mod models;
mod polynomials;

pub use control_points::layout::{Layers, Layout, Layouts};
pub use control_points::residual::Expander;
pub use control_points::rows::{ControlPoints, Dimension, PolynomialRows, RowKind};
pub use control_points::slopes::{RowSlopes, Slope};
pub use models::gains::{ClassBias, LongRun};
pub use models::rates::Rates;
pub use models::stepping::Stepping;
pub use models::taylor_rows::{Polynomials, TaylorRows};
pub use polynomials::monomials::{Monomials, monomial_count};
pub use polynomials::range::{BoxPolynomial, CappedBound, Offsets, offsets};

/// More than all that underflow can take from one sum.
pub const UNDERFLOW: f64 = 1e-290;

/// What overflow makes of an upper bound is still one.
#[inline(always)]
pub fn or_infinite(bound: f64) -> f64 {
    if bound >= f64::MIN {
        bound
    } else {
        f64::INFINITY
    }
}
