//! All that a verdict depends on above the checker: what a question means, what a certificate says, and what the
//! checker's findings amount to.
//!
//! Internal to parasyn: no stable API. This crate cannot see a solver or a search. Where it needs a proof, it asks a
//! [`ProofSearch`], and keeps only what the checker accepts.

#![deny(clippy::disallowed_methods)]

pub mod certificate;
mod combination;
mod compile;
mod compression;
mod coverage;
mod error;
pub mod evaluation;
mod examiner;
pub mod front;
pub mod goals;
pub mod lattice;
pub mod literals;
mod load;
mod model_file;
mod multi;
mod operators;
mod outline;
mod properties;
pub mod region;
pub mod repair;
mod run;
mod state_names;
mod statement;
pub mod survey;
mod text;
pub mod verdict;

pub use combination::{Combination, Point};
pub use compile::{CompiledQuestion, compile};
pub use error::{Error, Result};
pub use examiner::{Balance, Demand, Examiner, ProofSearch, Proven, impatient, prove};
pub use load::{Extent, Loaded, Property, load, load_with};
pub use model_file::ModelFile;
pub use operators::value_at;
pub use outline::Outline;
pub use properties::definitions_in_properties;
pub use run::{Observer, Progress, Run, Stage};
pub use state_names::{state_text, state_values};
pub use statement::{Aim, RepairTerms, Statement, TransitionFilter};
pub use text::{Origin, Text, read_file};
