//! Numbers, states and schedulers in the user's terms.

use parasyn_builder::{Move, StateSpace};
use parasyn_checker::Enclosure;
use parasyn_model::number::{format, round_significant, size, to_f64};
use parasyn_model::{Extended, Model, Rational, Side};
use parasyn_problem::Scheduler;
use parasyn_syntax::Value;
use parasyn_syntax::program::Command;
use rustc_hash::FxHashMap;

use crate::answer::{Choice, Decision, ModelSize, PropertyResult, ResultDetails, Valuation};

/// Bounds are printed with this many digits, unless the precision asks for more.
pub const DIGITS: u32 = 12;

pub fn size_of(model: &Model) -> ModelSize {
    let graph = &model.graph;
    ModelSize {
        kind: model.kind.name(),
        states: graph.state_count(),
        transitions: graph.transition_count(),
        choices: graph.choice_count(),
        parameters: model.parameters.clone(),
    }
}

pub fn valuation(names: &[String], values: &[Rational]) -> Valuation {
    Valuation(names.iter().cloned().zip(values.iter().map(format)).collect())
}

pub fn ends_of(enclosure: &Enclosure) -> [Value; 2] {
    Side::BOTH.map(|side| value_of(enclosure.end(side)))
}

pub fn value_of(number: &Extended) -> Value {
    number.finite().map_or(Value::Special(f64::INFINITY), |value| Value::Real(value.clone()))
}

pub fn exact_text(value: &Value) -> String {
    value.to_rational().map_or_else(|| value.to_string().to_lowercase(), |value| value.to_string())
}

/// The middle of the bounds, without the digits that they leave open.
pub fn middle(ends: &[Value; 2]) -> f64 {
    // A finite number must not read as infinity.
    short_middle(ends).map_or(ends[1].to_double(), |middle| to_f64(&middle).clamp(-f64::MAX, f64::MAX))
}

fn short_middle([lower, upper]: &[Value; 2]) -> Option<Rational> {
    let (lower, upper) = lower.to_rational().zip(upper.to_rational())?;
    let centre: Rational = (&lower + &upper) / Rational::from(2u8);
    let mut shortened = (6..17).map(|digits| round_significant(&centre, digits, None));
    let width: Rational = (&upper - &lower) / Rational::from(8u8);
    Some(shortened.find(|short| &centre - &width <= *short && *short <= &centre + &width).unwrap_or(centre))
}

/// A result whose bounds are rounded outwards.
pub fn numeric_result(property: &str, ends: &[Value; 2], digits: u32) -> PropertyResult {
    let text = |side: Side| match ends[side as usize].to_rational() {
        Some(value) if ends[0] == ends[1] && size(&value) <= 80 => format(&value),
        Some(value) => format(&round_significant(&value, digits, Some(side))),
        None => exact_text(&ends[side as usize]),
    };
    PropertyResult {
        property: property.into(),
        value: Some(middle(ends)),
        lower: Some(text(Side::Lower)),
        upper: Some(text(Side::Upper)),
        details: ResultDetails {
            approximation: short_middle(ends)
                .filter(|middle| !middle.is_zero() && !to_f64(middle).is_normal())
                .map(|middle| format(&round_significant(&middle, 7, None))),
            ..ResultDetails::default()
        },
        ..PropertyResult::default()
    }
}

pub fn state(space: &StateSpace, state: usize) -> Valuation {
    if space.program().is_none() {
        return Valuation(vec![("state".into(), state.to_string())]);
    }
    Valuation(
        space
            .variables()
            .iter()
            .zip(space.valuation(state))
            .map(|(variable, value)| (variable.name.clone(), value.to_string()))
            .collect(),
    )
}

pub fn state_text(state: &Valuation) -> String {
    state.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<String>>().join(", ")
}

/// Names commands by module and line, and counts each one's line only once.
pub struct CommandNames<'a> {
    space: &'a StateSpace,
    known: FxHashMap<*const Command, String>,
}

impl<'a> CommandNames<'a> {
    pub fn new(space: &'a StateSpace) -> CommandNames<'a> {
        CommandNames { space, known: FxHashMap::default() }
    }

    pub fn of(&mut self, command: &Command) -> String {
        let module: &str = self.space.program().map_or("", |program| &program.modules[command.module]);
        self.known.entry(command).or_insert_with(|| format!("{module}:{}", command.span.line())).clone()
    }
}

pub fn scheduler(space: &StateSpace, scheduler: &Scheduler) -> Vec<Decision> {
    let states: Vec<usize> = scheduler.decisions.iter().map(|decision| decision.state as usize).collect();
    let moves: Vec<Vec<Move<'_>>> = space.moves(&states).unwrap_or_default();
    let mut names: CommandNames<'_> = CommandNames::new(space);
    let describe = |(position, decision): (usize, &parasyn_problem::scheduler::StateDecision)| {
        let choice = |(index, probability): &(u32, Rational)| {
            let fired: Option<&Move<'_>> = moves.get(position).and_then(|moves| moves.get(*index as usize));
            Choice {
                index: *index as usize,
                action: space
                    .actions_of(space.model.graph.choices(decision.state as usize).start + *index as usize)
                    .collect(),
                probability: format(probability),
                commands: fired.iter().flat_map(|fired| &fired.commands).map(|command| names.of(command)).collect(),
            }
        };
        Decision {
            state: state(space, decision.state as usize),
            choices: decision.choices.iter().map(choice).collect(),
        }
    };
    scheduler.decisions.iter().enumerate().map(describe).collect()
}
