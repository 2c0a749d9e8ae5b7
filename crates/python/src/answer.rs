//! What a command gave, with all the ways in which the command line can show it.

use std::path::PathBuf;

use parasyn::{
    ClosedForm, Exported, Front, Info, Monotonicity, Partition, RegionAnswer, Synthesis, Text,
    Values, Verification,
};
use parasyn_cli::csv_output;
use parasyn_cli::failure::Failure;
use parasyn_cli::plot::Picture;
use parasyn_cli::report::{self, Asked};
use pyo3::prelude::*;
use serde_json::json;

use crate::errors::raised;
use crate::request::Request;

pub enum Outcome {
    Info(Info),
    Values(Values),
    Synthesis(Box<Synthesis>),
    Front(Front),
    Region(RegionAnswer),
    Partition(Partition),
    Monotonicity(Monotonicity),
    Function(ClosedForm),
    Export(Exported),
    Verification(Box<Verification>),
}

#[pyclass(frozen, module = "parasyn._native")]
pub struct Answer {
    pub outcome: Outcome,
    pub request: Request,
}

#[pyclass(frozen, module = "parasyn._native")]
pub struct Certificate(pub parasyn::Certificate);

#[pymethods]
impl Answer {
    fn json(&self) -> String {
        let text = match &self.outcome {
            Outcome::Info(answer) => serde_json::to_string(answer),
            Outcome::Values(answer) => serde_json::to_string(answer),
            Outcome::Synthesis(answer) => serde_json::to_string(answer),
            Outcome::Front(answer) => serde_json::to_string(answer),
            Outcome::Region(answer) => serde_json::to_string(answer),
            Outcome::Partition(answer) => serde_json::to_string(answer),
            Outcome::Monotonicity(answer) => serde_json::to_string(answer),
            Outcome::Function(answer) => serde_json::to_string(answer),
            Outcome::Export(answer) => {
                Ok(json!({"model": answer.model, "text": answer.files[0].text}).to_string())
            }
            Outcome::Verification(answer) => serde_json::to_string(answer),
        };
        text.unwrap_or_default()
    }

    fn report(&self) -> String {
        match &self.outcome {
            Outcome::Info(answer) => report::info(answer),
            Outcome::Values(answer) => report::values(answer),
            Outcome::Synthesis(answer) => report::synthesis(answer, self.asked(answer)),
            Outcome::Front(answer) => report::front(answer),
            Outcome::Region(answer) => report::region(answer),
            Outcome::Partition(answer) => report::partition(answer),
            Outcome::Monotonicity(answer) => report::monotonicity(answer),
            Outcome::Function(answer) => report::closed_form(answer, false),
            Outcome::Export(answer) => answer.files[0].text.clone(),
            Outcome::Verification(answer) => report::verification(answer),
        }
    }

    /// Those that its JSON does not hold.
    fn further_warnings(&self) -> Vec<String> {
        match &self.outcome {
            Outcome::Values(answer) => answer.failures.iter().map(ToString::to_string).collect(),
            Outcome::Export(answer) => answer.warnings.clone(),
            _ => Vec::new(),
        }
    }

    fn certificate(&self) -> Option<Certificate> {
        let certificate: Option<&parasyn::Certificate> = match &self.outcome {
            Outcome::Synthesis(answer) => answer.certificate.as_ref(),
            Outcome::Front(answer) => answer.certificate.as_ref(),
            Outcome::Region(answer) => answer.certificate.as_ref(),
            Outcome::Partition(answer) => answer.certificate.as_ref(),
            _ => None,
        };
        certificate.cloned().map(Certificate)
    }

    /// In the format that the name's extension gives.
    fn picture(&self, py: Python<'_>, name: PathBuf) -> PyResult<Vec<u8>> {
        // The first picture registers the font. With the GIL held, no other thread forks meanwhile.
        let picture = Picture::at(&name).map_err(raised)?;
        let draw = || match &self.outcome {
            Outcome::Values(answer) => picture.of_values(answer),
            Outcome::Front(answer) => picture.of_front(answer),
            Outcome::Partition(Partition {
                slice: Some(slice), ..
            }) => picture.of_slice(slice.as_ref().map_err(Clone::clone)?),
            _ => Err(Failure::input("this answer has no picture")),
        };
        py.detach(draw).map(|file| file.1).map_err(raised)
    }

    fn csv(&self) -> Vec<u8> {
        match &self.outcome {
            Outcome::Values(answer) => csv_output::values_csv(answer),
            Outcome::Front(answer) => csv_output::front_csv(answer),
            Outcome::Partition(answer) => csv_output::partition_csv(answer),
            _ => Vec::new(),
        }
    }

    /// A solved model, code or an export. Each file but the first has a suffix for its name.
    fn files(&self) -> PyResult<Vec<(Option<String>, Vec<u8>)>> {
        Ok(match &self.outcome {
            Outcome::Synthesis(answer) => answer
                .solved_model
                .clone()
                .transpose()
                .map_err(raised)?
                .map(|bytes| (None, bytes))
                .into_iter()
                .collect(),
            Outcome::Function(answer) => answer
                .code
                .iter()
                .map(|code| (None, code.clone().into()))
                .collect(),
            Outcome::Export(answer) => answer
                .files
                .iter()
                .map(|file| (file.suffix.clone(), file.text.clone().into()))
                .collect(),
            _ => Vec::new(),
        })
    }
}

impl Answer {
    fn asked(&self, answer: &Synthesis) -> Asked<'_> {
        let Request {
            objectives,
            find_scheduler,
            cost,
            budget,
            max_change,
            ..
        } = &self.request;
        let objective = |is_large: bool| {
            objectives
                .iter()
                .find(|each| each.0 == is_large)
                .map(|each| &each.1)
        };
        Asked {
            minimized: objective(false),
            maximized: objective(true),
            find_scheduler: *find_scheduler,
            is_repair: answer.before.is_some() || answer.changes.is_some(),
            cost: cost.as_ref(),
            has_limits: budget.is_some() || max_change.is_some(),
        }
    }
}

#[pymethods]
impl Certificate {
    #[staticmethod]
    fn parse(py: Python<'_>, text: &str) -> PyResult<Certificate> {
        py.detach(|| parasyn::Certificate::parse(text))
            .map(Certificate)
            .map_err(raised)
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Certificate> {
        Certificate::parse(py, &Text::read(path).map_err(raised)?.text)
    }

    fn json(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.to_json())
    }
}
