//! `export`: models and questions for other tools.
//!
//! A model first becomes a [`snapshot`], in which the given values and the scheduler are put in.
//! From that, [`drn`], [`explicit`] and [`dot`] write their formats. [`smt`] writes a question with
//! the constraints of [`bellman`], and [`source`] puts a solution back into the user's own file.

mod bellman;
mod command;
mod dot;
mod drn;
mod explicit;
mod sketch;
mod smt;
mod smt_terms;
mod snapshot;
mod source;
mod text;

pub use command::{Exported, Format};
pub use source::solved_model;
pub use text::ExportedFile;
