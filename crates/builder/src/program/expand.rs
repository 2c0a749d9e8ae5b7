//! Computes the choices of one state.
//!
//! The program lists its *synchronisations*. Each has an action and one or more *participants*,
//! where a participant stands for the commands that one module has for that action. A choice takes
//! one enabled command from each participant. A command that synchronises with no other has a
//! single participant.
//!
//! The command of the first participant is the *leader* of a choice, and the other participants are
//! its *partners*. Choices are ordered by their leaders, then by their synchronisations, and then
//! by the commands of their partners, of which the last varies fastest. The numbering of states
//! follows from this order.
//!
//! An *outcome* of a choice is a successor state with its probability or rate. A choice has one for
//! each combination of the updates of its commands.

use std::ops::Range;

use indexmap::IndexMap;
use parasyn_syntax::program::{Command, ModelType, Participant};
use parasyn_syntax::{Program, Result, Term};
use rustc_hash::FxHashMap;

use super::commands::{CompiledCommand, Outcomes};
use super::enabled::{COMMANDS_PER_WORD, EnabledCommands, insert_command};
use super::guards::GuardIndex;
use super::product::SynchronousProduct;
use crate::distribution::{WeightKind, WeightTable};
use crate::settings::MAX_OUTCOMES;
use crate::states::layout::Layout;
use crate::terms::compile::Compiler;

/// A program that is prepared for computing the choices of many packed states.
pub struct Expander<'a> {
    /// The commands, participant by participant. A command is known by its position here.
    commands: Vec<CompiledCommand<'a>>,
    /// The guards of those commands.
    guards: GuardIndex<'a>,
    /// The participant of each command.
    participant_of: Vec<usize>,
    /// For each participant, the synchronisations in which it comes first.
    led_by: Vec<Vec<LedSynchronisation>>,
    /// The commands of the participants that come first in some synchronisation, with one bit for
    /// each.
    leaders: Vec<u64>,
    /// The commands that are enabled in the current state.
    enabled: EnabledCommands,
    /// The commands of the current choice: its leader, and then one command of each partner.
    picked: Vec<usize>,
    /// Fires the commands of a choice together.
    product: SynchronousProduct,
}

/// A synchronisation, as its first participant sees it.
struct LedSynchronisation {
    /// Its position among the synchronisations of the program.
    index: usize,
    /// For each other participant, the positions of its commands in [`Expander::commands`].
    partners: Vec<Range<usize>>,
    /// Whether commands of two participants assign the same variable. PRISM forbids that within one
    /// choice, so each choice must then be checked for it.
    may_clash: bool,
}

/// A choice of a state, as [`Expander::expand`] reports it.
pub struct Choice<'b, 'a> {
    /// The position of its synchronisation among those of the program.
    pub synchronisation: usize,
    /// Where its outcomes are in the `outcomes` that were passed to [`Expander::expand`].
    pub outcomes: Range<usize>,
    /// Its commands, as positions in `all_commands`.
    picked: &'b [usize],
    all_commands: &'b [CompiledCommand<'a>],
}

impl<'a> Choice<'_, 'a> {
    /// The commands that make up the choice, one for each participant.
    pub fn commands(&self) -> impl Iterator<Item = &'a Command> {
        self.picked
            .iter()
            .map(|&command| self.all_commands[command].command)
    }
}

impl<'a> Expander<'a> {
    /// Compiles the commands and guards of `program`.
    pub fn new(program: &'a Program, layout: &'a Layout) -> Expander<'a> {
        let weight_kind: WeightKind = match program.kind {
            ModelType::Ctmc => WeightKind::Rate,
            ModelType::Dtmc | ModelType::Mdp => WeightKind::Probability,
        };
        let participants = Participants::of(program);

        // The commands are numbered participant by participant, so each participant is a range.
        let mut compiler = Compiler::new(layout);
        let mut commands = Vec::<CompiledCommand<'a>>::with_capacity(program.commands.len());
        let mut participant_of = Vec::<usize>::with_capacity(program.commands.len());
        let mut participant_ranges = Vec::<Range<usize>>::new();
        for (participant, members) in participants.commands.iter().enumerate() {
            participant_ranges.push(commands.len()..commands.len() + members.len());
            for command in members {
                commands.push(CompiledCommand::new(
                    command,
                    weight_kind,
                    layout,
                    &mut compiler,
                ));
                participant_of.push(participant);
            }
        }

        let mut led_by: Vec<Vec<LedSynchronisation>> =
            participant_ranges.iter().map(|_| Vec::new()).collect();
        let mut leaders = vec![0u64; commands.len().div_ceil(COMMANDS_PER_WORD)];
        for (index, own_participants) in participants.of_synchronisation.iter().enumerate() {
            let ranges: Vec<Range<usize>> = own_participants
                .iter()
                .map(|&participant| participant_ranges[participant].clone())
                .collect();
            for leader in ranges[0].clone() {
                insert_command(&mut leaders, leader);
            }
            led_by[own_participants[0]].push(LedSynchronisation {
                index,
                partners: ranges[1..].to_vec(),
                may_clash: write_a_common_variable(&ranges, &commands),
            });
        }

