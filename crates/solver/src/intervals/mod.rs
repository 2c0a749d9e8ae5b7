//! Interval models: their values, derivatives and optimal strategies at one valuation.
//!
//! The scheduler picks a row, and *nature* a distribution within its intervals. Nature does best by
//! an *order* of the successors, in which it fills them up from their lower ends. Under fixed
//! orders the model is an ordinary MDP, which `policy` solves.
//!
//! A run that stays among the maybe states for ever is good for one direction. A player with that
//! direction is a *staying* player, and any other wants *progress*.
//!
//! | Module | Job |
//! |---|---|
//! | `game` | The rows at a valuation, and the distribution that an order gives |
//! | `attractors` | What the graph alone says: who can force progress, and how |
//! | `iteration` | Strategy iteration for nature, and for a scheduler around that |
//! | `evaluator` | Values, derivatives, and the strategies for a proof |

mod attractors;
mod evaluator;
mod game;
mod iteration;
#[cfg(test)]
mod tests;

pub use evaluator::{IntervalEvaluator, IntervalWorkspace, OptimalPlay};
