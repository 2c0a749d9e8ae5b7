//! What a command has to show and to write.

use std::path::Path;

use parasyn::Certificate;
use parasyn_report::failure::Failure;
use parasyn_report::files::OutputFile;

/// All that comes of a command. Nothing of it has been printed or written yet.
#[derive(Debug)]
pub struct Outcome {
    /// The answer, for standard output.
    pub printed: Printed,
    /// They are written all together, or not at all.
    pub files: Vec<OutputFile>,
    /// Those of the command line itself. The library reports its own as it goes.
    pub warnings: Vec<String>,
    /// Faults that leave the rest of the answer standing.
    pub failures: Vec<Failure>,
    /// Whether the answer is unknown, or a limit ended the search.
    pub is_undecided: bool,
}

/// An answer in the form that the user has asked for.
#[derive(Debug)]
pub enum Printed {
    Text(String),
    Json(serde_json::Value),
}

impl Outcome {
    /// A decided answer, without files.
    pub fn new(printed: Printed) -> Outcome {
        Outcome {
            printed,
            files: Vec::new(),
            warnings: Vec::new(),
            failures: Vec::new(),
            is_undecided: false,
        }
    }

    /// Adds a file to those that will be written.
    pub fn add_file(&mut self, path: &Path, content: impl Into<Vec<u8>>) {
        self.files.push(OutputFile {
            path: path.into(),
            content: content.into(),
        });
    }

    /// A picture that could not be drawn is a failure, but the other files are still written.
    pub fn add_picture(&mut self, picture: Result<OutputFile, Failure>) {
        match picture {
            Ok(file) => self.files.push(file),
            Err(failure) => self.failures.push(failure),
        }
    }

    /// Does nothing without a `path`, and warns if there is one but no certificate.
    pub fn add_certificate(&mut self, path: Option<&Path>, certificate: Option<&Certificate>) {
        let Some(path) = path else {
            return;
        };
        match certificate {
            Some(certificate) => self.add_file(path, certificate.to_json()),
            None => self.warnings.push(format!(
                "nothing is proven, so {} was not written",
                path.display()
            )),
        }
    }
}
