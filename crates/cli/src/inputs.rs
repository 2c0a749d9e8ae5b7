//! From options to a question: which words are files, and what is in them.

use std::path::{Path, PathBuf};

use parasyn::{Certificate, Question, Text};

use crate::arguments::{ModelOptions, RegionOptions, Requirements, Subject};
use crate::failure::Failure;

/// Remembers every file that it reads, so that none is overwritten.
#[derive(Debug, Default)]
pub struct Inputs {
    pub paths: Vec<PathBuf>,
}

impl Inputs {
    pub fn certificate(&mut self, path: &Path) -> Result<Certificate, Failure> {
        Ok(Certificate::parse(&self.file(path)?.text)?)
    }

    pub fn constants(options: &ModelOptions) -> Result<Question, Failure> {
        if let Some(word) = options.param.iter().find(|word| word.contains('=')) {
            return Err(
                Failure::input(format!("--param takes a name, not `{word}`"))
                    .with_help("--region gives a parameter's range, and --at its value"),
            );
        }
        let question: Question = options
            .constants
            .iter()
            .map(String::as_str)
            .fold(Question::new(), Question::constants);
        Ok(options
            .param
            .iter()
            .map(|name| name.trim())
            .fold(question, Question::open_constant))
    }

    pub fn subject(&mut self, subject: &Subject) -> Result<Question, Failure> {
        let mut question: Question = Inputs::constants(&subject.model)?;
        if let Some(path) = &subject.props {
            let is_text: bool = !path.exists() && path.to_string_lossy().contains('[');
            question = question.properties_from(self.file(path).map_err(|failure| {
                if is_text {
                    failure.with_help("a property on the command line goes after --prop")
                } else {
                    failure
                }
            })?);
        }
        for word in &subject.prop {
            // Storm takes a file here too.
            let is_file: bool = word.contains('.') && Path::new(word).is_file();
            question = if is_file {
                question.properties_from(self.file(Path::new(word))?)
            } else {
                question.property(word)
            };
        }
        Ok(subject
            .select
            .iter()
            .map(String::as_str)
            .fold(question, Question::select))
    }

    pub fn add_region(
        &mut self,
        question: Question,
        options: &RegionOptions,
    ) -> Result<Question, Failure> {
        let question: Question = self
            .texts("--region", &options.region)?
            .into_iter()
            .fold(question, Question::region_from);
        Ok(options
            .region_bound
            .as_deref()
            .into_iter()
            .fold(question, Question::region_bound))
    }

    pub fn add_valuation(
        &mut self,
        question: Question,
        words: &[String],
    ) -> Result<Question, Failure> {
        Ok(self
            .texts("--at", words)?
            .into_iter()
            .fold(question, Question::at_from))
    }

    pub fn requirements(&mut self, options: &Requirements) -> Result<Question, Failure> {
        let mut question: Question = self.subject(&options.subject)?;
        if options.find_scheduler {
            question = question.find_scheduler();
        }
        if options.certificate.is_some() {
            question = question.with_certificate();
        }
        if let Some(limit) = options.max_boxes {
            question = question.max_boxes(limit);
        }
        self.add_region(question, &options.region)
    }

    /// A word is a file if there is one by that name, or if it has no comparison in it.
    pub fn texts(&mut self, option: &str, words: &[String]) -> Result<Vec<Text>, Failure> {
        let is_file = |word: &str| {
            Path::new(word).is_file()
                || !(word.contains(['<', '>', '=', '≤', '≥']) || word.trim().is_empty())
        };
        words
            .iter()
            .map(|word| {
                if is_file(word) {
                    let example: &str = if option == "--region" {
                        "0.1<=p<=0.9"
                    } else {
                        "p=0.5"
                    };
                    self.file(Path::new(word))
                        .map(valuation_in_json)
                        .map_err(|error| {
                            error.with_help(format!(
                                "{option} takes a file, or text such as '{example}'"
                            ))
                        })
                } else {
                    Ok(Text::new(option, word))
                }
            })
            .collect()
    }

    fn file(&mut self, path: &Path) -> Result<Text, Failure> {
        self.paths.push(path.into());
        Ok(Text::read(path)?)
    }
}

/// The JSON that `synth` prints can be given back as a valuation.
pub fn valuation_in_json(file: Text) -> Text {
    let Ok(json) = serde_json::from_str::<serde_json::Value>(&file.text) else {
        return file;
    };
    let Some(valuation) = json.get("valuation").unwrap_or(&json).as_object() else {
        return file;
    };
    let line = |(name, value): (&String, &serde_json::Value)| {
        format!(
            "{name}={}\n",
            value.as_str().map_or(value.to_string(), String::from)
        )
    };
    Text::new(&file.name, &valuation.iter().map(line).collect::<String>())
}
