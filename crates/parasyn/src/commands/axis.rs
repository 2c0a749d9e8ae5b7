//! The axes of a grid: names with one value, or with a range of values such as `p=0:0.1:1`.
//!
//! The points of a grid are numbered, so that none need be stored and threads can take any of them.

use parasyn_model::number::{format, round_significant, to_f64};
use parasyn_model::{Interval, Rational};
use parasyn_syntax::ast::{Definition, Name};
use parasyn_syntax::{Binding, Error as SyntaxError, Setting, Span, Type, Value, untyped_doubles};
use parasyn_verifier::input::literals::{definitions, finite, literal};
use parasyn_verifier::{Error, Input, ModelFile, ModelFormat, Result, Run, Text};

use crate::answers::parts::Valuation;

/// The most points of a grid, since the results at all of them are held in memory.
const MAX_POINTS: usize = 1_000_000;
/// An evenly spaced value is rounded to this many significant digits, if that shifts it little.
const SHORT_DIGITS: u32 = 4;
/// That rounding may shift a value by at most `step / SHIFTS_PER_STEP`, so that the values still
/// look evenly spaced.
const SHIFTS_PER_STEP: f64 = 100.0;

/// A value for each axis of a grid, by name.
pub type GridPoint = Vec<Binding>;

/// A constant or parameter with the values that it takes.
#[derive(Clone, Debug)]
pub struct Axis {
    /// The name, with its place in the text that gave it.
    pub name: Name,
    /// The values, in rising order.
    values: AxisValues,
}

/// An axis may have a million values, so each is computed only when its point is evaluated.
#[derive(Clone, Debug)]
enum AxisValues {
    /// One value, which may be a bool.
    Single(Value),
    /// `count` values: `from`, `from + step` and so on. They are ints if `is_whole`, which says
    /// that all numbers of the range were written as ints.
    Steps {
        from: Rational,
        step: Rational,
        count: usize,
        is_whole: bool,
    },
    /// `count` values, evenly spaced from one end of the range to the other.
    Across { range: Interval, count: usize },
}

impl Axis {
    /// An axis of `count` evenly spaced values, which include both ends of the range.
    pub fn across(name: Name, range: Interval, count: usize) -> Axis {
        debug_assert!(count >= 2, "the command has validated the count");
        Axis {
            name,
            values: AxisValues::Across { range, count },
        }
    }

    /// Reads `name=value`, `name=from:to` or `name=from:step:to`.
    fn parse(definition: &Definition) -> Result<Axis> {
        let given: Vec<Value> = definition
            .values
            .iter()
            .map(literal)
            .collect::<Result<_>>()?;
        let values: AxisValues = match given.as_slice() {
            [only] => AxisValues::Single(only.clone()),
            _ => steps(definition, &given)?,
        };
        Ok(Axis {
            name: definition.name.clone(),
            values,
        })
    }

    /// Whether the axis was given as a range, even if that range has a single value.
    pub fn is_ranged(&self) -> bool {
        !matches!(self.values, AxisValues::Single(_))
    }

    /// The number of its values.
    pub fn count(&self) -> usize {
        match self.values {
            AxisValues::Single(_) => 1,
            AxisValues::Steps { count, .. } | AxisValues::Across { count, .. } => count,
        }
    }

    /// The name with the value at this position.
    pub fn coordinate(&self, index: usize) -> Binding {
        debug_assert!(index < self.count());
        let value: Value = match &self.values {
            AxisValues::Single(value) => value.clone(),
            AxisValues::Steps {
                from,
                step,
                is_whole,
                ..
            } => {
                let value: Rational = from + step * Rational::from(index);
                // If `is_whole`, the denominator is 1, and the value lies between two ints, so it
                // fits.
                match value.numerator().try_into() {
                    Ok(whole) if *is_whole => Value::Int(whole),
                    _ => Value::Real(value),
                }
            }
            AxisValues::Across { range, count } => Value::Real(value_across(range, index, *count)),
        };
        Binding {
            name: self.name.clone(),
            value,
        }
    }

    /// Whether the model can be built with this name as a real parameter. It must be a constant of
    /// type double. Either the file gives it no value, or the user has *opened* it, which discards
    /// the file's value.
    pub fn can_be_a_parameter(&self, file: &ModelFile, input: &Input) -> bool {
        // An explicit model has no constants, so every name is a parameter.
        let ModelFormat::Prism { tree, .. } = &file.format else {
            return true;
        };

        let name: &String = &self.name.text;
        for constant in tree
            .definitions
            .constants
            .iter()
            .filter(|constant| constant.name.text == *name)
        {
            // A constant without a type is a double if the model uses it like one.
            let is_double: bool = match constant.type_ {
                Some(declared) => declared == Type::Double,
                None => untyped_doubles(tree).contains(name.as_str()),
            };
            if is_double && (constant.value.is_none() || input.opened.contains(name)) {
                return true;
            }
        }
        false
    }
}

/// The axes that these texts define, as in `N=16,p=0:0.1:1`.
pub fn parse_all(texts: &[Text], run: &Run) -> Result<Vec<Axis>> {
    definitions(texts, run)?.iter().map(Axis::parse).collect()
}

