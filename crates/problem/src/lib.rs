//! What is asked of a model: goals, regions, qualitative analysis, the reductions, and proofs as data.
//!
//! Internal to parasyn: no stable API. The checker trusts this crate, so it holds no search.

#![deny(clippy::disallowed_methods)]

mod bernstein;
pub mod conditioning;
pub mod defaults;
pub mod domain;
mod equations;
pub mod expansion;
mod goal;
mod graph_verdict;
mod implication;
mod inequality;
pub mod lifting;
pub mod long_run;
pub mod problem;
pub mod product;
pub mod proof;
pub mod qualitative;
mod quotient;
pub mod repair;
pub mod rewriting;
pub mod scheduler;
pub mod subdivision;
pub mod support;
pub mod transient;
mod unfolding;
mod volume;

pub use domain::{Domain, Edition};
pub use equations::Equations;
pub use goal::{Average, Clock, Family, Goal, Measure};
pub use implication::StatedRegion;
pub use problem::{Objective, Problem, Quantity, Requirement};
pub use qualitative::{Qualitative, StateClass};
pub use quotient::Standing;
pub use scheduler::Scheduler;
pub use volume::Volumes;
