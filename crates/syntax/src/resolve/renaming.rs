//! Traces a renamed module back to the module whose text it copies.
//!
//! In `module b = a [x=y] endmodule`, the module `a` may itself be a renamed one. The renamings
//! along such a chain are composed into one map. The chain ends at a *written* module, one that
//! spells out its variables and commands. Its text is then resolved with the names that the map
//! gives.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ast::{Command, Model, Module, ModuleBody, Name, Renaming, Variable};
use crate::{Error, Result, did_you_mean};

/// For each name of a written module that is replaced, the name that replaces it.
pub(super) type NameMap = FxHashMap<String, Name>;

/// Any module, given as the text of a written module and the replacements to apply to that text.
pub(super) struct ModuleInstance<'a> {
    /// The variables, with their names before renaming.
    pub variables: &'a [Variable],
    /// The commands, with their names before renaming.
    pub commands: &'a [Command],
    /// The replacements; `None` if the module is itself the written one.
    pub renaming: Option<NameMap>,
}

impl<'a> ModuleInstance<'a> {
    /// Follows the chain of renamings from `module` to a written module of `model`.
    pub fn of(module: &'a Module, model: &'a Model) -> Result<ModuleInstance<'a>> {
        let mut current: &Module = module;
        let mut renaming: Option<NameMap> = None;

        // A chain with more steps than there are modules must run in a circle.
        for _ in 0..model.modules.len() {
            match &current.body {
                ModuleBody::Renamed { base, renamings } => {
                    require_distinct(
                        renamings.iter().map(|renaming| &renaming.old),
                        "the renaming of",
                    )?;
                    // The chain is walked from the copy towards the written module, but renamings
                    // apply in the opposite order. So those of `current` come before the ones
                    // collected so far.
                    renaming = Some(compose(renamings, &renaming.unwrap_or_default()));
                    current = &model.modules[module_position(model, base)?];
                }
                ModuleBody::Written {
                    variables,
                    commands,
                } => {
                    if let Some(renaming) = &renaming {
                        require_all_renamed(variables, renaming, &module.name)?;
                    }
                    return Ok(ModuleInstance {
                        variables,
                        commands,
                        renaming,
                    });
                }
            }
        }
        Err(Error::at(
            &module.name.span,
            "this module is a renaming of itself",
        ))
    }
}

/// The map that applies the renamings `first`, and then the map `second`.
fn compose(first: &[Renaming], second: &NameMap) -> NameMap {
    // A name that `first` leaves alone is replaced as `second` says.
    let mut composed: NameMap = second.clone();
    for Renaming { old, new } in first {
        let final_name: &Name = second.get(&new.text).unwrap_or(new);
        composed.insert(old.text.clone(), final_name.clone());
    }
    composed
}

/// Fails if the copy called `module` keeps the name of a variable, which would then exist twice.
fn require_all_renamed(variables: &[Variable], renaming: &NameMap, module: &Name) -> Result<()> {
    for Variable { name, .. } in variables {
        if !renaming.contains_key(&name.text) {
            let message = format!("this module must rename the variable `{}`", name.text);
            return Err(Error::at(&module.span, message));
        }
    }
    Ok(())
}

/// The position of the module called `name`. Fails if there is none.
pub(super) fn module_position(model: &Model, name: &Name) -> Result<usize> {
    let known = model.modules.iter().map(|module| module.name.text.as_str());
    if let Some(position) = known.clone().position(|other| other == name.text) {
        return Ok(position);
    }
    let error = Error::at(&name.span, format!("unknown module `{}`", name.text));
    Err(error.with_optional_help(did_you_mean(&name.text, known)))
}

/// Fails if a name occurs twice. `what` says in the message what the names stand for.
pub(super) fn require_distinct<'a>(
    names: impl Iterator<Item = &'a Name>,
    what: &str,
) -> Result<()> {
    let mut seen = FxHashSet::<&str>::default();
    for name in names {
        if !seen.insert(&name.text) {
            return Err(Error::at(
                &name.span,
                format!("{what} `{}` is defined twice", name.text),
            ));
        }
    }
    Ok(())
}
