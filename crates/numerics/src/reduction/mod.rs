//! Constructions that turn a query into a simpler one with the same value, for the sake of a proof.
//! Those that a question needs in order to be posed are in [`parasyn_problem::reduction`].
//!
//! | Module | From | To |
//! |---|---|---|
//! | [`long_run`] | A long-run average, given its value within each end component | An expected reward |
//! | [`quotient`] | A model and a bisimulation | The model on the equivalence classes |
//! | [`rewriting`] | A query | The same with several steps joined into one |
//!
//! Certificates name the states of the results by number, so the order in which each construction
//! numbers them is part of the certificate format.

pub mod long_run;
pub mod quotient;
pub mod rewriting;
mod vanishing_classes;
