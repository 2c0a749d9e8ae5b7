//! Functions of the parameters: their form, their ranges over a box, and their identities.

mod condition;
mod enclose;
mod identity;
mod node;
mod polynomial;
mod selection;
mod table;
#[cfg(test)]
mod tests;

pub use condition::{Condition, Sign};
pub use enclose::{AbsoluteValues, enclose, enclose_node};
pub(crate) use identity::{Identities, Product};
pub use node::{FunctionId, Functions, Node, collect_terms, merge_equal};
pub use polynomial::{
    MAX_POLYNOMIAL_DEGREE, MAX_POLYNOMIAL_TERMS, Monomial, Polynomial, RationalFunction,
};
pub use selection::Selection;
pub use table::Table;
