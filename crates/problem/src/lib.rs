//! What is asked of a model: goals, regions, qualitative analysis, the reductions, and proofs as data.
//!
//! Internal to parasyn: no stable API. The checker trusts this crate, so it holds no search.

pub mod conditioning;
pub mod defaults;
pub mod domain;
mod equations;
pub mod frame;
mod goal;
mod graph_verdict;
pub mod lifting;
mod lumping;
pub mod problem;
pub mod product;
pub mod proof;
pub mod repair;
pub mod scheduler;
pub mod subdivision;
pub mod support;
mod unfolding;
mod volume;

pub use domain::{Domain, Edition};
pub use equations::Equations;
pub use frame::{Frame, Status};
pub use goal::{Goal, Measure};
pub use problem::{Objective, Problem, Quantity, Requirement};
pub use scheduler::Scheduler;
pub use volume::Volumes;
