//! A parsed model becomes a program.

use rustc_hash::{FxHashMap, FxHashSet};

use super::scope::{Bindings, Quoted, Resolver, Scope};
use super::system::synchronisations;
use super::untyped::UntypedConstants;
use crate::ast::{self, Expr, ModuleBody, Name};
use crate::program::{Assignment, Branch, Command, Kind, Program, RewardItem, Rewards, Variable};
use crate::{Error, Result, Term, TermKind, Type, did_you_mean};

/// A module's text with the renaming under which it is read.
struct ModuleInstance<'a> {
    variables: &'a [ast::Variable],
    commands: &'a [ast::Command],
    renaming: Option<FxHashMap<String, Name>>,
}

pub fn resolve_model(model: &ast::Model, bindings: &Bindings) -> Result<(Program, Scope)> {
    let modules: Vec<String> =
        distinct_names(model.modules.iter().map(|module| &module.name), "module")?;
    distinct_names(
        model
            .rewards
            .iter()
            .filter_map(|rewards| rewards.name.as_ref()),
        "reward structure",
    )?;
    let instances: Vec<ModuleInstance<'_>> = model
        .modules
        .iter()
        .map(|module| instantiate(model, module))
        .collect::<Result<_>>()?;
    let locals = instances.iter().enumerate().flat_map(|(module, instance)| {
        instance
            .variables
            .iter()
            .map(move |variable| (Some(module), variable))
    });
    let declared: Vec<(Option<usize>, &ast::Variable)> = model
        .globals
        .iter()
        .map(|variable| (None, variable))
        .chain(locals)
        .collect();
    let renaming_of =
        |module: Option<usize>| module.and_then(|module| instances[module].renaming.as_ref());

    let mut scope: Scope = Scope::default();
    scope.kind = model.kind;
    for (index, &(module, variable)) in declared.iter().enumerate() {
        let name: &Name = renaming_of(module)
            .and_then(|renaming| renaming.get(&variable.name.text))
            .unwrap_or(&variable.name);
        scope.declare_term(
            name,
            Term::new(TermKind::Variable(index), variable.type_, &name.span)?,
        )?;
    }
    scope.define(
        &model.definitions,
        bindings,
        Some(&UntypedConstants::of(model)),
    )?;
    for (name, formula) in &model.definitions.labels {
        let term: Term = scope.resolver(None).typed(formula, Type::Bool)?;
        scope.declare_quoted(name, Quoted::Label(term))?;
    }

    let variables = declared.iter().map(|&(module, declared)| {
        variable(
            &mut scope.resolver(renaming_of(module)),
            declared,
            model.initial.is_some(),
        )
    });
    let variables: Vec<Variable> = variables.collect::<Result<_>>()?;
    let owners: Vec<Option<usize>> = declared.iter().map(|entry| entry.0).collect();
    let mut commands: Vec<Command> = Vec::new();
    for (module, instance) in instances.iter().enumerate() {
        let mut resolver: Resolver<'_> = scope.resolver(instance.renaming.as_ref());
        for written in instance.commands {
            commands.push(command(&mut resolver, written, module, &owners)?);
        }
    }
    let synchronisations = synchronisations(model, &modules, &commands)?;
    let actions: FxHashSet<&str> = commands
        .iter()
        .map(|command| &*command.action)
        .chain(synchronisations.iter().map(|each| &*each.action))
        .collect();
    let rewards: Vec<Rewards> = model
        .rewards
        .iter()
        .map(|written| rewards(&mut scope.resolver(None), written, &actions))
        .collect::<Result<_>>()?;
    let initial: Option<Term> = model
        .initial
        .as_ref()
        .map(|initial| {
            scope
                .resolver(None)
                .discrete(initial, Type::Bool, "the initial states")
        })
        .transpose()?;
    scope.reward_names = rewards.iter().map(|rewards| rewards.name.clone()).collect();
    let (parameters, rounding) = (scope.parameters.clone(), scope.rounding.clone());
    Ok((
        Program {
            kind: model.kind,
            parameters,
            variables,
            modules,
            commands,
            synchronisations,
            initial,
            rewards,
            rounding,
        },
        scope,
    ))
}

