//! Errors in the user's input, as miette diagnostics that show the line at fault.
//!
//! An error has a message, and may have an excerpt of the input and a line of help. Help that
//! points to an option is a *hint*. The command line and Python spell their options differently, so
//! a hint holds a [`Setting`] until the caller supplies the option's name through
//! [`Error::worded`]. Until then, the help shows only the words before the first option.

use std::fmt;
use std::ops::Range;

use miette::{
    Diagnostic, LabeledSpan, MietteError, MietteSpanContents, SourceCode, SourceSpan, SpanContents,
};

use crate::{Setting, Span};

/// An excerpt shows at most this many bytes before and after the start of the fault, since
/// generated models can have very long lines.
const EXCERPT_RADIUS: usize = 100;

/// No similar name is sought for one of this many bytes or more, since that takes quadratic time.
const MAX_COMPARED_LENGTH: usize = 100;

/// A name is suggested only if its length differs from the wrong one's by at most this.
const MAX_LENGTH_DIFFERENCE: usize = 3;

/// If no name is similar, all are listed as long as there are at most this many.
const MAX_LISTED_NAMES: usize = 12;

/// A fault in the user's input. It is boxed to keep results small in recursive functions.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

/// The contents of an [`Error`].
#[derive(Clone, Debug)]
struct Details {
    /// What is wrong.
    message: String,
    /// How to mend it.
    help: Option<String>,
    /// The continuations of the help that still lack their settings' names.
    hints: Vec<Hint>,
    /// The text at fault, if the error has a place.
    excerpt: Option<Excerpt>,
    /// What kind of fault it is.
    kind: ErrorKind,
}

/// A continuation of the help, which will read "`lead_in` with `setting` `example`".
#[derive(Clone, Debug)]
struct Hint {
    /// The words between the help so far and "with".
    lead_in: String,
    /// The option to use.
    setting: Setting,
    /// A value for that option, which may be empty.
    example: String,
}

/// What kind of fault an error is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The input is malformed or exceeds a limit.
    Invalid,
    /// The input is valid, but parasyn does not handle it.
    Unsupported,
    /// With these values of the constants, the model or the property has no meaning, and PRISM
    /// would refuse it too. A search over values of the constants may therefore skip these values.
    /// An input that merely exceeds a limit of parasyn must not get this kind.
    IllDefined,
    /// No valuation satisfies the region.
    EmptyRegion,
    /// The [open hole](crate::OpenHole) at this position stands where it needs a single value.
    OpenHole(usize),
}

impl Error {
    /// An error without a place.
    pub fn new(message: impl Into<String>) -> Error {
        Error(Box::new(Details {
            message: message.into(),
            help: None,
            hints: Vec::new(),
            excerpt: None,
            kind: ErrorKind::Invalid,
        }))
    }

    /// An error in the text of `span`.
    pub fn at(span: &Span, message: impl Into<String>) -> Error {
        let mut error = Error::new(message);
        error.0.excerpt = Some(Excerpt::new(span));
        error
    }

    /// An error for valid PRISM that parasyn does not handle; `construct` names that.
    pub fn unsupported(span: &Span, construct: impl fmt::Display) -> Error {
        Error::at(span, format!("not supported: {construct}")).marked_unsupported()
    }

    /// An error of the kind [`ErrorKind::IllDefined`] in the text of `span`.
    pub fn ill_defined(span: &Span, message: impl Into<String>) -> Error {
        Error::at(span, message).marked(ErrorKind::IllDefined)
    }

    /// Changes the kind to [`ErrorKind::Unsupported`].
    pub fn marked_unsupported(self) -> Error {
        self.marked(ErrorKind::Unsupported)
    }

    /// Changes the kind.
    pub fn marked(mut self, kind: ErrorKind) -> Error {
        self.0.kind = kind;
        self
    }

    /// Puts `context`, which must bring its own separator as in `"with n=1: "`, before the message.
    pub fn within(mut self, context: &str) -> Error {
        self.0.message.insert_str(0, context);
        self
    }

    /// Replaces the help and any hints.
    pub fn with_help(mut self, help: impl Into<String>) -> Error {
        self.0.help = Some(help.into());
        self.0.hints.clear();
        self
    }

    /// Like [`Error::with_help`], but `None` changes nothing.
    pub fn with_optional_help(self, help: Option<String>) -> Error {
        match help {
            Some(help) => self.with_help(help),
            None => self,
        }
    }

    /// Sets help that reads "`advice` with `setting` `example`" once it is [worded](Error::worded).
    pub fn with_hint(
        self,
        advice: impl Into<String>,
        setting: Setting,
        example: impl Into<String>,
    ) -> Error {
        self.with_help(advice)
            .continued(String::new(), setting, example.into())
    }

    /// Adds a second way to mend the fault, after [`Error::with_hint`].
    pub fn or_hint(self, advice: &str, setting: Setting, example: impl Into<String>) -> Error {
        self.continued(format!(", or {advice}"), setting, example.into())
    }

    /// Completes the help by appending the hints. `name` spells each setting as the user would.
    pub fn worded(mut self, name: impl Fn(Setting) -> &'static str) -> Error {
        for Hint {
            lead_in,
            setting,
            example,
        } in std::mem::take(&mut self.0.hints)
        {
            let help: String = self.0.help.take().unwrap_or_default();
            let help = format!("{help}{lead_in} with {} {example}", name(setting));
            // An empty example would leave a space at the end.
            self.0.help = Some(help.trim_end().into());
        }
        self
    }

