//! Sizes, valuations, numbers, states and schedulers in the user's terms.
//!
//! The verifier gives each value as a pair of exact bounds. An answer shows them rounded outwards,
//! together with one double that represents the value.
//!
//! A question with discrete parameters is about a *family* of models. Each *member* of the family
//! is given by a *hole assignment*, which has a value for each discrete parameter.

use std::ops::Range;

use parasyn_builder::{Move, StateSpace};
use parasyn_evaluation::{Accuracy, Doubt, PropertyValue, ValueBounds};
use parasyn_findings::CheckedPoint;
use parasyn_model::number::{format, round_significant, to_f64};
use parasyn_model::{ChoiceId, IdRange, Model, Rational, Side, StateId};
use parasyn_problem::{Enclosure, Scheduler};
use parasyn_syntax::Value;
use parasyn_syntax::program::Command;
use parasyn_verifier::verdict::{DIGITS, stated_bound};
use parasyn_verifier::{CompiledQuestion, HoleAssignment, state_values};
use rustc_hash::FxHashMap;

use crate::answers::parts::{Choice, Decision, ModelSize, PropertyResult, StateResult, Valuation};

/// A bound is rounded at this many digits beyond the requested precision, so that rounding widens
/// the bounds by far less than that precision.
const SPARE_DIGITS: f64 = 3.0;
/// The numbers of significant digits that [`short_middle`] tries, in this order. It starts at 6, so
/// that wide bounds do not get a coarsely rounded middle. A double holds about 16.
const MIDDLE_DIGITS: Range<u32> = 6..17;
/// The digits of a value that is too large or too small for a double.
const APPROXIMATION_DIGITS: u32 = 7;

/// The size of one built model. It lists only real parameters; see [`size_of_member`] for a family.
pub fn size_of(model: &Model) -> ModelSize {
    ModelSize {
        kind: model.kind.name(),
        intervals: model.functions.has_intervals(),
        states: model.graph.state_count(),
        transitions: model.graph.transition_count(),
        choices: model.graph.choice_count(),
        parameters: model.parameters.clone(),
        discrete: Vec::new(),
    }
}

/// The size of one member of a family. The family's discrete parameters are listed before the real
/// ones.
pub fn size_of_member(compiled: &CompiledQuestion) -> ModelSize {
    let names = compiled
        .input
        .assignment
        .bindings
        .iter()
        .map(|binding| binding.name.text.as_str());
    with_discrete(size_of(&compiled.loaded.space.model), names)
}

/// Lists these discrete parameters before the real ones.
pub fn with_discrete<'a>(size: ModelSize, names: impl Iterator<Item = &'a str>) -> ModelSize {
    let discrete: Vec<String> = names.map(String::from).collect();
    ModelSize {
        parameters: [discrete.clone(), size.parameters].concat(),
        discrete,
        ..size
    }
}

/// Pairs names with values. Values beyond the last name are left out.
pub fn named(names: &[String], values: &[Rational]) -> Valuation {
    Valuation(
        names
            .iter()
            .cloned()
            .zip(values.iter().map(format))
            .collect(),
    )
}

/// The member's hole assignment, and then these values of its real parameters.
///
/// A repair of transitions appends parameters of its own to `values`. They are left out, since the
/// answer lists the changed transitions instead.
pub fn valuation(compiled: &CompiledQuestion, values: &[Rational]) -> Valuation {
    valuation_in(&compiled.input.assignment, compiled, values)
}

/// Like [`valuation`], for values that belong to another member of the same family.
pub fn valuation_in(
    assignment: &HoleAssignment,
    compiled: &CompiledQuestion,
    values: &[Rational],
) -> Valuation {
    let real: Valuation = named(&compiled.loaded.space.model.parameters, values);
    Valuation(assignment.texts().chain(real.0).collect())
}

/// The specifications, such as `P<=0.1 [...]`, as the user wrote them.
pub fn specification_texts(compiled: &CompiledQuestion) -> Vec<String> {
    compiled
        .titles
        .iter()
        .map(|title| title.text.clone())
        .collect()
}

/// The value and the verdict of each specification at a checked point.
pub fn specification_results(
    compiled: &CompiledQuestion,
    point: &CheckedPoint,
) -> Vec<PropertyResult> {
    let mut results = Vec::<PropertyResult>::new();
    for ((title, value), &holds) in compiled
        .titles
        .iter()
        .zip(point.values())
        .zip(point.holds())
    {
        results.push(PropertyResult {
            holds,
            name: title.name.clone(),
            ..enclosure_result(&title.text, value)
        });
    }
    results
}

/// The result for the checker's bounds on a value, with as many digits as a certificate states.
pub fn enclosure_result(property: &str, value: &Enclosure) -> PropertyResult {
    numeric_result(property, &bounds_of(value), DIGITS)
}

/// The lower and the upper bound as [`enclosure_result`] shows them.
pub fn shown_bounds(value: &Enclosure) -> [String; 2] {
    let bounds: ValueBounds = bounds_of(value);
    Side::BOTH.map(|side| bound_text(&bounds, side, DIGITS))
}

