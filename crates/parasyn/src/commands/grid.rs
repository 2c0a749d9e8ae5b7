//! Ranges of constants, and grids over the parameters.

use parasyn_model::number::{format, round_significant, to_f64};
use parasyn_model::{Interval, Rational};
use parasyn_problem::Problem;
use parasyn_syntax::ast::{Definition, Name};
use parasyn_syntax::{Error as SyntaxError, Setting, Source, Type, Value, untyped_parameters};
use parasyn_verifier::evaluation::Prepared;
use parasyn_verifier::literals::{definitions, finite, literal};
use parasyn_verifier::region::region_alone;
use parasyn_verifier::{Error, Loaded, ModelFile, Result, Run, Statement, Text};

use crate::results::Valuation;

const MAX_POINTS: usize = 1_000_000;
/// With two values each, more axes would overflow a count of the points.
const MAX_AXES: usize = 64;
/// A grid's value is shortened to this many digits, if that moves it by less than a hundredth of a step.
const SHORT_DIGITS: u32 = 4;

#[derive(Clone, Debug)]
pub struct Axis {
    pub name: Name,
    values: Vec<Value>,
    pub is_ranged: bool,
}

/// A value for each axis.
pub type Point = Vec<(Name, Value)>;

/// The points at which one built model is evaluated.
pub struct Grid {
    pub axes: Vec<Axis>,
    pub points: Vec<Point>,
    /// What the points must lie in.
    region: Option<Problem>,
}

impl Grid {
    /// With a `count`, each parameter that is needed and not `given` gets that many values across the region.
    pub fn plan(
        prepared: &Prepared<'_>,
        statement: &Statement,
        given: &[Axis],
        count: Option<usize>,
        run: &Run,
    ) -> Result<Grid> {
        let (mut axes, mut region): (Vec<Axis>, Option<Problem>) = (given.to_vec(), None);
        if let Some(count) = count {
            let spans: Vec<Option<Interval>> = spans(prepared.loaded, given)?;
            let open: Vec<bool> =
                spans.iter().zip(prepared.needed_parameters()).map(|(span, needed)| span.is_none() && needed).collect();
            if !statement.region.is_empty() || open.contains(&true) {
                let problem: &Problem =
                    region.insert(region_alone(prepared.loaded, prepared.model(), statement, (&open, &spans), run)?);
                let sampled = problem.domain.free.iter().filter(|&&parameter| open[parameter]).take(MAX_AXES);
                axes.extend(sampled.map(|&parameter| across(problem, parameter, count, run)));
            }
        }
        Ok(Grid { points: combinations(&axes, run)?, axes, region })
    }

    /// A value for every parameter, or `None` outside the region.
    pub fn valuation(&self, prepared: &Prepared<'_>, point: &Point) -> Result<Option<Vec<Rational>>> {
        let given: Vec<Option<Rational>> = prepared.loaded.point_of(point)?;
        let Some(Problem { domain, model, .. }) = &self.region else {
            return prepared.complete(&given).map(Some);
        };
        let mut valuation: Vec<Rational> = given.iter().cloned().map(Option::unwrap_or_default).collect();
        let is_inside: bool = domain.complete(&model.functions, &mut valuation)
            && given.iter().zip(&valuation).all(|(given, value)| given.as_ref().is_none_or(|given| given == value))
            && domain.objection(model, &valuation).is_none();
        Ok(is_inside.then_some(valuation))
    }
}

pub fn axes(texts: &[Text], run: &Run) -> Result<Vec<Axis>> {
    definitions(texts, run)?.iter().map(axis).collect()
}

/// What tells a point from the others.
pub fn ranged_values<'a>(coordinates: impl Iterator<Item = (&'a Axis, &'a (Name, Value))>) -> Valuation {
    let text = |value: &Value| value.to_rational().map_or(value.to_string(), |value| format(&value));
    let ranged = coordinates.filter(|(axis, _)| axis.is_ranged);
    Valuation(ranged.map(|(_, (name, value))| (name.text.clone(), text(value))).collect())
}

/// For each parameter, from the first value of its axis to the last.
fn spans(loaded: &Loaded, axes: &[Axis]) -> Result<Vec<Option<Interval>>> {
    let firsts: Point = axes.iter().map(|axis| (axis.name.clone(), axis.values[0].clone())).collect();
    let lasts: Point =
        axes.iter().map(|axis| (axis.name.clone(), axis.values[axis.values.len() - 1].clone())).collect();
    let ends = loaded.point_of(&firsts)?.into_iter().zip(loaded.point_of(&lasts)?);
    Ok(ends.map(|(first, last)| Some(Interval::new(first?, last?))).collect())
}

fn across(problem: &Problem, parameter: usize, count: usize, run: &Run) -> Axis {
    let (name, range) = (&problem.model.parameters[parameter], &problem.domain.ranges[parameter]);
    let width: Rational = &range.upper - &range.lower;
    let value = |index: usize| {
        let exact: Rational = &range.lower + &width * Rational::from(index) / Rational::from(count - 1);
        // A tenth of [1e-6, 1-1e-6] should read 0.1.
        let short: Rational = round_significant(&exact, SHORT_DIGITS, None);
        let is_close: bool = to_f64(&(&short - &exact)).abs() * 100.0 * count as f64 <= to_f64(&width);
        Value::Real(if is_close && (1..count - 1).contains(&index) { short } else { exact })
    };
    Axis {
        name: Name { text: name.clone(), span: Source::new(run.name(Setting::Region), name).whole() },
        values: (0..count.min(MAX_POINTS + 1)).map(value).collect(),
        is_ranged: true,
    }
}

pub fn is_parameter(model: &ModelFile, statement: &Statement, name: &str) -> bool {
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
            .with_hint("write name=from:step:to, or give `sample` the range", Setting::Region, "")
            .into());
    }
    let is_whole: bool = given.iter().all(|value| value.type_of() == Type::Int);
    let value = |index: usize| {
        let value: Rational = from + step * Rational::from(index);
        value.numerator().try_into().ok().filter(|_| is_whole).map_or(Value::Real(value), Value::Int)
    };
    Ok(Axis { name: name.clone(), values: (0..=last).map(value).collect(), is_ranged: true })
}

pub fn point_count<'a>(axes: impl IntoIterator<Item = &'a Axis>, run: &Run) -> Result<usize> {
    let count: Option<usize> = axes.into_iter().try_fold(1usize, |count, axis| count.checked_mul(axis.values.len()));
    count.filter(|&count| count <= MAX_POINTS).ok_or_else(|| {
        Error::input(format!("the grid would have more than {MAX_POINTS} points")).with_help(format!(
            "fix some parameters with {}, or lower {}",
            run.name(Setting::Constants),
            run.name(Setting::Grid)
        ))
    })
}

/// The last axis changes fastest.
pub fn combinations(axes: &[Axis], run: &Run) -> Result<Vec<Point>> {
    let count: usize = point_count(axes, run)?;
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
