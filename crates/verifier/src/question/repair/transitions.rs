//! Which transitions a repair may change. The repair *opens* them: their probabilities become
//! parameters.
//!
//! The user's [`TransitionFilter`] speaks of the program's actions and modules, so each transition
//! is traced back to the *moves* that it comes from. A move is one enabled command, or several that
//! synchronise. In an mdp each move is a choice. In a dtmc, all moves of a state are merged into
//! its only choice. A *place* identifies a transition by its state, choice and successor.

use parasyn_builder::{Move, StateSpace};
use parasyn_model::{Graph, Model, ModelKind, StateId, StateSet};
use parasyn_problem::repair::{RepairVariables, TransitionPlace, open_transitions};
use parasyn_syntax::{
    Error as SyntaxError, Setting, Source, Term, Type, Uses, ast, did_you_mean, parse,
};

use crate::error::{Error, Result};
use crate::input::TransitionFilter;
use crate::input::conventions::Conventions;
use crate::question::load::Loaded;
use crate::run::Run;

/// Turns the probabilities of the transitions that pass `filter` into parameters of `model`, which
/// must have no parameters yet. Each choice must still sum to 1, so a transition is opened only if
/// another one of its choice is opened too.
pub fn open_chosen_transitions(
    loaded: &Loaded,
    model: &mut Model,
    filter: &TransitionFilter,
    conventions: Conventions,
    run: &Run,
) -> Result<RepairVariables> {
    if model.kind == ModelKind::Ctmc {
        let error = Error::unsupported("a repair of the transitions of a ctmc");
        // The hint names the option that opens a constant, and has no example value.
        return Err(error.with_hint("repair its rates as parameters,", Setting::OpenConstant, ""));
    }

    let selection = Selection::new(loaded, filter, run)?;
    // A certificate holds values for the new parameters, so they must be set up as the version of
    // its format did. Versions differ in which transition of a choice is derived from the others,
    // and in how small a probability may become.
    let opened: RepairVariables = open_transitions(model, conventions.format_version, |place| {
        selection.contains(place)
    });
    if opened.variables.is_empty() {
        return Err(Error::input("no transition can change")
            .with_help("a change needs at least two chosen transitions of the same choice"));
    }
    Ok(opened)
}

/// A [`TransitionFilter`] that is ready to test transitions.
struct Selection<'a> {
    space: &'a StateSpace,
    filter: &'a TransitionFilter,
    /// The names of the program's modules. An explicit model has none.
    module_names: &'a [String],
    /// The states that meet the filter's condition, if it has one.
    states: Option<StateSet>,
    /// The states with a choice that has several successors, in rising order.
    branching_states: Vec<StateId>,
    /// The moves of each of those states; empty if the filter names no action and no module. Other
    /// states need none, since the only transition of a choice cannot change.
    moves: Vec<Vec<Move<'a>>>,
}

impl<'a> Selection<'a> {
    fn new(loaded: &'a Loaded, filter: &'a TransitionFilter, run: &Run) -> Result<Selection<'a>> {
        let space: &StateSpace = &loaded.space;
        let module_names: &[String] = match space.program() {
            Some(program) => &program.modules,
            None => &[],
        };
        require_known("action", &filter.actions, space.action_names())?;
        require_known("module", &filter.modules, module_names)?;

        let states: Option<StateSet> = match &filter.states {
            Some(text) => Some(states_matching(
                loaded,
                text,
                run.name(Setting::OnlyStates),
            )?),
            None => None,
        };

