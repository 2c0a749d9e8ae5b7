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
//! What this page documents keeps working in later releases. The command line offers more.

#[warn(missing_docs)]
mod answer;
mod certificate;
mod check;
mod coverage;
mod describe;
mod error;
mod export;
mod function;
mod grid;
mod info;
mod load;
#[warn(missing_docs)]
mod model;
mod pose;
mod prove;
mod question;
mod region_text;
mod regions;
mod repair;
mod run;
mod slice;
mod synthesis;

pub use answer::{Choice, Decision, ModelSize, ObjectiveValue, PropertyResult, Status, Synthesis, Valuation, Values};
pub use error::Error;
pub use model::Model;
pub use question::Question;

/// What the `parasyn` command needs beyond the library. Not part of the API: any release may change it.
#[doc(hidden)]
pub mod unstable {
    pub use crate::answer::{GpSummary, StateResult};
    pub use crate::certificate::{Certificate, Verification, Verified, merge, verify};
    pub use crate::check::check;
    pub use crate::error::ErrorKind;
    pub use crate::export::{Exported, Format, export};
    pub use crate::function::{ClosedForm, function};
    pub use crate::grid::sample;
    pub use crate::info::{Info, info};
    pub use crate::question::{Aim, RepairTerms, Settings, Statement, Text, TransitionFilter};
    pub use crate::regions::{Partition, RegionAnswer, partition, region};
    pub use crate::repair::{Change, Subject, repair};
    pub use crate::run::{Progress, Run};
    pub use crate::slice::Slice;
    pub use crate::synthesis::{Found, synthesize};
}
