//! The options and the answer of `function`, and the choice between its two forms.
//!
//! The *expanded* form is one fraction of polynomials in lowest terms, which can be exponentially
//! large. The form of *definitions* is an arithmetic circuit, whose size is polynomial in that of
//! the model.
//!
//! Both are computed from a [`Chain`]: one query on the model or, if that has choices, on the
//! Markov chain that one scheduler induces. Neither is proven. Each is *tested*, by comparing it
//! with the checker's value at random valuations, the `points`.

use parasyn_checker::Instance;
use parasyn_evaluation::holds;
use parasyn_model::{Rational, Stop};
use parasyn_problem::Problem;
use parasyn_problem::problem::Draft;
use parasyn_symbolic::program::{Program, Spelling, exact_number, free_prefix};
use parasyn_symbolic::{Allowance, Circuit, Failure, MAX_VARIABLES, RationalFunction, Wire, sympy};
use parasyn_syntax::Setting;
use parasyn_verifier::question::nature::require_no_intervals;
use parasyn_verifier::{Error, Extent, Input, Loaded, ModelFile, Result, Run, Stage, load};
use serde::Serialize;

use super::chain::{Accuracy, Chain, as_error};
use super::queries::{TestedQueries, condition_texts, pose_queries};
use super::source::{Language, QueryCircuit};
use crate::answers::describe;
use crate::answers::parts::{ModelSize, Valuation};

/// With [`Form::Auto`], expansion is given up after this many multiplications of two polynomial
/// terms, which take some seconds. [`Form::Expanded`] has no such limit.
const MAX_WORK_OF_AUTO: usize = 150_000_000;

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
    /// A list of named subexpressions, each computed once. Doubles evaluate it more accurately than
    /// the expanded form. It is tested modulo a large prime.
    Definitions,
}

/// The answer of [`Model::function`](crate::Model::function).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ClosedForm {
    /// The model that was built.
    pub model: ModelSize,
    /// One for each query, in order. With discrete parameters, this list is repeated for each
    /// combination of their values.
    pub results: Vec<FunctionResult>,
    /// Conditions on the parameters. The functions are valid wherever all are met.
    pub conditions: Vec<String>,
    /// The number of random valuations at which each function was compared with the checker's
    /// value, and agreed. This is a test, not a proof.
    pub checked_points: usize,
    /// For a model with choices: each function is the value under a scheduler that is best at this
    /// valuation. Elsewhere another may be better.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheduler_best_at: Option<Valuation>,
    /// Things that the user should know, such as deadlocks or rounded constants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// If it was asked for: source code that evaluates the definitions, whichever form the results
    /// have.
    #[serde(skip)]
    pub code: Option<String>,
}

/// One query's value, as text. SymPy reads an expanded form as it is. Definitions keep the
/// parameters' own names, even those that mean something else to SymPy.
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
    /// The numerator of an expanded form. With definitions, it equals `function`.
    pub numerator: String,
    /// The denominator of an expanded form. With definitions, it is `1`.
    pub denominator: String,
    /// Expanded or definitions.
    pub form: Form,
    /// The arithmetic of the test: `exact` or `modular`.
    pub test: &'static str,
    /// If there are discrete parameters: the values for which this is the function.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Valuation>,
    /// With those values, what must hold besides [`ClosedForm::conditions`].
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<String>,
}

/// A part of a [`FunctionResult`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Definition {
    /// The name by which later expressions refer to it. It differs from every parameter's.
    pub name: String,
    /// Its value.
    pub expression: String,
}

/// The closed forms without their code.
pub(super) struct Computed {
    /// The answer so far.
    pub form: ClosedForm,
    /// If code is asked for: the circuit of each result.
    pub circuits: Vec<QueryCircuit>,
}

