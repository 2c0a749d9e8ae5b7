//! The terms with holes that matter in a state.
//!
//! A *dependency* is a condition, together with the terms that are needed where it holds: a
//! command's guard with its weights and updates, or a reward's guard with its value. A state's
//! transitions, labels and rewards are determined once all its dependencies are.
//!
//! A command is a *candidate* if the conjuncts of its guard that have no holes are true. It is
//! *live* if each of its partners in some synchronisation has a candidate too. Other commands
//! cannot fire, whatever the options.

use std::ops::Range;

use indexmap::IndexSet;
use parasyn_syntax::program::{Command, Participant, RewardItem};
use parasyn_syntax::{Op, Program, Result, Term, TermKind, Type, Uses};

use super::folding::may_be_undefined;
use super::reading::{Condition, PartialState, Reader, Reading};
use super::request::ObservedTerms;
use crate::program::enabled::{COMMANDS_PER_WORD, EnabledCommands};
use crate::program::guards::GuardIndex;
use crate::states::layout::Layout;
use crate::terms::compile::Compiler;
use crate::terms::pins::conjuncts;

/// A condition, and what is needed where it holds.
struct Dependency<'a> {
    condition: Condition<'a>,
    consequence: Reading<'a>,
}

/// A dependency of the properties.
struct Observation<'a> {
    dependency: Dependency<'a>,
    /// If given, it matters only where one of these synchronisations may fire.
    synchronisations: Option<Vec<usize>>,
    /// The variables of the holes in the condition.
    condition_holes: Vec<usize>,
    /// The variables of the holes in the reward's value.
    value_holes: Vec<usize>,
}

/// All dependencies of a program, and those of the current state.
pub struct Dependencies<'a> {
    layout: &'a Layout,
    /// The dependency of each command that has holes.
    of_commands: Vec<Option<Dependency<'a>>>,
    observations: Vec<Observation<'a>>,
    /// Finds the candidates.
    guards: GuardIndex<'a>,
    /// The mask of all commands.
    all_commands: Vec<u64>,
    /// The participant of each command: its module together with its action.
    participant_of: Vec<usize>,
    /// The participants of each synchronisation.
    synchronisations: Vec<Vec<usize>>,
    /// See [`Reader::may_fail_spuriously`].
    pub may_fail_spuriously: bool,

    // The rest is about the current state.
    candidates: EnabledCommands,
    has_candidate: Vec<bool>,
    is_live: Vec<bool>,
    live_commands: Vec<usize>,
    live_observations: Vec<usize>,
}

impl Dependency<'_> {
    fn needed_hole(&self, state: PartialState<'_>) -> Option<usize> {
        if let Some(hole) = self.condition.reading.needed_hole(state) {
            return Some(hole);
        }
        if self.condition.truth(state) == Some(false) {
            return None;
        }
        self.consequence.needed_hole(state)
    }
}

impl<'a> Dependencies<'a> {
    pub fn new(
        program: &Program,
        layout: &'a Layout,
        observed: &ObservedTerms,
    ) -> Result<Dependencies<'a>> {
        let mut reader = Reader {
            compiler: Compiler::new(layout),
            first_hole: program.variables.len() - program.hole_count,
            may_fail_spuriously: false,
        };

        let mut participants = IndexSet::<(usize, &str)>::new();
        let mut participant_of = Vec::<usize>::new();
        let mut of_commands = Vec::<Option<Dependency<'a>>>::new();
        let mut guards = Vec::<Term>::new();
        for command in &program.commands {
            participant_of.push(
                participants
                    .insert_full((command.module, &command.action))
                    .0,
            );
            of_commands.push(dependency_of_command(command, &mut reader));

            let parts = conjuncts(&command.guard).into_iter();
            let without_holes: Vec<Term> = parts
                .filter(|part| !reader.has_holes(part))
                .cloned()
                .collect();
            guards.push(Term::apply(
                Op::And,
                without_holes,
                Type::Bool,
                &command.span,
                &program.rounding,
            )?);
        }

