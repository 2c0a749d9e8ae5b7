//! Parameter lifting as a game between nature and the scheduler, on rows that are polynomials.
//!
//! Each row is multiplied by its denominator, so its *weights* `w` need not sum to 1. Nature takes
//! one of the row's Bernstein control points, and tries to raise the value:
//!
//! ```text
//! v(s) = opt over rows:  max over control points:  (r + Σ w(t) v(t)) / Σ w(t),  for t ≠ s.
//! ```
//!
//! A lower bound is an upper bound on the negated value, so nature always maximises. The same game
//! gives the remainders of a Taylor model, if each `r` is replaced by a bound on the residual that
//! the model's polynomials leave.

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
