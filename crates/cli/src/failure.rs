//! The library's errors and the command line's own, and how both are shown.

use std::fmt;
use std::io::IsTerminal;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, SourceCode};
use parasyn::Error;

use crate::exit::{Exit, say};

#[derive(Debug)]
pub struct Failure {
    message: String,
    help: Option<String>,
    cause: Option<Error>,
}

impl Failure {
    pub fn input(message: impl Into<String>) -> Failure {
        Failure {
            message: message.into(),
            help: None,
            cause: None,
        }
    }

    pub fn with_help(self, help: impl Into<String>) -> Failure {
        Failure {
            help: Some(help.into()),
            ..self
        }
    }

    pub fn exit(&self) -> Exit {
        match self.cause {
            None | Some(Error::Input(_) | Error::Unsupported(_)) => Exit::BadInput,
            Some(Error::Rejected(_)) => Exit::Rejected,
            Some(_) => Exit::Undecided,
        }
    }

    /// Returns the exit code that it calls for.
    pub fn show(&self) -> Exit {
        let is_fancy: bool =
            std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        say(&self.drawn(if is_fancy {
            GraphicalTheme::unicode()
        } else {
            GraphicalTheme::none()
        }));
        self.exit()
    }

    /// With the line at fault and the advice, in plain text.
    pub fn text(&self) -> String {
        self.drawn(GraphicalTheme::none())
    }

    pub fn cause(&self) -> Option<&Error> {
        self.cause.as_ref()
    }

    fn drawn(&self, mut theme: GraphicalTheme) -> String {
        let word: &str = match self.exit() {
            Exit::Undecided => "unknown:",
            Exit::Rejected => "rejected:",
            Exit::BadInput | Exit::Decided => "error:",
        };
        theme.characters.error = word.into();
        let mut text: String = String::new();
        if GraphicalReportHandler::new_themed(theme)
            .with_wrap_lines(false)
            .render_report(&mut text, self)
            .is_err()
        {
            text = format!("{word} {self}\n");
        }
        text.trim_start().into()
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
        self.help
            .as_ref()
            .map(|help| Box::new(help) as Box<dyn fmt::Display>)
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.cause.as_ref()?.source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        self.cause.as_ref()?.labels()
    }
}
