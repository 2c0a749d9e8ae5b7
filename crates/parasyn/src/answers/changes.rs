//! A repair in the model's own terms.

use parasyn_builder::Move;
use parasyn_checker::Instance;
use parasyn_model::number::format;
use parasyn_model::{Interval, Rational, Side};
use parasyn_problem::repair::{Opened, RepairVariable};
use parasyn_syntax::Value;
use parasyn_verifier::CompiledQuestion;
use parasyn_verifier::repair::{RepairPlan, moves_at};
use serde::Serialize;

use crate::answers::describe::{self, CommandNames};
use crate::answers::parts::{Valuation, typed_values};

/// One value that a repair changes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// What changes.
    #[serde(flatten)]
    pub subject: Subject,
    /// Its exact value before the repair.
    pub old: String,
    /// Its exact value after it.
    pub new: String,
}

/// What a [`Change`] is to.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Subject {
    /// A parameter.
    #[non_exhaustive]
    Parameter {
        /// Its name.
        parameter: String,
    },
    /// The probability of one transition.
    #[non_exhaustive]
    Transition {
        /// The state that it leaves.
        #[serde(serialize_with = "typed_values")]
        state: Valuation,
        /// Its choice's position in that state, from 0.
        choice: usize,
        /// The choice's action; empty if it has none.
        action: String,
        /// The module and line of each command that leads to it.
        commands: Vec<String>,
        /// The state that it enters.
        #[serde(serialize_with = "typed_values")]
        successor: Valuation,
    },
}

/// The largest first.
pub(crate) fn changes(
    plan: &RepairPlan,
    compiled: &CompiledQuestion,
    valuation: &[Rational],
) -> Vec<Change> {
    let (
        space,
        Opened {
            variables, places, ..
        },
    ) = (&compiled.loaded.space, &plan.opened);
    let instance: Instance = Instance::new(&compiled.problem.model.functions, valuation);
    let new_value = |variable: &RepairVariable| {
        instance
            .value(variable.new)
            .ok()?
            .end(Side::Lower)
            .finite()
            .cloned()
    };
    let mut changed: Vec<(usize, Rational)> = variables
        .iter()
        .enumerate()
        .filter_map(|(index, variable)| {
            Some((
                index,
                new_value(variable).filter(|new| *new != variable.old)?,
            ))
        })
        .collect();
    changed.sort_by_cached_key(|(index, new)| {
        std::cmp::Reverse(Interval::point(new - &variables[*index].old).abs().lower)
    });
    let states: Vec<usize> = changed
        .iter()
        .filter_map(|(index, _)| Some(places.get(*index)?.state))
        .collect();
    let (moves, mut names): (Vec<Vec<Move<'_>>>, CommandNames<'_>) = (
        space.moves(&states).unwrap_or_default(),
        CommandNames::new(space),
    );
    let describe = |(position, (index, new)): (usize, &(usize, Rational))| {
        let discrete = index
            .checked_sub(space.model.parameters.len())
            .and_then(|index| compiled.input.assignment.0.get(index));
        let text = |value: &Rational| match discrete {
            Some((_, Value::Bool(_))) => value.is_one().to_string(),
            _ => format(value),
        };
        let subject: Subject = match places.get(*index) {
            None if let Some((name, _)) = discrete => Subject::Parameter {
                parameter: name.text.clone(),
            },
            None => Subject::Parameter {
                parameter: space.model.parameters[*index].clone(),
            },
            Some(&place) => Subject::Transition {
                state: describe::state(space, place.state),
                choice: place.choice - space.model.graph.choices(place.state).start,
                action: space
                    .actions_of(place.choice)
                    .filter(|action| !action.is_empty())
                    .collect::<Vec<&str>>()
                    .join(","),
                commands: moves_at(space, moves.get(position).map_or(&[], Vec::as_slice), place)
                    .flat_map(|each| &each.commands)
                    .map(|command| names.of(command))
                    .collect(),
                successor: describe::state(space, place.successor),
            },
        };
        Change {
            subject,
            old: text(&variables[*index].old),
            new: text(new),
        }
    };
    changed.iter().enumerate().map(describe).collect()
}
