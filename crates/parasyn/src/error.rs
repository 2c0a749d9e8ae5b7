//! Why a call has no answer.

use std::fmt;

use miette::{Diagnostic, LabeledSpan, SourceCode};
use parasyn_model::Stop;
use parasyn_syntax::{Nature, Setting};
use parasyn_verifier::{Error as Fault, Run};

/// Why a call has no answer. As a [`miette::Diagnostic`], it shows the line at fault.
///
/// A search that is stopped after it has built its model is no error: it returns what is proven, with a reason.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Error {
    /// The model, the question or an option is wrong, or a file cannot be read.
    Input(Diagnosis),
    /// The input is valid, but parasyn does not handle it.
    Unsupported(Diagnosis),
    /// The time limit was reached.
    TimeLimit(Diagnosis),
    /// The call was cancelled.
    Cancelled(Diagnosis),
    /// Something grew beyond a limit on its size.
    TooLarge(Diagnosis),
    /// No proof was found.
    Undecided(Diagnosis),
    /// A certificate is damaged, or does not prove its claim.
    Rejected(Diagnosis),
}

/// What an [`Error`] has to say. It displays as its message.
// First in the words of the front end, then without those.
#[derive(Clone, Debug)]
pub struct Diagnosis(parasyn_syntax::Error, parasyn_syntax::Error);

impl Diagnosis {
    /// Advice on what to change.
    pub fn help(&self) -> Option<String> {
        self.0.help().map(|help| help.to_string())
    }

    /// The name of the text at fault, with the line and the column, both counted from 1.
    pub fn place(&self) -> Option<(&str, usize, usize)> {
        self.0.place()
    }
}

impl Error {
    /// The message, advice and place, whatever the kind.
    pub fn diagnosis(&self) -> &Diagnosis {
        match self {
            Error::Input(diagnosis)
            | Error::Unsupported(diagnosis)
            | Error::TimeLimit(diagnosis)
            | Error::Cancelled(diagnosis)
            | Error::TooLarge(diagnosis)
            | Error::Undecided(diagnosis)
            | Error::Rejected(diagnosis) => diagnosis,
        }
    }

    /// For a front end: [`Control::setting_names`](crate::Control::setting_names) for the advice of an error in reading
    /// a model, which takes no control.
    pub fn with_setting_names(self, names: fn(Setting) -> &'static str) -> Error {
        let worded = |Diagnosis(_, plain)| Diagnosis(plain.clone().worded(names), plain);
        match self {
            Error::Input(diagnosis) => Error::Input(worded(diagnosis)),
            Error::Unsupported(diagnosis) => Error::Unsupported(worded(diagnosis)),
            other => other,
        }
    }

    /// In the words of the run's front end.
    pub(crate) fn new(fault: Fault, run: &Run) -> Error {
        let worded = |plain: parasyn_syntax::Error| {
            Diagnosis(plain.clone().worded(|setting| run.name(setting)), plain)
        };
        match fault {
            Fault::Input(diagnosis) if diagnosis.nature() == Nature::Unsupported => {
                Error::Unsupported(worded(diagnosis))
            }
            Fault::Input(diagnosis) => Error::Input(worded(diagnosis)),
            Fault::Stopped(Some(Stop::TimeLimit), diagnosis) => Error::TimeLimit(worded(diagnosis)),
            Fault::Stopped(Some(Stop::Interrupted), diagnosis) => {
                Error::Cancelled(worded(diagnosis))
            }
            Fault::Stopped(Some(Stop::TooLarge(_) | Stop::MemoryLimit), diagnosis) => {
                Error::TooLarge(worded(diagnosis))
            }
            Fault::Stopped(None, diagnosis) => Error::Undecided(worded(diagnosis)),
            Fault::Rejected(diagnosis) => Error::Rejected(worded(diagnosis)),
        }
    }

    /// For reading and parsing, which are part of no run.
    pub(crate) fn plain(fault: Fault) -> Error {
        Error::new(fault, &Run::default())
    }
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnosis().fmt(formatter)
    }
}

impl std::error::Error for Error {}

impl Diagnostic for Error {
    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.diagnosis().0.help()
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.diagnosis().0.source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        self.diagnosis().0.labels()
    }
}
