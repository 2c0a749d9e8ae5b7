//! Polynomials over a box.
//!
//! Their variables are the *offsets* of some parameters, the *axes*. An offset runs from -1 to 1 as
//! its parameter runs through the box. So no monomial exceeds 1 in absolute value, and a polynomial
//! is bounded by its *norm*, the sum of its absolute coefficients.

mod monomials;
mod range;

pub(crate) use monomials::multiply;
pub use monomials::{Monomial, Monomials};
pub(crate) use range::BoxPolynomial;
pub use range::RangeStep;
