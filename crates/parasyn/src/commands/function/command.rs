//! The options and the answer of `function`, and the choice between its two forms.

use parasyn_checker::Instance;
use parasyn_model::{Rational, Stop};
use parasyn_problem::Problem;
use parasyn_symbolic::program::{Program, Spelling, exact_number, free_prefix};
use parasyn_symbolic::{Allowance, Circuit, Failure, Fraction, MAX_VARIABLES, Wire, sympy};
use parasyn_syntax::Setting;
use parasyn_verifier::evaluation::holds;
use parasyn_verifier::family::at_given_combination;
use parasyn_verifier::{Error, Extent, Input, Loaded, ModelFile, Result, Run, Stage, load};
use serde::Serialize;

use super::chain::{Accuracy, Chain, fault};
use super::queries::{pose_queries, with_test_points};
use super::source::{self, Language, QueryCircuit};
use crate::answers::describe;
use crate::answers::parts::{ModelSize, Valuation};
use crate::question::Question;

/// Unless the expanded form is asked for, it gets this many products of two terms, which take some seconds.
const WORK_OF_AN_ATTEMPT: usize = 150_000_000;

/// The options of [`Model::function`](crate::Model::function).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FunctionOptions {
    /// The most terms that an expanded function may have. The default is 20,000.
    pub max_terms: usize,
    /// How to give each function.
    pub form: Form,
    /// Asks for [`ClosedForm::code`].
    pub code: Option<Language>,
    /// Whether that code gives the derivatives too.
    pub gradient: bool,
}

impl Default for FunctionOptions {
    fn default() -> FunctionOptions {
        FunctionOptions {
            max_terms: 20_000,
            form: Form::Auto,
            code: None,
            gradient: false,
        }
    }
}

/// The shape of a closed form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Form {
    /// Expanded if that is small, and otherwise definitions.
    #[default]
    Auto,
    /// One fraction in lowest terms. It is tested in exact arithmetic.
    Expanded,
    /// Definitions that share their parts, and are stable in doubles. They are tested modulo a large prime.
    Definitions,
}

/// The answer of [`Model::function`](crate::Model::function).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ClosedForm {
    /// The model that was built.
    pub model: ModelSize,
    /// One for each query, in order.
    pub results: Vec<FunctionResult>,
    /// The functions hold wherever all of these do.
    pub conditions: Vec<String>,
    /// At how many random points the checker's value was the function's. This is a test, not a proof.
    pub checked_points: usize,
    /// For a model with choices: each function is the value under a scheduler that is best at this valuation. Elsewhere
    /// another may be better.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheduler_best_at: Option<Valuation>,
    /// Things that the user should know, such as deadlocks or rounded constants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// If it was asked for: source code that evaluates the definitions, whichever form the results have.
    #[serde(skip)]
    pub code: Option<String>,
}

/// One query's value, as text. SymPy reads an expanded form as it is. Definitions keep the parameters' own names, even
/// those that mean something else to SymPy.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FunctionResult {
    /// The query as written.
    pub property: String,
    /// Each may use the parameters and the earlier ones. There are none if one expression will do.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub definitions: Vec<Definition>,
    /// The value as one expression, over the parameters and the definitions.
    pub function: String,
    /// Its numerator; all of it, unless it is expanded.
    pub numerator: String,
    /// Its denominator.
    pub denominator: String,
    /// Expanded or definitions.
    pub form: Form,
    /// The arithmetic of the test: `exact` or `modular`.
    pub test: &'static str,
}

/// A part of a [`FunctionResult`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Definition {
    /// No parameter has it.
    pub name: String,
    /// Its value.
    pub expression: String,
}

impl crate::model::Model {
    /// The value of each query as a rational function of the parameters. A model with choices needs
    /// [`Question::at`], where its scheduler is chosen.
    pub fn function(
        &self,
        question: &Question,
        options: &FunctionOptions,
    ) -> std::result::Result<ClosedForm, crate::error::Error> {
        question
            .control
            .call(|run| function(self.file(), question, options, run))
    }
}

