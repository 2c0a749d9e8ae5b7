//! Bounds that are polynomials over a box: what the search for them and their proof rule share.
//!
//! Everything here is in doubles, with a stated bound on each rounding error. A lower bound is handled as an upper
//! bound on the negated value, so all bounds are upper ones. The argument is in the checker's `rules/polynomial.rs`.

#[cfg(test)]
mod exact_polynomials;
mod frame;
mod gains;
mod layout;
mod monomials;
mod multiplier;
mod range;
mod rates;
mod residual;
mod rows;
mod slopes;
mod step;
mod stepping;
mod taylor_model;
mod taylor_rows;

pub use gains::{ClassBias, LongRun};
pub use layout::{Layers, Layout, Layouts};
pub use monomials::{Monomials, monomial_count};
pub use range::{BoxPolynomial, CappedBound, Offsets, offsets};
pub use rates::Rates;
pub use residual::Expander;
pub use rows::{ControlPoints, Dimension, PolynomialRows, RowKind};
pub use slopes::{RowSlopes, Slope};
pub use stepping::Stepping;
pub use taylor_rows::{Polynomials, TaylorRows};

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
