//! Numbers, states and schedulers in the user's terms.

use parasyn_builder::{Move, StateSpace};
use parasyn_checker::Enclosure;
use parasyn_model::number::{format, round_significant, to_f64};
use parasyn_model::{Model, Rational, Side};
use parasyn_problem::Scheduler;
use parasyn_syntax::Value;
use parasyn_syntax::program::Command;
use parasyn_verifier::evaluation::{Accuracy, Doubt, Estimate, PropertyValue};
use parasyn_verifier::verdict::{DIGITS, stated_bound};
use parasyn_verifier::{CompiledQuestion, HoleAssignment, state_values};
use rustc_hash::FxHashMap;

use crate::answers::parts::{Choice, Decision, ModelSize, PropertyResult, StateResult, Valuation};

/// Rounding a bound at this many digits beyond the precision takes a negligible share of it.
const SPARE_DIGITS: f64 = 3.0;

pub fn size_of(model: &Model) -> ModelSize {
    let graph = &model.graph;
    ModelSize {
        kind: model.kind.name(),
        states: graph.state_count(),
        transitions: graph.transition_count(),
        choices: graph.choice_count(),
        parameters: model.parameters.clone(),
        discrete: Vec::new(),
    }
}

pub fn size_of_member(compiled: &CompiledQuestion) -> ModelSize {
    let size: ModelSize = size_of(&compiled.loaded.space.model);
    let discrete: Vec<String> = compiled
        .input
        .assignment
        .texts()
        .map(|entry| entry.0)
        .collect();
    ModelSize {
        parameters: [discrete.clone(), size.parameters].concat(),
        discrete,
        ..size
    }
}

pub fn named(names: &[String], values: &[Rational]) -> Valuation {
    Valuation(
        names
            .iter()
            .cloned()
            .zip(values.iter().map(format))
            .collect(),
    )
}

/// The discrete parameters come first. Those that a repair of transitions adds are left out; its changes show them.
pub fn valuation(
    compiled: &CompiledQuestion,
    assignment: Option<&HoleAssignment>,
    values: &[Rational],
) -> Valuation {
    let real = named(&compiled.loaded.space.model.parameters, values).0;
    Valuation(
        assignment
            .unwrap_or(&compiled.input.assignment)
            .texts()
            .chain(real)
            .collect(),
    )
}

pub fn estimate_of(enclosure: &Enclosure) -> Estimate {
    Estimate::between(Side::BOTH.map(|side| enclosure.end(side).clone()))
}

fn exact_text(value: &Value) -> String {
    value.to_rational().map_or_else(
        || value.to_string().to_lowercase(),
        |value| value.to_string(),
    )
}

/// One double for a value between these bounds.
fn representative(ends: &[Value; 2]) -> f64 {
    // A finite number must not read as infinity.
    if let Some(middle) = short_middle(ends) {
        return to_f64(&middle).clamp(-f64::MAX, f64::MAX);
    }
    // The bounds leave the magnitude open, and their middle would suggest one. So take the point nearest to 0.
    let [lower, upper] = ends;
    let nearest: &Value = if lower.to_double() > 0.0 {
        lower
    } else if upper.to_double() > 0.0 {
        return 0.0;
    } else {
        upper
    };
    nearest.to_rational().map_or(nearest.to_double(), |finite| {
        to_f64(&finite).clamp(-f64::MAX, f64::MAX)
    })
}

/// The middle of the bounds, without the digits that they leave open. `None` unless both are finite, and neither is
/// more than twice the other.
fn short_middle([lower, upper]: &[Value; 2]) -> Option<Rational> {
    let lower: Rational = lower.to_rational()?;
    let upper: Rational = upper.to_rational()?;
    let width: Rational = &upper - &lower;
    if width > lower && width > -&upper {
        return None;
    }

    let centre: Rational = (&lower + &upper) / Rational::from(2u8);
    let tolerance: Rational = width / Rational::from(8u8);
    let mut shortened = (6..17).map(|digits| round_significant(&centre, digits, None));
    Some(
        shortened
            .find(|short| &centre - &tolerance <= *short && *short <= &centre + &tolerance)
            .unwrap_or(centre),
    )
}

