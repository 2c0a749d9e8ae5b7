//! Functions of the parameters, stored once each in a [`FunctionTable`].
//!
//! A model has many transitions but few distinct probabilities. So a transition carries only a
//! [`FunctionId`], and each function is evaluated once for a valuation of the parameters.
//! [`FunctionTable::enclose_all`] gives rational intervals that contain the true values. A
//! [`Tape`], a list of instructions compiled from the functions, computes in floating point.

mod derivative;
mod display;
mod intervals;
mod rewrite;
mod table;
mod tape;

pub(crate) use parasyn_kernel::functions::collect_terms;
pub use parasyn_kernel::functions::{
    AbsoluteValues, FunctionId, Node, Polynomial, RationalFunction, Selection, merge_equal,
};
pub use rewrite::Affine;
pub use table::{FunctionTable, distinct};
pub use tape::Tape;
