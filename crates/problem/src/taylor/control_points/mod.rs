//! Bellman equations whose rows are given by Bernstein control points. Unbounded queries are bounded this way.
//!
//! - `frame` computes the control points over one large box, in exact arithmetic.
//! - `rows` derives those over any smaller box, in doubles, by the subdivision in `restriction`.
//! - `layout` rewrites them as coefficients of powers, along the parameters in which the bound is a polynomial.
//! - `residual` multiplies the rows with a polynomial for each state, and bounds the residual of the equations.
//! - `slopes` finds the signs of the rows' derivatives, for proofs of monotonicity.

pub mod frame;
pub mod layout;
pub mod residual;
mod restriction;
pub mod rows;
pub mod slopes;
