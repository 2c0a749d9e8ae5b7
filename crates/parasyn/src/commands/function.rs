//! `function`: a value as a rational function of the parameters, compared with exact values at random points.

use parasyn_builder::StateSpace;
use parasyn_model::number::ratio;
use parasyn_model::{Condition, Direction, Extended, Interval, Model, Rational, Relation, Sign, Stop};
use parasyn_problem::defaults::Defaults;
use parasyn_problem::problem::Draft;
use parasyn_problem::{Edition, Goal, Measure, Problem, Quantity, Requirement};
use parasyn_symbolic::{Failure, Fraction, MAX_VARIABLES, closed_form};
use parasyn_syntax::{Error as SyntaxError, Setting, Term, TermKind};
use parasyn_verifier::goals::Translator;
use parasyn_verifier::{Demand, Error, Extent, Loaded, ModelFile, Result, Run, Stage, load, value_at};
use rayon::prelude::*;
use serde::Serialize;

use crate::describe;
use crate::question::Question;
use crate::results::ModelSize;
use crate::search::proofs::DoublesThenExact;

const CHECKED_POINTS: usize = 4;
/// Test points for rates and rewards lie below this.
const LARGEST_RATE: i64 = 1_000;

/// Names that Python or SymPy would take for something else.
const RESERVED: &str = "C E I N O Q S and as beta binomial cos det e erf exp false ff for from gamma id if im in is lambda li ln log \
    loggamma nan not oo or pi product rad re rem rf root sec shape sign sin sum tan test true var zeta zoo";

/// The options of [`Model::function`](crate::Model::function).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FunctionOptions {
    /// The most terms that an expanded function may have. The default is 20,000.
    pub max_terms: usize,
}

impl Default for FunctionOptions {
    fn default() -> FunctionOptions {
        FunctionOptions { max_terms: 20_000 }
    }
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
    /// At how many random points the checker's exact value was the function's. This is a test, not a proof.
    pub checked_points: usize,
    /// Things that the user should know, such as deadlocks or rounded constants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// One query's value, as text that SymPy reads.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FunctionResult {
    /// The query as written.
    pub property: String,
    /// The value as one expression.
    pub function: String,
    /// Its numerator.
    pub numerator: String,
    /// Its denominator.
    pub denominator: String,
}

impl crate::model::Model {
    /// The value of each query as a rational function of the parameters.
    pub fn function(
        &self,
        question: &Question,
        options: &FunctionOptions,
    ) -> std::result::Result<ClosedForm, crate::error::Error> {
        question.control.call(|run| function(self.file(), question, options.max_terms, run))
    }
}

fn function(file: &ModelFile, question: &Question, max_terms: usize, run: &Run) -> Result<ClosedForm> {
    let loaded: Loaded = load(file, &question.statement, Extent::Needed, run)?;
    let (draft, conditions) = run.timed(Stage::Reduce, || pose_queries(&loaded))?;
    let (problem, points) = with_test_points(draft, question.seed)?;
    let mut results: Vec<FunctionResult> = Vec::new();
    for (property, goal) in loaded.properties.iter().zip(problem.quantities().filter_map(Quantity::goal)) {
        if goal.clock.is_some() {
            return Err(Error::unsupported("closed forms of time-bounded values, which are no rational functions"));
        }
        let goal: Goal = if goal.average.is_some() { goal.clone() } else { goal.unfolded(&run.budget)? };
        let occurs: Vec<bool> = problem.model.parameters_in(goal.functions());
        let variables: Vec<usize> = (0..occurs.len()).filter(|&parameter| occurs[parameter]).collect();
        if variables.len() > MAX_VARIABLES {
            let count: usize = variables.len();
            return Err(Stop::TooLarge(format!(
                "a closed form may have at most {MAX_VARIABLES} parameters, and this model has {count}"
            ))
            .into());
        }
        let fraction: Option<Fraction> = run
            .timed(Stage::Search, || closed_form(&goal, &problem.model.functions, &variables, max_terms, &run.budget))
            .map_err(|failure| match failure {
                Failure::NotRational => {
                    Error::unsupported("closed forms of models with roots, min, max or abs of parameters")
                }
                Failure::Stopped(stop) => Error::from(stop).with_hint(
                    "`sample` gives values without a closed form; or raise the limit on the size",
                    Setting::MaxTerms,
                    "",
                ),
            })?;
        let compare = |point: &Vec<Rational>| {
            let own: Vec<Rational> = variables.iter().map(|&parameter| point[parameter].clone()).collect();
            let value =
                fraction.as_ref().map_or(Some(Extended::Infinite), |fraction| fraction.at(&own).map(Extended::Finite));
            (value == Some(exact_value(&problem, &goal, point, run)?)).then_some(()).ok_or_else(|| {
                Error::undecided(
                    "the function disagrees with the checker's exact value at a random point, so it is not shown",
                )
            })
        };
        run.timed(Stage::Verify, || points.par_iter().try_for_each(compare))?;
        let names: Vec<String> =
            variables.iter().map(|&parameter| sympy_name(&problem.model.parameters[parameter])).collect();
        let [numerator, denominator] = fraction.map_or(["oo".into(), "1".into()], |fraction| fraction.parts(&names));
        let function: String =
            if denominator == "1" { numerator.clone() } else { format!("({numerator})/({denominator})") };
        results.push(FunctionResult { property: property.text.clone(), function, numerator, denominator });
    }
    Ok(ClosedForm {
        model: describe::size_of(&loaded.space.model),
        results,
        conditions,
        checked_points: points.len(),
        warnings: loaded.warnings(run),
    })
}

