//! Flattens the parallel composition of the modules into a list of synchronisations.
//!
//! A [`Synchronisation`] is one way for the system to move: an action, and the *participants* that
//! must each take a command for it. A participant is a module with the action that its commands are
//! labelled with, which differs from the synchronisation's action after renaming or hiding.
//!
//! A single module has one synchronisation for each of its actions. For the composition `L |[A]| R`
//! over a set `A` of shared actions:
//!
//! - a synchronisation of either side whose action is not in `A` stays as it is;
//! - for an action in `A`, each synchronisation of `L` is joined with each of `R`. If one side has
//!   none, the action is blocked.
//!
//! `L || R` shares the actions that both sides have, and `L ||| R` shares none. Without a `system`
//! block, all modules are composed by `||`.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::renaming::module_position;
use crate::ast::{Model, Name, Relabelling, Shared, System, SystemBlock};
use crate::limits::{MAX_SYNCHRONISATIONS, MAX_SYSTEM_DEPTH};
use crate::program::{Command, Participant, Synchronisation};
use crate::{Error, Result};

/// The synchronisations of a model whose resolved `commands` are given. Those without an action
/// come first.
///
/// The order must not change. It decides how the builder numbers the states, and saved proofs
/// (certificates) refer to states by their numbers.
pub(super) fn synchronisations(
    model: &Model,
    commands: &[Command],
) -> Result<Vec<Synchronisation>> {
    let mut actions_of_module: Vec<IndexSet<&str>> = vec![IndexSet::new(); model.modules.len()];
    for command in commands {
        actions_of_module[command.module].insert(&command.action);
    }
    let modules = actions_of_module
        .iter()
        .enumerate()
        .map(|(module, actions)| Process::of_module(module, actions));

    // The main block is the one without a name, or else the first.
    let unnamed: Option<&SystemBlock> = model.systems.iter().find(|block| block.name.is_none());
    let mut whole = Process::default();
    if let Some(block) = unnamed.or(model.systems.first()) {
        let composer = Composer {
            model,
            unused_modules: modules.map(Some).collect(),
        };
        whole = composer.compose_all(&block.system)?;
    } else {
        for module in modules {
            whole = whole.in_parallel_with(module, &Shared::Common)?;
        }
    }

    // `false` sorts first, and the sort is stable, so each of the two groups keeps its order.
    whole
        .synchronisations
        .sort_by_key(|synchronisation| !synchronisation.action.is_empty());
    Ok(whole.synchronisations)
}

/// Evaluates a `system` block.
struct Composer<'a> {
    /// The model, for its modules' names and its other blocks.
    model: &'a Model,
    /// The process of each module, until the block names that module.
    unused_modules: Vec<Option<Process>>,
}

impl Composer<'_> {
    /// The process of the whole system, which must name every module exactly once.
    fn compose_all(mut self, system: &System) -> Result<Process> {
        let whole: Process = self.compose(system, 0)?;
        if let Some(missing) = self.unused_modules.iter().position(Option::is_some) {
            let name: &Name = &self.model.modules[missing].name;
            return Err(Error::at(
                &name.span,
                "this module is missing from the system … endsystem block",
            ));
        }
        Ok(whole)
    }

    /// The process of a part that lies `depth` operators and references below the whole.
    fn compose(&mut self, system: &System, depth: usize) -> Result<Process> {
        match system {
            System::Module(name) => {
                let module: usize = module_position(self.model, name)?;
                let process: Option<Process> = self.unused_modules[module].take();
                process
                    .ok_or_else(|| Error::at(&name.span, "this module occurs twice in the system"))
            }
            System::Reference(name) => match named_block(self.model, name) {
                // Only a reference can lead back to an enclosing block, so only here is the depth
                // tested. A chain of references that exceeds the limit is taken for such a cycle.
                Some(block) if depth < MAX_SYSTEM_DEPTH => self.compose(&block.system, depth + 1),
                _ => {
                    let message = format!(
                        "the system \"{}\" is unknown or refers to itself",
                        name.text
                    );
                    Err(Error::at(&name.span, message))
                }
            },
            System::Parallel(first, others) => {
                let mut process: Process = self.compose(first, depth + 1)?;
                for operand in others {
                    let right: Process = self.compose(&operand.system, depth + 1)?;
                    process = process.in_parallel_with(right, &operand.shared)?;
                }
                Ok(process)
            }
            System::Relabelled(inner, steps) => {
                let mut process: Process = self.compose(inner, depth + 1)?;
                for step in steps {
                    process = process.relabelled(step);
                }
                Ok(process)
            }
        }
    }
}

/// The `system` block called `name`, if there is one.
fn named_block<'a>(model: &'a Model, name: &Name) -> Option<&'a SystemBlock> {
    model
        .systems
        .iter()
        .find(|block| block.name.as_ref().is_some_and(|own| own.text == name.text))
}

