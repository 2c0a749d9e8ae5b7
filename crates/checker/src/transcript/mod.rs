//! Writes down the systems and the witnesses that the kernel has accepted, for other checkers.
//!
//! `docs/witnesses.md` describes the format. Each line is one *record*, and refers to earlier ones
//! by their numbers. The order of the records has a meaning, so the check must run on one thread.
//!
//! - `writer` numbers the records, and collects their lines.
//! - `fields` writes the kernel's data as JSON.
//! - `systems`, `bounds` and `statements` have a method for each kind of record.

mod bounds;
mod fields;
mod statements;
mod systems;
mod time;
mod writer;

pub use bounds::GainWitness;
pub use writer::Transcript;