/// A result whose bounds are rounded outwards.
pub fn numeric_result(property: &str, Estimate(ends): &Estimate, digits: u32) -> PropertyResult {
    let text = |side: Side| match ends[side as usize].to_rational() {
        Some(value) => format(&stated_bound(&value, ends[0] == ends[1], digits, side)),
        None => exact_text(&ends[side as usize]),
    };
    let beyond_doubles: Option<Rational> =
        short_middle(ends).filter(|middle| !middle.is_zero() && !to_f64(middle).is_normal());
    PropertyResult {
        property: property.into(),
        value: Some(representative(ends)),
        lower: Some(text(Side::Lower)),
        upper: Some(text(Side::Upper)),
        approximation: beyond_doubles.map(|middle| format(&round_significant(&middle, 7, None))),
        ..PropertyResult::default()
    }
}

pub fn property_result(
    space: &StateSpace,
    property: &str,
    value: &PropertyValue,
    accuracy: Accuracy,
) -> PropertyResult {
    let digits: u32 = DIGITS.max((SPARE_DIGITS - accuracy.precision.log10()) as u32);
    let mut result: PropertyResult = match &value.number {
        Some(number) => numeric_result(property, number, digits),
        None => PropertyResult {
            property: property.into(),
            ..PropertyResult::default()
        },
    };
    result.holds = value.holds;
    result.exact = value
        .number
        .as_ref()
        .filter(|number| accuracy.exact && number.is_exact())
        .map(|number| exact_text(&number.0[0]));
    if let Some([least, greatest]) = &value.spread {
        (result.value, result.min, result.max) = (
            None,
            Some(representative(&least.0)),
            Some(representative(&greatest.0)),
        );
    }
    result.unknown = value.doubt.map(|doubt| match doubt {
        Doubt::TooWide => "the bounds could not be brought as close together as was asked".into(),
        Doubt::TooCloseToTheBound => "the value is too close to the bound to tell".into(),
    });
    for listed in &value.listed {
        let own: PropertyResult = property_result(space, &listed.formula, &listed.value, accuracy);
        result.states.push(StateResult {
            state: state(space, listed.state),
            result: own,
        });
    }
    result
}

pub fn state(space: &StateSpace, state: usize) -> Valuation {
    Valuation(state_values(space, state))
}

/// Names commands by module and line, and counts each one's line only once.
pub struct CommandNames<'a> {
    space: &'a StateSpace,
    known: FxHashMap<*const Command, String>,
}

impl<'a> CommandNames<'a> {
    pub fn new(space: &'a StateSpace) -> CommandNames<'a> {
        CommandNames {
            space,
            known: FxHashMap::default(),
        }
    }

    pub fn of(&mut self, command: &Command) -> String {
        let module: &str = self
            .space
            .program()
            .map_or("", |program| &program.modules[command.module]);
        self.known
            .entry(command)
            .or_insert_with(|| format!("{module}:{}", command.span.line()))
            .clone()
    }
}

pub fn scheduler(space: &StateSpace, scheduler: &Scheduler) -> Vec<Decision> {
    let states: Vec<usize> = scheduler
        .decisions
        .iter()
        .map(|decision| decision.state as usize)
        .collect();
    let moves: Vec<Vec<Move<'_>>> = space.moves(&states).unwrap_or_default();
    let mut names: CommandNames<'_> = CommandNames::new(space);
    let describe = |(position, decision): (usize, &parasyn_problem::scheduler::StateDecision)| {
        let choice = |(index, probability): &(u32, Rational)| {
            let fired: Option<&Move<'_>> = moves
                .get(position)
                .and_then(|moves| moves.get(*index as usize));
            Choice {
                index: *index as usize,
                action: space
                    .actions_of(
                        space.model.graph.choices(decision.state as usize).start + *index as usize,
                    )
                    .collect(),
                probability: format(probability),
                commands: fired
                    .iter()
                    .flat_map(|fired| &fired.commands)
                    .map(|command| names.of(command))
                    .collect(),
            }
        };
        Decision {
            state: state(space, decision.state as usize),
            choices: decision.choices.iter().map(choice).collect(),
        }
    };
    scheduler
        .decisions
        .iter()
        .enumerate()
        .map(describe)
        .collect()
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::parse;

    use super::*;

    fn result(lower: &str, upper: &str) -> (f64, Option<String>) {
        let end = |text: &str| {
            parse(text).map_or_else(|| Value::Special(text.parse().unwrap()), Value::Real)
        };
        let result = numeric_result("", &Estimate([end(lower), end(upper)]), DIGITS);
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