        let guards: Vec<&Term> = commands
            .iter()
            .map(|compiled| &compiled.command.guard)
            .collect();
        Expander {
            guards: GuardIndex::new(&guards, layout, &mut compiler),
            commands,
            participant_of,
            led_by,
            leaders,
            enabled: EnabledCommands::default(),
            picked: Vec::new(),
            product: SynchronousProduct::default(),
        }
    }

    /// For each choice of `state` in order, appends its outcomes to `outcomes` and calls `report`.
    ///
    /// A choice without outcomes is skipped. That happens if all rates of one of its commands are
    /// the constant 0. `weight_table` gains the weights and their conditions, and must be the same
    /// table in every call.
    #[inline]
    pub fn expand(
        &mut self,
        state: &[u64],
        weight_table: &mut WeightTable,
        outcomes: &mut Outcomes,
        mut report: impl FnMut(Choice<'_, 'a>),
    ) -> Result<()> {
        self.guards.find_enabled(state, &mut self.enabled)?;

        // The limit applies to one state, and `outcomes` may already hold those of other states.
        // Only a product checks the limit, since only there can the number grow exponentially.
        let max_count: usize = outcomes.count() + MAX_OUTCOMES;

        for leader in self.enabled.among(&self.leaders) {
            for synchronisation in &self.led_by[self.participant_of[leader]] {
                let partners: &[Range<usize>] = &synchronisation.partners;
                let mut has_choice: bool =
                    pick_first(&mut self.picked, leader, partners, &self.enabled);
                while has_choice {
                    if synchronisation.may_clash {
                        require_separate_writes(&self.commands, &self.picked, state)?;
                    }

                    let start: usize = outcomes.count();
                    if partners.is_empty() {
                        self.commands[leader].fire(state, weight_table, outcomes)?;
                    } else {
                        let outcomes_left: usize = max_count.saturating_sub(start);
                        self.product.fire(
                            &mut self.commands,
                            &self.picked,
                            state,
                            weight_table,
                            outcomes_left,
                        )?;
                        self.product.append_to(outcomes);
                    }

                    if outcomes.count() > start {
                        report(Choice {
                            synchronisation: synchronisation.index,
                            outcomes: start..outcomes.count(),
                            picked: &self.picked,
                            all_commands: &self.commands,
                        });
                    }
                    has_choice = pick_next(&mut self.picked[1..], partners, &self.enabled);
                }
            }
        }
        Ok(())
    }
}

/// The distinct participants of a program, numbered in the order in which its synchronisations name
/// them.
struct Participants<'a> {
    /// The commands of each participant, in the order of the program.
    commands: Vec<Vec<&'a Command>>,
    /// The participants of each synchronisation.
    of_synchronisation: Vec<Vec<usize>>,
}

impl<'a> Participants<'a> {
    fn of(program: &'a Program) -> Participants<'a> {
        // The key is a module and the action that its commands have. That action differs from the
        // synchronisation's if a `system` block renames or hides it.
        let mut participants = IndexMap::<(usize, &str), Vec<&Command>>::new();
        let mut of_synchronisation = Vec::<Vec<usize>>::new();
        for synchronisation in &program.synchronisations {
            let mut own_participants = Vec::<usize>::new();
            for Participant { module, action } in &synchronisation.participants {
                let (participant, _) = participants.insert_full((*module, action), Vec::new());
                own_participants.push(participant);
            }
            of_synchronisation.push(own_participants);
        }

        // If no synchronisation names a command's module and action, `or_default` adds a
        // participant for it. That one neither leads nor is a partner, so the command never fires.
        for command in &program.commands {
            participants
                .entry((command.module, &command.action))
                .or_default()
                .push(command);
        }
        Participants {
            commands: participants.into_values().collect(),
            of_synchronisation,
        }
    }
}

/// Whether commands of two different `participants` assign the same variable.
fn write_a_common_variable(
    participants: &[Range<usize>],
    commands: &[CompiledCommand<'_>],
) -> bool {
    if participants.len() < 2 {
        return false;
    }
    let mut first_writers = FxHashMap::<usize, usize>::default();
    for (participant, members) in participants.iter().enumerate() {
        for &variable in commands[members.clone()]
            .iter()
            .flat_map(CompiledCommand::written)
        {
            let first_writer: usize = *first_writers.entry(variable).or_insert(participant);
            if first_writer != participant {
                return true;
            }
        }
    }
    false
}

/// Fails if two of the `picked` commands may assign the same variable. `state` is only for the
/// message.
#[cold]
fn require_separate_writes(
    commands: &[CompiledCommand<'_>],
    picked: &[usize],
    state: &[u64],
) -> Result<()> {
    for (position, &later) in picked.iter().enumerate() {
        for &earlier in &picked[..position] {
            commands[later].require_separate_writes(&commands[earlier], state)?;
        }
    }
    Ok(())
}

/// Replaces `picked` by `leader` and the first enabled command of each partner. Returns whether
/// every partner has one.
#[inline]
fn pick_first(
    picked: &mut Vec<usize>,
    leader: usize,
    partners: &[Range<usize>],
    enabled: &EnabledCommands,
) -> bool {
    picked.clear();
    picked.push(leader);
    for partner in partners {
        match enabled.first_in(partner.clone()) {
            Some(command) => picked.push(command),
            None => return false,
        }
    }
    true
}

/// Advances `picked`, which has an enabled command of each partner, to the next such combination in
/// lexicographic order. Returns whether there is one.
#[inline]
fn pick_next(picked: &mut [usize], partners: &[Range<usize>], enabled: &EnabledCommands) -> bool {
    for (command, partner) in picked.iter_mut().zip(partners).rev() {
        if let Some(next) = enabled.first_in(*command + 1..partner.end) {
            *command = next;
            return true;
        }
        // This partner goes back to its first enabled command, and the partner before it advances.
        // `first_in` always finds one, since `command` itself is enabled.
        *command = enabled.first_in(partner.clone()).unwrap_or(*command);
    }
    false
}