        let mut synchronisations = Vec::<Vec<usize>>::new();
        for synchronisation in &program.synchronisations {
            let mut own = Vec::<usize>::new();
            for Participant { module, action } in &synchronisation.participants {
                own.push(participants.insert_full((*module, action)).0);
            }
            synchronisations.push(own);
        }

        // The builder evaluates no observation, so none can make a variant fail.
        let may_fail_spuriously: bool = reader.may_fail_spuriously;
        Ok(Dependencies {
            layout,
            of_commands,
            observations: observations(program, observed, &mut reader),
            guards: GuardIndex::new(&Vec::from_iter(&guards), layout, &mut reader.compiler),
            all_commands: vec![u64::MAX; guards.len() / COMMANDS_PER_WORD + 1],
            participant_of,
            synchronisations,
            may_fail_spuriously,
            candidates: EnabledCommands::default(),
            has_candidate: vec![false; participants.len()],
            is_live: vec![false; participants.len()],
            live_commands: Vec::new(),
            live_observations: Vec::new(),
        })
    }

    /// Makes this the current state.
    pub fn enter(&mut self, state: &[u64]) -> Result<()> {
        self.guards.find_enabled(state, &mut self.candidates)?;
        self.has_candidate.fill(false);
        for command in self.candidates.among(&self.all_commands) {
            self.has_candidate[self.participant_of[command]] = true;
        }

        self.is_live.fill(false);
        for synchronisation in 0..self.synchronisations.len() {
            if self.may_fire(synchronisation) {
                for &participant in &self.synchronisations[synchronisation] {
                    self.is_live[participant] = true;
                }
            }
        }

        self.live_commands.clear();
        for command in self.candidates.among(&self.all_commands) {
            if self.of_commands[command].is_some() && self.is_live[self.participant_of[command]] {
                self.live_commands.push(command);
            }
        }

        self.live_observations.clear();
        for (position, observation) in self.observations.iter().enumerate() {
            let earning: Option<&Vec<usize>> = observation.synchronisations.as_ref();
            if earning.is_none_or(|list| list.iter().any(|&each| self.may_fire(each))) {
                self.live_observations.push(position);
            }
        }
        Ok(())
    }

    fn may_fire(&self, synchronisation: usize) -> bool {
        let mut participants = self.synchronisations[synchronisation].iter();
        participants.all(|&participant| self.has_candidate[participant])
    }

    /// The positions of the current state's dependencies.
    pub fn current(&self) -> Range<usize> {
        0..self.live_commands.len() + self.live_observations.len()
    }

    /// A hole without an option that the current state's dependency at this position needs.
    pub fn needed_hole(&self, position: usize, state: PartialState<'_>) -> Option<usize> {
        let dependency: &Dependency<'a> = match position.checked_sub(self.live_commands.len()) {
            None => self.of_commands[self.live_commands[position]].as_ref()?,
            Some(rest) => &self.observations[self.live_observations[rest]].dependency,
        };
        dependency.needed_hole(state)
    }

    /// Appends numbers that are equal for two determined combinations of options only if the
    /// properties observe the same of both.
    pub fn describe_observations(&self, state: PartialState<'_>, key: &mut Vec<u64>) {
        for &position in &self.live_observations {
            let observation: &Observation<'a> = &self.observations[position];
            let truth: Option<bool> = observation.dependency.condition.truth(state);
            key.push(truth.map_or(u64::MAX, u64::from));

            if truth.is_none() {
                self.describe_options(&observation.condition_holes, state, key);
            }
            if truth != Some(false) {
                self.describe_options(&observation.value_holes, state, key);
            }
        }
    }

    fn describe_options(&self, variables: &[usize], state: PartialState<'_>, key: &mut Vec<u64>) {
        key.extend(
            variables
                .iter()
                .map(|&variable| self.layout.fields[variable].raw(state.words)),
        );
    }
}

