//! All that a verdict depends on apart from the *checker*, the crate that tests proofs: what a
//! question means, what a certificate says, and what the checker's findings amount to.
//!
//! A *question* is a model with the user's properties, region and options. Its discrete parameters,
//! if it has any, are *holes*. Each *hole assignment* gives them values, and so gives one *member*
//! of the question's *family*. A member compiles to a *problem*, on which untrusted *searches* look
//! for proofs.
//!
//! | Module | Job |
//! |---|---|
//! | [`input`] | Reads model files, property files and the values of settings |
//! | [`question`] | Compiles these inputs into the problem that the searches and the checker share |
//! | [`family`] | Lists the hole assignments of a question with discrete parameters |
//! | [`verdict`] | Turns the checker's findings on one problem into a verdict |
//! | [`member_results`] | Joins the verdicts on a family's members into one |
//! | [`subfamilies`] | Checks claims about many members at once |
//! | [`range`] | Joins the verdicts of two syntheses into the range of a query |
//! | [`certificate`] | Writes, reads and verifies certificates |
//!
//! Internal to parasyn: no stable API. This crate cannot see a solver or a search. The values of
//! properties at one valuation, which `verify` does not need, are in `parasyn_evaluation`.

// `clippy.toml` disallows `f64::min` and `f64::max`, which drop a NaN and so could hide a failure.
#![deny(clippy::disallowed_methods)]

pub mod certificate;
mod error;
pub mod family;
pub mod input;
pub mod member_results;
pub mod question;
pub mod range;
mod run;
pub mod subfamilies;
#[cfg(any(test, feature = "testing"))]
pub mod testing;
pub mod verdict;

pub use error::{Error, Result};
pub use input::assignment::{HoleAssignment, HoleValues};
pub use input::conventions::Conventions;
pub use input::model_file::{ModelFile, ModelFormat};
pub use input::observations::{Observation, Observations};
pub use input::properties::definitions_in_properties;
pub use input::roles::file_objectives;
pub use input::text::{Origin, Text, read_file};
pub use input::{Input, ObjectiveText, RepairTerms, TransitionFilter};
pub use question::compile::{CompiledQuestion, compile};
pub use question::load::{Extent, Loaded, Property, load, load_with};
pub use question::outline::Outline;
pub use question::state_names::{state_text, state_values};
pub use run::{Observer, Progress, Run, Stage};
