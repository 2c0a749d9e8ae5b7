//! The sparse parametric Markov model, and the numbers, functions and graph that it consists of.
//!
//! - [`Model`] joins a [`Graph`] to a [`FunctionTable`]. Each transition carries the id of a
//!   function of the parameters.
//! - [`graph`] has the graph algorithms. None of them recurses over states.
//! - [`number`], [`interval`] and [`polynomial`] have the exact arithmetic.
//!
//! This crate is internal to parasyn and has no stable API. The *checker*, the crate that tests
//! each proof before an answer is given, relies on it. So it contains no numerical search, and
//! leaves it to its callers to draw conclusions from floating-point results.

#![deny(clippy::disallowed_methods)]

mod budget;
pub mod doubles;
pub mod function;
pub mod graph;
pub mod ids;
pub mod interval;
mod logarithm;
mod model;
pub mod number;
mod order;
pub mod polynomial;
mod roots;
mod settings;

pub use budget::{Budget, Stop};
pub use function::{AbsoluteValues, FunctionId, FunctionTable, Tape};
pub use graph::{Graph, GraphBuilder};
pub use ids::{ChoiceId, ChoiceSet, IdRange, NodeId, RowId, StateId, StateSet};
pub use interval::Interval;
pub use model::{Condition, Model, ModelKind, Rewards, Sign};
pub use number::{Extended, Rational};
pub use order::{Direction, Relation, Side};
pub use settings::STEPS_PER_BUDGET_CHECK;
