//! Rows whose entries are Taylor models. Transient and long-run queries are bounded this way.
//!
//! - `rates` gives a query's transitions and rewards per unit of time.
//! - `taylor_model` encloses each of those functions by a polynomial and an error.
//! - `taylor_rows` applies a row of such models to a polynomial and a remainder for each state.
//! - `step` and `stepping` repeat that for a time or step bound.
//! - `gains` does it once, to a bias, for a long-run value.

pub mod gains;
pub mod rates;
pub mod step;
pub mod stepping;
pub mod taylor_model;
pub mod taylor_rows;
