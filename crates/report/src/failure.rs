//! The library's errors and those of the front ends (the command line and the Python package), and
//! how both are shown.

use std::fmt;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, SourceCode};
use parasyn::Error;

/// Why a command gave no answer, or only part of one.
#[derive(Debug)]
pub struct Failure {
    message: String,
    help: Option<String>,
    /// `None` if the front end found the fault itself.
    cause: Option<Error>,
}

/// Decides the exit code, or the class of Python's exception.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureKind {
    /// The input is wrong, or a file cannot be written.
    BadInput,
    /// The input is valid PRISM, but uses a construct that parasyn lacks.
    Unsupported,
    /// A certificate does not prove its claim.
    Rejected,
    /// A limit was reached, or no proof was found.
    Undecided,
}

/// The characters with which a message marks the place of the fault.
#[derive(Clone, Copy, Debug)]
pub enum Style {
    /// ASCII, without colours.
    Plain,
    /// Unicode lines and colours, for a terminal.
    Coloured,
}

impl Failure {
    /// A fault in the input that the front end has found.
    pub fn input(message: impl Into<String>) -> Failure {
        Failure {
            message: message.into(),
            help: None,
            cause: None,
        }
    }

    /// Replaces the advice that follows the message.
    pub fn with_help(self, help: impl Into<String>) -> Failure {
        Failure {
            help: Some(help.into()),
            ..self
        }
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> FailureKind {
        match self.cause {
            None | Some(Error::Input(_)) => FailureKind::BadInput,
            Some(Error::Unsupported(_)) => FailureKind::Unsupported,
            Some(Error::Rejected(_)) => FailureKind::Rejected,
            // A limit on time or size, a cancellation, or no proof found.
            Some(_) => FailureKind::Undecided,
        }
    }

    /// The library's error behind it, if there is one.
    pub fn cause(&self) -> Option<&Error> {
        self.cause.as_ref()
    }

    /// The text for the user: a word such as `error:`, the message, the source line at fault and
    /// the advice.
    pub fn render(&self, style: Style) -> String {
        let prefix: &str = match self.kind() {
            FailureKind::BadInput | FailureKind::Unsupported => "error:",
            FailureKind::Rejected => "rejected:",
            FailureKind::Undecided => "unknown:",
        };
        let mut theme: GraphicalTheme = match style {
            Style::Plain => GraphicalTheme::none(),
            Style::Coloured => GraphicalTheme::unicode(),
        };
        // miette starts a report with this symbol, which is normally a cross.
        theme.characters.error = prefix.into();

        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
        let mut text = String::new();
        match handler.render_report(&mut text, self) {
            Ok(()) => text.trim_start().into(),
            Err(_) => format!("{prefix} {self}\n"),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure {
            message: error.to_string(),
            help: error.diagnosis().help(),
            cause: Some(error),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}

impl Diagnostic for Failure {
    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        Some(Box::new(self.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.cause.as_ref()?.source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        self.cause.as_ref()?.labels()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_syntax_error_shows_its_line() {
        let error =
            parasyn::Model::parse("broken.pm", "dtmc module m s : [0..; endmodule").unwrap_err();
        let failure = Failure::from(error).with_help("some advice");
        let text = failure.render(Style::Plain);

        assert_eq!(failure.kind(), FailureKind::BadInput);
        assert!(text.starts_with("error: "), "{text}");
        assert!(
            text.contains("broken.pm") && text.contains("[0..;") && text.contains("some advice"),
            "{text}"
        );
    }
}
