//! What is asked of a model, and the data with which an answer is proven.
//!
//! | Module | Contents |
//! |---|---|
//! | [`problem`] | A whole question: a model, a domain, specifications and an objective |
//! | [`Query`] | One probability or expected reward |
//! | [`region`] | The parameter valuations that a question ranges over |
//! | [`qualitative`] | Which transitions exist over a box of valuations |
//! | [`reduction`] | Products that turn a query into a simpler one |
//! | [`repair`] | Model repair as parameter synthesis |
//! | [`proof`] | What a search hands to the checker |
//! | [`Enclosure`] | Proven bounds on one value |
//! | [`FormatVersion`] | The conventions of old certificates |
//!
//! Internal to parasyn: no stable API.
//!
//! An answer takes two steps. A *search*, which is not trusted, proposes a proof. The *checker*
//! (`parasyn_checker`) then accepts or rejects the proof. The checker relies on this crate, so an
//! error here can make an answer unsound, and no search code belongs here.

// `clippy.toml` lists `f64::min` and `f64::max`, which would drop a NaN and so hide a failure.
#![deny(clippy::disallowed_methods)]

mod enclosure;
mod legacy;
pub mod problem;
pub mod proof;
pub mod qualitative;
mod query;
pub mod reduction;
pub mod region;
pub mod repair;
#[cfg(any(test, feature = "testing"))]
pub mod testing;

pub use enclosure::Enclosure;
pub use legacy::FormatVersion;
pub use problem::{Objective, Problem, Quantity, SchedulerClass, Specification};
pub use query::{
    Average, Measure, PropertyClass, Query, QueryKind, SchedulerScope, StepBound, StepEvaluation,
    TimeBound,
};
pub use reduction::scheduler::Scheduler;
pub use region::domain::Domain;
pub use region::{StatedRegion, Volumes};