/// The double that [`enclosure_result`] shows for these bounds.
pub fn shown_value(value: &Enclosure) -> f64 {
    representative(&bounds_of(value))
}

/// The checker's bounds in the verifier's type, which can also hold negative infinity and NaN.
fn bounds_of(enclosure: &Enclosure) -> ValueBounds {
    ValueBounds::between(Side::BOTH.map(|side| enclosure.end(side).clone()))
}

/// A number as `a/b`, a whole number, `inf` or `nan`.
fn exact_text(value: &Value) -> String {
    match value.to_rational() {
        Some(finite) => finite.to_string(),
        None => value.to_string().to_lowercase(),
    }
}

/// One double for a value between these bounds.
fn representative(bounds: &ValueBounds) -> f64 {
    if let Some(middle) = short_middle(bounds) {
        return finite_double(&middle);
    }

    // The bounds are too far apart to tell the magnitude of the value, and their middle would
    // suggest one. So take the point between them that is nearest to 0.
    let ValueBounds { lower, upper, .. } = bounds;
    let is_positive: bool = lower.to_double() > 0.0;
    let includes_zero: bool = !is_positive && upper.to_double() > 0.0;
    if includes_zero {
        return 0.0;
    }
    let nearest: &Value = if is_positive { lower } else { upper };
    match nearest.to_rational() {
        Some(finite) => finite_double(&finite),
        None => nearest.to_double(),
    }
}

/// The nearest double that is finite, since a finite number must not read as infinity.
fn finite_double(value: &Rational) -> f64 {
    to_f64(value).clamp(-f64::MAX, f64::MAX)
}

/// The middle of the bounds, without the digits that their distance makes meaningless.
///
/// `None` unless both bounds are finite and have the same sign, and neither is more than twice the
/// other.
fn short_middle(bounds: &ValueBounds) -> Option<Rational> {
    let ValueBounds { lower, upper, .. } = bounds;
    let lower: Rational = lower.to_rational()?;
    let upper: Rational = upper.to_rational()?;
    let width: Rational = &upper - &lower;
    // For positive bounds this says `upper > 2 · lower`, and for negative ones `lower < 2 · upper`.
    // It always holds if the bounds have different signs.
    if width > lower && width > -&upper {
        return None;
    }

    // Round the centre to the fewest of `MIDDLE_DIGITS` that move it by at most `width / 8`, so
    // that it stays in the middle quarter of the interval.
    let centre: Rational = (&lower + &upper) / Rational::from(2u8);
    let tolerance: Rational = width / Rational::from(8u8);
    for digits in MIDDLE_DIGITS {
        let short: Rational = round_significant(&centre, digits, None);
        if &centre - &tolerance <= short && short <= &centre + &tolerance {
            return Some(short);
        }
    }
    Some(centre)
}

/// One of the bounds as text, rounded outwards to `digits`. If the bounds are equal and the number
/// is short, it is shown exactly.
fn bound_text(bounds: &ValueBounds, side: Side, digits: u32) -> String {
    let ValueBounds { lower, upper, .. } = bounds;
    let end: &Value = bounds.end(side);
    match end.to_rational() {
        Some(finite) => format(&stated_bound(&finite, lower == upper, digits, side)),
        None => exact_text(end),
    }
}

/// The result for a number between these bounds, which are rounded outwards to `digits`. If their
/// middle overflows or underflows as a double, it is also given as text, in `approximation`.
fn numeric_result(property: &str, bounds: &ValueBounds, digits: u32) -> PropertyResult {
    let beyond_doubles: Option<Rational> =
        short_middle(bounds).filter(|middle| !middle.is_zero() && !to_f64(middle).is_normal());
    PropertyResult {
        property: property.into(),
        value: Some(representative(bounds)),
        lower: Some(bound_text(bounds, Side::Lower, digits)),
        upper: Some(bound_text(bounds, Side::Upper, digits)),
        approximation: beyond_doubles
            .map(|middle| format(&round_significant(&middle, APPROXIMATION_DIGITS, None))),
        ..PropertyResult::default()
    }
}

/// The result of `check` for one property. It includes a result for each state that a `print`
/// filter in the property lists.
pub fn property_result(
    space: &StateSpace,
    property: &str,
    value: &PropertyValue,
    accuracy: Accuracy,
) -> PropertyResult {
    let mut result = PropertyResult {
        property: property.into(),
        ..PropertyResult::default()
    };
    if let Some(number) = &value.number {
        // The precision 10^-k needs k digits; it lies in (0, 1]. A fractional k is rounded down,
        // which `SPARE_DIGITS` makes up for. There are never fewer digits than a certificate
        // states.
        let digits: u32 = DIGITS.max((SPARE_DIGITS - accuracy.precision.log10()) as u32);
        result = numeric_result(property, number, digits);
        if accuracy.exact && number.is_exact() {
            result.exact = Some(exact_text(&number.lower));
        }
    }
    result.holds = value.holds;
    result.unknown = value.doubt.map(|doubt| doubt_text(doubt).into());

    // If the initial states disagree, no single number stands for them.
    if let Some([least, greatest]) = &value.spread {
        result.value = None;
        result.min = Some(representative(least));
        result.max = Some(representative(greatest));
    }

    for listed in &value.listed {
        result.states.push(StateResult {
            state: state(space, listed.state),
            result: property_result(space, &listed.formula, &listed.value, accuracy),
        });
    }
    result
}

