//! A model together with what its states and choices mean: variables, labels, actions and rewards.

pub mod actions;
pub mod reward_values;
mod rewards;
#[cfg(test)]
mod tests;

use std::ops::Range;

use indexmap::IndexMap;
use parasyn_model::{ChoiceId, Graph, Model, StateId, StateSet};
use parasyn_syntax::program::{Command, Variable};
use parasyn_syntax::{Error, Op, Program, Result, Term, TermKind, Uses, Value};

use crate::distribution::WeightTable;
use crate::program::commands::Outcomes;
use crate::program::expand::Expander;
use crate::states::layout::Layout;
use crate::terms::compile::{Code, Compiler};
use actions::Actions;
use reward_values::NamedRewards;

/// The built-in label of the initial states.
pub(crate) const INIT_LABEL: &str = "init";

/// The built-in label of the states that had no transition, and were given a self-loop.
pub(crate) const DEADLOCK_LABEL: &str = "deadlock";

/// A model that was built from a program or read from a DRN file, with its link to that source.
#[derive(Debug)]
pub struct StateSpace {
    /// The states, choices and transitions.
    pub model: Model,
    /// What the model was made from.
    origin: Origin,
    /// How the variables are packed into a state. A DRN file has no variables.
    layout: Layout,
    /// The values of the variables, packed into `layout.width` words for each state, in the order
    /// of the states' numbers.
    packed_states: Vec<u64>,
    /// The *stored labels*, which are sets of states: `init`, `deadlock`, and all those of a DRN
    /// file. A term refers to any of them by [`TermKind::BuiltInLabel`]. The labels that a program
    /// declares are terms, and are not stored here.
    labels: IndexMap<String, StateSet>,
    /// The actions of each choice.
    actions: Actions,
    /// See [`StateSpace::has_normalised`].
    has_normalised: bool,
}

/// The arguments of [`StateSpace::new`]. Each is described at the field of the same name there.
pub(crate) struct StateSpaceParts {
    pub model: Model,
    pub origin: Origin,
    pub layout: Layout,
    pub packed_states: Vec<u64>,
    /// `init` and `deadlock` may be missing. A given `init` is replaced by the graph's initial
    /// states.
    pub labels: IndexMap<String, StateSet>,
    pub actions: Actions,
    pub has_normalised: bool,
}

/// What a state space was made from.
#[derive(Debug)]
pub(crate) enum Origin {
    /// A PRISM program. Its rewards are evaluated on demand.
    Program(Box<Program>),
    /// A DRN file, which lists these rewards.
    Explicit(Vec<NamedRewards>),
}

/// Commands that fire together in a state. In an MDP, that is one choice.
#[derive(Debug)]
pub struct Move<'a> {
    /// One command from each module that takes part.
    pub commands: Vec<&'a Command>,
    /// The state to which each combination of their branches leads. A state may repeat. Branches
    /// with the constant weight 0 are left out, and so are transitions that the model lacks because
    /// the exploration stopped at this state.
    pub successors: Vec<StateId>,
}

impl StateSpace {
    /// Joins the parts, and adds the built-in labels.
    pub(crate) fn new(parts: StateSpaceParts) -> StateSpace {
        let StateSpaceParts {
            model,
            origin,
            layout,
            packed_states,
            mut labels,
            actions,
            has_normalised,
        } = parts;
        let state_count: usize = model.graph.state_count();
        debug_assert_eq!(packed_states.len(), state_count * layout.width);
        debug_assert_eq!(actions.choice_count(), model.graph.choice_count());

        let mut initial = StateSet::empty(state_count);
        initial.extend(model.graph.initial().iter().copied());
        labels.insert(INIT_LABEL.into(), initial);
        labels
            .entry(DEADLOCK_LABEL.into())
            .or_insert_with(|| StateSet::empty(state_count));

        StateSpace {
            model,
            origin,
            layout,
            packed_states,
            labels,
            actions,
            has_normalised,
        }
    }

    /// The program that was explored, or `None` for a model from a DRN file.
    pub fn program(&self) -> Option<&Program> {
        match &self.origin {
            Origin::Program(program) => Some(program),
            Origin::Explicit(_) => None,
        }
    }

    /// The variables of the program. A model from a DRN file has none.
    pub fn variables(&self) -> &[Variable] {
        &self.layout.variables
    }

    /// The values of the variables in a state, in the order of [`StateSpace::variables`].
    pub fn variable_values(&self, state: StateId) -> Vec<Value> {
        (0..self.layout.variables.len())
            .map(|variable| self.layout.value(variable, self.packed(state)))
            .collect()
    }

    /// The initial states.
    pub fn initial(&self) -> &StateSet {
        &self.labels[INIT_LABEL]
    }

    /// The states that had no transition, and were given a self-loop.
    pub fn deadlocks(&self) -> &StateSet {
        &self.labels[DEADLOCK_LABEL]
    }

    /// Whether some probabilities summed only nearly to 1, and were scaled to do so exactly.
    pub fn has_normalised(&self) -> bool {
        self.has_normalised
    }

    /// The distinct names of the actions. A command without an action has the empty name.
    pub fn action_names(&self) -> &[String] {
        &self.actions.names
    }

