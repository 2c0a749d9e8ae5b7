//! Why a call has no answer.
//!
//! An error may carry advice that names a [`Setting`], such as the region. Each *front end* (the
//! command line, Python) has its own names for the settings. To *word* an error is to put those
//! names into its advice. A `Fault` is the verifier's internal error.

use std::fmt;

use miette::{Diagnostic, LabeledSpan, SourceCode};
use parasyn_model::Stop;
use parasyn_syntax::{ErrorKind, Setting};
use parasyn_verifier::{Error as Fault, Run};

/// Why a call has no answer. As a [`miette::Diagnostic`], it shows the line at fault.
///
/// A search that is stopped after it has built its model is no error: it returns what is proven,
/// with a reason.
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
#[derive(Clone, Debug)]
pub struct Diagnosis {
    /// The error that is shown, with the names of the settings filled in.
    worded: parasyn_syntax::Error,
    /// The same error without those names, from which [`Error::with_setting_names`] words it again.
    unworded: parasyn_syntax::Error,
}

impl Diagnosis {
    /// Words the advice of `unworded` with these names for the settings.
    fn new(unworded: parasyn_syntax::Error, names: impl Fn(Setting) -> &'static str) -> Diagnosis {
        Diagnosis {
            worded: unworded.clone().worded(names),
            unworded,
        }
    }

    /// Advice on what to change.
    pub fn help(&self) -> Option<String> {
        self.worded.help().map(|help| help.to_string())
    }

    /// The name of the text at fault, with the line and the column, both counted from 1.
    pub fn place(&self) -> Option<(&str, usize, usize)> {
        self.worded.place()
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

    /// Rewrites the advice with the names that a front end uses for the settings.
    ///
    /// This is for errors in reading a model, since reading takes no [`Control`](crate::Control).
    /// Other calls get the names from [`Control::setting_names`](crate::Control::setting_names).
    /// Only [`Error::Input`] and [`Error::Unsupported`] are changed.
    pub fn with_setting_names(self, names: fn(Setting) -> &'static str) -> Error {
        match self {
            Error::Input(diagnosis) => Error::Input(Diagnosis::new(diagnosis.unworded, names)),
            Error::Unsupported(diagnosis) => {
                Error::Unsupported(Diagnosis::new(diagnosis.unworded, names))
            }
            Error::TimeLimit(_)
            | Error::Cancelled(_)
            | Error::TooLarge(_)
            | Error::Undecided(_)
            | Error::Rejected(_) => self,
        }
    }

    /// The public form of the verifier's error, in the words of the run's front end.
    pub(crate) fn new(fault: Fault, run: &Run) -> Error {
        let variant: fn(Diagnosis) -> Error = match &fault {
            Fault::Input(diagnosis) if diagnosis.kind() == ErrorKind::Unsupported => {
                Error::Unsupported
            }
            Fault::Input(_) => Error::Input,
            Fault::Stopped(Some(Stop::TimeLimit), _) => Error::TimeLimit,
            Fault::Stopped(Some(Stop::Interrupted), _) => Error::Cancelled,
            Fault::Stopped(Some(Stop::TooLarge(_) | Stop::MemoryLimit), _) => Error::TooLarge,
            // The search gave up without having reached a limit of the run.
            Fault::Stopped(None, _) => Error::Undecided,
            Fault::Rejected(_) => Error::Rejected,
        };
        let (Fault::Input(unworded) | Fault::Stopped(_, unworded) | Fault::Rejected(unworded)) =
            fault;
        variant(Diagnosis::new(unworded, |setting| run.name(setting)))
    }

    /// Like [`Error::new`], with the default names of the settings. Reading and parsing are part of
    /// no run.
    pub(crate) fn outside_a_run(fault: Fault) -> Error {
        Error::new(fault, &Run::default())
    }
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.worded.fmt(formatter)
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
        self.diagnosis().worded.help()
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.diagnosis().worded.source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        self.diagnosis().worded.labels()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_stop_has_its_own_kind_of_error() {
        let of = |stop: Stop| Error::outside_a_run(stop.into());
        assert!(matches!(of(Stop::TimeLimit), Error::TimeLimit(_)));
        assert!(matches!(of(Stop::Interrupted), Error::Cancelled(_)));
        assert!(matches!(of(Stop::MemoryLimit), Error::TooLarge(_)));
    }

    #[test]
    fn advice_can_be_worded_again() {
        let error =
            Error::outside_a_run(Fault::input("wrong").with_hint("bound it", Setting::Region, ""));
        let error = error
            .with_setting_names(|_| "FIRST")
            .with_setting_names(|_| "SECOND");
        let help = error.diagnosis().help().unwrap();
        assert!(help.contains("SECOND") && !help.contains("FIRST"), "{help}");
    }
}
