//! Ranges of constants, and grids over the parameters.

use parasyn_model::number::{format, round_significant, to_f64};
use parasyn_model::{Interval, Rational};
use parasyn_problem::Problem;
use parasyn_syntax::ast::{Definition, Name};
use parasyn_syntax::{Error as SyntaxError, Setting, Source, Type, Value, untyped_parameters};
use parasyn_verifier::evaluation::Prepared;
use parasyn_verifier::literals::{definitions, finite, literal};
use parasyn_verifier::region::region_alone;
use parasyn_verifier::{Error, Input, Loaded, ModelFile, Result, Run, Text};

use crate::answers::parts::Valuation;

const MAX_POINTS: usize = 1_000_000;
/// With two values each, more axes would overflow a count of the points.
const MAX_AXES: usize = 64;
/// A grid's value is shortened to this many digits, if that moves it by less than a hundredth of a step.
const SHORT_DIGITS: u32 = 4;

#[derive(Clone, Debug)]
pub struct Axis {
    pub name: Name,
    values: AxisValues,
}

/// An axis may have a million values, so each is computed only when its point is evaluated.
#[derive(Clone, Debug)]
enum AxisValues {
    Single(Value),
    /// `from`, `from + step` and so on.
    Steps {
        from: Rational,
        step: Rational,
        count: usize,
        is_whole: bool,
    },
    /// Evenly spaced from one end of a range to the other.
    Across {
        range: Interval,
        count: usize,
    },
}

impl Axis {
    /// False if it is just a value.
    pub fn is_ranged(&self) -> bool {
        !matches!(self.values, AxisValues::Single(_))
    }

    fn count(&self) -> usize {
        match self.values {
            AxisValues::Single(_) => 1,
            AxisValues::Steps { count, .. } | AxisValues::Across { count, .. } => count,
        }
    }

    fn coordinate(&self, index: usize) -> (Name, Value) {
        let value: Value = match &self.values {
            AxisValues::Single(value) => value.clone(),
            AxisValues::Steps {
                from,
                step,
                is_whole,
                ..
            } => {
                let value: Rational = from + step * Rational::from(index);
                match value.numerator().try_into() {
                    Ok(whole) if *is_whole => Value::Int(whole),
                    _ => Value::Real(value),
                }
            }
            AxisValues::Across { range, count } => Value::Real(value_across(range, index, *count)),
        };
        (self.name.clone(), value)
    }
}

/// A value for each axis.
pub type Point = Vec<(Name, Value)>;

/// The points at which one built model is evaluated.
pub struct Grid {
    pub axes: Vec<Axis>,
    pub point_count: usize,
    /// What the points must lie in.
    region: Option<Problem>,
}

impl Grid {
    /// With a `count`, each parameter that is needed and not `given` gets that many values across the region.
    pub fn plan(
        prepared: &Prepared<'_>,
        input: &Input,
        given: &[Axis],
        count: Option<usize>,
        run: &Run,
    ) -> Result<Grid> {
        let (mut axes, mut region): (Vec<Axis>, Option<Problem>) = (given.to_vec(), None);
        if let Some(count) = count {
            let spans: Vec<Option<Interval>> = spans(prepared.loaded, given)?;
            let open: Vec<bool> = spans
                .iter()
                .zip(prepared.needed_parameters())
                .map(|(span, needed)| span.is_none() && needed)
                .collect();
            if !input.region.is_empty() || open.contains(&true) {
                let problem: &Problem = region.insert(region_alone(
                    prepared.loaded,
                    prepared.model(),
                    input,
                    (&open, &spans),
                    run,
                )?);
                let sampled = problem
                    .domain
                    .free
                    .iter()
                    .filter(|&&parameter| open[parameter])
                    .take(MAX_AXES);
                axes.extend(sampled.map(|&parameter| across(problem, parameter, count, run)));
            }
        }
        Ok(Grid {
            point_count: point_count(&axes, run)?,
            axes,
            region,
        })
    }

