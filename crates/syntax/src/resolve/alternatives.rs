//! Picks one module from each set of alternatives that EvoChecker's `evolve module` declares.

use std::borrow::Cow;

use super::definitions::{Binding, Bindings};
use crate::ast::{Alternatives, Model, Module, ModuleBody};
use crate::{Error, Result, Setting, Value};

/// The model with the alternatives that the bindings select.
pub(super) fn with_selected_modules<'a>(
    model: &'a Model,
    bindings: &Bindings,
) -> Result<Cow<'a, Model>> {
    let mut selected: Cow<'a, Model> = Cow::Borrowed(model);
    for alternatives in &model.sketch.alternatives {
        selected.to_mut().modules[alternatives.position] =
            selected_module(alternatives, bindings)?.clone();
    }
    Ok(selected)
}

fn selected_module<'a>(alternatives: &'a Alternatives, bindings: &Bindings) -> Result<&'a Module> {
    let Alternatives {
        selector, modules, ..
    } = alternatives;
    let choices = format!(
        "selects one of the modules with this name, from 0 to {}",
        modules.len() - 1
    );
    let mut given = bindings.values.iter();
    let Some(Binding { value, .. }) = given.find(|binding| binding.name.text == selector.text)
    else {
        let error = Error::at(
            &selector.span,
            format!("`{}` has no value; it {choices}", selector.text),
        );
        return Err(error.with_hint(
            "give it one",
            Setting::Constants,
            format!("{}=0", selector.text),
        ));
    };

    let position: Option<usize> = match value {
        Value::Int(number) => usize::try_from(*number).ok(),
        _ => None,
    };
    match position.and_then(|position| modules.get(position)) {
        Some((module, _)) => Ok(module),
        None => Err(Error::at(
            &selector.span,
            format!("`{}` is {value}, but it {choices}", selector.text),
        )),
    }
}

/// The actions of all alternatives. A reward may name one that the selected modules lack.
pub(super) fn actions_of_alternatives(model: &Model) -> Vec<&str> {
    let mut actions = Vec::<&str>::new();
    for (module, _) in model
        .sketch
        .alternatives
        .iter()
        .flat_map(|each| &each.modules)
    {
        if let ModuleBody::Written { commands, .. } = &module.body {
            actions.extend(
                commands
                    .iter()
                    .flat_map(|command| &command.action)
                    .map(|action| action.text.as_str()),
            );
        }
    }
    actions
}
