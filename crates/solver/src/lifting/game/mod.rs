//! Parameter lifting as a game between nature and the scheduler, on rows that are polynomials.
//!
//! The game bounds a value over a *box*, which gives each parameter a range. A *row* has the reward
//! `r` and the probabilities of one choice. It is multiplied by its denominator, so the resulting
//! *weights* `w` need not sum to 1. All over the box, the row lies in the convex hull of its
//! Bernstein coefficients, the *control points*. The scheduler takes a row. *Nature*, which stands
//! for the parameters, then takes one of its control points, and tries to raise the value:
//!
//! ```text
//! v(s) = opt over rows:  max over control points:  (r + Σ w(t) v(t)) / Σ w(t),  for t ≠ s.
//! ```
//!
//! Both sums omit the self-loop, which the division accounts for. `opt` is max if the bound must
//! hold for every row, and min otherwise. A lower bound is an upper bound on the negated value, so
//! nature always maximises. Besides taking a control point, nature may stop for the least possible
//! value or, where transitions vanish, keep the run in an SCC for ever. See [`Action`].
//!
//! The same game serves *Taylor models*, which bound each value by a polynomial plus a constant
//! remainder. It gives the remainders if each `r` is replaced by a bound on the *residual*, the
//! amount by which the polynomials miss the row's equation.

mod conflicts;
mod evaluation;
mod inflation;
mod moves;
mod state;
mod strategy_iteration;
mod traps;
mod zero_reward;

pub use conflicts::Conflicts;
pub use moves::Moves;
pub use state::{Action, Game, Rules};
