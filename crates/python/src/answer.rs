//! What a command gave, with all the ways in which the command line can show it.

use std::path::PathBuf;

use parasyn::{
    ClosedForm, Exported, Front, Info, Monotonicity, Partition, Ranges, RegionAnswer, Synthesis,
    Values, Verification,
};
use parasyn_report::csv_output;
use parasyn_report::failure::Failure;
use parasyn_report::files::OutputFile;
use parasyn_report::plot::Picture;
use parasyn_report::text::{self, Definitions, SynthesisQuestion};
use pyo3::prelude::*;
use serde_json::json;

use crate::certificate::Certificate;
use crate::errors::raised;

/// The library's answer to each command.
pub enum Outcome {
    Info(Info),
    Values(Values),
    Synthesis {
        answer: Box<Synthesis>,
        question: SynthesisQuestion,
    },
    Front(Front),
    Region(RegionAnswer),
    Ranges(Ranges),
    Partition(Partition),
    Monotonicity(Monotonicity),
    Function(ClosedForm),
    Export(Exported),
    Verification(Box<Verification>),
}

/// The Rust side of a result. The Python object for the result keeps this, and calls it when the
/// user asks for a report or a file.
#[pyclass(frozen, module = "parasyn._native")]
pub struct Answer(pub Outcome);

/// A file as Python gets it. The suffix is `None` for the main file, which gets the name that the
/// user gave. For a companion file, a suffix such as `.lab` replaces the extension of that name.
type SuffixAndContent = (Option<String>, Vec<u8>);

#[pymethods]
impl Answer {
    /// What `--json` prints.
    fn json(&self) -> String {
        let json: serde_json::Result<String> = match &self.0 {
            Outcome::Info(answer) => serde_json::to_string(answer),
            Outcome::Values(answer) => serde_json::to_string(answer),
            Outcome::Synthesis { answer, .. } => serde_json::to_string(answer),
            Outcome::Front(answer) => serde_json::to_string(answer),
            Outcome::Region(answer) => serde_json::to_string(answer),
            Outcome::Ranges(answer) => serde_json::to_string(answer),
            Outcome::Partition(answer) => serde_json::to_string(answer),
            Outcome::Monotonicity(answer) => serde_json::to_string(answer),
            Outcome::Function(answer) => serde_json::to_string(answer),
            // An export always has a main file, which comes first. Only `files` gives the others.
            Outcome::Export(answer) => {
                Ok(json!({"model": answer.model, "text": answer.files[0].text}).to_string())
            }
            Outcome::Verification(answer) => serde_json::to_string(answer),
        };
        // The answers have only strings as keys, so writing them cannot fail.
        json.unwrap_or_default()
    }

    /// What the command prints without `--json`.
    fn report(&self) -> String {
        match &self.0 {
            Outcome::Info(answer) => text::info(answer),
            Outcome::Values(answer) => text::values(answer),
            Outcome::Synthesis { answer, question } => text::synthesis(answer, question),
            Outcome::Front(answer) => text::front(answer),
            Outcome::Region(answer) => text::region(answer),
            Outcome::Ranges(answer) => text::ranges(answer),
            Outcome::Partition(answer) => text::partition(answer),
            Outcome::Monotonicity(answer) => text::monotonicity(answer),
            Outcome::Function(answer) => text::closed_form(answer, Definitions::Listed),
            Outcome::Export(answer) => answer.files[0].text.clone(),
            Outcome::Verification(answer) => text::verification(answer),
        }
    }

    /// The warnings that the JSON does not hold: why a property has no value, and those of an
    /// export.
    fn further_warnings(&self) -> Vec<String> {
        match &self.0 {
            Outcome::Values(answer) => answer.failures.iter().map(ToString::to_string).collect(),
            Outcome::Export(answer) => answer.warnings.clone(),
            _ => Vec::new(),
        }
    }

    /// `None` if nothing is proven, or the command makes no certificate.
    fn certificate(&self) -> Option<Certificate> {
        let certificate: Option<&parasyn::Certificate> = match &self.0 {
            Outcome::Synthesis { answer, .. } => answer.certificate.as_ref(),
            Outcome::Front(answer) => answer.certificate.as_ref(),
            Outcome::Region(answer) => answer.certificate.as_ref(),
            Outcome::Ranges(answer) => answer.certificate.as_ref(),
            Outcome::Partition(answer) => answer.certificate.as_ref(),
            _ => None,
        };
        certificate.cloned().map(Certificate)
    }

    /// What `--plot` writes, in the format that the name's extension gives.
    fn picture(&self, py: Python<'_>, name: PathBuf) -> PyResult<Vec<u8>> {
        // `Picture::at` must stay outside `detach`, which releases the GIL. Its first call
        // registers the font under a global lock. If another Python thread forked meanwhile, the
        // child would inherit that lock in its held state, and could never draw.
        let picture: Picture = Picture::at(&name).map_err(raised)?;
        let file: OutputFile = py.detach(|| draw(&self.0, picture)).map_err(raised)?;
        Ok(file.content)
    }

    /// What `--csv` writes. Empty for a command without that option.
    fn csv(&self) -> Vec<u8> {
        match &self.0 {
            Outcome::Values(answer) => csv_output::values_csv(answer),
            Outcome::Front(answer) => csv_output::front_csv(answer),
            Outcome::Partition(answer) => csv_output::partition_csv(answer),
            _ => Vec::new(),
        }
    }

    /// What `--output` writes: code, an export, or the *solved model*, which is the model with the
    /// values that were found filled in. Empty if the answer has none of these. If making the
    /// solved model failed, that is reported now.
    fn files(&self) -> PyResult<Vec<SuffixAndContent>> {
        let mut files = Vec::<SuffixAndContent>::new();
        match &self.0 {
            Outcome::Synthesis { answer, .. } => {
                if let Some(model) = &answer.solved_model {
                    files.push((None, model.clone().map_err(raised)?));
                }
            }
            Outcome::Function(ClosedForm {
                code: Some(code), ..
            }) => files.push((None, code.clone().into())),
            Outcome::Export(answer) => {
                for file in &answer.files {
                    files.push((file.suffix.clone(), file.text.clone().into()));
                }
            }
            Outcome::Verification(answer) => {
                files.extend(
                    answer
                        .witnesses
                        .iter()
                        .map(|text| (None, text.clone().into())),
                );
            }
            _ => {}
        }
        Ok(files)
    }
}

/// Draws an answer. A partition is shown by its *slice*, the cut through the region in which the
/// parameters that are not drawn have fixed values. If making the slice failed, that is reported
/// now.
fn draw(outcome: &Outcome, picture: Picture) -> Result<OutputFile, Failure> {
    match outcome {
        Outcome::Values(answer) => picture.of_values(answer),
        Outcome::Front(answer) => picture.of_front(answer),
        Outcome::Partition(Partition {
            slice: Some(Ok(slice)),
            ..
        }) => picture.of_slice(slice),
        Outcome::Partition(Partition {
            slice: Some(Err(error)),
            ..
        }) => Err(error.clone().into()),
        _ => Err(Failure::input("this answer has no picture")),
    }
}