    /// The names of the actions of a choice. A self-loop that exploration has added has none. A
    /// Markov chain merges all moves of a state into one choice, which then has a name for each
    /// move, so names may repeat.
    pub fn actions_of(&self, choice: ChoiceId) -> impl Iterator<Item = &str> {
        let shares = self.actions.of_choice(choice).iter();
        shares.map(|share| self.actions.names[share.action as usize].as_str())
    }

    /// The states that satisfy a bool term. It may use variables and labels, but no parameter and
    /// no operator of a property. The term must have a value in every state.
    pub fn satisfying(&self, term: &Term) -> Result<StateSet> {
        match term.kind() {
            TermKind::BuiltInLabel(label) => Ok(self.labels[label].clone()),
            // A shortcut, so that a term such as `!"deadlock"` does not need the slow interpreter.
            TermKind::Apply(Op::Not, operands) => Ok(self.satisfying(&operands[0])?.complement()),
            // The term contains a stored label. Compiled code cannot look one up, since it sees
            // only the variables, and not the number of the state.
            _ if term.uses(Uses::BUILT_IN_LABELS) => self.satisfying_by_interpreter(term),
            _ => self.satisfying_by_code(term),
        }
    }

    /// [`StateSpace::satisfying`] for any term. `StateSet::from_fn` cannot stop early, so of
    /// several errors the last is reported.
    fn satisfying_by_interpreter(&self, term: &Term) -> Result<StateSet> {
        let mut last_error: Option<Error> = None;
        let states = StateSet::from_fn(self.model.graph.state_count(), |state| {
            match self.value(term, state) {
                Ok(value) => value.is_true(),
                Err(error) => {
                    last_error = Some(error);
                    false
                }
            }
        });
        last_error.map_or(Ok(states), Err)
    }

    /// [`StateSpace::satisfying`] for a term that uses no stored label.
    fn satisfying_by_code(&self, term: &Term) -> Result<StateSet> {
        let code: Code<'_> = Compiler::new(&self.layout).compile(term);
        let state_count: usize = self.model.graph.state_count();
        let mut states = StateSet::empty(state_count);
        for state in StateId::all(state_count) {
            // The code gives 1 for true and 0 for false. It gives `None` if the evaluation fails,
            // and leaves it to `explain_failure` to find out why.
            match code(self.packed(state)) {
                Some(value) => states.set(state, value == 1),
                None => return Err(self.layout.explain_failure(term, self.packed(state))),
            }
        }
        Ok(states)
    }

    /// The value of a term in a state. It may use variables and labels, but no parameter and no
    /// operator of a property.
    pub fn value(&self, term: &Term, state: StateId) -> Result<Value> {
        term.evaluate(&self.layout.rounding, &mut |leaf| match leaf.kind() {
            TermKind::BuiltInLabel(label) => Ok(Value::Bool(self.labels[label][state])),
            _ => self.layout.evaluate(leaf, self.packed(state)),
        })
    }

    /// The moves of each of `states`. A model from a DRN file has no commands, and so no moves.
    ///
    /// The model does not record which commands made a transition, so the states are expanded
    /// again.
    pub fn moves(&self, states: &[StateId]) -> Result<Vec<Vec<Move<'_>>>> {
        let Some(program) = self.program() else {
            return Ok(states.iter().map(|_| Vec::new()).collect());
        };
        let mut expander = Expander::new(program, &self.layout);
        // The weights are not needed, so they go into a table of their own.
        let mut weight_table = WeightTable::default();

        states
            .iter()
            .map(|&state| self.moves_of(state, &mut expander, &mut weight_table))
            .collect()
    }

    /// The moves of one state, in the order in which `expander` finds them.
    fn moves_of<'a>(
        &self,
        state: StateId,
        expander: &mut Expander<'a>,
        weight_table: &mut WeightTable,
    ) -> Result<Vec<Move<'a>>> {
        let mut outcomes = Outcomes::default();
        let mut moves = Vec::<Move<'a>>::new();
        let mut outcome_ranges = Vec::<Range<usize>>::new();
        expander.expand(self.packed(state), weight_table, &mut outcomes, |choice| {
            moves.push(Move {
                commands: choice.commands().collect(),
                successors: Vec::new(),
            });
            outcome_ranges.push(choice.outcomes);
        })?;

        // `outcomes` has the packed successors of all moves. Translate them into state numbers, and
        // omit those that the model lacks.
        let width: usize = self.layout.width;
        for (own_move, range) in moves.iter_mut().zip(outcome_ranges) {
            for packed in outcomes.words[range.start * width..range.end * width].chunks_exact(width)
            {
                own_move
                    .successors
                    .extend(self.find_successor(state, packed));
            }
        }
        Ok(moves)
    }

    /// The successor of `state` whose variables are `packed`. `None` if the model has no such
    /// transition, as when the exploration stopped at `state`.
    fn find_successor(&self, state: StateId, packed: &[u64]) -> Option<StateId> {
        let graph: &Graph = &self.model.graph;
        let successors: &[StateId] = &graph.targets()[graph.transitions(graph.choices(state))];
        successors
            .iter()
            .copied()
            .find(|&successor| self.packed(successor) == packed)
    }

    /// The words into which the variables of a state are packed.
    #[inline]
    fn packed(&self, state: StateId) -> &[u64] {
        &self.packed_states[state.index() * self.layout.width..][..self.layout.width]
    }
}
