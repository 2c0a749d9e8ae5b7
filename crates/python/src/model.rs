//! The native half of Python's `Model`, which passes each command on to the library's method for
//! it.
//!
//! A *request* is the JSON in which the Python half sends a command and its keyword arguments. An
//! *observer* is a Python callable that receives each report of progress as JSON.

use std::path::PathBuf;

use parasyn::{Control, Error, Question, Synthesis, Values};
use parasyn_report::failure::Failure;
use parasyn_report::options::flag;
use parasyn_report::text::{Sought, SynthesisQuestion};
use pyo3::prelude::*;
use serde::de::IgnoredAny;

use crate::answer::{Answer, Outcome};
use crate::call::call;
use crate::certificate::Certificate;
use crate::errors::raised;
use crate::evaluator::Evaluator;
use crate::request::{Command, Objective, Request};

/// A parsed model file.
#[pyclass(frozen, module = "parasyn._native")]
pub struct Model(parasyn::Model);

#[pymethods]
impl Model {
    /// Reads a file.
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Model> {
        Model::read(py, || parasyn::Model::open(path))
    }

    /// Reads text. `name` appears in messages.
    #[staticmethod]
    fn parse(py: Python<'_>, name: &str, text: &str) -> PyResult<Model> {
        Model::read(py, || parasyn::Model::parse(name, text))
    }

    /// Runs the command of a request. `certificates` are the input of `verify`, of a `partition`
    /// that merges shards, or of the `export` of a solution. Other commands take none. The Python
    /// half passes at most one to `export`. With certificates, the request's question is not used,
    /// since they hold their own. It must still be readable, so a missing file in it is an error.
    fn call(
        &self,
        py: Python<'_>,
        request: &str,
        certificates: Vec<PyRef<'_, Certificate>>,
        observer: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Answer> {
        let request = Request::<Command>::parse(request).map_err(raised)?;
        let control: Control = request.running.control().map_err(raised)?;
        let model: parasyn::Model = self.0.clone();
        let certificates: Vec<parasyn::Certificate> =
            certificates.iter().map(|each| each.0.clone()).collect();
        call(py, control, observer, move |control| {
            Ok(Answer(execute(&model, &request, &certificates, &control)?))
        })
    }

    /// Builds the state space once, for evaluation at many valuations. Only the request's question
    /// and limits are used, and its command is ignored.
    fn evaluator(
        &self,
        py: Python<'_>,
        request: &str,
        observer: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Evaluator> {
        let request = Request::<IgnoredAny>::parse(request).map_err(raised)?;
        let control: Control = request.running.control().map_err(raised)?;
        let model: parasyn::Model = self.0.clone();
        call(py, control, observer, move |control| {
            Ok(Evaluator::build(
                model,
                request.question.question(control)?,
            )?)
        })
    }
}

impl Model {
    /// Calls `read` with the GIL released. Errors name settings by their options, such as
    /// `--const`, so that messages are the same as on the command line. For other methods, the
    /// function `call` arranges that through the `Control`. Reading takes no `Control`, so it is
    /// done here.
    fn read(
        py: Python<'_>,
        read: impl FnOnce() -> Result<parasyn::Model, Error> + Send,
    ) -> PyResult<Model> {
        py.detach(read)
            .map(Model)
            .map_err(|error| raised(error.with_setting_names(flag)))
    }
}

/// Calls the library's method for the command of `request`.
fn execute(
    model: &parasyn::Model,
    request: &Request<Command>,
    certificates: &[parasyn::Certificate],
    control: &Control,
) -> Result<Outcome, Failure> {
    let mut question: Question = request.question.question(control.clone())?;
    Ok(match &request.command {
        Command::Info {} => Outcome::Info(model.info(&question)?),
        Command::Check(arguments) => {
            values_outcome(model.check_with(&question, &arguments.options())?)?
        }
        Command::Sample(arguments) => {
            values_outcome(model.sample(&question, &arguments.options(), arguments.grid())?)?
        }
        Command::Synth(arguments) => {
            // Python's `Model.synth` refuses more than one objective.
            match arguments.objectives.first() {
                Some(Objective::Minimize(text)) => question = question.minimize(text),
                Some(Objective::Maximize(text)) => question = question.maximize(text),
                None => {}
            }
            let answer: Synthesis = model.synthesize_with(&question, &arguments.options()?)?;
            synthesis_outcome(answer, arguments.sought(), request)
        }
        Command::Repair(arguments) => {
            let answer: Synthesis = model.repair(&question, &arguments.options())?;
            synthesis_outcome(answer, arguments.sought(), request)
        }
        Command::Pareto(arguments) => {
            Outcome::Front(model.pareto(&question, &arguments.options())?)
        }
        Command::Region(arguments) if question.has_only_queries() => {
            Outcome::Ranges(model.range(&question, &arguments.options())?)
        }
        Command::Region(_) => Outcome::Region(model.region(&question)?),
        // With certificates, this merges the shards of a partition that was computed in several
        // runs.
        Command::Partition(arguments) => Outcome::Partition(match certificates {
            [] => model.partition(&question, &arguments.options()?)?,
            shards => model.merge(shards, &arguments.options()?, control)?,
        }),
        Command::Monotonicity {} => Outcome::Monotonicity(model.monotonicity(&question)?),
        Command::Function(arguments) => {
            Outcome::Function(model.function(&question, &arguments.options()?)?)
        }
        Command::Export(arguments) => Outcome::Export(match certificates.first() {
            Some(certificate) => {
                model.export_solution(certificate, arguments.format()?, control)?
            }
            None => model.export(&question, arguments.format()?)?,
        }),
        Command::Verify { wants_witnesses } => {
            let [certificate] = certificates else {
                return Err(Failure::input("`verify` takes one certificate"));
            };
            Outcome::Verification(Box::new(if *wants_witnesses {
                model.verify_with_witnesses(certificate, control)?
            } else {
                model.verify(certificate, control)?
            }))
        }
    })
}

/// Pairs the answer of `synth` or `repair` with what was asked, which its text report needs.
fn synthesis_outcome(answer: Synthesis, sought: Sought, request: &Request<Command>) -> Outcome {
    let question = SynthesisQuestion {
        sought,
        find_scheduler: request.question.find_scheduler,
    };
    Outcome::Synthesis {
        answer: Box::new(answer),
        question,
    }
}

/// Fails if any property is invalid or unsupported, so that Python raises an exception. A property
/// that merely stays undecided, as after a time-out, is no error here, so that the values of the
/// others are not lost.
fn values_outcome(values: Values) -> Result<Outcome, Error> {
    let wrong_input: Option<&Error> = values
        .failures
        .iter()
        .find(|error| matches!(error, Error::Input(_) | Error::Unsupported(_)));
    match wrong_input {
        Some(error) => Err(error.clone()),
        None => Ok(Outcome::Values(values)),
    }
}
