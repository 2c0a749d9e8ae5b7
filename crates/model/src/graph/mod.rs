//! The graph of a Markov model, and the algorithms that need only its structure.
//!
//! None of them recurses over states, since a model can have paths of millions of states.

mod components;
mod end_components;
mod search;
mod sparse;
#[cfg(test)]
mod tests;

pub use components::{components_of, strongly_connected_components};
pub use end_components::maximal_end_components;
pub use search::{PositiveGraph, Quantifier};
pub use sparse::{Graph, GraphBuilder, MAX_COUNT};
