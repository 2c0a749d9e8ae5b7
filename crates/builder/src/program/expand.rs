//! The choices of one state: enabled commands, alone or synchronised.

use std::ops::Range;

use indexmap::IndexMap;
use parasyn_model::FunctionId;
use parasyn_syntax::program::{Command, Kind};
use parasyn_syntax::{Error, Program, Result, Term};
use rustc_hash::FxHashMap;

use crate::distribution::Algebra;
use crate::program::commands::{CompiledCommand, Outcomes};
use crate::program::guards::{Enabled, GuardIndex};
use crate::states::layout::Layout;
use crate::terms::compile::Compiler;

/// A state may have this many outcomes over all its choices.
const MAX_OUTCOMES: usize = 1 << 26;

/// A synchronisation as its first party sees it.
struct Meeting {
    synchronisation: usize,
    /// The commands of each other party.
    partners: Vec<Range<usize>>,
    /// Whether two parties have commands that write the same global.
    may_clash: bool,
}

pub struct Expander<'a> {
    /// Ordered so that the commands of one module and action are neighbours.
    commands: Vec<CompiledCommand<'a>>,
    guards: GuardIndex<'a>,
    group_of: Vec<usize>,
    /// For each group of commands, the synchronisations that it leads.
    meetings: Vec<Vec<Meeting>>,
    leaders: Vec<u64>,
    enabled: Enabled,
    /// The commands of the choice at hand.
    picked: Vec<usize>,
    scratch: [Outcomes; 3],
}

/// The choice that has just been appended to the outcomes.
pub struct Expansion<'b, 'a> {
    pub synchronisation: usize,
    pub outcomes: Range<usize>,
    picked: &'b [usize],
    commands: &'b [CompiledCommand<'a>],
}

impl<'a> Expansion<'_, 'a> {
    pub fn commands(&self) -> impl Iterator<Item = &'a Command> {
        self.picked
            .iter()
            .map(|&index| self.commands[index].command)
    }
}

impl<'a> Expander<'a> {
    pub fn new(program: &'a Program, layout: &'a Layout) -> Expander<'a> {
        let parties = program
            .synchronisations
            .iter()
            .flat_map(|each| &each.parties);
        let mut groups: IndexMap<(usize, &str), Vec<&Command>> = parties
            .map(|(module, action)| ((*module, action.as_str()), Vec::new()))
            .collect();
        for command in &program.commands {
            groups
                .entry((command.module, &command.action))
                .or_default()
                .push(command);
        }
        let group_of: Vec<usize> = groups
            .values()
            .enumerate()
            .flat_map(|(group, members)| members.iter().map(move |_| group))
            .collect();
        let group = |(module, action): &(usize, String)| {
            groups
                .get_index_of(&(*module, action.as_str()))
                .unwrap_or(0)
        };
        let members = |group: usize| {
            group_of.partition_point(|&other| other < group)
                ..group_of.partition_point(|&other| other <= group)
        };
        let mut compiler: Compiler<'a> = Compiler::new(layout);
        let compile = |command: &&'a Command| {
            CompiledCommand::new(command, program.kind == Kind::Ctmc, layout, &mut compiler)
        };
        let commands: Vec<CompiledCommand<'a>> = groups.values().flatten().map(compile).collect();

        let mut meetings: Vec<Vec<Meeting>> = groups.values().map(|_| Vec::new()).collect();
        let mut leaders: Vec<u64> = vec![0; group_of.len().div_ceil(64)];
        for (synchronisation, each) in program.synchronisations.iter().enumerate() {
            let mut partners: Vec<Range<usize>> = each
                .parties
                .iter()
                .map(|party| members(group(party)))
                .collect();
            let may_clash: bool = share_a_variable(&partners, &commands);
            partners
                .remove(0)
                .for_each(|command| leaders[command / 64] |= 1 << (command % 64));
            meetings[group(&each.parties[0])].push(Meeting {
                synchronisation,
                partners,
                may_clash,
            });
        }
        let guards: Vec<&Term> = groups
            .values()
            .flatten()
            .map(|command| &command.guard)
            .collect();
        Expander {
            guards: GuardIndex::new(&guards, layout, &mut compiler),
            commands,
            group_of,
            meetings,
            leaders,
            enabled: Enabled::default(),
            picked: Vec::new(),
            scratch: Default::default(),
        }
    }

    /// Appends each choice's outcomes, then tells `visit`. A choice whose rates are all zero is skipped.
    #[inline]
    pub fn expand(
        &mut self,
        state: &[u64],
        algebra: &mut Algebra,
        outcomes: &mut Outcomes,
        mut visit: impl FnMut(Expansion<'_, 'a>),
    ) -> Result<()> {
        self.guards.find(state, &mut self.enabled)?;
        let limit: usize = outcomes.weights.len() + MAX_OUTCOMES;
        for leader in self.enabled.among(&self.leaders) {
            for meeting in &self.meetings[self.group_of[leader]] {
                self.picked.clear();
                self.picked.push(leader);
                self.picked.extend(
                    meeting
                        .partners
                        .iter()
                        .map_while(|partner| self.enabled.first_in(partner.clone())),
                );
                let mut more: bool = self.picked.len() > meeting.partners.len();
                while more {
                    let start: usize = outcomes.weights.len();
                    if meeting.may_clash {
                        require_separate_writes(&self.commands, &self.picked, state)?;
                    }
                    if meeting.partners.is_empty() {
                        self.commands[leader].fire(state, algebra, outcomes)?;
                    } else {
                        fire_together(
                            &mut self.commands,
                            &self.picked,
                            state,
                            algebra,
                            &mut self.scratch,
                            outcomes,
                            limit,
                        )?;
                    }
                    if outcomes.weights.len() > start {
                        let outcomes: Range<usize> = start..outcomes.weights.len();
                        visit(Expansion {
                            synchronisation: meeting.synchronisation,
                            outcomes,
                            picked: &self.picked,
                            commands: &self.commands,
                        });
                    }
                    more = advance(&mut self.picked[1..], &meeting.partners, &self.enabled);
                }
            }
        }
        Ok(())
    }
}

