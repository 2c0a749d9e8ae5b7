//! Parametric model checking for the PRISM language, with a checked proof behind every answer.
//!
//! ```
//! use parasyn::{Model, Question, Status};
//!
//! let model = Model::parse("retry.pm", r#"
//!     dtmc
//!     const double p;
//!     module link
//!         tries : [0..2]; sent : bool;
//!         [] !sent & tries<2 -> p : (sent'=true) + 1-p : (tries'=tries+1);
//!     endmodule"#)?;
//! let question = Question::new().property("P>=0.99 [F sent]").minimize("1/(1-p)");
//! let answer = model.synthesize(&question)?;
//! assert_eq!(answer.status, Status::Feasible);
//! assert_eq!(answer.valuation.get("p"), Some("0.9"));
//! # Ok::<(), parasyn::Error>(())
//! ```
//!
//! Each command of the command line is a method of [`Model`]. It takes a [`Question`] and perhaps
//! options, and its result, once serialised, is the command's JSON. A [`Control`] sets a call's
//! time limit and threads, watches its progress and cancels it.
//!
//! The verdicts of a synthesis, a repair, a front, a region, a range and a partition are checked in
//! exact arithmetic. A monotonicity, and a value that is not asked for exactly, are checked in
//! doubles, with every rounding error counted.
//!
//! Results that are not proven say so, such as an [`Evaluator`]'s estimates and a [`ClosedForm`].
//!
//! A call works on threads of its own, so any thread may make it, however small its stack, and
//! several may share one model. It prints nothing, writes no file and changes nothing process-wide.
//!
//! Later releases stay compatible with everything that is documented here. They may add fields and
//! variants, so create an options struct with `default()` and then set its fields.

// A guide to the source: `commands` has one module for each command. A command runs the untrusted
// searches in `search`, which propose valuations and proofs. The trusted crate `parasyn_verifier`
// checks these and derives a verdict, which `answers` converts to the public result types.
//
// There are two error types. The verifier's is used within a call, and becomes the public `Error`
// at its end. A module that needs both imports the verifier's as `Fault`.

#![warn(missing_docs)]

mod answers;
mod certificate;
mod commands;
mod control;
mod error;
mod model;
mod observed;
mod question;
mod search;
#[cfg(test)]
mod testing;

pub use answers::changes::{Change, Subject};
pub use answers::parts::{
    Choice, Combinations, Decision, Derivative, ModelSize, PropertyResult, StateResult, Valuation,
};
pub use answers::synthesis::{Closest, GpSummary, ObjectiveValue, Optimum, ScpSummary, Synthesis};
pub use answers::values::Values;
pub use certificate::Certificate;
pub use commands::check::CheckOptions;
pub use commands::evaluator::{Estimates, Evaluator};
pub use commands::export::{Exported, ExportedFile, Format};
pub use commands::function::{
    ClosedForm, Definition, Form, FunctionOptions, FunctionResult, Language,
};
pub use commands::info::Info;
pub use commands::monotonicity::{Monotonicity, ParameterTrend, PropertyTrends};
pub use commands::pareto::{Front, FrontPoint, ParetoOptions};
pub use commands::partition::{Partition, PartitionBox, PartitionOptions};
pub use commands::range::{Extreme, Gain, QueryRange, RangeOptions, Ranges};
pub use commands::region::RegionAnswer;
pub use commands::repair::{RepairOptions, Transitions};
pub use commands::slice::{Slice, Tile};
pub use commands::synthesize::SynthesisOptions;
pub use commands::verify::{Arithmetic, Verification, Verified};
pub use control::{Cancellation, Control};
pub use error::{Diagnosis, Error};
pub use model::Model;
pub use observed::{Confidence, Observed};
pub use parasyn_evaluation::Trend;
pub use parasyn_syntax::Setting;
pub use parasyn_verifier::certificate::format::{
    StoredObjective, StoredQuestion, StoredRepair, StoredText, StoredTransitions,
};
pub use parasyn_verifier::verdict::{Status, Verdict};
pub use parasyn_verifier::{Observation, Observations, Progress, Stage};
pub use question::{Question, Text};
pub use search::valuation::methods::Method;
