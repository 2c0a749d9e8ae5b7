//! Why a question got no answer at all.
//!
//! Each error carries a `Diagnosis`: the message, with perhaps a place in the input and advice.

use std::fmt;

use parasyn_builder::BuildError;
use parasyn_findings::Rejection;
use parasyn_model::Stop;
use parasyn_problem::region::domain::DomainError;
use parasyn_syntax::{Error as Diagnosis, ErrorKind, Setting};

/// Why a question got no answer.
#[derive(Clone, Debug)]
pub enum Error {
    /// The input is wrong, or asks for something that is not supported.
    Input(Diagnosis),
    /// The question stays undecided. With `Some`, the work reached that limit, such as the time
    /// limit. With `None`, the work ended by itself without finding a proof.
    Stopped(Option<Stop>, Diagnosis),
    /// A certificate does not prove its claim.
    Rejected(Diagnosis),
}

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// An error in the input.
    pub fn input(message: impl Into<String>) -> Error {
        Error::Input(Diagnosis::new(message))
    }

    /// The input is valid, but uses a `construct` that parasyn cannot handle.
    pub fn unsupported(construct: &str) -> Error {
        Error::Input(Diagnosis::new(format!("not supported: {construct}")).marked_unsupported())
    }

    /// No proof was found, although no limit was reached.
    pub fn undecided(message: impl Into<String>) -> Error {
        Error::Stopped(None, Diagnosis::new(message))
    }

    /// A limit was reached. `context` is appended to the description of the limit.
    pub fn stopped(stop: Stop, context: &str) -> Error {
        let message: String = format!("{stop}{context}");
        Error::Stopped(Some(stop), Diagnosis::new(message))
    }

    /// A certificate is rejected for this reason.
    pub fn rejected(reason: impl fmt::Display) -> Error {
        Error::Rejected(Diagnosis::new(reason.to_string()))
    }

    /// Adds a line of advice below the message.
    pub fn with_help(self, help: impl Into<String>) -> Error {
        self.map(|diagnosis| diagnosis.with_help(help))
    }

    /// Adds the advice "`advice` with `setting` `example`". A setting is an option that each front
    /// end names in its own way, such as `--region`. `example` is a value for it, and may be empty.
    pub fn with_hint(self, advice: &str, setting: Setting, example: impl Into<String>) -> Error {
        self.map(|diagnosis| diagnosis.with_hint(advice, setting, example))
    }

    /// Puts `context` before the message.
    pub fn within(self, context: &str) -> Error {
        self.map(|diagnosis| diagnosis.within(context))
    }

    /// What kind of fault the input has; `None` unless the input is at fault.
    pub fn kind(&self) -> Option<ErrorKind> {
        match self {
            Error::Input(diagnosis) => Some(diagnosis.kind()),
            Error::Stopped(..) | Error::Rejected(_) => None,
        }
    }

    /// Changes the diagnosis, and keeps the kind of error.
    fn map(self, change: impl FnOnce(Diagnosis) -> Diagnosis) -> Error {
        match self {
            Error::Input(diagnosis) => Error::Input(change(diagnosis)),
            Error::Stopped(stop, diagnosis) => Error::Stopped(stop, change(diagnosis)),
            Error::Rejected(diagnosis) => Error::Rejected(change(diagnosis)),
        }
    }
}

impl From<Diagnosis> for Error {
    fn from(diagnosis: Diagnosis) -> Error {
        Error::Input(diagnosis)
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Error {
        Error::stopped(stop, "")
    }
}

impl From<BuildError> for Error {
    fn from(error: BuildError) -> Error {
        match error {
            BuildError::Input(error) => error.into(),
            BuildError::Stopped(stop) => Error::stopped(stop, " while the model was being built"),
        }
    }
}

impl From<DomainError> for Error {
    fn from(error: DomainError) -> Error {
        let plain = Diagnosis::new(error.to_string());
        Error::Input(match &error {
            DomainError::Unbounded(name) => {
                plain.with_hint("bound it", Setting::Region, format!("'LOW<={name}<=HIGH'"))
            }
            // In a conditional probability `P(A | B)`, the paths to `B` may all get the probability
            // 0. "Its transitions" are those on the way to `B`.
            DomainError::VanishingCondition => plain.marked_unsupported().with_hint(
                "keep its transitions positive",
                Setting::Region,
                "'0<p<1'",
            ),
            DomainError::Empty(_) => plain.marked(ErrorKind::EmptyRegion),
            DomainError::IllDefined(_) => plain.marked(ErrorKind::IllDefined),
        })
    }
}

/// For the checker's rejection of a proof that parasyn found itself. A user's certificate that
/// fails is an [`Error::Rejected`] instead.
impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Error {
        match rejection {
            Rejection::Stopped(stop) => stop.into(),
            // The question has values that the checker cannot work with, whatever the proof.
            Rejection::Irrational
            | Rejection::Transcendental
            | Rejection::Undefined
            | Rejection::OutOfRange
            | Rejection::OutsideDomain(_) => Error::input(rejection.to_string()),
            // All other rejections name a step of the proof that failed. Another proof might pass.
            _ => Error::undecided(format!(
                "the checker did not accept the result: {rejection}"
            )),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Error::Input(diagnosis) | Error::Stopped(_, diagnosis) | Error::Rejected(diagnosis)) =
            self;
        diagnosis.fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rejected_proof_leaves_the_question_undecided() {
        let error = Error::from(Rejection::Malformed("too short"));
        assert!(matches!(error, Error::Stopped(None, _)));
        assert_eq!(error.kind(), None);
    }

    #[test]
    fn an_undefined_value_is_a_fault_of_the_input() {
        assert!(matches!(Error::from(Rejection::Undefined), Error::Input(_)));
    }

    #[test]
    fn context_keeps_the_kind_of_error() {
        let error = Error::rejected("it is wrong").within("with n=1: ");
        assert!(matches!(error, Error::Rejected(_)));
        assert_eq!(error.to_string(), "with n=1: it is wrong");
    }
}
