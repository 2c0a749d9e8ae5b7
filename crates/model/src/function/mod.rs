//! Functions of the parameters, stored once each in a [`FunctionTable`].
//!
//! A model has many transitions but few distinct probabilities. So a transition carries only a
//! [`FunctionId`], and each function is evaluated once for a valuation of the parameters.
//! [`FunctionTable::enclose_all`] gives rational intervals that contain the true values. A
//! [`Tape`], a list of instructions compiled from the functions, computes in floating point.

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
