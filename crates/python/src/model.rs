//! Each command, from a request to the library's method.

use std::path::PathBuf;

use parasyn::{
    CheckOptions, Control, Error, Form, Format, FunctionOptions, Language, Method, ParetoOptions,
    PartitionOptions, Question, RepairOptions, SynthesisOptions, Transitions, Values,
};
use parasyn_cli::failure::Failure;
use pyo3::prelude::*;

use crate::answer::{Answer, Certificate, Outcome};
use crate::call::call;
use crate::errors::raised;
use crate::evaluator::Evaluator;
use crate::request::{Request, named};

#[pyclass(frozen, module = "parasyn._native")]
pub struct Model(parasyn::Model);

#[pymethods]
impl Model {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Model> {
        Model::read(py, || parasyn::Model::open(path))
    }

    #[staticmethod]
    fn parse(py: Python<'_>, name: &str, text: &str) -> PyResult<Model> {
        Model::read(py, || parasyn::Model::parse(name, text))
    }

    fn call(
        &self,
        py: Python<'_>,
        command: String,
        request: &str,
        certificates: Vec<PyRef<'_, Certificate>>,
        observer: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Answer> {
        let (model, request) = (self.0.clone(), Request::parse(request).map_err(raised)?);
        let certificates: Vec<parasyn::Certificate> =
            certificates.iter().map(|each| each.0.clone()).collect();
        call(
            py,
            request.control().map_err(raised)?,
            observer,
            move |control| {
                Ok(Answer {
                    outcome: execute(&model, &command, &request, &certificates, &control)?,
                    request,
                })
            },
        )
    }

    fn evaluator(
        &self,
        py: Python<'_>,
        request: &str,
        observer: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Evaluator> {
        let (model, request) = (self.0.clone(), Request::parse(request).map_err(raised)?);
        call(
            py,
            request.control().map_err(raised)?,
            observer,
            move |control| Ok(Evaluator::build(model, request.question(control)?)?),
        )
    }
}

impl Model {
    fn read(
        py: Python<'_>,
        read: impl FnOnce() -> Result<parasyn::Model, Error> + Send,
    ) -> PyResult<Model> {
        py.detach(read)
            .map(Model)
            .map_err(|error| raised(error.with_setting_names(parasyn_cli::flag)))
    }
}

fn execute(
    model: &parasyn::Model,
    command: &str,
    request: &Request,
    certificates: &[parasyn::Certificate],
    control: &Control,
) -> Result<Outcome, Failure> {
    let question: &Question = &request.question(control.clone())?;
    Ok(match (command, certificates) {
        ("info", _) => Outcome::Info(model.info(question)?),
        ("check", _) => values(model.check_with(question, &check_options(request))?)?,
        ("sample", _) => values(model.sample(question, &check_options(request), request.grid)?)?,
        ("synth", _) => {
            let aimed = |question: Question, (is_large, text): &(bool, String)| {
                if *is_large {
                    question.maximize(text)
                } else {
                    question.minimize(text)
                }
            };
            let question: Question = request.objectives.iter().fold(question.clone(), aimed);
            Outcome::Synthesis(
                model
                    .synthesize_with(&question, &synthesis_options(request)?)?
                    .into(),
            )
        }
        ("repair", _) => {
            Outcome::Synthesis(model.repair(question, &repair_options(request))?.into())
        }
        ("pareto", _) => Outcome::Front(model.pareto(question, &pareto_options(request))?),
        ("region", _) => Outcome::Region(model.region(question)?),
        ("partition", []) => {
            Outcome::Partition(model.partition(question, &partition_options(request)?)?)
        }
        ("partition", pieces) => {
            Outcome::Partition(model.merge(pieces, &partition_options(request)?, control)?)
        }
        ("monotonicity", _) => Outcome::Monotonicity(model.monotonicity(question)?),
        ("function", _) => {
            Outcome::Function(model.function(question, &function_options(request)?)?)
        }
        ("export", []) => Outcome::Export(model.export(question, format(request)?)?),
        ("export", [certificate]) => {
            Outcome::Export(model.export_solution(certificate, format(request)?, control)?)
        }
        ("verify", [certificate]) => {
            Outcome::Verification(model.verify(certificate, control)?.into())
        }
        _ => return Err(Failure::input(format!("there is no command `{command}`"))),
    })
}

/// A property that is wrong fails the call. One that stays undecided says so in its result.
fn values(values: Values) -> Result<Outcome, Error> {
    let fault: Option<Error> = values
        .failures
        .iter()
        .find(|error| matches!(error, Error::Input(_) | Error::Unsupported(_)))
        .cloned();
    fault.map_or(Ok(Outcome::Values(values)), Err)
}

fn check_options(request: &Request) -> CheckOptions {
    let mut options: CheckOptions = CheckOptions::default();
    (options.exact, options.sensitivity) = (request.exact, request.sensitivity);
    options.precision = request.precision.unwrap_or(options.precision);
    options
}

fn synthesis_options(request: &Request) -> Result<SynthesisOptions, Failure> {
    let mut options: SynthesisOptions = SynthesisOptions::default();
    (options.guarantee, options.solved_model) = (request.guarantee, request.wants_model);
    options.method = named(
        "method",
        &request.method,
        &[
            ("auto", Method::Auto),
            ("gp", Method::Gp),
            ("scp", Method::Scp),
        ],
    )?;
    Ok(options)
}

fn repair_options(request: &Request) -> RepairOptions {
    let (mut options, mut transitions) = (RepairOptions::default(), Transitions::default());
    transitions.actions.clone_from(&request.only_actions);
    transitions.modules.clone_from(&request.only_modules);
    transitions.states.clone_from(&request.only_states);
    options.cost.clone_from(&request.cost);
    options.budget.clone_from(&request.budget);
    options.max_change.clone_from(&request.max_change);
    (options.transitions, options.solved_model) = (
        request.transitions.then_some(transitions),
        request.wants_model,
    );
    options
}

fn pareto_options(request: &Request) -> ParetoOptions {
    let add = |options: ParetoOptions, (is_large, text): &(bool, String)| {
        if *is_large {
            options.maximize(text)
        } else {
            options.minimize(text)
        }
    };
    let mut options: ParetoOptions = request
        .objectives
        .iter()
        .fold(ParetoOptions::default(), add);
    options.points = request.points;
    options
}

fn partition_options(request: &Request) -> Result<PartitionOptions, Failure> {
    let mut options: PartitionOptions = PartitionOptions::default();
    (options.coverage, options.shard) =
        (request.coverage.unwrap_or(options.coverage), request.shard);
    options.slice = Some(
        request
            .slice
            .iter()
            .map(|source| source.read("--slice"))
            .collect::<Result<_, _>>()?,
    );
    Ok(options)
}

fn function_options(request: &Request) -> Result<FunctionOptions, Failure> {
    let mut options: FunctionOptions = FunctionOptions::default();
    (options.max_terms, options.gradient) = (request.max_terms, request.gradient);
    options.form = named(
        "form",
        &request.form,
        &[
            ("auto", Form::Auto),
            ("expanded", Form::Expanded),
            ("definitions", Form::Definitions),
        ],
    )?;
    let language = |name: &str| {
        named(
            "extension",
            name,
            &[
                (".py", Language::Python),
                (".c", Language::C),
                (".rs", Language::Rust),
            ],
        )
    };
    options.code = request.language.as_deref().map(language).transpose()?;
    Ok(options)
}

fn format(request: &Request) -> Result<Format, Failure> {
    let formats = [
        ("drn", Format::Drn),
        ("prism", Format::Explicit),
        ("dot", Format::Dot),
        ("smt2", Format::Smt2),
    ];
    named("format", &request.format, &formats)
}
