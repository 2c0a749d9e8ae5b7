//! Ranges of constants, and grids over the parameters.

use parasyn_model::number::{format, round_significant, to_f64};
use parasyn_model::{Interval, Rational};
use parasyn_problem::Problem;
use parasyn_syntax::ast::{Definition, Name};
use parasyn_syntax::{Bindings, Error as SyntaxError, Type, Value, untyped_parameters};
use rayon::prelude::*;

use crate::Model;
use crate::answer::{ModelSize, PropertyResult, Valuation, Values};
use crate::check::Prepared;
use crate::error::{Error, Result};
use crate::load::{self, Extent, Loaded, finite, literal};
use crate::question::{Settings, Statement};
use crate::region_text::region_alone;
use crate::run::Run;

const MAX_POINTS: usize = 1_000_000;

#[derive(Clone, Debug)]
struct Axis {
    name: Name,
    values: Vec<Value>,
    is_ranged: bool,
}

type Point = Vec<(Name, Value)>;

/// Like `check`, but the model is built once for all values of its parameters. A parameter
/// without a value or a range gets `points` values across the region.
pub fn sample(model: &Model, statement: &Statement, settings: &Settings, points: usize, run: &Run) -> Result<Values> {
    sweep(model, statement, settings, Some(points), run)
}

pub fn sweep(
    model: &Model,
    statement: &Statement,
    settings: &Settings,
    grid: Option<usize>,
    run: &Run,
) -> Result<Values> {
    let constants: Vec<Axis> = load::constants(statement)?.iter().map(axis).collect::<Result<_>>()?;
    let given: Vec<Axis> = load::definitions(&settings.at)?.iter().map(axis).collect::<Result<_>>()?;
    load::definitions(&settings.at)?
        .iter()
        .flat_map(|each| &each.values)
        .for_each(|value| load::warn_of_literal(value, run));
    point_count(constants.iter().chain(&given))?;
    let can_stay_open = |axis: &Axis| {
        (settings.sensitivity || (grid.is_some() && axis.is_ranged)) && is_parameter(model, statement, &axis.name.text)
    };
    let (opened, fixed): (Vec<Axis>, Vec<Axis>) = constants.iter().cloned().partition(can_stay_open);
    let attempt: Result<Values> =
        evaluate(model, statement, settings, (&fixed, &[opened.as_slice(), &given].concat()), grid, run);
    // A double that a guard or a bound uses cannot stay open, and the model is then built for each of its values.
    match attempt {
        Ok(values) if values.failures.is_empty() => Ok(values),
        _ if !opened.is_empty() && !settings.sensitivity && run.budget.check().is_ok() => {
            evaluate(model, statement, settings, (&constants, &given), grid, run)
        }
        outcome => outcome,
    }
}

