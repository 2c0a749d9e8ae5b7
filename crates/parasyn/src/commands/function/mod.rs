//! `function`: a value as a rational function of the parameters, compared with the checker's at
//! random points.
//!
//! [`queries`] poses the queries and picks the points. [`chain`] makes the Markov chain of each
//! query, and compares a closed form with the checker's values. [`command`] has the crate
//! `parasyn_symbolic` compute the closed forms. [`source`] writes a closed form as source code.

mod chain;
mod command;
mod family;
mod queries;
mod source;

pub use command::{ClosedForm, Definition, Form, FunctionOptions, FunctionResult};
pub use source::Language;