/// Why a result is less exact than was asked.
fn doubt_text(doubt: Doubt) -> &'static str {
    match doubt {
        Doubt::TooWide => "the bounds could not be brought as close together as was asked",
        Doubt::TooCloseToTheBound => "the value is too close to the bound to tell",
    }
}

/// The values of a state's variables.
pub fn state(space: &StateSpace, state: StateId) -> Valuation {
    Valuation(state_values(space, state))
}

/// Names commands as `module:line`.
pub struct CommandNames<'a> {
    /// Has the names of the modules.
    space: &'a StateSpace,
    /// The names so far, by the command's address. Finding a line number takes a pass over the
    /// source.
    known: FxHashMap<*const Command, String>,
}

impl<'a> CommandNames<'a> {
    /// For the commands of the program that `space` was built from.
    pub fn new(space: &'a StateSpace) -> CommandNames<'a> {
        CommandNames {
            space,
            known: FxHashMap::default(),
        }
    }

    /// The names of the commands that make up a *move*: one command, or several that synchronise.
    /// In an MDP each move is a choice, and a Markov chain merges the moves of a state.
    pub fn of_move(&mut self, fired: &Move<'_>) -> Vec<String> {
        fired
            .commands
            .iter()
            .map(|command| self.of_command(command))
            .collect()
    }

    fn of_command(&mut self, command: &Command) -> String {
        let module: &str = self
            .space
            .program()
            .map_or("", |program| &program.modules[command.module]);
        let name: &String = self
            .known
            .entry(command)
            .or_insert_with(|| format!("{module}:{}", command.span.line()));
        name.clone()
    }
}

/// What the point's scheduler does in each state in which it has a choice. `None` if no scheduler
/// was sought.
pub fn scheduler_at(compiled: &CompiledQuestion, point: &CheckedPoint) -> Option<Vec<Decision>> {
    let scheduler: &Scheduler = point.scheduler()?;
    let space: &StateSpace = &compiled.loaded.space;

    // The commands behind a state are found by exploring it again. An explicit model has none.
    let states: Vec<StateId> = scheduler
        .decisions
        .iter()
        .map(|decision| decision.state)
        .collect();
    let moves_by_position: Vec<Vec<Move<'_>>> = space.moves(&states).unwrap_or_default();
    let mut names = CommandNames::new(space);

    let mut decisions = Vec::<Decision>::new();
    for (position, decision) in scheduler.decisions.iter().enumerate() {
        let moves: &[Move<'_>] = moves_by_position.get(position).map_or(&[], Vec::as_slice);
        let available: IdRange<ChoiceId> = space.model.graph.choices(states[position]);

        let mut choices = Vec::<Choice>::new();
        for (index, probability) in &decision.choices {
            let index = *index as usize;
            choices.push(Choice {
                index,
                // This concatenates the names, of which a choice of an MDP has at most one.
                action: space.actions_of(available.at(index)).collect::<String>(),
                probability: format(probability),
                commands: moves
                    .get(index)
                    .map(|fired| names.of_move(fired))
                    .unwrap_or_default(),
            });
        }
        decisions.push(Decision {
            state: state(space, states[position]),
            choices,
        });
    }
    Some(decisions)
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::parse;

    use super::*;

    fn result(lower: &str, upper: &str) -> (f64, Option<String>) {
        let end = |text: &str| {
            parse(text).map_or_else(|| Value::Special(text.parse().unwrap()), Value::Real)
        };
        let result = numeric_result("", &ValueBounds::new(end(lower), end(upper)), DIGITS);
        (result.value.unwrap(), result.approximation)
    }

    #[test]
    fn close_bounds_are_represented_by_their_middle() {
        assert_eq!(result("0.3", "0.5"), (0.4, None));
        assert_eq!(result("-0.5", "-0.3"), (-0.4, None));
        assert_eq!(result("0", "0"), (0.0, None));
        assert_eq!(result("inf", "inf"), (f64::INFINITY, None));
        assert_eq!(result("3e-400", "5e-400"), (0.0, Some("4e-400".into())));
    }

    #[test]
    fn bounds_that_leave_the_magnitude_open_are_represented_by_the_point_nearest_to_zero() {
        assert_eq!(result("0", "2e-270"), (0.0, None));
        assert_eq!(result("0", "2e-400"), (0.0, None));
        assert_eq!(result("-1", "3"), (0.0, None));
        assert_eq!(result("-9", "-2"), (-2.0, None));
        assert_eq!(result("5", "inf"), (5.0, None));
        assert_eq!(result("1e400", "inf"), (f64::MAX, None));
    }
}
