//! Why a question got no answer at all.

use std::fmt;

use miette::{Diagnostic, LabeledSpan, SourceCode};
use parasyn_builder::BuildError;
use parasyn_checker::Rejection;
use parasyn_model::Stop;
use parasyn_problem::domain::DomainError;

/// Bad or unsupported input, or a limit reached before there was anything to report.
///
/// It is a [`miette::Diagnostic`], which can show the line at fault.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    inner: parasyn_syntax::Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Input,
    Stopped,
    /// A certificate does not prove its claim.
    Rejected,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    #[doc(hidden)]
    pub fn input(message: impl Into<String>) -> Error {
        parasyn_syntax::Error::new(message).into()
    }

    #[doc(hidden)]
    pub fn with_help(self, help: impl Into<String>) -> Error {
        Error { inner: self.inner.with_help(help), ..self }
    }

    #[doc(hidden)]
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn stopped(message: impl Into<String>) -> Error {
        Error { kind: ErrorKind::Stopped, ..Error::input(message) }
    }

    pub(crate) fn rejected(reason: impl fmt::Display) -> Error {
        Error { kind: ErrorKind::Rejected, ..Error::input(reason.to_string()) }
    }
}

impl From<parasyn_syntax::Error> for Error {
    fn from(inner: parasyn_syntax::Error) -> Error {
        Error { kind: ErrorKind::Input, inner }
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Error {
        Error::stopped(stop.to_string())
    }
}

impl From<BuildError> for Error {
    fn from(error: BuildError) -> Error {
        match error {
            BuildError::Input(error) => error.into(),
            BuildError::Stopped(stop) => Error::stopped(format!("{stop} while the model was being built")),
        }
    }
}

impl From<DomainError> for Error {
    fn from(error: DomainError) -> Error {
        match &error {
            DomainError::Unbounded(name) => {
                Error::input(error.to_string()).with_help(format!("add --region 'LOW<={name}<=HIGH'"))
            }
            _ => Error::input(error.to_string()),
        }
    }
}

/// For a proof that parasyn made itself.
impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Error {
        match rejection {
            Rejection::Stopped(stop) => stop.into(),
            Rejection::Irrational | Rejection::Undefined | Rejection::OutsideDomain(_) => {
                Error::input(rejection.to_string())
            }
            _ => Error::stopped(format!("the checker did not accept the result: {rejection}")),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(formatter)
    }
}

impl std::error::Error for Error {}

impl Diagnostic for Error {
    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.inner.help()
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.inner.source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        self.inner.labels()
    }
}
