//! Functions of the parameters, stored once each in a [`FunctionTable`].
//!
//! A model has many transitions but few distinct probabilities. So a transition carries only a
//! [`FunctionId`], and a valuation is evaluated once for the whole table: exactly with
//! [`FunctionTable::enclose_all`], or in floating point with a [`Tape`].

mod display;
mod enclose;
mod node;
mod rewrite;
mod selection;
mod table;
mod tape;

pub use enclose::AbsoluteValues;
pub(crate) use node::collect_terms;
pub use node::{FunctionId, Node, merge_equal};
pub use rewrite::Affine;
pub use selection::Selection;
pub use table::FunctionTable;
pub use tape::Tape;
