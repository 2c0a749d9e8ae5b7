//! Resolves names and checks types: syntax trees become terms and programs.
//!
//! A *term* is a typed expression in which constants and formulas are replaced by their
//! definitions. A *program* is a model made of terms, with its renamed modules written out.
//!
//! | Module | Job |
//! |---|---|
//! | `scope` | Holds what each name means |
//! | `definitions` | Declares constants and formulas, in the order of their dependencies |
//! | `untyped` | Guesses the types of constants that are declared without one |
//! | `resolver` | Turns an expression into a term, with `types` and `functions` |
//! | `property`, `path` | Turn property operators, and path formulas with their bounds, into terms |
//! | `model`, `alternatives`, `renaming`, `system` | Turn a model into a program |

mod alternatives;
mod definitions;
mod functions;
mod holes;
mod model;
mod path;
mod property;
mod renaming;
mod resolver;
mod scope;
mod system;
#[cfg(test)]
mod tests;
mod types;
mod untyped;

pub use definitions::{Binding, Bindings};
pub use holes::OpenHole;
pub use model::resolve_model;
pub use scope::Scope;
pub use untyped::untyped_doubles;