fn evaluate(
    model: &Model,
    statement: &Statement,
    settings: &Settings,
    (constants, parameters): (&[Axis], &[Axis]),
    grid: Option<usize>,
    run: &Run,
) -> Result<Values> {
    let size: ModelSize = ModelSize { kind: "", states: 0, transitions: 0, choices: 0, parameters: Vec::new() };
    let mut values: Values = Values { model: size, results: Vec::new(), warnings: Vec::new(), failures: Vec::new() };
    for bound in combinations(constants)? {
        let loaded: Loaded = match load::load_with(
            model,
            statement,
            Bindings { values: bound.clone(), opened: statement.opened.clone() },
            Extent::Needed,
            run,
        ) {
            Err(stopped) if !values.results.is_empty() && run.budget.check().is_err() => {
                values.failures.push(stopped);
                break;
            }
            outcome => outcome?,
        };
        if loaded.properties.is_empty() {
            return Err(Error::input("there is no property to evaluate")
                .with_help("name a property file after the model, or add --prop"));
        }
        let prepared: Prepared<'_> = Prepared::new(&loaded, run);
        let (spread, region) =
            grid.map_or(Ok((Vec::new(), None)), |count| spread(&prepared, statement, parameters, count, run))?;
        let axes: Vec<Axis> = [parameters, &spread].concat();
        point_count(constants.iter().chain(&axes))?;
        let points: Vec<Point> = combinations(&axes)?;
        let at_point = |point: &Point| -> Result<Option<Result<Vec<Result<PropertyResult>>>>> {
            let given: Vec<Option<Rational>> = loaded.point_of(point)?;
            let mut valuation: Vec<Rational> = if region.is_some() {
                given.iter().cloned().map(Option::unwrap_or_default).collect()
            } else {
                prepared.complete(&given)?
            };
            let is_outside = |problem: &Problem| {
                !problem.domain.complete(&problem.model.functions, &mut valuation)
                    || given
                        .iter()
                        .zip(&valuation)
                        .any(|(given, value)| given.as_ref().is_some_and(|given| given != value))
                    || problem.domain.objection(&problem.model, &valuation).is_some()
            };
            Ok((!region.as_ref().is_some_and(is_outside))
                .then(|| prepared.evaluate(&valuation, settings, run, points.len() == 1)))
        };
        let outcomes: Vec<_> = if points.len() == 1 {
            vec![at_point(&points[0])]
        } else {
            // A point that the run has no time for is left out, however cheap it is.
            let in_time = |point: &Point| if run.budget.check().is_ok() { at_point(point) } else { Ok(None) };
            run.timed("verify", || points.par_iter().map(in_time).collect())
        };
        for (point, outcome) in points.iter().zip(outcomes) {
            let ranged = constants.iter().zip(&bound).chain(axes.iter().zip(point)).filter(|entry| entry.0.is_ranged);
            let at: Valuation = Valuation(
                ranged
                    .map(|(_, (name, value))| {
                        (name.text.clone(), value.to_rational().map_or(value.to_string(), |value| format(&value)))
                    })
                    .collect(),
            );
            match outcome? {
                Some(Err(_)) if points.len() > 1 => run.warn("points at which the model is ill defined were left out"),
                Some(results) => prepared.record(&mut values, results?, Some(&at).filter(|at| !at.0.is_empty())),
                None if run.budget.check().is_ok() && spread.is_empty() => {
                    run.warn("points outside the region were left out")
                }
                None => {}
            }
        }
        values.warnings = loaded.warnings(run);
        if let Err(stop) = run.budget.check()
            && values.results.len() < point_count(constants.iter().chain(&axes))? * loaded.properties.len()
        {
            values.failures.push(Error::stopped(format!("{stop}, so the grid is incomplete")));
            break;
        }
    }
    match (values.results.as_slice(), values.failures.as_slice()) {
        ([], []) => Err(Error::input("no point of the grid is in the region and well defined")),
        ([], [failure, ..]) | ([_], [failure]) => Err(failure.clone()),
        _ => Ok(values),
    }
}

/// Axes for the parameters that have none, and the region that their points must be in.
fn spread(
    prepared: &Prepared<'_>,
    statement: &Statement,
    given: &[Axis],
    count: usize,
    run: &Run,
) -> Result<(Vec<Axis>, Option<Problem>)> {
    let loaded: &Loaded = prepared.loaded;
    let firsts: Point = given.iter().map(|axis| (axis.name.clone(), axis.values[0].clone())).collect();
    let (known, needed) = (loaded.point_of(&firsts)?, prepared.needed_parameters());
    if statement.region.is_empty() && known.iter().zip(&needed).all(|(value, needed)| value.is_some() || !needed) {
        return Ok((Vec::new(), None));
    }
    let lasts: Point =
        given.iter().map(|axis| (axis.name.clone(), axis.values[axis.values.len() - 1].clone())).collect();
    let spanned = |(first, last): (&Option<Rational>, Option<Rational>)| Some(Interval::new(first.clone()?, last?));
    let spans: Vec<Option<Interval>> = known.iter().zip(loaded.point_of(&lasts)?).map(spanned).collect();
    let open: Vec<bool> = known.iter().zip(&needed).map(|(value, needed)| value.is_none() && *needed).collect();
    let problem: Problem = region_alone(loaded, prepared.model(), statement, (&open, &spans), run)?;
    let axis = |&parameter: &usize| {
        let (name, range) = (&problem.model.parameters[parameter], &problem.domain.ranges[parameter]);
        let value = |index: usize| {
            let exact: Rational =
                &range.lower + (&range.upper - &range.lower) * Rational::from(index) / Rational::from(count.max(2) - 1);
            // A tenth of [1e-6, 1-1e-6] should read 0.1.
            let short: Rational = round_significant(&exact, 4, None);
            let is_close: bool =
                to_f64(&(&short - &exact)).abs() * 100.0 * count as f64 <= to_f64(&(&range.upper - &range.lower));
            Value::Real(if is_close && (1..count - 1).contains(&index) { short } else { exact })
        };
        Axis {
            name: Name { text: name.clone(), span: parasyn_syntax::Source::new("--region", name).whole() },
            values: (0..count.min(MAX_POINTS + 1)).map(value).collect(),
            is_ranged: true,
        }
    };
    let axes: Vec<Axis> = problem
        .domain
        .free
        .iter()
        .filter(|&&parameter| known[parameter].is_none() && needed[parameter])
        .take(64)
        .map(axis)
        .collect();
    Ok((axes, Some(problem)))
}

