//! What is asked of a model: queries, regions, qualitative analysis, the reductions, and proofs as data.
//!
//! Internal to parasyn: no stable API. The checker trusts this crate, so it holds no search.

#![deny(clippy::disallowed_methods)]

mod bernstein;
pub mod conditioning;
pub mod defaults;
pub mod domain;
mod equations;
mod graph_verdict;
mod implication;
mod inequality;
pub mod lifting;
pub mod long_run;
pub mod problem;
pub mod product;
pub mod proof;
pub mod qualitative;
mod query;
mod quotient;
pub mod repair;
pub mod rewriting;
pub mod scheduler;
pub mod subdivision;
pub mod support;
pub mod taylor;
#[cfg(test)]
mod testing;
pub mod transient;
mod unfolding;
mod volume;

pub use domain::{Domain, FormatVersion};
pub use equations::Equations;
pub use implication::StatedRegion;
pub use problem::{Objective, Problem, Quantity, Specification};
pub use qualitative::{Qualitative, StateClass};
pub use query::{Average, Clock, Measure, PropertyClass, Query};
pub use quotient::Standing;
pub use scheduler::Scheduler;
pub use volume::Volumes;
