//! `export`: models and questions for other tools.
//!
//! A model is first made into a [`snapshot`], from which [`drn`], [`explicit`] and [`dot`] write
//! their formats. [`smt`] writes a question with the constraints of [`bellman`], and [`source`]
//! puts a solution back into the user's own file.

mod bellman;
mod command;
mod dot;
mod drn;
mod explicit;
mod smt;
mod smt_terms;
mod snapshot;
mod source;
mod text;

pub use command::{Exported, Format};
pub use source::solved_model;
pub use text::ExportedFile;
