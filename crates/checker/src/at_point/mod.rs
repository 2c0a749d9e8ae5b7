//! Checks at one valuation of the parameters.
//!
//! `point` checks a valuation against a whole problem. It gets the value of each query from the module for its property
//! class: `value` for an unbounded query, `transient` for a step or time bound, and `long_run` for an average.

pub mod long_run;
pub mod point;
mod timed_values;
pub mod transient;
pub mod value;