fn share_a_variable(parties: &[Range<usize>], commands: &[CompiledCommand<'_>]) -> bool {
    let mut writers: FxHashMap<usize, usize> = FxHashMap::default();
    parties.len() > 1
        && parties.iter().enumerate().any(|(party, members)| {
            let mut written = commands[members.clone()]
                .iter()
                .flat_map(CompiledCommand::written);
            written.any(|&variable| *writers.entry(variable).or_insert(party) != party)
        })
}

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

/// Steps to the next combination of enabled partners, if there is one.
#[inline]
fn advance(picked: &mut [usize], partners: &[Range<usize>], enabled: &Enabled) -> bool {
    for (command, partner) in picked.iter_mut().zip(partners).rev() {
        if let Some(next) = enabled.first_in(*command + 1..partner.end) {
            *command = next;
            return true;
        }
        *command = enabled.first_in(partner.clone()).unwrap_or(*command);
    }
    false
}

/// The commands write different variables, so their changes to the state combine by exclusive or.
fn fire_together(
    commands: &mut [CompiledCommand<'_>],
    picked: &[usize],
    state: &[u64],
    algebra: &mut Algebra,
    [so_far, own, next]: &mut [Outcomes; 3],
    outcomes: &mut Outcomes,
    limit: usize,
) -> Result<()> {
    let width: usize = state.len();
    so_far.clear();
    commands[picked[0]].fire(state, algebra, so_far)?;
    for &command in &picked[1..] {
        own.clear();
        commands[command].fire(state, algebra, own)?;
        if outcomes.weights.len() + so_far.weights.len() * own.weights.len() > limit {
            return Err(Error::at(
                &commands[command].command.span,
                format!("synchronising this gives a state more than {MAX_OUTCOMES} transitions"),
            ));
        }
        own.words.chunks_exact_mut(width).for_each(|change| {
            change
                .iter_mut()
                .zip(state)
                .for_each(|(word, old)| *word ^= old)
        });
        if own.weights == [FunctionId::ONE] {
            so_far.words.chunks_exact_mut(width).for_each(|partial| {
                partial
                    .iter_mut()
                    .zip(&own.words)
                    .for_each(|(word, change)| *word ^= change)
            });
            continue;
        }
        next.clear();
        for (change, &factor) in own.words.chunks_exact(width).zip(&own.weights) {
            next.words.extend(
                so_far
                    .words
                    .iter()
                    .zip(change.iter().cycle())
                    .map(|(word, change)| word ^ change),
            );
            next.weights.extend(
                so_far
                    .weights
                    .iter()
                    .map(|&weight| algebra.table.multiply(weight, factor)),
            );
        }
        std::mem::swap(so_far, next);
    }
    outcomes.words.extend_from_slice(&so_far.words);
    outcomes.weights.extend_from_slice(&so_far.weights);
    Ok(())
}