    /// A value for every parameter, or `None` outside the region.
    pub fn valuation(
        &self,
        prepared: &Prepared<'_>,
        point: &Point,
    ) -> Result<Option<Vec<Rational>>> {
        let given: Vec<Option<Rational>> = prepared.loaded.point_of(point)?;
        let Some(Problem { domain, model, .. }) = &self.region else {
            return prepared.complete(&given).map(Some);
        };
        let mut valuation: Vec<Rational> = given
            .iter()
            .cloned()
            .map(Option::unwrap_or_default)
            .collect();
        let is_inside: bool = domain.complete(&model.functions, &mut valuation)
            && given
                .iter()
                .zip(&valuation)
                .all(|(given, value)| given.as_ref().is_none_or(|given| given == value))
            && domain.objection(model, &valuation).is_none();
        Ok(is_inside.then_some(valuation))
    }
}

pub fn axes(texts: &[Text], run: &Run) -> Result<Vec<Axis>> {
    definitions(texts, run)?.iter().map(axis).collect()
}

/// What tells a point from the others.
pub fn ranged_values<'a>(
    coordinates: impl Iterator<Item = (&'a Axis, &'a (Name, Value))>,
) -> Valuation {
    let text = |value: &Value| {
        value
            .to_rational()
            .map_or(value.to_string(), |value| format(&value))
    };
    let ranged = coordinates.filter(|(axis, _)| axis.is_ranged());
    Valuation(
        ranged
            .map(|(_, (name, value))| (name.text.clone(), text(value)))
            .collect(),
    )
}

/// For each parameter, from the first value of its axis to the last.
fn spans(loaded: &Loaded, axes: &[Axis]) -> Result<Vec<Option<Interval>>> {
    let firsts: Point = axes.iter().map(|axis| axis.coordinate(0)).collect();
    let lasts: Point = axes
        .iter()
        .map(|axis| axis.coordinate(axis.count() - 1))
        .collect();
    let ends = loaded
        .point_of(&firsts)?
        .into_iter()
        .zip(loaded.point_of(&lasts)?);
    Ok(ends
        .map(|(first, last)| Some(Interval::new(first?, last?)))
        .collect())
}

fn across(problem: &Problem, parameter: usize, count: usize, run: &Run) -> Axis {
    let (name, range) = (
        &problem.model.parameters[parameter],
        &problem.domain.ranges[parameter],
    );
    Axis {
        name: Name {
            text: name.clone(),
            span: Source::new(run.name(Setting::Region), name).whole(),
        },
        values: AxisValues::Across {
            range: range.clone(),
            count,
        },
    }
}

fn value_across(range: &Interval, index: usize, count: usize) -> Rational {
    let width: Rational = &range.upper - &range.lower;
    let exact: Rational = &range.lower + &width * Rational::from(index) / Rational::from(count - 1);
    if index == 0 || index == count - 1 {
        return exact;
    }

    // A tenth of [1e-6, 1-1e-6] should read 0.1.
    let short: Rational = round_significant(&exact, SHORT_DIGITS, None);
    let is_close: bool = to_f64(&(&short - &exact)).abs() * 100.0 * count as f64 <= to_f64(&width);
    if is_close { short } else { exact }
}

pub fn is_parameter(model: &ModelFile, input: &Input, name: &str) -> bool {
    model.prism.as_ref().is_none_or(|(tree, _)| {
        let is_double = |type_: Option<Type>| {
            type_.map_or_else(
                || untyped_parameters(tree).contains(name),
                |type_| type_ == Type::Double,
            )
        };
        let mut constants = tree
            .definitions
            .constants
            .iter()
            .filter(|constant| constant.name.text == name && is_double(constant.type_));
        constants.any(|constant| {
            constant.value.is_none() || input.opened.iter().any(|opened| opened == name)
        })
    })
}