fn function(
    file: &ModelFile,
    question: &Question,
    options: &FunctionOptions,
    run: &Run,
) -> Result<ClosedForm> {
    let input: &Input = &at_given_combination(file, &question.input, run)?;
    let loaded: Loaded = load(file, input, Extent::Needed, run)?;
    let (draft, conditions) = run.timed(Stage::Reduce, || pose_queries(&loaded))?;
    let (problem, points) = with_test_points(draft, question.seed)?;
    let best_at: Option<Vec<Rational>> = scheduler_point(&loaded, &problem, input, run)?;
    let names: &[String] = &problem.model.parameters;
    let (mut results, mut queries): (Vec<FunctionResult>, Vec<QueryCircuit>) =
        (Vec::new(), Vec::new());
    for (property, asked) in loaded.properties.iter().zip(&problem.specifications) {
        let chain: Chain = Chain::new(&problem, asked, best_at.as_deref(), run)?;
        let mut result: Option<FunctionResult> =
            expanded(&property.text, &chain, &points, options, run)?;
        if result.is_none() || options.code.is_some() {
            let build = || Circuit::of(&chain.query, &chain.problem.model.functions, &run.budget);
            let (circuit, output) = run.timed(Stage::Search, build).map_err(fault)?;
            let accuracy: Accuracy = chain.test_circuit(&circuit, output, &points, run)?;
            warn_of_inaccuracy(accuracy, result.is_none() && options.code.is_none(), run);
            result.get_or_insert_with(|| definitions(&property.text, &circuit, output, names));
            queries.push(QueryCircuit {
                text: property.text.clone(),
                circuit,
                output,
            });
        }
        results.extend(result);
    }
    let form: ClosedForm = ClosedForm {
        model: describe::size_of(&loaded.space.model),
        results,
        conditions,
        checked_points: points.len(),
        scheduler_best_at: best_at.map(|values| describe::named(names, &values)),
        warnings: loaded.warnings(run),
        code: None,
    };
    let write = |language: Language| {
        source::write(language, &header(&form), names, queries, options.gradient)
    };
    Ok(ClosedForm {
        code: options.code.map(write).transpose()?,
        ..form
    })
}

/// Code scales its numbers, so the range of doubles matters only to a user who has nothing but the definitions.
fn warn_of_inaccuracy(accuracy: Accuracy, has_only_definitions: bool, run: &Run) {
    match accuracy {
        Accuracy::NeedsScaling if has_only_definitions => run.warn(
            "at a random point, some definitions overflow or underflow in doubles; evaluate them in numbers of a wider \
             range, or ask for code, which scales them",
        ),
        Accuracy::NeedsMoreDigits => run.warn(
            "at a random point, doubles missed the checker's value, since the model's own terms cancel; evaluate the \
             form with more digits",
        ),
        Accuracy::Accurate | Accuracy::NeedsScaling => {}
    }
}

/// `None` for a Markov chain.
fn scheduler_point(
    loaded: &Loaded,
    problem: &Problem,
    input: &Input,
    run: &Run,
) -> Result<Option<Vec<Rational>>> {
    if problem.model.graph.is_deterministic() {
        return Ok(None);
    }
    let value = |(value, name): (Option<Rational>, &String)| {
        let error: Error =
            Error::input("a model with choices has a closed form only under one scheduler");
        value.ok_or_else(|| {
            error.with_hint(
                "say at which valuation it should be best",
                Setting::At,
                format!("{name}=VALUE,..."),
            )
        })
    };
    let given = loaded
        .point(input, run)?
        .into_iter()
        .zip(&problem.model.parameters);
    let valuation: Vec<Rational> = given.map(value).collect::<Result<_>>()?;
    let instance: Instance = Instance::new(&problem.model.functions, &valuation);
    match problem
        .model
        .conditions
        .iter()
        .find(|condition| !holds(condition, &instance))
    {
        Some(broken) => Err(Error::input(format!(
            "a scheduler is chosen where no transition vanishes, which needs {}",
            broken.display(&problem.model)
        ))),
        None => Ok(Some(valuation)),
    }
}

