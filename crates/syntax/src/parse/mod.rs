//! Turns text into syntax trees.
//!
//! pest matches the text against the grammars of `parasyn-grammar`. `reader` walks the result, and
//! the modules beside it build the tree for one part of the language each. `message` writes the
//! messages for syntax errors.

mod distribution;
mod expression;
mod list;
mod message;
mod model;
mod property;
mod reader;
mod role;
mod set;
mod sketch;
mod system;
#[cfg(test)]
mod tests;

pub use expression::expression;
pub use list::{definitions, region, require_single_region};
pub use model::model;
pub use property::properties;
