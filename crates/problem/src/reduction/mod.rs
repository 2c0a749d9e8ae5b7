//! Constructions that turn a query into a simpler one with the same value.
//!
//! | Module | From | To |
//! |---|---|---|
//! | `unfolding` | A step bound | An unbounded query on an acyclic graph |
//! | [`conditioning`] | A conditional probability | A reachability probability |
//! | [`product`] | Several queries under one scheduler | Expected costs of one run |
//! | [`scheduler`] | An MDP and a scheduler | A Markov chain |
//! | [`nature`] | An interval model and a strategy | An MDP, which only bounds the value |
//!
//! Each but the last builds the product of the model with a *memory*, a deterministic automaton
//! that follows the run, such as a step counter. The module [`explorer`] explores such products.
//!
//! Certificates name the states of the results by number, so the order in which each construction
//! numbers them is part of the certificate format.

pub mod conditioning;
pub mod explorer;
pub mod nature;
pub mod product;
mod product_query;
pub mod scheduler;
mod unfolding;

pub use product_query::Unfolding;
