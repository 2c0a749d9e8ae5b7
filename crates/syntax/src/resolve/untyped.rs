//! Constants without a type. PRISM takes them for ints, but files written for other tools use them as probabilities.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Type;
use crate::ast::{Expr, Model, ModuleBody};

/// The untyped constants that reach a probability, rate or reward, and no place that needs a whole number.
pub fn untyped_parameters(model: &Model) -> FxHashSet<&str> {
    let constants = &model.definitions.constants;
    let untyped = || constants.iter().filter(|constant| constant.type_.is_none());
    if untyped().next().is_none() {
        return FxHashSet::default();
    }

    let mut weights: Vec<&Expr> = Vec::new();
    let mut discrete: Vec<&Expr> = model.initial.iter().collect();
    let mut variables: Vec<&crate::ast::Variable> = model.globals.iter().collect();
    let mut leads_to: FxHashMap<&str, Vec<&str>> = FxHashMap::default();
    for module in &model.modules {
        match &module.body {
            ModuleBody::Renamed { renamings, .. } => {
                renamings.iter().for_each(|(old, new)| leads_to.entry(&old.text).or_default().push(&new.text));
            }
            ModuleBody::Written { variables: own, commands } => {
                variables.extend(own);
                discrete.extend(commands.iter().map(|command| &command.guard));
                for branch in commands.iter().flat_map(|command| &command.branches) {
                    weights.push(&branch.probability);
                    discrete.extend(branch.assignments.iter().map(|assignment| &assignment.1));
                }
            }
        }
    }
    for variable in variables {
        discrete.extend(variable.range.iter().flat_map(|(lower, upper)| [lower, upper]).chain(&variable.initial));
    }
    for item in model.rewards.iter().flat_map(|rewards| &rewards.items) {
        discrete.push(&item.guard);
        weights.push(&item.value);
    }
    let ints = constants.iter().filter(|constant| constant.type_ == Some(Type::Int));
    discrete.extend(ints.filter_map(|constant| constant.value.as_ref()));
    let defined = constants.iter().filter_map(|constant| Some((&constant.name, constant.value.as_ref()?)));
    for (name, value) in defined.chain(model.definitions.formulas.iter().map(|(name, value)| (name, value))) {
        leads_to.entry(&name.text).or_default().extend(value.names());
    }

    let (in_weights, in_discrete) = (reached(&weights, &leads_to), reached(&discrete, &leads_to));
    let names = untyped().map(|constant| constant.name.text.as_str());
    names.filter(|name| in_weights.contains(name) && !in_discrete.contains(name)).collect()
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