/// The values of a range. `given` are the numbers of its definition: `from:to` with the step 1, or
/// `from:step:to`. The parser admits no more.
fn steps(definition: &Definition, given: &[Value]) -> Result<AxisValues> {
    let mut numbers = Vec::<Rational>::new();
    for (value, written) in given.iter().zip(&definition.values) {
        numbers.push(finite(value, &written.span)?);
    }
    let last: usize = numbers.len() - 1;
    let has_step: bool = numbers.len() == 3;
    let from: &Rational = &numbers[0];
    let step: &Rational = if has_step {
        &numbers[1]
    } else {
        &Rational::ONE
    };
    let to: &Rational = &numbers[last];

    let span: Span = definition.name.span.to(&definition.values[last].span);
    let Some(count) = step_count(from, step, to) else {
        let message: String =
            format!("a range must rise by a positive step, and have at most {MAX_POINTS} values");
        return Err(SyntaxError::at(&span, message)
            .with_help("write name=from:step:to")
            .into());
    };
    // `p=0.1:0.9` is surely meant as more than one value.
    if !has_step && count == 1 && from != to {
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
    Ok(AxisValues::Steps {
        from: from.clone(),
        step: step.clone(),
        count,
        is_whole,
    })
}

/// How many of `from`, `from + step` and so on are at most `to`. `None` if the step is not
/// positive, if `from > to`, or if there are more than [`MAX_POINTS`].
fn step_count(from: &Rational, step: &Rational, to: &Rational) -> Option<usize> {
    if *step <= Rational::ZERO || from > to {
        return None;
    }
    let last_index: usize = ((to - from) / step).floor().try_into().ok()?;
    (last_index < MAX_POINTS).then(|| last_index + 1)
}

/// The value at `index` among `count` that are evenly spaced over the range.
fn value_across(range: &Interval, index: usize, count: usize) -> Rational {
    let width: Rational = &range.upper - &range.lower;
    let exact: Rational = &range.lower + &width * Rational::from(index) / Rational::from(count - 1);
    if index == 0 || index == count - 1 {
        return exact;
    }

    // The value is rounded to the nearest short decimal, so that the point a tenth of the way
    // across [1e-6, 1-1e-6] is 0.1. A step is about `width / count` long.
    let short: Rational = round_significant(&exact, SHORT_DIGITS, None);
    let shift: f64 = to_f64(&(&short - &exact)).abs();
    let is_close: bool = shift * SHIFTS_PER_STEP * count as f64 <= to_f64(&width);
    if is_close { short } else { exact }
}

/// The number of points of the grid with these axes. Fails if there are too many.
pub fn point_count<'a>(axes: impl IntoIterator<Item = &'a Axis>, run: &Run) -> Result<usize> {
    let count: usize = axes
        .into_iter()
        .map(Axis::count)
        .fold(1, usize::saturating_mul);
    within_limit(count, run)
}

/// Returns the number of points of a grid, unless they are too many.
pub fn within_limit(count: usize, run: &Run) -> Result<usize> {
    if count > MAX_POINTS {
        let help: String = format!(
            "fix some parameters with {}, or lower {}",
            run.name(Setting::Constants),
            run.name(Setting::Grid)
        );
        return Err(
            Error::input(format!("the grid would have more than {MAX_POINTS} points"))
                .with_help(help),
        );
    }
    Ok(count)
}

/// The point with this number, which is below [`point_count`]. The last axis changes fastest.
pub fn point(axes: &[Axis], mut number: usize) -> GridPoint {
    let mut point = GridPoint::with_capacity(axes.len());
    for axis in axes.iter().rev() {
        point.push(axis.coordinate(number % axis.count()));
        number /= axis.count();
    }
    point.reverse();
    point
}

/// The values of a point along the axes that are ranges. The other axes are the same at all points,
/// and are omitted.
pub fn ranged_values(axes: &[Axis], point: &GridPoint) -> Valuation {
    let mut shown = Valuation::default();
    for (axis, Binding { name, value }) in axes.iter().zip(point) {
        if axis.is_ranged() {
            let text: String = match value.to_rational() {
                Some(number) => format(&number),
                None => value.to_string(),
            };
            shown.0.push((name.text.clone(), text));
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    fn parsed(text: &str) -> Result<Vec<Axis>> {
        parse_all(&[Text::of(Setting::Constants, text)], &Run::default())
    }

    #[test]
    fn a_point_is_found_by_its_number() {
        let axes = parsed("n=1:1000, fixed=7, p=0.001:0.001:1").unwrap();
        assert_eq!(point_count(&axes, &Run::default()).unwrap(), MAX_POINTS);

        let point = point(&axes, 41_249);
        assert!(matches!(point[0].value, Value::Int(42)));
        assert_eq!(ranged_values(&axes, &point).to_text(","), "n=42,p=0.25");
    }

    #[test]
    fn a_range_must_rise_and_not_be_too_long() {
        for wrong in ["n=5:1", "n=1:0:5", "n=0:1000000", "p=0.1:0.9"] {
            assert!(parsed(wrong).is_err(), "{wrong}");
        }
        assert!(point_count(&parsed("n=1:1000, m=0:1000").unwrap(), &Run::default()).is_err());
    }

    #[test]
    fn only_inner_values_are_shortened() {
        let range = Interval::new(ratio(1, 1_000_000), ratio(999_999, 1_000_000));
        let values = [0, 1, 10].map(|index| format(&value_across(&range, index, 11)));
        assert_eq!(values, ["0.000001", "0.1", "0.999999"]);
    }
}
