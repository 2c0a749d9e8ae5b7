//! Constructions that turn a query into a simpler one with the same value.
//!
//! | Module | From | To |
//! |---|---|---|
//! | `unfolding` | A step bound | An unbounded query on an acyclic graph |
//! | [`conditioning`] | A conditional probability | A reachability probability |
//! | [`product`] | Several queries under one scheduler | Expected costs of one run |
//! | [`scheduler`] | An MDP and a scheduler | A Markov chain |
//! | [`long_run`] | A long-run average and the gain of each end component | An expected reward |
//! | `quotient` | A model and a bisimulation | The model on the classes |
//! | [`rewriting`] | A query | The same with several steps joined into one |
//!
//! The first four are products of the model with a memory, which `explorer` builds.
//!
//! Certificates name the states of the results by number, so the order in which each construction
//! numbers them is part of the certificate format.

pub mod conditioning;
mod explorer;
pub mod long_run;
pub mod product;
mod quotient;
pub mod rewriting;
pub mod scheduler;
mod unfolding;

pub use quotient::{QuotientError, StateLabel};