fn distinct_names<'a>(names: impl Iterator<Item = &'a Name>, kind: &str) -> Result<Vec<String>> {
    let mut seen: FxHashSet<&str> = FxHashSet::default();
    let once = |name: &'a Name| {
        seen.insert(&name.text)
            .then(|| name.text.clone())
            .ok_or_else(|| {
                Error::at(
                    &name.span,
                    format!("{kind} `{}` is defined twice", name.text),
                )
            })
    };
    names.map(once).collect()
}

fn instantiate<'a>(model: &'a ast::Model, module: &'a ast::Module) -> Result<ModuleInstance<'a>> {
    let mut current: &ast::Module = module;
    let mut renaming: Option<FxHashMap<String, Name>> = None;
    for _ in 0..model.modules.len() {
        let (base, renamings) = match &current.body {
            ModuleBody::Renamed { base, renamings } => (base, renamings),
            ModuleBody::Written {
                variables,
                commands,
            } => {
                let kept = variables.iter().find(|variable| {
                    renaming
                        .as_ref()
                        .is_some_and(|renaming| !renaming.contains_key(&variable.name.text))
                });
                return match kept {
                    Some(variable) => Err(Error::at(
                        &module.name.span,
                        format!(
                            "this module must rename the variable `{}`",
                            variable.name.text
                        ),
                    )),
                    None => Ok(ModuleInstance {
                        variables,
                        commands,
                        renaming,
                    }),
                };
            }
        };
        distinct_names(renamings.iter().map(|pair| &pair.0), "the renaming of")?;
        let outer: FxHashMap<String, Name> = renaming.unwrap_or_default();
        let inner = renamings.iter().map(|(old, new)| {
            (
                old.text.clone(),
                outer.get(&new.text).unwrap_or(new).clone(),
            )
        });
        renaming = Some(outer.clone().into_iter().chain(inner).collect());
        current = model
            .modules
            .iter()
            .find(|other| other.name.text == base.text)
            .ok_or_else(|| {
                let help: Option<String> = did_you_mean(
                    &base.text,
                    model.modules.iter().map(|other| other.name.text.as_str()),
                );
                Error::at(&base.span, format!("unknown module `{}`", base.text))
                    .with_optional_help(help)
            })?;
    }
    Err(Error::at(
        &module.name.span,
        "this module is a renaming of itself",
    ))
}

fn variable(
    resolver: &mut Resolver<'_>,
    declared: &ast::Variable,
    has_init_block: bool,
) -> Result<Variable> {
    let name: String = resolver.renamed(&declared.name.text).into();
    let mut whole = |expr: &Expr, role: &str| {
        Ok::<i32, Error>(
            resolver
                .constant(expr, declared.type_, role)?
                .to_int()
                .unwrap_or(0),
        )
    };
    let is_bool: bool = declared.type_ == Type::Bool;
    let (lower, upper, default) = match &declared.range {
        Some((from, to)) => {
            let (lower, upper) = (
                whole(from, "a variable's range")?,
                whole(to, "a variable's range")?,
            );
            if lower > upper {
                return Err(Error::ill_defined(
                    &from.span.to(&to.span),
                    format!("the range of `{name}` is empty: {lower}..{upper}"),
                ));
            }
            (lower, upper, lower)
        }
        None if is_bool => (0, 1, 0),
        None => (i32::MIN, i32::MAX, 0),
    };
    let Some(written) = &declared.initial else {
        return Ok(Variable {
            name,
            is_bool,
            lower,
            upper,
            initial: default,
        });
    };
    if has_init_block {
        return Err(Error::at(
            &written.span,
            "a variable cannot have an initial value when the model has an init … endinit block",
        ));
    }
    let initial: i32 = whole(written, "an initial value")?;
    if !(lower..=upper).contains(&initial) {
        return Err(Error::ill_defined(
            &written.span,
            format!(
                "the initial value {initial} of `{name}` is outside its range {lower}..{upper}"
            ),
        ));
    }
    Ok(Variable {
        name,
        is_bool,
        lower,
        upper,
        initial,
    })
}

