//! Constants without a type. PRISM takes them for ints, but files written for other tools use them as probabilities.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Type;
use crate::ast::{Expr, Model, ModuleBody, Variable};

/// The constants of a model that have no type, by what their uses say about it.
#[derive(Default)]
pub(super) struct UntypedConstants<'a> {
    /// These reach a probability, rate or reward, and no guard or place that needs a whole number.
    pub doubles: FxHashSet<&'a str>,
    /// These reach a range, an initial value, an update or an int constant.
    pub ints: FxHashSet<&'a str>,
}

/// The expressions of a model, by their role.
#[derive(Default)]
struct Roles<'a> {
    weights: Vec<&'a Expr>,
    conditions: Vec<&'a Expr>,
    whole_numbers: Vec<&'a Expr>,
}

/// The untyped constants that reach a probability, rate or reward, and no place that needs a whole number.
pub fn untyped_parameters(model: &Model) -> FxHashSet<&str> {
    UntypedConstants::of(model).doubles
}

impl<'a> UntypedConstants<'a> {
    pub fn of(model: &'a Model) -> UntypedConstants<'a> {
        let mut untyped = UntypedConstants::default();
        let constants = model
            .definitions
            .constants
            .iter()
            .filter(|constant| constant.type_.is_none());
        let names: Vec<&str> = constants
            .map(|constant| constant.name.text.as_str())
            .collect();
        if names.is_empty() {
            return untyped;
        }

        let roles = Roles::of(model);
        let leads_to: FxHashMap<&str, Vec<&str>> = references(model);
        let in_weights: FxHashSet<&str> = reached(&roles.weights, &leads_to);
        let in_conditions: FxHashSet<&str> = reached(&roles.conditions, &leads_to);
        let in_whole_numbers: FxHashSet<&str> = reached(&roles.whole_numbers, &leads_to);
        for name in names {
            if in_whole_numbers.contains(name) {
                untyped.ints.insert(name);
            } else if in_weights.contains(name) && !in_conditions.contains(name) {
                untyped.doubles.insert(name);
            }
        }
        untyped
    }
}

impl<'a> Roles<'a> {
    fn of(model: &'a Model) -> Roles<'a> {
        let mut roles = Roles::default();
        roles.conditions.extend(&model.initial);

        let mut variables: Vec<&Variable> = model.globals.iter().collect();
        for module in &model.modules {
            let ModuleBody::Written {
                variables: own,
                commands,
            } = &module.body
            else {
                continue;
            };
            variables.extend(own);
            roles
                .conditions
                .extend(commands.iter().map(|command| &command.guard));
            for branch in commands.iter().flat_map(|command| &command.branches) {
                roles.weights.push(&branch.probability);
                roles
                    .whole_numbers
                    .extend(branch.assignments.iter().map(|(_, value)| value));
            }
        }
        for variable in variables {
            roles.whole_numbers.extend(
                variable
                    .range
                    .iter()
                    .flat_map(|(lower, upper)| [lower, upper]),
            );
            roles.whole_numbers.extend(&variable.initial);
        }

        for item in model.rewards.iter().flat_map(|rewards| &rewards.items) {
            roles.conditions.push(&item.guard);
            roles.weights.push(&item.value);
        }
        for constant in &model.definitions.constants {
            if constant.type_ == Some(Type::Int) {
                roles.whole_numbers.extend(&constant.value);
            }
        }
        roles
    }
}

/// For each name, those in its definition and those to which it is renamed.
fn references(model: &Model) -> FxHashMap<&str, Vec<&str>> {
    let mut leads_to: FxHashMap<&str, Vec<&str>> = FxHashMap::default();
    for module in &model.modules {
        let ModuleBody::Renamed { renamings, .. } = &module.body else {
            continue;
        };
        for (old, new) in renamings {
            leads_to.entry(&old.text).or_default().push(&new.text);
        }
    }
    for constant in &model.definitions.constants {
        leads_to
            .entry(&constant.name.text)
            .or_default()
            .extend(constant.value.iter().flat_map(Expr::names));
    }
    for (name, formula) in &model.definitions.formulas {
        leads_to
            .entry(&name.text)
            .or_default()
            .extend(formula.names());
    }
    leads_to
}

/// The names in `roots`, and all that their definitions and renamings lead to.
fn reached<'a>(roots: &[&'a Expr], leads_to: &FxHashMap<&str, Vec<&'a str>>) -> FxHashSet<&'a str> {
    let mut waiting: Vec<&str> = roots.iter().flat_map(|root| root.names()).collect();
    let mut seen: FxHashSet<&str> = FxHashSet::default();
    while let Some(name) = waiting.pop() {
        if seen.insert(name) {
            waiting.extend(leads_to.get(name).into_iter().flatten());
        }
    }
    seen
}