    /// The name of the text at fault, and the line and the column, both counted from 1.
    pub fn place(&self) -> Option<(&str, usize, usize)> {
        let excerpt: &Excerpt = self.0.excerpt.as_ref()?;
        Some((&excerpt.source_name, excerpt.line, excerpt.column + 1))
    }

    /// What kind of fault this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Appends a [`Hint`] to the help.
    fn continued(mut self, lead_in: String, setting: Setting, example: String) -> Error {
        self.0.hints.push(Hint {
            lead_in,
            setting,
            example,
        });
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}

impl Diagnostic for Error {
    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        Some(Box::new(self.0.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self.0.excerpt.as_ref()?)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let underline = LabeledSpan::underline(self.0.excerpt.as_ref()?.fault);
        Some(Box::new(std::iter::once(underline)))
    }
}

/// The part of one line that a diagnostic shows.
#[derive(Clone, Debug)]
struct Excerpt {
    /// The name of the file or option that the text came from.
    source_name: String,
    /// The line of the fault, counted from 1.
    line: usize,
    /// The number of characters before the fault in its line.
    column: usize,
    /// The text around the fault.
    text: String,
    /// The bytes of `text` to underline.
    fault: SourceSpan,
}

impl Excerpt {
    /// The excerpt around the start of `span`. A span of several lines is cut at the end of its
    /// first.
    fn new(span: &Span) -> Excerpt {
        let text: &str = span.source().text();
        let fault: Range<usize> = span.range();
        let line_start: usize = text[..fault.start]
            .rfind('\n')
            .map_or(0, |newline| newline + 1);
        let line_end: usize = text[fault.start..]
            .find('\n')
            .map_or(text.len(), |length| fault.start + length);

        let start: usize =
            text.ceil_char_boundary(line_start.max(fault.start.saturating_sub(EXCERPT_RADIUS)));
        let end: usize = text.floor_char_boundary(line_end.min(fault.start + EXCERPT_RADIUS));

        // The extra space gives a fault at the end of the line something to point to.
        let shown: String = without_control_characters(&text[start..end]) + " ";
        Excerpt {
            source_name: span.source().name().into(),
            line: span.line(),
            column: text[line_start..fault.start].chars().count(),
            text: shown,
            fault: (fault.start - start..fault.end.min(end) - start).into(),
        }
    }
}

impl SourceCode for Excerpt {
    /// Returns the whole excerpt, whatever span and context miette asks for.
    fn read_span<'a>(
        &'a self,
        _span: &SourceSpan,
        _lines_before: usize,
        _lines_after: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let whole = SourceSpan::from(0..self.text.len());
        let line_count: usize = 1;
        Ok(Box::new(MietteSpanContents::new_named(
            self.source_name.clone(),
            self.text.as_bytes(),
            whole,
            self.line - 1,
            self.column,
            line_count,
        )))
    }
}

/// Blanks out the characters that a terminal would interpret. Each of their bytes becomes a space,
/// so that offsets stay valid.
fn without_control_characters(text: &str) -> String {
    let mut visible = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            visible.extend(std::iter::repeat_n(' ', character.len_utf8()));
        } else {
            visible.push(character);
        }
    }
    visible
}

/// Help for an unknown name: the known name that is closest to it, or else a short list of all.
pub fn did_you_mean<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let known: Vec<&str> = known.into_iter().collect();
    if let Some(name) = similar_name(wrong, &known) {
        return Some(format!("did you mean `{name}`?"));
    }
    if known.is_empty() || known.len() > MAX_LISTED_NAMES {
        return None;
    }
    Some(format!("the choices are: {}", known.join(", ")))
}

/// Of the known names of about the same length, the closest to `wrong`, if they differ by at most
/// one edit for every three bytes of `wrong`, rounded up. A very long `wrong` gives `None`.
fn similar_name<'a>(wrong: &str, known: &[&'a str]) -> Option<&'a str> {
    if wrong.len() >= MAX_COMPARED_LENGTH {
        return None;
    }
    let closest: &str = known
        .iter()
        .filter(|name| name.len().abs_diff(wrong.len()) <= MAX_LENGTH_DIFFERENCE)
        .min_by_key(|name| edit_distance(name, wrong))?;
    (edit_distance(closest, wrong) <= wrong.len().div_ceil(3)).then_some(closest)
}

/// The number of insertions, deletions, replacements and swaps between two names, ignoring case.
fn edit_distance(first: &str, second: &str) -> usize {
    strsim::damerau_levenshtein(&first.to_lowercase(), &second.to_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Source;

    #[test]
    fn only_a_similar_name_is_suggested() {
        let known = ["failed", "done"];
        assert_eq!(
            did_you_mean("Fialed", known).unwrap(),
            "did you mean `failed`?"
        );
        assert_eq!(
            did_you_mean("xyz", known).unwrap(),
            "the choices are: failed, done"
        );
        assert_eq!(did_you_mean("xyz", []), None);
    }

    #[test]
    fn hints_take_the_front_ends_names() {
        let error = Error::new("fault")
            .with_hint("set it", Setting::Constants, "n=1")
            .or_hint("search", Setting::FindScheduler, "")
            .worded(Setting::name);
        let help = error.help().unwrap().to_string();
        assert_eq!(
            help,
            "set it with constants n=1, or search with find_scheduler"
        );
    }

    #[test]
    fn an_excerpt_is_one_line_without_control_characters() {
        let error = Error::at(&Source::new("file", "a\né\u{1b}bc\nd").span(5..9), "fault");
        assert_eq!(error.place(), Some(("file", 2, 3)));
        let excerpt = error.0.excerpt.unwrap();
        assert_eq!(excerpt.text, "é bc ");
        assert_eq!(excerpt.fault, (3..5).into());
    }
}
