//! Why a question got no answer at all.

use std::fmt;

use parasyn_builder::BuildError;
use parasyn_checker::Rejection;
use parasyn_model::Stop;
use parasyn_problem::domain::DomainError;
use parasyn_syntax::{Error as Diagnosis, Nature, Setting};

#[derive(Clone, Debug)]
pub enum Error {
    /// Wrong or unsupported.
    Input(Diagnosis),
    /// At a limit or, without a [`Stop`], for want of a proof.
    Stopped(Option<Stop>, Diagnosis),
    /// A certificate does not prove its claim.
    Rejected(Diagnosis),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn input(message: impl Into<String>) -> Error {
        Error::Input(Diagnosis::new(message))
    }

    pub fn unsupported(construct: &str) -> Error {
        Error::Input(Diagnosis::new(format!("not supported: {construct}")).marked_unsupported())
    }

    pub fn undecided(message: impl Into<String>) -> Error {
        Error::Stopped(None, Diagnosis::new(message))
    }

    /// `context` goes on from the stop's own words.
    pub fn stopped(stop: Stop, context: &str) -> Error {
        let message: String = format!("{stop}{context}");
        Error::Stopped(Some(stop), Diagnosis::new(message))
    }

    pub fn rejected(reason: impl fmt::Display) -> Error {
        Error::Rejected(Diagnosis::new(reason.to_string()))
    }

    pub fn with_help(self, help: impl Into<String>) -> Error {
        self.map(|diagnosis| diagnosis.with_help(help))
    }

    pub fn with_hint(self, advice: &str, setting: Setting, example: impl Into<String>) -> Error {
        self.map(|diagnosis| diagnosis.with_hint(advice, setting, example))
    }

    /// Puts `context` before the message.
    pub fn within(self, context: &str) -> Error {
        self.map(|diagnosis| diagnosis.within(context))
    }

    /// `None` unless the input is at fault.
    pub fn nature(&self) -> Option<Nature> {
        match self {
            Error::Input(diagnosis) => Some(diagnosis.nature()),
            Error::Stopped(..) | Error::Rejected(_) => None,
        }
    }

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
        let plain: Diagnosis = Diagnosis::new(error.to_string());
        Error::Input(match &error {
            DomainError::Unbounded(name) => {
                plain.with_hint("bound it", Setting::Region, format!("'LOW<={name}<=HIGH'"))
            }
            DomainError::VanishingCondition => plain.marked_unsupported().with_hint(
                "keep its transitions positive",
                Setting::Region,
                "'0<p<1'",
            ),
            DomainError::Empty(_) => plain.marked(Nature::EmptyRegion),
            DomainError::IllDefined(_) => plain.marked(Nature::IllDefined),
        })
    }
}

/// For a proof that parasyn made itself.
impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Error {
        match rejection {
            Rejection::Stopped(stop) => stop.into(),
            Rejection::Irrational
            | Rejection::Transcendental
            | Rejection::Undefined
            | Rejection::OutOfRange
            | Rejection::OutsideDomain(_) => Error::input(rejection.to_string()),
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
