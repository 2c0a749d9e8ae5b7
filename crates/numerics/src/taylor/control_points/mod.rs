//! Bellman equations whose rows are given by Bernstein control points. Unbounded queries are
//! bounded this way.
//!
//! A *row* has the probabilities and the reward of one choice, as polynomials in the parameters.
//! All over a box, it lies in the convex hull of its control points. The bound is a polynomial for
//! each state, in some of the parameters, the *axes*.
//!
//! - `frame` computes the control points over one large box, in exact arithmetic.
//! - `rows` derives the control points over any smaller box, in doubles, by the subdivision in
//!   `restriction`.
//! - `by_branches` keeps the rows for each side of a `min`, `max` or `abs` that switches.
//! - `layout` converts control points to coefficients of powers along the axes.
//! - `residual` multiplies the rows with the states' polynomials, and bounds by how much these miss
//!   the equations.
//! - `slopes` finds the signs of the rows' derivatives, for proofs of monotonicity.

pub mod by_branches;
pub mod frame;
pub mod layout;
pub mod residual;
mod restriction;
pub mod rows;
pub mod slopes;