fn command(
    resolver: &mut Resolver<'_>,
    written: &ast::Command,
    module: usize,
    owners: &[Option<usize>],
) -> Result<Command> {
    let action: String = written
        .action
        .as_ref()
        .map_or("", |action| resolver.renamed(&action.text))
        .into();
    if written.is_markovian && resolver.scope.kind != Kind::Ctmc {
        return Err(Error::at(
            &written.span,
            "a `<>` command has rates, so it needs a ctmc",
        )
        .with_help("write `[]`"));
    } else if written.is_markovian {
        resolver.scope.warn(
            "`<>` commands are read as Storm reads them, like `[]`; PRISM rejects them".into(),
        );
    }
    let guard: Term = resolver.discrete(&written.guard, Type::Bool, "a guard")?;
    let mut branches: Vec<Branch> = Vec::new();
    for branch in &written.branches {
        let mut assignments: Vec<Assignment> = Vec::new();
        for (name, value) in &branch.assignments {
            let target: Term = resolver.name(&name.text, &name.span)?;
            let refuse = |reason: &str| {
                Err(Error::at(
                    &name.span,
                    format!("`{}` {reason}", resolver.renamed(&name.text)),
                ))
            };
            let variable: usize = match *target.kind() {
                TermKind::Variable(index)
                    if assignments.iter().any(|other| other.variable == index) =>
                {
                    return refuse("is assigned twice in one update");
                }
                TermKind::Variable(index) if owners[index].is_none() && !action.is_empty() => {
                    resolver.scope.warn(format!(
                        "a command with an action writes the global `{}`, which Storm allows and PRISM does not",
                        resolver.renamed(&name.text)
                    ));
                    index
                }
                TermKind::Variable(index) if owners[index].is_some_and(|owner| owner != module) => {
                    return refuse("belongs to another module, which alone can write it");
                }
                TermKind::Variable(index) => index,
                _ => return refuse("is not a variable"),
            };
            assignments.push(Assignment {
                variable,
                value: resolver.discrete(value, target.type_of(), "an update")?,
                span: name.span.to(&value.span),
            });
        }
        branches.push(Branch {
            probability: resolver
                .typed(&branch.probability, Type::Double)?
                .require_defined()?,
            assignments,
        });
    }
    Ok(Command {
        module,
        action,
        guard,
        branches,
        span: written.span.clone(),
    })
}

fn rewards(
    resolver: &mut Resolver<'_>,
    written: &ast::Rewards,
    actions: &FxHashSet<&str>,
) -> Result<Rewards> {
    let mut items: Vec<RewardItem> = Vec::new();
    for item in &written.items {
        if let Some(Some(action)) = item.action.as_ref().filter(|action| {
            action
                .as_ref()
                .is_some_and(|name| !actions.contains(name.text.as_str()))
        }) {
            let mut known: Vec<&str> = actions
                .iter()
                .copied()
                .filter(|name| !name.is_empty())
                .collect();
            known.sort_unstable();
            return Err(
                Error::at(&action.span, format!("unknown action `{}`", action.text))
                    .with_optional_help(did_you_mean(&action.text, known)),
            );
        }
        items.push(RewardItem {
            action: item.action.as_ref().map(|action| {
                action
                    .as_ref()
                    .map_or(String::new(), |name| name.text.clone())
            }),
            guard: resolver.typed(&item.guard, Type::Bool)?,
            value: resolver.typed(&item.value, Type::Double)?,
            span: item.guard.span.to(&item.value.span),
        });
    }
    Ok(Rewards {
        name: written
            .name
            .as_ref()
            .map_or(String::new(), |name| name.text.clone()),
        items,
    })
}