        let branching_states: Vec<StateId> = branching_states(&space.model.graph);
        let moves: Vec<Vec<Move<'a>>> = if filter.actions.is_empty() && filter.modules.is_empty() {
            Vec::new()
        } else {
            space.moves(&branching_states)?
        };
        Ok(Selection {
            space,
            filter,
            module_names,
            states,
            branching_states,
            moves,
        })
    }

    /// Whether the transition passes all three tests of the filter. They are independent: in a
    /// merged choice, one move may have the wanted action and another the wanted module.
    fn contains(&self, place: TransitionPlace) -> bool {
        let has_chosen_state: bool = self
            .states
            .as_ref()
            .is_none_or(|states| states[place.state]);
        has_chosen_state && self.has_chosen_action(place) && self.has_chosen_module(place)
    }

    /// Whether the transition comes from a wanted action. True if the filter names none.
    fn has_chosen_action(&self, place: TransitionPlace) -> bool {
        let wanted: &[String] = &self.filter.actions;
        if wanted.is_empty() {
            return true;
        }
        if !self
            .space
            .actions_of(place.choice)
            .any(|action| wanted.iter().any(|name| name == action))
        {
            return false;
        }

        // `actions_of` gives one name for each move, even if the names are equal. With a single
        // move, all transitions come from the action that was just found. The commands must not be
        // asked then, since an explicit model has actions but no commands.
        let is_merged: bool = self.space.actions_of(place.choice).count() > 1;
        if !is_merged {
            return true;
        }

        // In a merged choice, only the transitions that come from a wanted action count.
        let mut commands = self
            .contributing_moves(place)
            .flat_map(|each| &each.commands);
        commands.any(|command| wanted.contains(&command.action))
    }

    /// Whether a wanted module contributes a command with several branches to the transition. A
    /// module that merely synchronises with a single branch does not count. True if the filter
    /// names none.
    fn has_chosen_module(&self, place: TransitionPlace) -> bool {
        let wanted: &[String] = &self.filter.modules;
        if wanted.is_empty() {
            return true;
        }
        let mut commands = self
            .contributing_moves(place)
            .flat_map(|each| &each.commands);
        commands.any(|command| {
            command.branches.len() > 1 && wanted.contains(&self.module_names[command.module])
        })
    }

    /// The moves that make up a transition. There are none if its state does not branch, or if
    /// `self.moves` is empty because the filter does not need it.
    fn contributing_moves(&self, place: TransitionPlace) -> impl Iterator<Item = &Move<'a>> {
        let moves_of_state: &[Move<'a>] = match self.branching_states.binary_search(&place.state) {
            Ok(position) if position < self.moves.len() => &self.moves[position],
            _ => &[],
        };
        moves_at(self.space, moves_of_state, place)
    }
}

/// Fails if a `wanted` name is not `known`. `noun` says what they are the names of.
fn require_known(noun: &str, wanted: &[String], known: &[String]) -> Result<()> {
    for name in wanted {
        if !known.contains(name) {
            let help: Option<String> = did_you_mean(name, known.iter().map(String::as_str));
            return Err(SyntaxError::new(format!("there is no {noun} `{name}`"))
                .with_optional_help(help)
                .into());
        }
    }
    Ok(())
}

/// The states with a choice that has several successors, in rising order.
fn branching_states(graph: &Graph) -> Vec<StateId> {
    graph
        .states()
        .filter(|&state| {
            graph
                .choices(state)
                .any(|choice| graph.row(choice).len() > 1)
        })
        .collect()
}

/// The states that meet the condition in `text`, which messages call `name`. The condition may use
/// the names of the model and of the property files, but no `P`, `R`, `S` or filter
/// (`Uses::OPERATORS`).
///
/// The text is parsed as a property file, whose grammar has labels. Definitions within `text` do
/// not enter the scope, and so have no effect.
fn states_matching(loaded: &Loaded, text: &str, name: &str) -> Result<StateSet> {
    let file: ast::Properties = parse::properties(&Source::new(name, text))?;
    if let Some(first) = file.properties.first() {
        let condition: Term = loaded.scope.resolve_as(&first.formula, Type::Bool)?;
        if file.properties.len() == 1 && !condition.uses(Uses::OPERATORS) {
            return Ok(loaded.space.satisfying(&condition)?);
        }
    }
    Err(Error::input(format!(
        "{name} takes one condition on variables and labels"
    )))
}

/// Of the `moves` of a state, those that make up its transition at `place`.
pub fn moves_at<'a, 'b>(
    space: &StateSpace,
    moves: &'a [Move<'b>],
    place: TransitionPlace,
) -> impl Iterator<Item = &'a Move<'b>> {
    // In an mdp, the k-th choice of a state is its k-th move. Elsewhere all moves share one choice.
    let moves_of_choice: &[Move<'b>] = if space.model.kind == ModelKind::Mdp {
        let position: usize = space
            .model
            .graph
            .choices(place.state)
            .offset_of(place.choice);
        // There is no such move for the self-loop of a deadlock, or in an explicit model.
        moves.get(position..=position).unwrap_or_default()
    } else {
        moves
    };
    moves_of_choice
        .iter()
        .filter(move |each| each.successors.contains(&place.successor))
}
