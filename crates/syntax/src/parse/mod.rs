//! Turns text into syntax trees.
//!
//! pest matches the text against the grammars of `parasyn-grammar`. `reader` walks the result, and
//! the modules beside it build the tree for one part of the language each. `message` writes the
//! messages for syntax errors, and `foreign` refuses the keywords of other tools' dialects with
//! advice.

mod expression;
mod foreign;
mod list;
mod message;
mod model;
mod property;
mod reader;
mod system;
#[cfg(test)]
mod tests;

pub use expression::expression;
pub use list::{definitions, region, require_single_region};
pub use model::model;
pub use property::properties;
