//! Describes a repair to the user: which parameters or transitions change, and from what to what.
//!
//! A repair has one *variable* for each value that it may change, or has *opened*;
//! `plan.opened.variables` lists them. They are either the probabilities of single transitions, or
//! the real parameters followed by the discrete (int and bool) ones.

use std::cmp::Reverse;

use parasyn_builder::{Move, StateSpace};
use parasyn_checker::Instance;
use parasyn_model::number::format;
use parasyn_model::{Rational, Side, StateId};
use parasyn_problem::repair::TransitionPlace;
use parasyn_syntax::{Binding, Value};
use parasyn_verifier::CompiledQuestion;
use parasyn_verifier::question::repair::{RepairPlan, moves_at};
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

/// The parameter or transition whose value a [`Change`] alters.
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
        /// The choice's action; empty if it has none. A Markov chain merges the commands of a
        /// state, so it may have several, separated by commas.
        action: String,
        /// The module and line of each command that leads to it.
        commands: Vec<String>,
        /// The state that it enters.
        #[serde(serialize_with = "typed_values")]
        successor: Valuation,
    },
}

/// A variable of a repair whose value has changed.
struct ChangedVariable<'a> {
    /// Its position among the repair's variables.
    index: usize,
    /// Its value before the repair.
    old: &'a Rational,
    /// Its value after it.
    new: Rational,
}

/// What the repair at `valuation` changes, the largest change first.
pub(crate) fn changes(
    plan: &RepairPlan,
    compiled: &CompiledQuestion,
    valuation: &[Rational],
) -> Vec<Change> {
    let changed: Vec<ChangedVariable<'_>> = changed_variables(plan, compiled, valuation);
    // A place is the transition of a variable, so there are none if the variables are parameters.
    if plan.opened.places.is_empty() {
        changed
            .iter()
            .map(|variable| parameter_change(variable, compiled))
            .collect()
    } else {
        transition_changes(&changed, &plan.opened.places, &compiled.loaded.space)
    }
}

/// The variables whose values at `valuation` are not their old ones, the largest change first.
fn changed_variables<'a>(
    plan: &'a RepairPlan,
    compiled: &CompiledQuestion,
    valuation: &[Rational],
) -> Vec<ChangedVariable<'a>> {
    let instance = Instance::new(&compiled.problem.model.functions, valuation);
    let mut changed = Vec::<ChangedVariable<'a>>::new();
    for (index, variable) in plan.opened.variables.iter().enumerate() {
        // `variable.new` is a rational function, which is evaluated exactly. So both ends of the
        // enclosure are equal, and either will do. A variable that is undefined at the valuation
        // has no new value to report.
        if let Ok(enclosure) = instance.value(variable.new)
            && let Some(new) = enclosure.end(Side::Lower).finite()
            && *new != variable.old
        {
            changed.push(ChangedVariable {
                index,
                old: &variable.old,
                new: new.clone(),
            });
        }
    }
    changed.sort_by_cached_key(|variable| Reverse(distance(&variable.new, variable.old)));
    changed
}

/// `|one - other|`.
fn distance(one: &Rational, other: &Rational) -> Rational {
    if one >= other {
        one - other
    } else {
        other - one
    }
}

/// The change of a real or a discrete parameter.
fn parameter_change(variable: &ChangedVariable<'_>, compiled: &CompiledQuestion) -> Change {
    let real_names: &[String] = &compiled.loaded.space.model.parameters;
    let mut old: String = format(variable.old);
    let mut new: String = format(&variable.new);

    let parameter: String = match real_names.get(variable.index) {
        Some(name) => name.clone(),
        None => {
            // The discrete variables are in the order of `assignment`, which lists the discrete
            // parameters with their values.
            let Binding { name, value } =
                &compiled.input.assignment.bindings[variable.index - real_names.len()];
            // The repair counts a bool as 0 or 1.
            if matches!(value, Value::Bool(_)) {
                old = variable.old.is_one().to_string();
                new = variable.new.is_one().to_string();
            }
            name.text.clone()
        }
    };
    Change {
        subject: Subject::Parameter { parameter },
        old,
        new,
    }
}

/// The changes of single transitions. `places` has the transition of each variable.
fn transition_changes(
    changed: &[ChangedVariable<'_>],
    places: &[TransitionPlace],
    space: &StateSpace,
) -> Vec<Change> {
    // A *move* is one command, or several that synchronise. `moves_at` picks the moves of a state
    // that contribute to one transition. The model does not record its moves, so `moves` explores
    // the states again, all in one call. If that fails, the changes are still reported, without
    // their commands.
    let states: Vec<StateId> = changed
        .iter()
        .map(|variable| places[variable.index].state)
        .collect();
    let moves_by_position: Vec<Vec<Move<'_>>> = space.moves(&states).unwrap_or_default();
    let mut names = CommandNames::new(space);

    let mut changes = Vec::<Change>::new();
    for (position, variable) in changed.iter().enumerate() {
        let place: TransitionPlace = places[variable.index];
        let moves: &[Move<'_>] = moves_by_position.get(position).map_or(&[], Vec::as_slice);
        let actions: Vec<&str> = space
            .actions_of(place.choice)
            .filter(|action| !action.is_empty())
            .collect();
        let subject = Subject::Transition {
            state: describe::state(space, place.state),
            choice: space
                .model
                .graph
                .choices(place.state)
                .offset_of(place.choice),
            action: actions.join(","),
            commands: moves_at(space, moves, place)
                .flat_map(|fired| names.of_move(fired))
                .collect(),
            successor: describe::state(space, place.successor),
        };
        changes.push(Change {
            subject,
            old: format(variable.old),
            new: format(&variable.new),
        });
    }
    changes
}
