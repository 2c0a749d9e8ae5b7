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
    /// The output files, which are written all together or not at all.
    pub files: Vec<OutputFile>,
    /// Warnings from this crate. Those of the library arrive separately, through its progress
    /// callback.
    pub warnings: Vec<String>,
    /// Errors, which are shown after `printed` and set the exit code. `files` are written despite
    /// them.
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

    /// Adds a picture to the files. If it could not be drawn, this adds the failure instead, and
    /// the other files are still written.
    pub fn add_picture(&mut self, picture: Result<OutputFile, Failure>) {
        match picture {
            Ok(file) => self.files.push(file),
            Err(failure) => self.failures.push(failure),
        }
    }

    /// Adds the certificate to the files, if the user asked for one by giving a `path`. Adds a
    /// warning instead if the command produced none.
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
