//! Turns options into the library's [`Question`]. Some options take either text or the name of a
//! file; this module decides which was given, and reads the files.

use std::path::{Path, PathBuf};

use parasyn::{Certificate, Model, Observed, Question, Setting, Text};
use parasyn_report::failure::Failure;
use parasyn_report::options::{flag, valuation_in_json};

use crate::arguments::{ModelAndProperties, ModelOptions, ProofOptions, RegionOptions};

/// Reads a command's files, and remembers them so that no output overwrites one.
#[derive(Debug, Default)]
pub struct Inputs {
    paths: Vec<PathBuf>,
}

impl Inputs {
    /// Every file that has been read so far.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// Reads and parses a model.
    pub fn model(&mut self, path: &Path) -> Result<Model, Failure> {
        self.paths.push(path.into());
        // The function `flag` maps a setting to its option, so that a message can say `--const`.
        Ok(Model::open(path).map_err(|error| error.with_setting_names(flag))?)
    }

    /// Reads and parses a certificate.
    pub fn certificate(&mut self, path: &Path) -> Result<Certificate, Failure> {
        Ok(Certificate::parse(&self.file(path)?.text)?)
    }

    /// A question with the constants and the properties. `options.props` is the property file that
    /// may follow the model, and `options.prop` has the value of each `--prop`.
    pub fn question_with_properties(
        &mut self,
        options: &ModelAndProperties,
    ) -> Result<Question, Failure> {
        let mut question: Question = question_with_constants(&options.model)?;
        if let Some(path) = &options.props {
            question = question.properties_from(self.property_file(path)?);
        }
        for word in &options.prop {
            // Storm's `--prop` takes a file too. Only a word with a dot counts as a file's name, so
            // that a property such as `x` is not mistaken for a file of that name.
            let is_file: bool = word.contains('.') && Path::new(word).is_file();
            question = if is_file {
                question.properties_from(self.file(Path::new(word))?)
            } else {
                question.property(word)
            };
        }
        for number_or_name in &options.select {
            question = question.select(number_or_name);
        }
        Ok(question)
    }

    /// A question with the constants, the properties, the region and the options for its proof.
    pub fn question_to_prove(&mut self, options: &ProofOptions) -> Result<Question, Failure> {
        let mut question: Question = self.question_with_properties(&options.subject)?;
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

    /// Adds `--region`, `--region-bound` and `--observed`.
    pub fn add_region(
        &mut self,
        mut question: Question,
        options: &RegionOptions,
    ) -> Result<Question, Failure> {
        for text in self.texts_or_files(Setting::Region, &options.region)? {
            question = question.region_from(text);
        }
        if let Some(bound) = &options.region_bound {
            question = question.region_bound(bound);
        }

        let mut tables = Vec::<Text>::new();
        for path in &options.observed {
            tables.push(self.file(path)?);
        }
        if !tables.is_empty() {
            let confidence: f64 = options.confidence.unwrap_or(Observed::DEFAULT_CONFIDENCE);
            question = question.observed(&Observed::parse(&tables, confidence)?);
        }
        Ok(question)
    }

    /// Adds the values of `--at`.
    pub fn add_valuation(
        &mut self,
        mut question: Question,
        words: &[String],
    ) -> Result<Question, Failure> {
        for text in self.texts_or_files(Setting::At, words)? {
            question = question.at_from(text);
        }
        Ok(question)
    }

    /// Reads the values of `--region`, `--at` or `--slice`, as `setting` says. Each of `words` is
    /// either the text itself, or the name of a file that holds it.
    ///
    /// A file with a JSON object, such as an answer of `synth`, is converted to lines `name=value`.
    /// As a region, those lines fix each parameter at its value.
    pub fn texts_or_files(
        &mut self,
        setting: Setting,
        words: &[String],
    ) -> Result<Vec<Text>, Failure> {
        let option: &str = flag(setting);
        let example: &str = if setting == Setting::Region {
            "0.1<=p<=0.9"
        } else {
            "p=0.5"
        };

        let mut texts = Vec::<Text>::new();
        for word in words {
            if !names_a_file(word) {
                texts.push(Text::new(option, word));
                continue;
            }
            match self.file(Path::new(word)) {
                Ok(text) => texts.push(valuation_in_json(text)),
                Err(failure) => {
                    return Err(failure.with_help(format!(
                        "{option} takes a file, or text such as '{example}'"
                    )));
                }
            }
        }
        Ok(texts)
    }

    /// Reads the file of properties, with advice if its name seems to be a property itself.
    fn property_file(&mut self, path: &Path) -> Result<Text, Failure> {
        let looks_like_a_property: bool = !path.exists() && path.to_string_lossy().contains('[');
        match self.file(path) {
            Err(failure) if looks_like_a_property => {
                Err(failure.with_help("a property on the command line goes after --prop"))
            }
            result => result,
        }
    }

    /// Reads a file, and remembers its path.
    fn file(&mut self, path: &Path) -> Result<Text, Failure> {
        self.paths.push(path.into());
        Ok(Text::read(path)?)
    }
}

/// A question with the values of `--const`, and with the constants that `--param` *opens*: they are
/// treated as if the model left them undefined. An undefined double is a parameter.
pub fn question_with_constants(options: &ModelOptions) -> Result<Question, Failure> {
    let mut question = Question::new();
    for definitions in &options.constants {
        question = question.constants(definitions);
    }
    for name in &options.param {
        if name.contains('=') {
            return Err(
                Failure::input(format!("--param takes a name, not `{name}`"))
                    .with_help("--region gives a parameter's range, and --at its value"),
            );
        }
        question = question.open_constant(name.trim());
    }
    Ok(question)
}

/// True if `word` is to be read as the name of a file, and false if it is a region or a valuation.
fn names_a_file(word: &str) -> bool {
    if Path::new(word).is_file() {
        return true;
    }
    // A blank word is an empty list, as in `--at ''` for a model without parameters.
    if word.trim().is_empty() {
        return false;
    }
    // Every other region or valuation has a comparison or a set. A word without one is probably a
    // mistyped name, and reading it reports the missing file.
    !word.contains(['{', '<', '>', '=', '≤', '≥'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_with_a_comparison_is_text_unless_a_file_has_that_name() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("p=1");
        assert!(!names_a_file(path.to_str().unwrap()));
        std::fs::write(&path, "").unwrap();
        assert!(names_a_file(path.to_str().unwrap()));
        assert!(names_a_file("missing.txt") && !names_a_file(" "));
    }
}
