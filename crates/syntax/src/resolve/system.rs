//! Parallel composition, flattened into a list of synchronisations.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use crate::ast::{Model, Name, Shared, System};
use crate::program::{Command, Synchronisation};
use crate::{Error, Result, did_you_mean};

const MAX_SYNCHRONISATIONS: usize = 1_000_000;
const MAX_REFERENCES: usize = 100;

/// An action of the alphabet that has no synchronisation left still blocks the other side.
#[derive(Default)]
struct Process {
    alphabet: IndexSet<String>,
    moves: Vec<Synchronisation>,
    /// For each action, where its moves are.
    places: FxHashMap<String, Vec<usize>>,
}

struct Composer<'a> {
    model: &'a Model,
    names: &'a [String],
    /// Each module is taken when the system names it.
    modules: Vec<Option<Process>>,
}

/// The unlabelled ones come first.
pub(super) fn synchronisations(
    model: &Model,
    names: &[String],
    commands: &[Command],
) -> Result<Vec<Synchronisation>> {
    let mut actions: Vec<IndexSet<&str>> = vec![IndexSet::new(); names.len()];
    for command in commands {
        actions[command.module].insert(&command.action);
    }
    let modules = actions.iter().enumerate().map(|(module, actions)| {
        let moves = actions.iter().map(|&action| Synchronisation {
            action: action.into(),
            parties: vec![(module, action.into())],
        });
        Process::new(
            actions
                .iter()
                .filter(|action| !action.is_empty())
                .map(|&action| action.into())
                .collect(),
            moves,
        )
    });
    let mut whole: Process = match model
        .systems
        .iter()
        .find(|system| system.0.is_none())
        .or(model.systems.first())
    {
        None => modules
            .into_iter()
            .try_fold(Process::default(), |left, right| {
                left.join(right, &Shared::Common)
            })?,
        Some((_, system)) => {
            let mut composer: Composer<'_> = Composer {
                model,
                names,
                modules: modules.map(Some).collect(),
            };
            let whole: Process = composer.compose(system, 0)?;
            if let Some(missing) = composer.modules.iter().position(Option::is_some) {
                return Err(Error::at(
                    &model.modules[missing].name.span,
                    "this module is missing from the system … endsystem block",
                ));
            }
            whole
        }
    };
    whole.moves.sort_by_key(|each| !each.action.is_empty());
    Ok(whole.moves)
}

impl Composer<'_> {
    fn compose(&mut self, system: &System, references: usize) -> Result<Process> {
        match system {
            System::Module(name) => {
                let index: usize = self
                    .names
                    .iter()
                    .position(|other| *other == name.text)
                    .ok_or_else(|| {
                        Error::at(&name.span, format!("unknown module `{}`", name.text))
                            .with_optional_help(did_you_mean(
                                &name.text,
                                self.names.iter().map(String::as_str),
                            ))
                    })?;
                self.modules[index]
                    .take()
                    .ok_or_else(|| Error::at(&name.span, "this module occurs twice in the system"))
            }
            System::Reference(name) => match self.model.systems.iter().find(|other| {
                other
                    .0
                    .as_ref()
                    .is_some_and(|other| other.text == name.text)
            }) {
                Some((_, system)) if references < MAX_REFERENCES => {
                    self.compose(system, references + 1)
                }
                _ => Err(Error::at(
                    &name.span,
                    format!(
                        "the system \"{}\" is unknown or refers to itself",
                        name.text
                    ),
                )),
            },
            System::Parallel(first, others) => {
                let first: Process = self.compose(first, references + 1)?;
                others.iter().try_fold(first, |left, (shared, right)| {
                    left.join(self.compose(right, references + 1)?, shared)
                })
            }
            System::Relabelled(inner, steps) => Ok(steps
                .iter()
                .fold(self.compose(inner, references + 1)?, |process, step| {
                    process.relabel(step)
                })),
        }
    }
}

impl Process {
    fn new(
        alphabet: IndexSet<String>,
        moves: impl IntoIterator<Item = Synchronisation>,
    ) -> Process {
        let mut process: Process = Process {
            alphabet,
            ..Process::default()
        };
        moves.into_iter().for_each(|each| process.push(each));
        process
    }

    fn push(&mut self, synchronisation: Synchronisation) {
        self.places
            .entry(synchronisation.action.clone())
            .or_default()
            .push(self.moves.len());
        self.moves.push(synchronisation);
    }

    fn join(mut self, other: Process, shared: &Shared) -> Result<Process> {
        let shared: IndexSet<String> = match shared {
            Shared::Common => other
                .alphabet
                .intersection(&self.alphabet)
                .cloned()
                .collect(),
            Shared::Listed(names) => names.iter().map(|name| name.text.clone()).collect(),
        };
        let partners = |action: &String| {
            other
                .places
                .get(action)
                .into_iter()
                .flatten()
                .map(|&place| &other.moves[place].parties)
        };
        if shared.iter().all(|action| partners(action).count() == 1) {
            // The usual case needs no pass over all moves so far, which would take quadratic time.
            for action in &shared {
                self.places
                    .get(action)
                    .into_iter()
                    .flatten()
                    .for_each(|&place| {
                        self.moves[place]
                            .parties
                            .extend(partners(action).flatten().cloned())
                    });
            }
        } else {
            self.places.clear();
            for left in std::mem::take(&mut self.moves) {
                if !shared.contains(&left.action) {
                    self.push(left);
                    continue;
                }
                for right in partners(&left.action) {
                    self.push(Synchronisation {
                        action: left.action.clone(),
                        parties: [left.parties.as_slice(), right].concat(),
                    });
                }
                if self.moves.len() > MAX_SYNCHRONISATIONS {
                    return Err(Error::new(format!(
                        "the modules can synchronise in more than {MAX_SYNCHRONISATIONS} ways"
                    )));
                }
            }
        }
        other
            .moves
            .into_iter()
            .filter(|each| !shared.contains(&each.action))
            .for_each(|free| self.push(free));
        self.alphabet.extend(other.alphabet);
        Ok(self)
    }

    fn relabel(mut self, step: &[(Name, Option<Name>)]) -> Process {
        let image = |action: &String| -> String {
            let entry: Option<&(Name, Option<Name>)> =
                step.iter().find(|entry| entry.0.text == *action);
            entry
                .map_or(action.as_str(), |entry| {
                    entry.1.as_ref().map_or("", |new| &new.text)
                })
                .into()
        };
        self.moves
            .iter_mut()
            .for_each(|each| each.action = image(&each.action));
        Process::new(
            self.alphabet
                .iter()
                .map(image)
                .filter(|action| !action.is_empty())
                .collect(),
            self.moves,
        )
    }
}
