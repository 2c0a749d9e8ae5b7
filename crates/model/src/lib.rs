//! The sparse parametric model, the questions asked of it, and certificates as data.
//!
//! Internal to parasyn: no stable API. The checker trusts this crate, so it holds no search and
//! draws no conclusion from floating point.

pub mod budget;
pub mod conditioning;
pub mod defaults;
pub mod domain;
pub mod equations;
pub mod frame;
pub mod function;
pub mod goal;
pub mod graph;
pub mod graph_verdict;
pub mod interval;
pub mod lifting;
pub mod logarithm;
pub mod lumping;
pub mod model;
pub mod number;
pub mod polynomial;
pub mod problem;
pub mod product;
pub mod proof;
pub mod repair;
pub mod scheduler;
pub mod subdivision;
pub mod support;
pub mod unfolding;

pub use budget::{Budget, Stop};
pub use domain::{Domain, Edition};
pub use equations::Equations;
pub use fixedbitset::FixedBitSet as StateSet;
pub use frame::{Frame, Status};
pub use function::{FunctionId, FunctionTable};
pub use goal::{Direction, Goal, Measure, Relation, Side};
pub use graph::{Graph, GraphBuilder};
pub use interval::Interval;
pub use model::{Condition, Model, ModelKind, Sign};
pub use number::{Extended, Field, Rational};
pub use problem::{Objective, Problem, Quantity, Requirement};
pub use scheduler::Scheduler;
