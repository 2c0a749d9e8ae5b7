//! Polynomials over a box.
//!
//! Their variables are the *offsets* of some parameters, the *axes*. An offset runs from -1 to 1 as
//! its parameter runs through the box. So no monomial exceeds 1 in absolute value, and a polynomial
//! is bounded by its *norm*, the sum of its absolute coefficients.

mod monomials;
mod range;

pub use monomials::{Monomial, Monomials};
pub(crate) use monomials::{is_square, multiply};
pub(crate) use range::BoxPolynomial;
pub use range::RangeStep;
