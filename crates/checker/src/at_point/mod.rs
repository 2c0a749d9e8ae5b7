//! Checks at one valuation of the parameters.
//!
//! The value of a *query*, a probability or expected reward, comes from one of three modules:
//! `value` for a query without a step or time bound, `transient` for one with such a bound, and
//! `long_run` for a long-run average. `timed_values` holds the states' values between two phases of
//! a time-bounded query.

mod by_kernel;
pub mod long_run;
pub mod passes;
mod time_methods;
mod timed_values;
pub mod transient;
pub mod value;
