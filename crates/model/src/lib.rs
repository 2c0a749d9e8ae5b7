//! Numbers, functions of the parameters, the graph, and the sparse parametric model that they make.
//!
//! Internal to parasyn: no stable API. The checker trusts this crate, so it holds no search and
//! draws no conclusion from floating point.

#![deny(clippy::disallowed_methods)]

mod budget;
pub mod doubles;
pub mod function;
pub mod graph;
pub mod interval;
mod logarithm;
mod model;
pub mod number;
mod order;
pub mod polynomial;
mod residue;
pub mod sharing;
pub mod sliced;
mod states;

pub use budget::{Budget, Stop};
pub use function::{FunctionId, FunctionTable, Tape};
pub use graph::{Graph, GraphBuilder};
pub use interval::Interval;
pub use model::{Condition, Model, ModelKind, Rewards, Sign};
pub use number::{Extended, Field, Rational};
pub use order::{Direction, Relation, Side};
pub use residue::{Fingerprint, Residue};
pub use states::{StateSet, all_states, complement, state_set};
