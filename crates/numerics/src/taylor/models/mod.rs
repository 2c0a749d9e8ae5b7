//! Rows whose entries are Taylor models. Transient and long-run queries are bounded this way.
//!
//! A *row* holds the probabilities or rates of one choice, and its reward. A *Taylor model*
//! encloses such a function of the parameters, over a box of valuations, by a polynomial and a
//! constant error. The value of a state is bounded likewise, by a polynomial and a constant
//! *remainder*.
//!
//! - `rates` gives a query's transitions and rewards per unit of time.
//! - `taylor_model` encloses each of those functions by a polynomial and an error.
//! - `algebra` adds and multiplies single models.
//! - `taylor_rows` applies a row of such models to a polynomial and a remainder for each state.
//! - `step` and `stepping` apply all rows repeatedly, for a time or step bound.
//! - `gains` applies them once to a *bias*, the relative value of each state, which bounds a
//!   long-run average.

pub mod algebra;
pub mod entry;
pub mod gains;
pub mod rates;
pub mod step;
pub mod stepping;
pub mod taylor_model;
pub mod taylor_rows;
