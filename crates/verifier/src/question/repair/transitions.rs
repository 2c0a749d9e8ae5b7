//! Which transitions a repair may change.

use parasyn_builder::{Move, StateSpace};
use parasyn_model::{Model, ModelKind, StateSet};
use parasyn_problem::FormatVersion;
use parasyn_problem::repair::{Opened, Place, open_transitions};
use parasyn_syntax::{Setting, Source, Term, Type, Uses, did_you_mean, parse};

use crate::error::{Error, Result};
use crate::input::TransitionFilter;
use crate::question::load::Loaded;
use crate::run::Run;

pub fn chosen_transitions(
    loaded: &Loaded,
    model: &mut Model,
    filter: &TransitionFilter,
    format_version: FormatVersion,
    run: &Run,
) -> Result<Opened> {
    let space: &StateSpace = &loaded.space;
    if model.kind == ModelKind::Ctmc {
        return Err(
            Error::unsupported("a repair of the transitions of a ctmc").with_hint(
                "repair its rates as parameters,",
                Setting::OpenConstant,
                "",
            ),
        );
    }
    let modules: &[String] = space.program().map_or(&[], |program| &program.modules);
    for (wanted, known, noun) in [
        (&filter.actions, space.action_names(), "action"),
        (&filter.modules, modules, "module"),
    ] {
        if let Some(name) = wanted.iter().find(|name| !known.contains(name)) {
            return Err(
                parasyn_syntax::Error::new(format!("there is no {noun} `{name}`"))
                    .with_optional_help(did_you_mean(name, known.iter().map(String::as_str)))
                    .into(),
            );
        }
    }
    let states: Option<StateSet> = filter
        .states
        .as_ref()
        .map(|text| states_matching(loaded, text, run.name(Setting::OnlyStates)))
        .transpose()?;
    let branching: Vec<usize> = (0..model.graph.state_count())
        .filter(|&state| {
            model
                .graph
                .choices(state)
                .any(|choice| model.graph.row(choice).len() > 1)
        })
        .collect();
    let moves: Vec<Vec<Move<'_>>> = if filter.actions.is_empty() && filter.modules.is_empty() {
        Vec::new()
    } else {
        space.moves(&branching)?
    };
    let is_chosen = |place: Place| {
        let own: &[Move<'_>] = branching
            .binary_search(&place.state)
            .ok()
            .and_then(|index| moves.get(index))
            .map_or(&[], Vec::as_slice);
        let commands = || moves_at(space, own, place).flat_map(|each| &each.commands);
        let has_action: bool = space
            .actions_of(place.choice)
            .any(|action| filter.actions.iter().any(|wanted| wanted == action));
        let is_blend: bool = space.actions_of(place.choice).count() > 1;
        // A module counts where its own command branches, not where it merely takes part.
        states.as_ref().is_none_or(|states| states[place.state])
            && (filter.actions.is_empty()
                || (has_action
                    && (!is_blend
                        || commands().any(|command| filter.actions.contains(&command.action)))))
            && (filter.modules.is_empty()
                || commands().any(|command| {
                    command.branches.len() > 1 && filter.modules.contains(&modules[command.module])
                }))
    };
    let opened: Opened = open_transitions(model, format_version, is_chosen);
    if opened.variables.is_empty() {
        return Err(Error::input("no transition can change")
            .with_help("a change needs at least two chosen transitions of the same choice"));
    }
    Ok(opened)
}

fn states_matching(loaded: &Loaded, text: &str, name: &str) -> Result<StateSet> {
    let file = parse::properties(&Source::new(name, text))?;
    let term: Option<Term> = file
        .properties
        .first()
        .map(|property| loaded.scope.resolve_as(&property.formula, Type::Bool))
        .transpose()?;
    let term: Term = term
        .filter(|term| file.properties.len() == 1 && !term.uses(Uses::OPERATORS))
        .ok_or_else(|| {
            Error::input(format!(
                "{name} takes one condition on variables and labels"
            ))
        })?;
    Ok(loaded.space.satisfying(&term)?)
}

/// The moves of a state that make up one of its transitions.
pub fn moves_at<'a, 'b>(
    space: &StateSpace,
    moves: &'a [Move<'b>],
    place: Place,
) -> impl Iterator<Item = &'a Move<'b>> {
    let index: Option<usize> = (space.model.kind == ModelKind::Mdp)
        .then(|| place.choice - space.model.graph.choices(place.state).start);
    moves
        .iter()
        .enumerate()
        .filter(move |(own, each)| {
            index.is_none_or(|index| index == *own) && each.successors.contains(&place.successor)
        })
        .map(|entry| entry.1)
}
