//! What a command has to show and to write.

use std::path::PathBuf;

use parasyn::Certificate;

use crate::failure::Failure;

#[derive(Debug, Default)]
pub struct Outcome {
    /// `None` if the text is all there is.
    pub json: Option<serde_json::Value>,
    pub text: String,
    pub files: Vec<(PathBuf, Vec<u8>)>,
    pub warnings: Vec<String>,
    /// Faults that leave the rest of the answer standing.
    pub failures: Vec<Failure>,
    pub is_undecided: bool,
}

impl Outcome {
    pub fn add_file(&mut self, file: Option<Result<(PathBuf, Vec<u8>), Failure>>) {
        match file {
            Some(Ok(file)) => self.files.push(file),
            Some(Err(failure)) => self.failures.push(failure),
            None => {}
        }
    }

    pub fn add_certificate(&mut self, path: &Option<PathBuf>, certificate: &Option<Certificate>) {
        match (path, certificate) {
            (Some(path), Some(certificate)) => self
                .files
                .push((path.clone(), certificate.to_json().into())),
            (Some(path), None) => self.warnings.push(format!(
                "nothing is proven, so {} was not written",
                path.display()
            )),
            (None, _) => {}
        }
    }
}
