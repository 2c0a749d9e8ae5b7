//! A built model together with what its states and choices mean.

pub mod reward_values;
mod rewards;
#[cfg(test)]
mod tests;

use indexmap::{IndexMap, IndexSet};
use parasyn_model::{FunctionId, Model, StateSet, complement, state_set};
use parasyn_syntax::program::{Command, Variable};
use parasyn_syntax::{Error, Op, Program, Result, Term, TermKind, Uses, Value};
use rustc_hash::FxBuildHasher;

use crate::distribution::Algebra;
use crate::program::commands::Outcomes;
use crate::program::expand::Expander;
use crate::space::reward_values::RewardValues;
use crate::states::layout::Layout;
use crate::terms::compile::{Code, Compiler};

#[derive(Debug)]
pub struct StateSpace {
    pub model: Model,
    pub(crate) origin: Origin,
    pub(crate) layout: Layout,
    states: Vec<u64>,
    marks: IndexMap<String, StateSet>,
    pub(crate) actions: Actions,
    has_normalised: bool,
}

#[derive(Debug)]
pub(crate) enum Origin {
    Program(Box<Program>),
    /// A file that lists its states, and its named rewards.
    Explicit(Vec<(String, RewardValues)>),
}

/// Which actions make up each choice.
#[derive(Debug, Default)]
pub(crate) struct Actions {
    pub names: Vec<String>,
    /// Actions with their probabilities. A Markov chain blends its enabled choices; a deadlock has none.
    pub blends: IndexSet<Box<[(u32, FunctionId)]>, FxBuildHasher>,
    pub of_choice: Vec<u32>,
}

impl Actions {
    pub fn blend(&mut self, parts: &[(u32, FunctionId)]) -> u32 {
        self.blends
            .get_index_of(parts)
            .unwrap_or_else(|| self.blends.insert_full(parts.into()).0) as u32
    }
}

/// Commands that fire together in a state.
#[derive(Debug)]
pub struct Move<'a> {
    pub commands: Vec<&'a Command>,
    pub successors: Vec<usize>,
}

impl StateSpace {
    pub(crate) fn new(
        model: Model,
        origin: Origin,
        (layout, states): (Layout, Vec<u64>),
        mut marks: IndexMap<String, StateSet>,
        actions: Actions,
        has_normalised: bool,
    ) -> StateSpace {
        let mut initial: StateSet = StateSet::with_capacity(model.graph.state_count());
        initial.extend(model.graph.initial().iter().map(|&state| state as usize));
        marks.insert("init".into(), initial);
        marks
            .entry("deadlock".into())
            .or_insert_with(|| StateSet::with_capacity(model.graph.state_count()));
        StateSpace {
            model,
            origin,
            layout,
            states,
            marks,
            actions,
            has_normalised,
        }
    }

    pub fn program(&self) -> Option<&Program> {
        match &self.origin {
            Origin::Program(program) => Some(program),
            Origin::Explicit(_) => None,
        }
    }

    pub fn variables(&self) -> &[Variable] {
        &self.layout.variables
    }

    /// The values of the variables, in their order.
    pub fn valuation(&self, state: usize) -> Vec<Value> {
        (0..self.layout.variables.len())
            .map(|variable| self.layout.value(variable, self.words(state)))
            .collect()
    }

    pub fn initial(&self) -> &StateSet {
        &self.marks["init"]
    }

    pub fn deadlocks(&self) -> &StateSet {
        &self.marks["deadlock"]
    }

    pub fn has_normalised(&self) -> bool {
        self.has_normalised
    }

    pub fn action_names(&self) -> &[String] {
        &self.actions.names
    }

    /// The actions that make up a choice; only a Markov chain has several.
    pub fn actions_of(&self, choice: usize) -> impl Iterator<Item = &str> {
        self.actions.blends[self.actions.of_choice[choice] as usize]
            .iter()
            .map(|entry| self.actions.names[entry.0 as usize].as_str())
    }

    /// The states that satisfy a bool term without parameters or operators.
    pub fn satisfying(&self, term: &Term) -> Result<StateSet> {
        let count: usize = self.model.graph.state_count();
        let mut fault: Option<Error> = None;
        let set: StateSet = match term.kind() {
            TermKind::Marked(name) => self.marks[name].clone(),
            TermKind::Apply(Op::Not, operands) => complement(&self.satisfying(&operands[0])?),
            _ if term.uses(Uses::MARKS) => state_set(count, |state| {
                self.value(term, state)
                    .map_err(|error| fault = Some(error))
                    .is_ok_and(|value| value.is_true())
            }),
            _ => {
                let code: Code<'_> = Compiler::new(&self.layout).compile(term);
                state_set(count, |state| {
                    let value: Option<i32> = code(self.words(state));
                    if value.is_none() && fault.is_none() {
                        fault = Some(self.layout.fault(term, self.words(state)));
                    }
                    value == Some(1)
                })
            }
        };
        fault.map_or(Ok(set), Err)
    }

    /// The value of a term without parameters or operators.
    pub fn value(&self, term: &Term, state: usize) -> Result<Value> {
        term.evaluate(&self.layout.rounding, &mut |leaf| match leaf.kind() {
            TermKind::Marked(name) => Ok(Value::Bool(self.marks[name][state])),
            _ => self.layout.evaluate(leaf, self.words(state)),
        })
    }

    /// The moves of each of `states`: in an mdp, one for each choice. An explicit model has none.
    pub fn moves(&self, states: &[usize]) -> Result<Vec<Vec<Move<'_>>>> {
        let Some(program) = self.program() else {
            return Ok(states.iter().map(|_| Vec::new()).collect());
        };
        let mut expander: Expander<'_> = Expander::new(program, &self.layout);
        let (mut algebra, graph) = (Algebra::default(), &self.model.graph);
        let moves_of = |&state: &usize| {
            let (mut outcomes, mut choices) = (Outcomes::default(), Vec::new());
            expander.expand(self.words(state), &mut algebra, &mut outcomes, |choice| {
                choices.push((choice.commands().collect(), choice.outcomes))
            })?;
            let successors = graph.targets()[graph.transitions(graph.choices(state))]
                .iter()
                .map(|&successor| successor as usize);
            let number = |outcome: usize| {
                successors.clone().find(|&other| {
                    outcomes.words[outcome * self.layout.width..].starts_with(self.words(other))
                })
            };
            Ok(choices
                .into_iter()
                .map(|(commands, range)| Move {
                    commands,
                    successors: range.filter_map(number).collect(),
                })
                .collect())
        };
        states.iter().map(moves_of).collect()
    }

    #[inline]
    pub(crate) fn words(&self, state: usize) -> &[u64] {
        &self.states[state * self.layout.width..][..self.layout.width]
    }
}
