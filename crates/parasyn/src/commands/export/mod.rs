//! `export`: models and questions for other tools.

mod command;
mod dot;
mod drn;
mod explicit;
mod smt;
mod snapshot;
mod source;
mod text;

pub use command::{Exported, Format};
pub use source::solved_model;
pub use text::ExportedFile;
