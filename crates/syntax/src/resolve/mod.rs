//! Names and types: syntax trees become terms and programs.

mod functions;
mod model;
mod property;
mod scope;
mod system;
#[cfg(test)]
mod tests;
mod types;
mod untyped;

pub use model::resolve_model;
pub use scope::{Bindings, Scope};
pub use untyped::untyped_parameters;
