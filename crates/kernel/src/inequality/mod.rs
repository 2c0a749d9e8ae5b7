//! The rule **Inequality**: one row's Bellman inequality, all over a box.
//!
//! A row of the state `s` has the probabilities `P(t)`, the reward `r` and the time `τ`. A witness
//! gives each state a bound `u = U + ρ` on its signed value ([`Values`]). For a long-run average it
//! also gives a bound `g` on the signed gain; otherwise `g` is 0. The sign `σ` is 1 for an upper
//! bound, and -1 for a lower one.
//!
//! **Theorem.** If a row passes, then at every admissible valuation of the box
//!
//! ```text
//! σ·r - τ·g + Σ P(t) · (u(t) - u(s))  <=  0,
//! ```
//!
//! and the inequality is strict if the test was. Under `RowTester::within`, the sum has only the
//! successors in the given class.
//!
//! **Proof.** A row passes by its control points, by its ranges or by Taylor models.
//!
//! *Control points.* Multiplying by the row's common denominator `D > 0` makes its entries
//! polynomials, and keeps the sign of the left side. That side is linear in the entries. The row is
//! an average of its layers, so it is enough to test each layer. The left side of a layer is
//! its *residual*, the part with the `U`, plus the part with the `ρ`. The residual is multiplied
//! out and bounded term by term. The other part is an average of its values at the layer's control
//! points. The test compares the sum of the two greatest values with 0. It may add the summand
//! `(D - Σ D·P(t)) · (0 - u(s))`, which is 0 since the probabilities sum to 1.
//!
//! *Ranges,* only without axes. The probabilities sum to 1, so for any state `p`, the *pivot*,
//!
//! ```text
//! Σ P(t) · (u(t) - u(s))  =  Σ P(t) · (u(t) - u(p))  -  (u(s) - u(p)).
//! ```
//!
//! Each entry is then taken at the end of its range that makes its summand greatest.
//!
//! *Taylor models,* as a last resort. The left side is divided by `τ > 0`, and each entry is
//! enclosed by a polynomial and an error; see `by_models.rs`. If `τ` is 1, it may have a pivot too.
//! ∎
//!
//! At a single valuation, the ranges are points, and the test is the inequality itself.

mod arithmetic;
mod branches;
mod by_models;
mod grid;
mod hull;
mod rates;
mod residual;
mod row;
mod rows;
mod shape;
mod sum;
mod taylor;
#[cfg(test)]
pub(crate) mod tests;
mod values;

pub use branches::Branches;
pub use hull::{Frame, Hull};
pub(crate) use rates::{Enclosed, Rates};
pub(crate) use row::{Row, RowTester};
pub use rows::Rows;
pub use shape::{Basis, Shape};
pub(crate) use sum::Strictness;
pub(crate) use taylor::{Algebra, Model, norm};
pub(crate) use values::Operand;
pub use values::{NODE_BITS, Numbers, ONE_NODE, Values, ZERO_NODE};
