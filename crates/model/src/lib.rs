//! The sparse parametric Markov model, and the numbers, functions and graph that it consists of.
//!
//! - [`Model`] joins a [`Graph`] to a [`FunctionTable`]. Each transition carries the id of a
//!   function of the parameters.
//! - [`graph`] has the graph algorithms. None of them recurses over states.
//! - [`number`] reads, prints and converts rationals. The rationals themselves, their intervals and
//!   the form of a function are the kernel's, and are exported here again.
//!
//! This crate is internal to parasyn and has no stable API. Verdicts rely on it, so it contains no
//! numerical search, and leaves it to its callers to draw conclusions from floating-point results.

#![deny(clippy::disallowed_methods)]

mod budget;
pub mod doubles;
pub mod function;
pub mod graph;
pub mod ids;
mod logarithm;
mod model;
pub mod number;
mod settings;

pub use budget::{Budget, Stop};
pub use function::{AbsoluteValues, FunctionId, FunctionTable, Tape};
pub use graph::{Graph, GraphBuilder};
pub use ids::{ChoiceId, ChoiceSet, IdRange, NodeId, RowId, StateId, StateSet};
pub use logarithm::logarithm;
pub use model::{Model, ModelKind, Rewards};
pub use number::{Extended, Rational};
pub use parasyn_kernel::functions::{Condition, Sign};
pub use parasyn_kernel::numbers::{Direction, Interval, Relation, Side, is_within};
pub use settings::STEPS_PER_BUDGET_CHECK;