fn axis(Definition { name, values }: &Definition) -> Result<Axis> {
    let given: Vec<Value> = values.iter().map(literal).collect::<Result<_>>()?;
    if let [only] = given.as_slice() {
        return Ok(Axis {
            name: name.clone(),
            values: AxisValues::Single(only.clone()),
        });
    }
    let numbers: Vec<Rational> = given
        .iter()
        .zip(values)
        .map(|(value, written)| finite(value, &written.span))
        .collect::<Result<_>>()?;
    let (from, step, to) = (
        &numbers[0],
        if numbers.len() == 3 {
            &numbers[1]
        } else {
            &Rational::ONE
        },
        &numbers[numbers.len() - 1],
    );
    let last: Option<usize> = (*step > Rational::ZERO && from <= to)
        .then(|| ((to - from) / step).floor().try_into().ok())
        .flatten();
    let span = name.span.to(&values[values.len() - 1].span);
    let last: usize = last.filter(|&last| last < MAX_POINTS).ok_or_else(|| {
        SyntaxError::at(
            &span,
            format!("a range must rise by a positive step, and have at most {MAX_POINTS} values"),
        )
        .with_help("write name=from:step:to")
    })?;
    if given.len() == 2 && last == 0 && from != to {
        return Err(SyntaxError::at(
            &span,
            "without a step this range rises by 1, so it has only its first value",
        )
        .with_hint(
            "write name=from:step:to, or give `sample` the range",
            Setting::Region,
            "",
        )
        .into());
    }
    let is_whole: bool = given.iter().all(|value| value.type_of() == Type::Int);
    let values = AxisValues::Steps {
        from: from.clone(),
        step: step.clone(),
        count: last + 1,
        is_whole,
    };
    Ok(Axis {
        name: name.clone(),
        values,
    })
}

pub fn point_count<'a>(axes: impl IntoIterator<Item = &'a Axis>, run: &Run) -> Result<usize> {
    let count: Option<usize> = axes
        .into_iter()
        .try_fold(1usize, |count, axis| count.checked_mul(axis.count()));
    count.filter(|&count| count <= MAX_POINTS).ok_or_else(|| {
        Error::input(format!("the grid would have more than {MAX_POINTS} points")).with_help(
            format!(
                "fix some parameters with {}, or lower {}",
                run.name(Setting::Constants),
                run.name(Setting::Grid)
            ),
        )
    })
}

/// The point with this number, which is below [`point_count`]. The last axis changes fastest.
pub fn point(axes: &[Axis], mut number: usize) -> Point {
    let mut point = Point::with_capacity(axes.len());
    for axis in axes.iter().rev() {
        point.push(axis.coordinate(number % axis.count()));
        number /= axis.count();
    }
    point.reverse();
    point
}

#[cfg(test)]
mod tests {
    use super::*;
    use parasyn_model::number::ratio;

    #[test]
    fn a_point_is_found_by_its_number() {
        let run = Run::default();
        let axes = axes(
            &[Text::of(
                Setting::Constants,
                "n=1:1000, fixed=7, p=0.001:0.001:1",
            )],
            &run,
        )
        .unwrap();
        assert_eq!(point_count(&axes, &run).unwrap(), MAX_POINTS);
        let point = point(&axes, 41_249);
        assert!(matches!(point[0].1, Value::Int(42)));
        let shown = ranged_values(axes.iter().zip(&point));
        assert_eq!(
            shown.iter().collect::<Vec<_>>(),
            [("n", "42"), ("p", "0.25")]
        );
    }

    #[test]
    fn only_inner_values_are_shortened() {
        let range = Interval::new(ratio(1, 1_000_000), ratio(999_999, 1_000_000));
        let values = [0, 1, 10].map(|index| format(&value_across(&range, index, 11)));
        assert_eq!(values, ["0.000001", "0.1", "0.999999"]);
    }
}