fn sympy_name(name: &str) -> String {
    if RESERVED.split_whitespace().any(|word| word == name) { format!("Symbol('{name}')") } else { name.into() }
}

/// The queries as the quantities of a problem in which no transition vanishes, and its conditions as text.
fn pose_queries(loaded: &Loaded) -> Result<(Draft, Vec<String>)> {
    let space: &StateSpace = &loaded.space;
    if !space.model.graph.is_deterministic() {
        return Err(Error::unsupported("closed forms of a model with choices"));
    }
    if space.model.graph.initial().len() > 1 {
        return Err(Error::unsupported("closed forms of a model with several initial states"));
    }
    if loaded.properties.is_empty() {
        return Err(Error::input("there is no query").with_hint("add one", Setting::Property, "'P=? [F \"target\"]'"));
    }
    let mut model: Model = space.model.clone();
    require_positive(&mut model.conditions);
    let mut requirements: Vec<Requirement> = Vec::new();
    for property in &loaded.properties {
        let term: &Term = property.term.as_ref().map_err(Error::clone)?;
        let goal: Goal = match term.kind() {
            TermKind::Operator(operator) if term.type_of() == parasyn_syntax::Type::Double => {
                Translator { loaded, model: &mut model }.goal(operator, Direction::Maximize, term.span())?
            }
            _ => {
                return Err(
                    SyntaxError::at(term.span(), "a closed form needs a query such as P=? [F \"target\"]").into()
                );
            }
        };
        requirements.push(Requirement {
            quantity: Quantity::Goal(goal),
            relation: Relation::AtLeast,
            threshold: Rational::ZERO,
        });
    }
    // A reward that is 0 for ever adds up to 0, and any other to infinity.
    let is_total = |goal: &Goal| matches!(goal.measure, Measure::TotalReward { .. }) && goal.is_direct();
    if requirements.iter().filter_map(|each| each.quantity.goal()).any(is_total) {
        require_positive(&mut model.conditions);
    }
    let mut conditions: Vec<String> =
        model.conditions.iter().map(|condition: &Condition| condition.display(&model)).collect();
    conditions.sort_unstable();
    conditions.dedup();
    let draft: Draft = Draft {
        model,
        region: Vec::new(),
        defaults: ranges_up_to(1),
        edition: Edition::Current,
        requirements,
        objective: None,
        find_scheduler: false,
    };
    Ok((draft, conditions))
}

fn require_positive(conditions: &mut [Condition]) {
    conditions.iter_mut().filter(|each| each.sign == Sign::NonNegative).for_each(|each| each.sign = Sign::Positive);
}

fn ranges_up_to(largest_probability: i64) -> Defaults {
    let [probability_range, other] =
        [largest_probability, LARGEST_RATE].map(|upper| Interval::new(Rational::ZERO, ratio(upper, 1)));
    Defaults { probability_range, other_range: Some(other), is_chosen: true, starts: Vec::new(), measures_volume: true }
}

/// A parameter of probabilities is tried above 1 only if it must be, as the `n` of `1/n` must.
fn with_test_points(draft: Draft, seed: u64) -> Result<(Problem, Vec<Vec<Rational>>)> {
    let attempt = |draft: Draft| {
        let problem: Problem = draft.finish()?;
        random_points(&problem, seed).map(|points| (problem, points))
    };
    attempt(draft.clone()).or_else(|_| attempt(Draft { defaults: ranges_up_to(LARGEST_RATE), ..draft }))
}

fn random_points(problem: &Problem, seed: u64) -> Result<Vec<Vec<Rational>>> {
    let (domain, mut random) = (&problem.domain, fastrand::Rng::with_seed(seed));
    let point = |attempt: u64| {
        // Later attempts crowd towards the lower corner, where many parameters can sum to less than 1.
        let mut share = || ratio(random.i64(1..1_009), 1_009 * (1 + attempt / 20));
        let mut valuation: Vec<Rational> =
            domain.ranges.iter().map(|range| &range.lower + (&range.upper - &range.lower) * share()).collect();
        (domain.complete(&problem.model.functions, &mut valuation)
            && domain.objection(&problem.model, &valuation).is_none())
        .then_some(valuation)
    };
    let points: Vec<Vec<Rational>> = (0..2_000).filter_map(point).take(CHECKED_POINTS).collect();
    if points.is_empty() {
        Err(Error::undecided("no valuation was found at which every transition is positive"))
    } else {
        Ok(points)
    }
}

fn exact_value(problem: &Problem, goal: &Goal, point: &[Rational], run: &Run) -> Result<Extended> {
    let demand: Demand<'_> =
        Demand { roots: goal.graph.initial(), exact: true, suffices: &|_| true, budget: &run.budget, run: None };
    value_at(goal, (&problem.model, point), demand, &DoublesThenExact)
}
