//! `function`: a value as a rational function of the parameters, compared with the checker's at
//! random points.
//!
//! [`queries`] poses the queries and picks the points. [`chain`] makes the Markov chain of each
//! query and tests its closed form, which [`command`] has the crate `parasyn_symbolic` compute.
//! [`source`] writes it as code.

mod chain;
mod command;
mod queries;
mod source;

pub use command::{ClosedForm, Definition, Form, FunctionOptions, FunctionResult};
pub use source::Language;
