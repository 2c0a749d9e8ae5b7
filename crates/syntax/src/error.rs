//! Errors in the user's input, as miette diagnostics that show the line at fault.

use std::fmt;

use miette::{
    Diagnostic, LabeledSpan, MietteError, MietteSpanContents, SourceCode, SourceSpan, SpanContents,
};

use crate::{Setting, Span};

/// Longer lines are shown only around the fault.
const CONTEXT: usize = 100;

#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    message: String,
    help: Option<String>,
    /// Each goes on from the help: some words, the setting with which to follow them, and an example of its value.
    hints: Vec<(String, Setting, String)>,
    excerpt: Option<Excerpt>,
    nature: Nature,
}

/// What kind of fault an error is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    Invalid,
    /// Valid, but parasyn does not handle it.
    Unsupported,
    /// With these constants the question has no meaning, in PRISM either. A limit of parasyn is never this.
    IllDefined,
    EmptyRegion,
}

#[derive(Clone, Debug)]
struct Excerpt {
    name: String,
    line: usize,
    column: usize,
    text: String,
    fault: SourceSpan,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Error {
        Error(Box::new(Details {
            message: message.into(),
            help: None,
            hints: Vec::new(),
            excerpt: None,
            nature: Nature::Invalid,
        }))
    }

    pub fn at(span: &Span, message: impl Into<String>) -> Error {
        let mut error: Error = Error::new(message);
        error.0.excerpt = Some(Excerpt::new(span));
        error
    }

    /// Valid PRISM that parasyn does not handle; `construct` names it.
    pub fn unsupported(span: &Span, construct: impl fmt::Display) -> Error {
        Error::at(span, format!("not supported: {construct}")).marked_unsupported()
    }

    pub fn ill_defined(span: &Span, message: impl Into<String>) -> Error {
        Error::at(span, message).marked(Nature::IllDefined)
    }

    pub fn marked_unsupported(self) -> Error {
        self.marked(Nature::Unsupported)
    }

    pub fn marked(mut self, nature: Nature) -> Error {
        self.0.nature = nature;
        self
    }

    /// Puts `context` before the message.
    pub fn within(mut self, context: &str) -> Error {
        self.0.message.insert_str(0, context);
        self
    }

    pub fn with_help(self, help: impl Into<String>) -> Error {
        self.with_optional_help(Some(help.into()))
    }

    pub fn with_optional_help(mut self, help: Option<String>) -> Error {
        if help.is_some() {
            (self.0.help, self.0.hints) = (help, Vec::new());
        }
        self
    }

    /// Help that reads "`advice` with `setting` `example`" once it is [worded](Error::worded).
    pub fn with_hint(
        mut self,
        advice: impl Into<String>,
        setting: Setting,
        example: impl Into<String>,
    ) -> Error {
        (self.0.help, self.0.hints) = (
            Some(advice.into()),
            vec![(String::new(), setting, example.into())],
        );
        self
    }

    /// A second way to mend the fault, after [`Error::with_hint`].
    pub fn or_hint(mut self, advice: &str, setting: Setting, example: impl Into<String>) -> Error {
        self.0
            .hints
            .push((format!(", or {advice}"), setting, example.into()));
        self
    }

    /// Completes a hint with the front end's name for its setting.
    pub fn worded(mut self, name: impl Fn(Setting) -> &'static str) -> Error {
        for (advice, setting, example) in std::mem::take(&mut self.0.hints) {
            let help: &mut String = self.0.help.get_or_insert_default();
            *help = format!("{help}{advice} with {} {example}", name(setting))
                .trim_end()
                .into();
        }
        self
    }

    /// The name of the text at fault, and the line and column, counted from 1.
    pub fn place(&self) -> Option<(&str, usize, usize)> {
        self.0
            .excerpt
            .as_ref()
            .map(|excerpt| (excerpt.name.as_str(), excerpt.line, excerpt.column + 1))
    }

    pub fn nature(&self) -> Nature {
        self.0.nature
    }
}

/// Suggests the known name that is closest to a wrong one.
pub fn did_you_mean<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let known: Vec<&str> = known.into_iter().collect();
    let distance =
        |name: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &wrong.to_lowercase());
    let similar = known
        .iter()
        .filter(|name| wrong.len() < 100 && name.len().abs_diff(wrong.len()) < 4);
    match similar.min_by_key(|name| distance(name)) {
        Some(name) if distance(name) <= wrong.len().div_ceil(3) => {
            Some(format!("did you mean `{name}`?"))
        }
        _ if (1..=12).contains(&known.len()) => {
            Some(format!("the choices are: {}", known.join(", ")))
        }
        _ => None,
    }
}

impl Excerpt {
    fn new(span: &Span) -> Excerpt {
        let (text, range) = (span.source().text(), span.range());
        let line_start: usize = text[..range.start]
            .rfind('\n')
            .map_or(0, |newline| newline + 1);
        let line_end: usize = text[range.start..]
            .find('\n')
            .map_or(text.len(), |newline| range.start + newline);
        let start: usize =
            text.ceil_char_boundary(line_start.max(range.start.saturating_sub(CONTEXT)));
        let end: usize = text.floor_char_boundary(line_end.min(range.start + CONTEXT));
        // Control characters would reach the terminal; each becomes one harmless byte for each of its own.
        let visible = |character: char| {
            let hidden: bool = character.is_control();
            std::iter::repeat_n(
                if hidden { ' ' } else { character },
                if hidden { character.len_utf8() } else { 1 },
            )
        };
        Excerpt {
            name: span.source().name().into(),
            line: span.line(),
            column: text[line_start..range.start].chars().count(),
            text: text[start..end]
                .chars()
                .flat_map(visible)
                .chain([' '])
                .collect(),
            fault: (range.start - start, range.end.min(end) - range.start).into(),
        }
    }
}

impl SourceCode for Excerpt {
    fn read_span<'a>(
        &'a self,
        _: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let whole: SourceSpan = (0, self.text.len()).into();
        Ok(Box::new(MietteSpanContents::new_named(
            self.name.clone(),
            self.text.as_bytes(),
            whole,
            self.line - 1,
            self.column,
            1,
        )))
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
        self.0
            .help
            .as_ref()
            .map(|help| Box::new(help) as Box<dyn fmt::Display>)
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.0
            .excerpt
            .as_ref()
            .map(|excerpt| excerpt as &dyn SourceCode)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(std::iter::once(LabeledSpan::underline(
            self.0.excerpt.as_ref()?.fault,
        ))))
    }
}