fn is_parameter(model: &Model, statement: &Statement, name: &str) -> bool {
    model.prism.as_ref().is_none_or(|(tree, _)| {
        let is_double = |type_: Option<Type>| {
            type_.map_or_else(|| untyped_parameters(tree).contains(name), |type_| type_ == Type::Double)
        };
        let mut constants = tree
            .definitions
            .constants
            .iter()
            .filter(|constant| constant.name.text == name && is_double(constant.type_));
        constants.any(|constant| constant.value.is_none() || statement.opened.iter().any(|opened| opened == name))
    })
}

fn axis(Definition { name, values }: &Definition) -> Result<Axis> {
    let given: Vec<Value> = values.iter().map(literal).collect::<Result<_>>()?;
    if given.len() == 1 {
        return Ok(Axis { name: name.clone(), values: given, is_ranged: false });
    }
    let numbers: Vec<Rational> =
        given.iter().zip(values).map(|(value, written)| finite(value, &written.span)).collect::<Result<_>>()?;
    let (from, step, to) =
        (&numbers[0], if numbers.len() == 3 { &numbers[1] } else { &Rational::ONE }, &numbers[numbers.len() - 1]);
    let last: Option<usize> =
        (*step > Rational::ZERO && from <= to).then(|| ((to - from) / step).floor().try_into().ok()).flatten();
    let span = name.span.to(&values[values.len() - 1].span);
    let last: usize = last.filter(|&last| last < MAX_POINTS).ok_or_else(|| {
        SyntaxError::at(&span, format!("a range must rise by a positive step, and have at most {MAX_POINTS} values"))
            .with_help("write name=from:step:to")
    })?;
    if given.len() == 2 && last == 0 && from != to {
        return Err(SyntaxError::at(&span, "without a step this range rises by 1, so it has only its first value")
            .with_help("write name=from:step:to, or give `sample` the range with --region")
            .into());
    }
    let is_whole: bool = given.iter().all(|value| value.type_of() == Type::Int);
    let value = |index: usize| {
        let value: Rational = from + step * Rational::from(index);
        value.numerator().try_into().ok().filter(|_| is_whole).map_or(Value::Real(value), Value::Int)
    };
    Ok(Axis { name: name.clone(), values: (0..=last).map(value).collect(), is_ranged: true })
}

fn point_count<'a>(axes: impl IntoIterator<Item = &'a Axis>) -> Result<usize> {
    let count: Option<usize> = axes.into_iter().try_fold(1usize, |count, axis| count.checked_mul(axis.values.len()));
    count.filter(|&count| count <= MAX_POINTS).ok_or_else(|| {
        Error::input(format!("the grid would have more than {MAX_POINTS} points"))
            .with_help("fix some parameters with --const, or lower --grid")
    })
}

/// The last axis changes fastest.
fn combinations(axes: &[Axis]) -> Result<Vec<Point>> {
    let count: usize = point_count(axes)?;
    let point = |mut index: usize| -> Point {
        let mut point: Point = axes
            .iter()
            .rev()
            .map(|axis| {
                let value: &Value = &axis.values[index % axis.values.len()];
                index /= axis.values.len();
                (axis.name.clone(), value.clone())
            })
            .collect();
        point.reverse();
        point
    };
    Ok((0..count).map(point).collect())
}
