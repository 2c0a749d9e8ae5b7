//! The keyword arguments that make up a question, whatever the command.

use std::path::PathBuf;

use parasyn::{Control, Observed, Question, Setting, Text};
use parasyn_report::failure::Failure;
use parasyn_report::options::{flag, valuation_in_json};
use serde::Deserialize;

use super::double::double_in_text;

/// Each field has the name of its keyword, except that `const` is reserved in Rust. Python checks
/// which of them a command takes.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct QuestionArguments {
    #[serde(rename = "const")]
    constants: Vec<String>,
    /// The constants whose definitions in the model are ignored, so that they become parameters.
    param: Vec<String>,
    props: Vec<Source>,
    /// The numbers or names of the properties to use.
    select: Vec<String>,
    region: Vec<Source>,
    /// With the value `b`, a parameter that is a probability and has no range in `region` gets the
    /// range `[b, 1 - b]`.
    region_bound: Option<String>,
    /// Tables of measured counts.
    observed: Vec<Source>,
    #[serde(deserialize_with = "double_in_text")]
    confidence: Option<f64>,
    /// Values of the parameters.
    at: Vec<Source>,
    /// Whether one scheduler must meet all bounds together.
    pub find_scheduler: bool,
    max_boxes: Option<usize>,
    seed: u64,
}

/// An argument that is either text or the name of a file. Python has decided which.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Text(String),
    File(PathBuf),
}

impl Source {
    /// The text itself, or the content of the file. A file of JSON, such as an answer of `synth`,
    /// is converted to lines `name=value`. Any other file, such as one of properties, stays as it
    /// is.
    ///
    /// Messages name a text by the option for its `setting`, and a file by its path.
    pub fn read(&self, setting: Setting) -> Result<Text, Failure> {
        Ok(match self {
            Source::Text(text) => Text::new(flag(setting), text),
            Source::File(path) => valuation_in_json(Text::read(path)?),
        })
    }
}

impl QuestionArguments {
    /// Builds the question, and reads the files that it names. It always asks for a certificate,
    /// since the user may want one from the answer afterwards.
    pub fn question(&self, control: Control) -> Result<Question, Failure> {
        let mut question: Question = Question::new()
            .seed(self.seed)
            .control(control)
            .with_certificate();
        for definitions in &self.constants {
            question = question.constants(definitions);
        }
        for name in &self.param {
            question = question.open_constant(name);
        }
        for source in &self.props {
            question = question.properties_from(source.read(Setting::Property)?);
        }
        for number_or_name in &self.select {
            question = question.select(number_or_name);
        }
        for source in &self.region {
            question = question.region_from(source.read(Setting::Region)?);
        }
        if let Some(bound) = &self.region_bound {
            question = question.region_bound(bound);
        }
        if let Some(counts) = self.counts()? {
            question = question.observed(&counts);
        }
        for source in &self.at {
            question = question.at_from(source.read(Setting::At)?);
        }
        if self.find_scheduler {
            question = question.find_scheduler();
        }
        if let Some(limit) = self.max_boxes {
            question = question.max_boxes(limit);
        }
        Ok(question)
    }

    fn counts(&self) -> Result<Option<Observed>, Failure> {
        if self.observed.is_empty() {
            return match self.confidence {
                Some(_) => Err(Failure::input("a confidence needs observed counts")),
                None => Ok(None),
            };
        }
        let mut tables = Vec::<Text>::new();
        for source in &self.observed {
            tables.push(source.read(Setting::Observed)?);
        }
        let confidence: f64 = self.confidence.unwrap_or(Observed::DEFAULT_CONFIDENCE);
        Ok(Some(Observed::parse(&tables, confidence)?))
    }
}
