//! Polynomials in the offsets of a box: their monomials, their products and their ranges.

pub mod monomials;
pub mod multiplier;
pub mod range;