/// The closed form of each query, for a question that leaves no discrete parameter open.
pub(super) fn of_one_model(
    file: &ModelFile,
    input: &Input,
    seed: u64,
    options: &FunctionOptions,
    run: &Run,
) -> Result<Computed> {
    let loaded: Loaded = load(file, input, Extent::Needed, run)?;
    require_no_intervals(&loaded.space.model, "a closed form")?;
    let draft: Draft = run.timed(Stage::Reduce, || pose_queries(&loaded))?;
    let conditions: Vec<String> = condition_texts(&draft.model);
    let TestedQueries { problem, points } = TestedQueries::new(draft, seed)?;
    let best_at: Option<Vec<Rational>> = scheduler_valuation(&loaded, &problem, input, run)?;
    let names: &[String] = &problem.model.parameters;

    let mut results = Vec::<FunctionResult>::new();
    let mut circuits = Vec::<QueryCircuit>::new();
    for (property, specification) in loaded.properties.iter().zip(&problem.specifications) {
        let chain = Chain::new(&problem, specification, best_at.as_deref(), run)?;
        tracing::info!(
            property = property.text,
            states = chain.query.graph.state_count(),
            form = ?options.form,
            "computing a closed form"
        );
        let mut result: Option<FunctionResult> =
            expanded_form(&property.text, &chain, &points, options, run)?;

        // The circuit is needed as the result if there is no expanded form. It is also needed for
        // code, since evaluating an expanded form in doubles is numerically unstable.
        if result.is_none() || options.code.is_some() {
            let (circuit, output): (Circuit, Wire) = run
                .timed(Stage::Search, || {
                    Circuit::of(&chain.query, &chain.problem.model.functions, &run.budget)
                })
                .map_err(as_error)?;
            let accuracy: Accuracy = chain.test_circuit(&circuit, output, &points, run)?;
            warn_of_inaccuracy(accuracy, options, run);

            let circuit = QueryCircuit {
                text: property.text.clone(),
                circuit,
                output,
            };
            result.get_or_insert_with(|| FunctionResult::of_circuit(&circuit, names));
            circuits.push(circuit);
        }
        // `result` is always `Some` by now.
        results.extend(result);
    }

    let form = ClosedForm {
        model: describe::size_of(&loaded.space.model),
        results,
        conditions,
        checked_points: points.len(),
        scheduler_best_at: best_at.map(|values| describe::named(names, &values)),
        warnings: loaded.warnings(run),
        code: None,
    };
    Ok(Computed { form, circuits })
}

/// Tells the user if doubles did not give a circuit's value at some test point.
fn warn_of_inaccuracy(accuracy: Accuracy, options: &FunctionOptions, run: &Run) {
    match accuracy {
        // Generated code rescales its intermediate results to avoid overflow and underflow. So only
        // a user who did not ask for code needs this warning.
        Accuracy::NeedsScaling if options.code.is_none() => run.warn(
            "at a random point, some definitions overflow or underflow in doubles; evaluate \
             them in numbers of a wider range, or ask for code, which scales them",
        ),
        Accuracy::NeedsMoreDigits => run.warn(
            "at a random point, doubles missed the checker's value, since the model's own terms \
             cancel; evaluate the form with more digits",
        ),
        Accuracy::Accurate | Accuracy::NeedsScaling => {}
    }
}

/// The valuation at which the scheduler is to be best, which the user must give. `None` for a model
/// without choices, where any values of real parameters in [`Question::at`](crate::Question::at)
/// are ignored.
fn scheduler_valuation(
    loaded: &Loaded,
    problem: &Problem,
    input: &Input,
    run: &Run,
) -> Result<Option<Vec<Rational>>> {
    let model: &parasyn_model::Model = &problem.model;
    if model.graph.is_deterministic() {
        return Ok(None);
    }

    let mut valuation = Vec::<Rational>::new();
    for (given, name) in loaded.point(input, run)?.into_iter().zip(&model.parameters) {
        let Some(value) = given else {
            return Err(Error::input(
                "a model with choices has a closed form only under one scheduler",
            )
            .with_hint(
                "say at which valuation it should be best",
                Setting::At,
                format!("{name}=VALUE,..."),
            ));
        };
        valuation.push(value);
    }

    // `pose_queries` has made the model's conditions strict, so they fail wherever a transition has
    // probability 0.
    let instance = Instance::new(&model.functions, &valuation);
    if let Some(broken) = model
        .conditions
        .iter()
        .find(|condition| !holds(condition, &instance))
    {
        return Err(Error::input(format!(
            "a scheduler is chosen where no transition vanishes, which needs {}",
            model.display_condition(broken)
        )));
    }
    Ok(Some(valuation))
}

/// The tested expanded form, or `None` if definitions are to be given instead.
fn expanded_form(
    property: &str,
    chain: &Chain,
    points: &[Vec<Rational>],
    options: &FunctionOptions,
    run: &Run,
) -> Result<Option<FunctionResult>> {
    if options.form == Form::Definitions {
        return Ok(None);
    }

    // The fraction has a variable only for each parameter that occurs in the chain.
    let model: &parasyn_model::Model = &chain.problem.model;
    let occurs: Vec<bool> = model.parameters_in(chain.query.functions());
    let variables: Vec<usize> = (0..occurs.len())
        .filter(|&parameter| occurs[parameter])
        .collect();

    let fraction: Option<RationalFunction> = match expand(chain, &variables, options, run) {
        Ok(fraction) => fraction,
        Err(Failure::Stopped(Stop::TooLarge(reason))) if options.form == Form::Auto => {
            tracing::info!(
                reason,
                "the expanded form is too large, so definitions are given"
            );
            return Ok(None);
        }
        Err(Failure::Stopped(stop @ Stop::TooLarge(_))) => {
            return Err(Error::from(stop).with_hint(
                "ask for definitions",
                Setting::Form,
                "definitions",
            ));
        }
        Err(failure) => return Err(as_error(failure)),
    };
    chain.test_fraction(fraction.as_ref(), &variables, points, run)?;

    let symbols: Vec<String> = variables
        .iter()
        .map(|&parameter| sympy::symbol(&model.parameters[parameter]))
        .collect();
    Ok(Some(FunctionResult::of_fraction(
        property, fraction, &symbols,
    )))
}

