//! Polynomials in several variables with integer coefficients: the ring ℤ[x₁, …, xₙ].
//!
//! `sparse` defines them. `product`, `division` and `gcd` hold the algorithms, and `dense` the
//! array layout that speeds up products and divisions.

mod dense;
mod division;
mod gcd;
mod product;
mod sparse;

pub use gcd::{GcdFailure, gcd};
pub use sparse::{IntegerPolynomial, MAX_VARIABLES, Monomial, Term, UNIT, zip_exponents};

#[cfg(test)]
pub use sparse::examples;