/// A module, or a composition of modules.
#[derive(Default)]
struct Process {
    /// Its actions. A blocked action has no synchronisation but stays in the alphabet, so that it
    /// also blocks the other side of a later `||`.
    alphabet: IndexSet<String>,
    /// The ways in which it can move.
    synchronisations: Vec<Synchronisation>,
    /// For each action, the positions of its synchronisations.
    positions: FxHashMap<String, Vec<usize>>,
}

impl Process {
    /// The process of one module whose commands have these actions, where unlabelled ones have "".
    fn of_module(module: usize, actions: &IndexSet<&str>) -> Process {
        let mut process = Process::default();
        for &action in actions {
            process.add_to_alphabet(action);
            process.push(Synchronisation {
                action: action.into(),
                participants: vec![Participant {
                    module,
                    action: action.into(),
                }],
            });
        }
        process
    }

    /// Adds an action to the alphabet. The empty one is left out, since it never synchronises.
    fn add_to_alphabet(&mut self, action: &str) {
        if !action.is_empty() {
            self.alphabet.insert(action.into());
        }
    }

    /// Adds a way to move.
    fn push(&mut self, synchronisation: Synchronisation) {
        let positions: &mut Vec<usize> = self
            .positions
            .entry(synchronisation.action.clone())
            .or_default();
        positions.push(self.synchronisations.len());
        self.synchronisations.push(synchronisation);
    }

    /// The synchronisations that have this action.
    fn with_action(&self, action: &str) -> impl Iterator<Item = &Synchronisation> {
        let positions = self.positions.get(action).into_iter().flatten();
        positions.map(|&position| &self.synchronisations[position])
    }

    /// The parallel composition with `right`.
    fn in_parallel_with(mut self, right: Process, shared: &Shared) -> Result<Process> {
        let shared: IndexSet<String> = match shared {
            Shared::Common => right
                .alphabet
                .intersection(&self.alphabet)
                .cloned()
                .collect(),
            // `|||` comes as an empty list.
            Shared::Listed(names) => names.iter().map(|name| name.text.clone()).collect(),
        };

        if shared
            .iter()
            .all(|action| right.with_action(action).count() == 1)
        {
            self.join_in_place(&right, &shared);
        } else {
            self.join_all_pairs(&right, &shared)?;
        }

        for synchronisation in right.synchronisations {
            if !shared.contains(&synchronisation.action) {
                self.push(synchronisation);
            }
        }
        self.alphabet.extend(right.alphabet);
        Ok(self)
    }

    /// Joins on the `shared` actions, for each of which `right` has exactly one synchronisation.
    ///
    /// This is the usual case, and gives the same result as [`Process::join_all_pairs`]. That
    /// function passes over all synchronisations so far, which takes quadratic time for a model
    /// with many modules. The number of synchronisations stays the same here, so it needs no test
    /// against the limit.
    fn join_in_place(&mut self, right: &Process, shared: &IndexSet<String>) {
        for action in shared {
            for partner in right.with_action(action) {
                for &position in self.positions.get(action).into_iter().flatten() {
                    self.synchronisations[position]
                        .participants
                        .extend_from_slice(&partner.participants);
                }
            }
        }
    }

    /// Replaces each synchronisation on a `shared` action by its joins with all those of `right`.
    fn join_all_pairs(&mut self, right: &Process, shared: &IndexSet<String>) -> Result<()> {
        self.positions.clear();
        for own in std::mem::take(&mut self.synchronisations) {
            if !shared.contains(&own.action) {
                self.push(own);
                continue;
            }

            for partner in right.with_action(&own.action) {
                self.push(Synchronisation {
                    action: own.action.clone(),
                    participants: [own.participants.as_slice(), &partner.participants].concat(),
                });
            }
            if self.synchronisations.len() > MAX_SYNCHRONISATIONS {
                let message =
                    format!("the modules can synchronise in more than {MAX_SYNCHRONISATIONS} ways");
                return Err(Error::new(message));
            }
        }
        Ok(())
    }

    /// This process with some actions renamed or hidden. The participants keep their own names for
    /// them.
    fn relabelled(self, step: &[Relabelling]) -> Process {
        let mut process = Process::default();
        for action in &self.alphabet {
            process.add_to_alphabet(relabel(action, step));
        }
        for Synchronisation {
            action,
            participants,
        } in self.synchronisations
        {
            process.push(Synchronisation {
                action: relabel(&action, step).into(),
                participants,
            });
        }
        process
    }
}

/// The name of an action after one step of relabelling; empty if the step hides it.
fn relabel<'a>(action: &'a str, step: &'a [Relabelling]) -> &'a str {
    match step
        .iter()
        .find(|relabelling| relabelling.action.text == action)
    {
        Some(Relabelling {
            new_name: Some(name),
            ..
        }) => &name.text,
        Some(_) => "",
        None => action,
    }
}