/// The chain's value as a fraction in the parameters with the indices `variables`, within the
/// limits of the options. `None` means that the value is infinite.
fn expand(
    chain: &Chain,
    variables: &[usize],
    options: &FunctionOptions,
    run: &Run,
) -> std::result::Result<Option<RationalFunction>, Failure> {
    let count: usize = variables.len();
    if count > MAX_VARIABLES {
        let reason: String =
            format!("an expanded form may have {MAX_VARIABLES} parameters, and this has {count}");
        return Err(Failure::Stopped(Stop::TooLarge(reason)));
    }

    let work: usize = if options.form == Form::Auto {
        MAX_WORK_OF_AUTO
    } else {
        usize::MAX
    };
    let allowance = Allowance {
        terms: options.max_terms,
        work,
    };
    run.timed(Stage::Search, || {
        RationalFunction::of(
            &chain.query,
            &chain.problem.model.functions,
            variables,
            allowance,
            &run.budget,
        )
    })
}

impl FunctionResult {
    /// The expanded form, with these SymPy symbols for its variables. `None` stands for infinity,
    /// which SymPy calls `oo`.
    fn of_fraction(
        property: &str,
        fraction: Option<RationalFunction>,
        symbols: &[String],
    ) -> FunctionResult {
        let [numerator, denominator]: [String; 2] = match fraction {
            Some(fraction) => fraction.parts(symbols),
            None => ["oo".into(), "1".into()],
        };
        let function: String = if denominator == "1" {
            numerator.clone()
        } else {
            format!("({numerator})/({denominator})")
        };
        FunctionResult {
            property: property.into(),
            definitions: Vec::new(),
            function,
            numerator,
            denominator,
            form: Form::Expanded,
            test: "exact",
            at: None,
            conditions: Vec::new(),
        }
    }

    /// The result as a list of definitions. Each is named by a prefix and its number, from 1. The
    /// prefix is chosen so that no name clashes with a parameter's.
    fn of_circuit(query: &QueryCircuit, parameters: &[String]) -> FunctionResult {
        let prefix: String = free_prefix(parameters);
        let spelling = Spelling {
            parameters,
            number: exact_number,
            variable: &|index: usize| format!("{prefix}{}", index + 1),
            reuses_variables: false,
        };
        let Program {
            lines, mut outputs, ..
        } = Program::new(&query.circuit, &[query.output], &spelling);

        // There is one expression for each output wire, and only one wire was given.
        let function: String = outputs.swap_remove(0);
        FunctionResult {
            property: query.text.clone(),
            definitions: lines
                .into_iter()
                .map(|line| Definition {
                    name: line.variable,
                    expression: line.expression,
                })
                .collect(),
            numerator: function.clone(),
            function,
            denominator: "1".into(),
            form: Form::Definitions,
            test: "modular",
            at: None,
            conditions: Vec::new(),
        }
    }
}

/// The lines of the comment that opens generated code: how far the forms are tested, and where they
/// hold.
pub(super) fn code_header(answer: &ClosedForm) -> Vec<String> {
    let mut lines: Vec<String> = vec![
        "Closed forms, written by parasyn.".into(),
        format!(
            "They agree with its checker at {} random points. That is a test, not a proof.",
            answer.checked_points
        ),
    ];
    if let Some(valuation) = &answer.scheduler_best_at {
        lines.push(format!(
            "Each is the value under a scheduler that is best at {}.",
            valuation.to_text(", ")
        ));
    }
    if !answer.conditions.is_empty() {
        lines.push("They hold where:".into());
        lines.extend(
            answer
                .conditions
                .iter()
                .map(|condition| format!("  {condition}")),
        );
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::question::Question;
    use crate::testing::coin;

    #[test]
    fn code_has_numbered_routines_for_several_queries() {
        let question = Question::new().property("P=? [F s=1]; P=? [F s=2]");
        let options = FunctionOptions {
            code: Some(Language::Python),
            gradient: true,
            ..FunctionOptions::default()
        };
        let form = coin().function(&question, &options).unwrap();
        assert_eq!(
            (form.results[0].function.as_str(), form.results[0].form),
            ("p", Form::Expanded)
        );

        let code = form.code.unwrap();
        assert!(
            code.contains("def value_1(") && code.contains("def gradient_2("),
            "{code}"
        );
    }
}