/// `None` if definitions are to be given instead.
fn expanded(
    property: &str,
    chain: &Chain,
    points: &[Vec<Rational>],
    options: &FunctionOptions,
    run: &Run,
) -> Result<Option<FunctionResult>> {
    let model = &chain.problem.model;
    let occurs: Vec<bool> = model.parameters_in(chain.query.functions());
    let variables: Vec<usize> = (0..occurs.len())
        .filter(|&parameter| occurs[parameter])
        .collect();
    let work: usize = if options.form == Form::Auto {
        WORK_OF_AN_ATTEMPT
    } else {
        usize::MAX
    };
    let outcome = match variables.len() {
        _ if options.form == Form::Definitions => return Ok(None),
        ..=MAX_VARIABLES => run.timed(Stage::Search, || {
            Fraction::of(
                &chain.query,
                &model.functions,
                &variables,
                Allowance {
                    terms: options.max_terms,
                    work,
                },
                &run.budget,
            )
        }),
        count => Err(Failure::Stopped(Stop::TooLarge(format!(
            "an expanded form may have {MAX_VARIABLES} parameters, and this has {count}"
        )))),
    };
    let fraction: Option<Fraction> = match outcome {
        Err(Failure::Stopped(Stop::TooLarge(_))) if options.form == Form::Auto => return Ok(None),
        Err(Failure::Stopped(stop @ Stop::TooLarge(_))) => {
            return Err(Error::from(stop).with_hint(
                "ask for definitions",
                Setting::Form,
                "definitions",
            ));
        }
        outcome => outcome.map_err(fault)?,
    };
    chain.test_fraction(fraction.as_ref(), &variables, points, run)?;
    let names: Vec<String> = variables
        .iter()
        .map(|&parameter| sympy::symbol(&model.parameters[parameter]))
        .collect();
    let [numerator, denominator] =
        fraction.map_or(["oo".into(), "1".into()], |fraction| fraction.parts(&names));
    let function: String = if denominator == "1" {
        numerator.clone()
    } else {
        format!("({numerator})/({denominator})")
    };
    let (property, definitions) = (property.into(), Vec::new());
    Ok(Some(FunctionResult {
        property,
        definitions,
        function,
        numerator,
        denominator,
        form: Form::Expanded,
        test: "exact",
    }))
}

fn definitions(
    property: &str,
    circuit: &Circuit,
    output: Wire,
    parameters: &[String],
) -> FunctionResult {
    let prefix: String = free_prefix(parameters);
    let variable = |index: usize| format!("{prefix}{}", index + 1);
    let spelling: Spelling<'_> = Spelling {
        parameters,
        number: exact_number,
        variable: &variable,
        reuses_variables: false,
    };
    let Program {
        lines, mut outputs, ..
    } = Program::new(circuit, &[output], &spelling);
    FunctionResult {
        property: property.into(),
        definitions: lines
            .into_iter()
            .map(|(name, expression)| Definition { name, expression })
            .collect(),
        numerator: outputs[0].clone(),
        function: outputs.swap_remove(0),
        denominator: "1".into(),
        form: Form::Definitions,
        test: "modular",
    }
}

fn header(form: &ClosedForm) -> Vec<String> {
    let mut lines: Vec<String> = vec![
        "Closed forms, written by parasyn.".into(),
        format!(
            "They agree with its checker at {} random points. That is a test, not a proof.",
            form.checked_points
        ),
    ];
    if let Some(valuation) = &form.scheduler_best_at {
        let values: Vec<String> = valuation
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        lines.push(format!(
            "Each is the value under a scheduler that is best at {}.",
            values.join(", ")
        ));
    }
    lines.extend((!form.conditions.is_empty()).then(|| "They hold where:".into()));
    lines.extend(
        form.conditions
            .iter()
            .map(|condition| format!("  {condition}")),
    );
    lines
}
