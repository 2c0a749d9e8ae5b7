//! `function`: a value as a rational function of the parameters, compared with the checker's at random points.

mod chain;
mod command;
mod queries;
mod source;

pub use command::{ClosedForm, Definition, Form, FunctionOptions, FunctionResult};
pub use source::Language;
