//! The variables of a repair, and their values before it.
//!
//! A *repair* changes a model so that it meets its specifications. Its *variables* are the numbers
//! that may change: either the parameters, or the probabilities of chosen transitions. To *open* a
//! constant or a transition is to turn it into a parameter.
//!
//! The old value of a parameter comes from `input.at` or, for an opened constant, from its
//! definition in the file. *Discrete* parameters, of type `int` or `bool`, are not symbolic: the
//! model is built once for each *hole assignment*, `input.assignment`, which gives their new
//! values.

use parasyn_model::{Model, Rational};
use parasyn_problem::repair::{RepairVariable, RepairVariables};
use parasyn_syntax::{Binding, Bindings, Error as SyntaxError, Setting, Value, resolve_model};

use super::transitions::open_chosen_transitions;
use crate::error::{Error, Result};
use crate::input::assignment::HoleAssignment;
use crate::input::literals::single_values;
use crate::input::model_file::{ModelFile, ModelFormat};
use crate::input::{Input, RepairTerms};
use crate::question::load::{Extent, Loaded, given_constants, load_with};
use crate::question::nature::require_no_intervals;
use crate::run::Run;

/// A model in which whatever a repair may change is a parameter.
pub(crate) struct OpenedModel {
    /// The model as built.
    pub loaded: Loaded,
    /// A copy of the built model, in which any chosen transitions have been opened.
    pub model: Model,
    /// The variables with their old values.
    pub opened: RepairVariables,
}

/// Loads the model of a repair, and opens what may change.
pub(crate) fn open(
    file: &ModelFile,
    input: &Input,
    terms: &RepairTerms,
    run: &Run,
) -> Result<OpenedModel> {
    let mut bindings: Bindings = given_constants(input, run)?;
    let mut old_values: Vec<Binding> = single_values(&input.at, run)?;
    old_values.extend(values_in_file(file, &bindings, &old_values)?);

    // If transitions change, the parameters do not: they become constants with their old values.
    // `append` leaves `old_values` empty. So `complete_valuation` below gives the empty valuation,
    // or fails if some parameter has no old value and is therefore still a parameter.
    if terms.transitions.is_some() {
        bindings.values.append(&mut old_values);
    }
    bindings
        .values
        .extend_from_slice(&input.assignment.bindings);
    let earlier_load: Option<Loaded> = None;
    let loaded: Loaded = load_with(file, input, bindings, Extent::Whole, earlier_load, run)?;

    // A parameter is discrete if the hole assignment names it. `origin` is the valuation of the
    // real parameters before the repair.
    let (old_discrete, old_real): (Vec<_>, Vec<_>) = old_values
        .into_iter()
        .partition(|binding| input.assignment.get(&binding.name.text).is_some());
    let origin: Vec<Rational> = complete_valuation(&loaded, &old_real)?;

    let mut model: Model = loaded.space.model.clone();
    let opened: RepairVariables = match &terms.transitions {
        Some(_) if input.has_region() => {
            let error =
                Error::input("a region bounds parameters, and a repair of transitions leaves none");
            return Err(error.with_hint("cap each change", Setting::MaxChange, ""));
        }
        Some(filter) => {
            require_no_intervals(&model, "a repair of the transitions")?;
            open_chosen_transitions(&loaded, &mut model, filter, input.conventions, run)?
        }
        None if origin.is_empty() && input.assignment.is_empty() => {
            return Err(nothing_to_repair(run));
        }
        None => open_parameters(&mut model, origin, &old_discrete, &input.assignment)?,
    };
    Ok(OpenedModel {
        loaded,
        model,
        opened,
    })
}

/// The value of each real parameter. Fails unless `values` gives them all.
fn complete_valuation(loaded: &Loaded, values: &[Binding]) -> Result<Vec<Rational>> {
    let mut valuation = Vec::<Rational>::new();
    for (value, name) in loaded
        .point_of(values)?
        .into_iter()
        .zip(&loaded.space.model.parameters)
    {
        valuation.push(value.ok_or_else(|| old_value_unknown(name))?);
    }
    Ok(valuation)
}

/// One variable for each real parameter, whose old values are `origin`, and then one for each
/// discrete parameter. The new value of a discrete one is the constant that `assignment` gives it.
fn open_parameters(
    model: &mut Model,
    origin: Vec<Rational>,
    old_discrete: &[Binding],
    assignment: &HoleAssignment,
) -> Result<RepairVariables> {
    let mut variables = Vec::<RepairVariable>::new();
    for (parameter, old) in origin.iter().enumerate() {
        variables.push(RepairVariable {
            old: old.clone(),
            new: model.functions.parameter(parameter),
        });
    }

    for Binding { name, value: new } in &assignment.bindings {
        let Some(Binding {
            name: given_name,
            value: old,
        }) = old_discrete
            .iter()
            .find(|binding| binding.name.text == name.text)
        else {
            return Err(old_value_unknown(&name.text));
        };
        // A `bool` counts as 0 or 1. The old value is the user's, and may have the wrong type.
        match (old.to_int(), new.to_int()) {
            (Some(old_int), Some(new_int)) if old.type_of() == new.type_of() => {
                variables.push(RepairVariable {
                    old: old_int.into(),
                    new: model.functions.constant(new_int.into()),
                })
            }
            _ => {
                let message = format!("`{}` is of type {}", name.text, new.type_of());
                return Err(SyntaxError::at(&given_name.span, message).into());
            }
        }
    }

    Ok(RepairVariables {
        variables,
        origin,
        ..RepairVariables::default()
    })
}

/// The values that the model file defines for the opened constants, where neither `bindings` nor
/// `old_values` gives one.
fn values_in_file(
    file: &ModelFile,
    bindings: &Bindings,
    old_values: &[Binding],
) -> Result<Vec<Binding>> {
    let ModelFormat::Prism { tree, .. } = &file.format else {
        return Ok(Vec::new());
    };

    let values: Vec<Binding> = [bindings.values.as_slice(), old_values].concat();
    let (overridden, wanted): (Vec<String>, Vec<String>) = bindings
        .opened
        .iter()
        .cloned()
        .partition(|opened| values.iter().any(|binding| binding.name.text == *opened));
    if wanted.is_empty() {
        return Ok(Vec::new());
    }

    // The overridden constants are opened here, so that the given values replace their definitions.
    // The wanted ones keep their definitions from the file, since a definition may refer to other
    // opened constants, which must then have values.
    let (_, scope) = resolve_model(
        tree,
        &Bindings {
            values,
            opened: overridden,
            holes: Vec::new(),
        },
    )?;
    let mut found = Vec::<Binding>::new();
    for constant in &tree.definitions.constants {
        if wanted.contains(&constant.name.text)
            && let Some(definition) = &constant.value
        {
            let value: Value = scope.resolve(definition)?.value(scope.rounding())?;
            found.push(Binding {
                name: constant.name.clone(),
                value,
            });
        }
    }
    Ok(found)
}

fn old_value_unknown(name: &str) -> Error {
    Error::input(format!(
        "the value of `{name}` before the repair is not known"
    ))
    .with_hint("give it", Setting::At, format!("{name}=VALUE"))
}

fn nothing_to_repair(run: &Run) -> Error {
    let open: &str = run.name(Setting::OpenConstant);
    let transitions: &str = run.name(Setting::Transitions);
    let help = format!(
        "open a constant with {open} NAME, or change single probabilities with {transitions}"
    );
    Error::input("the model has no parameter to repair").with_help(help)
}