/// `None` if the command has no holes.
fn dependency_of_command<'a>(command: &Command, reader: &mut Reader<'a>) -> Option<Dependency<'a>> {
    let mut terms = Vec::<&Term>::new();
    for branch in &command.branches {
        terms.push(&branch.probability);
        terms.extend(
            branch
                .assignments
                .iter()
                .map(|assignment| &assignment.value),
        );
    }

    // A guard is evaluated even if its command is not live, and its holes then have no options.
    let has_holes_in_guard: bool = reader.has_holes(&command.guard);
    reader.may_fail_spuriously |= has_holes_in_guard && may_be_undefined(&command.guard);

    let has_holes: bool = has_holes_in_guard || terms.iter().any(|term| reader.has_holes(term));
    has_holes.then(|| Dependency {
        condition: reader.condition(&command.guard),
        consequence: reader.reading_of_all(terms),
    })
}

/// The observed conditions and rewards that have holes.
fn observations<'a>(
    program: &Program,
    observed: &ObservedTerms,
    reader: &mut Reader<'a>,
) -> Vec<Observation<'a>> {
    let mut observations = Vec::<Observation<'a>>::new();
    for condition in &observed.conditions {
        observations.push(Observation::new(condition, None, reader));
    }

    for &structure in &observed.reward_structures {
        for RewardItem {
            action,
            guard,
            value,
            ..
        } in &program.rewards[structure].items
        {
            let mut observation = Observation::new(guard, Some(value), reader);
            if let Some(action) = action {
                let all = 0..program.synchronisations.len();
                let same = all.filter(|&each| program.synchronisations[each].action == *action);
                observation.synchronisations = Some(same.collect());
            }
            observations.push(observation);
        }
    }

    for command in &program.commands {
        observations.extend(observations_of_weights(command, program, reader));
    }

    observations.retain(|each| !each.condition_holes.is_empty() || !each.value_holes.is_empty());
    observations
}

/// The weights of a command whose conditions on the parameters do not show in its outcomes. Both
/// `p/p` and 1 give the weight 1, and a synchronised command is multiplied with others, perhaps
/// by 0.
fn observations_of_weights<'a>(
    command: &Command,
    program: &Program,
    reader: &mut Reader<'a>,
) -> Vec<Observation<'a>> {
    let is_own = |participant: &Participant| {
        participant.module == command.module && participant.action == command.action
    };
    let mut synchronisations = Vec::<usize>::new();
    let mut has_partners: bool = false;
    for (position, synchronisation) in program.synchronisations.iter().enumerate() {
        if synchronisation.participants.iter().any(is_own) {
            synchronisations.push(position);
            has_partners |= synchronisation.participants.len() > 1;
        }
    }

    let mut observations = Vec::<Observation<'a>>::new();
    for weight in command.branches.iter().map(|branch| &branch.probability) {
        if restricts_parameters(weight) || (has_partners && weight.uses(Uses::PARAMETERS)) {
            observations.push(Observation {
                synchronisations: Some(synchronisations.clone()),
                ..Observation::new(&command.guard, Some(weight), reader)
            });
        }
    }
    observations
}

/// Whether a term divides by something with parameters, or takes a power of it.
fn restricts_parameters(term: &Term) -> bool {
    match term.kind() {
        _ if !term.uses(Uses::PARAMETERS) => false,
        TermKind::Apply(Op::Reciprocal | Op::Power, _) => true,
        other => other.parts().into_iter().any(restricts_parameters),
    }
}

impl<'a> Observation<'a> {
    fn new(condition: &Term, value: Option<&Term>, reader: &mut Reader<'a>) -> Observation<'a> {
        Observation {
            dependency: Dependency {
                condition: reader.condition(condition),
                consequence: reader.reading_of_all(value),
            },
            synchronisations: None,
            condition_holes: reader.holes_in(condition),
            value_holes: value
                .map(|value| reader.holes_in(value))
                .unwrap_or_default(),
        }
    }
}
