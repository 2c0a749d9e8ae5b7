//! The values of properties with every parameter fixed, and verdicts on monotonicity: what the
//! commands `check`, `sample`, `function` and `monotonicity` trust, and `verify` does not need.
//!
//! [`Prepared`] is the entry point for values.
//!
//! | Module | Job |
//! |---|---|
//! | `formula` | Walks a property, and obtains proven bounds on each operator in it, such as `P` or `R` |
//! | `operators` | Computes the values of one operator |
//! | `oracle` | Asks an untrusted search for the proof of a value, and has the checker test it |
//! | `value_bounds` | Does arithmetic and logic on proven bounds |
//! | `multi` | Handles `multi(...)` |
//! | `summary` | Holds the result |
//! | `grid_region` | Says which valuations belong to a grid |
//! | `trend` | Turns the checker's findings on monotonicity into a verdict |
//!
//! Internal to parasyn: no stable API. This crate cannot see a solver or a search. Where it needs a
//! proof, it asks a [`ProofSearch`], and keeps only what the *checker* (`parasyn_checker`) accepts.

// `clippy.toml` disallows `f64::min` and `f64::max`, which drop a NaN and so could hide a failure.
#![deny(clippy::disallowed_methods)]

mod formula;
mod grid_region;
mod multi;
mod operators;
mod oracle;
mod prepared;
mod setup;
mod summary;
#[cfg(test)]
mod tests;
mod trend;
mod value_bounds;

pub use grid_region::region_alone;
pub use operators::IntervalValues;
pub use operators::lower_bound_at;
pub use oracle::{
    BestMixture, PrecisionRequest, ProofOracle, ProofSearch, Proven, budget_for_exact_retry, prove,
};
pub use prepared::{Concurrency, Prepared, holds};
pub use summary::{Accuracy, Doubt, Listed, PropertyValue};
pub use trend::{Trend, trend};
pub use value_bounds::ValueBounds;
