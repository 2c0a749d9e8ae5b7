//! Finds the constants that may become discrete parameters: those of type `int` or `bool` that have
//! no value.
//!
//! Such a constant is called *open* here. A *hole assignment* gives each a value, and so picks one
//! *member* of a family of models. A constant that the file defines counts as having no value if
//! the user has turned it back into a parameter, by listing it in [`Input::opened`].

use parasyn_syntax::ast::{self, Definition, Name, ValueSet};
use parasyn_syntax::{Binding, Type, untyped_doubles};

use crate::error::Result;
use crate::input::Input;
use crate::input::assignment::HoleAssignment;
use crate::input::literals::{definitions, literal};
use crate::input::model_file::{ModelFile, ModelFormat};
use crate::input::properties::property_files;
use crate::run::Run;

/// The name and the type of each open constant that is an `int` or a `bool`, or to which a sketch
/// gives a set of values.
pub fn open_discrete_constants(
    file: &ModelFile,
    input: &Input,
    run: &Run,
) -> Result<Vec<(Name, Type)>> {
    let mut open: Vec<(Name, Type)> = open_constants(file, input, run)?;
    let sets: &[ValueSet] = file.sketch().map_or(&[], |sketch| &sketch.region.sets);
    open.retain(|(name, type_)| {
        *type_ != Type::Double || sets.iter().any(|set| set.name.text == name.text)
    });
    Ok(open)
}

/// The name and the type of each constant to which neither the files nor the input give a value.
/// Those of the model come first, then those of the property files. A DRN model has none.
pub(super) fn open_constants(
    file: &ModelFile,
    input: &Input,
    run: &Run,
) -> Result<Vec<(Name, Type)>> {
    let ModelFormat::Prism { tree, .. } = &file.format else {
        return Ok(Vec::new());
    };
    let files: Vec<ast::Properties> = property_files(input, run)?;
    let given: Vec<Definition> = definitions(&input.constants, run)?;

    // A constant without a type is an int, unless the model uses it as a real parameter.
    let untyped_reals = untyped_doubles(tree);

    let of_properties = files.iter().flat_map(|file| &file.definitions.constants);
    let mut open = Vec::<(Name, Type)>::new();
    for constant in tree.definitions.constants.iter().chain(of_properties) {
        let name: &String = &constant.name.text;
        let assumed: Type = if untyped_reals.contains(name.as_str()) {
            Type::Double
        } else {
            Type::Int
        };
        let is_defined: bool = constant.value.is_some() && !input.opened.contains(name);
        let is_given: bool = given.iter().any(|definition| definition.name.text == *name);
        if !is_defined && !is_given {
            open.push((constant.name.clone(), constant.type_.unwrap_or(assumed)));
        }
    }
    Ok(open)
}

/// A copy of `input` for the member that the valuation [`Input::at`] names: the values that it
/// gives to open discrete constants become the hole assignment. So a user can pass the valuation of
/// an earlier answer, with its real and its discrete values, back as `at`.
///
/// A constant to which `at` gives no value, or a range of values, is left unassigned.
pub fn at_given_assignment(file: &ModelFile, input: &Input, run: &Run) -> Result<Input> {
    let open: Vec<(Name, Type)> = open_discrete_constants(file, input, run)?;

    let mut assignment = HoleAssignment::default();
    if !open.is_empty() {
        for Definition { name, values } in definitions(&input.at, run)? {
            let is_open: bool = open.iter().any(|(constant, _)| constant.text == name.text);
            if is_open && let [value] = values.as_slice() {
                assignment.bindings.push(Binding {
                    name,
                    value: literal(value)?,
                });
            }
        }
    }
    Ok(Input {
        assignment,
        ..input.clone()
    })
}
