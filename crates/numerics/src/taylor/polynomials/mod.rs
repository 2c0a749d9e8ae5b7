//! Polynomials in the offsets of a box: their monomials, their products and their ranges.
//!
//! A *box* gives each parameter a range. The *offset* of a parameter runs from -1 to 1 as the
//! parameter runs through that range.

pub mod monomials;
pub mod multiplier;
pub mod range;
