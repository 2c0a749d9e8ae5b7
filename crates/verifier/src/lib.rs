//! All that a verdict depends on above the checker: what a question means, what a certificate says, and what the
//! checker's findings amount to.
//!
//! Internal to parasyn: no stable API. This crate cannot see a solver or a search. Where it needs a proof, it asks a
//! [`ProofSearch`], and keeps only what the checker accepts.

#![deny(clippy::disallowed_methods)]

mod assignment;
pub mod certificate;
mod compile;
mod compression;
mod coverage;
mod error;
pub mod evaluation;
pub mod family;
pub mod front;
mod input;
pub mod literals;
mod load;
pub mod member_results;
mod model_file;
mod multi;
mod operators;
mod oracle;
mod outline;
mod properties;
pub mod queries;
pub mod region;
pub mod repair;
mod run;
mod state_names;
mod text;
pub mod verdict;

pub use assignment::{HoleAssignment, Point};
pub use compile::{CompiledQuestion, compile};
pub use error::{Error, Result};
pub use input::{Aim, Input, RepairTerms, TransitionFilter};
pub use load::{Extent, Loaded, Property, load, load_with};
pub use model_file::ModelFile;
pub use operators::value_at;
pub use oracle::{Balance, PrecisionRequest, ProofOracle, ProofSearch, Proven, impatient, prove};
pub use outline::Outline;
pub use properties::definitions_in_properties;
pub use run::{Observer, Progress, Run, Stage};
pub use state_names::{state_text, state_values};
pub use text::{Origin, Text, read_file};
