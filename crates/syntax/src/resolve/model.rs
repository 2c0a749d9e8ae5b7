//! Turns the syntax tree of a model into a [`Program`].
//!
//! All names are declared first, since a model may use a name before its declaration. Then the
//! variables' ranges, the commands, the composition of the modules and the rewards are resolved.
//!
//! To *resolve* an expression is to look up its names and check its types, which gives a [`Term`].
//! A renamed module, `module B = A [x=y] endmodule`, is not copied: its [`ModuleInstance`] is the
//! text of the *base module* `A` together with the renaming, which is applied as each name is
//! looked up.

use rustc_hash::FxHashSet;

use super::alternatives::{actions_of_alternatives, with_selected_modules};
use super::definitions::{Bindings, Origin};
use super::holes::OpenHole;
use super::renaming::{ModuleInstance, NameMap, require_distinct};
use super::resolver::Resolver;
use super::scope::{Quoted, Scope, Symbol};
use super::system::synchronisations;
use super::untyped::UntypedConstants;
use crate::ast::{self, Name, NamedExpr, RewardSource};
use crate::program::{
    Assignment, Branch, Command, ModelType, Program, RewardItem, Rewards, Synchronisation, Variable,
};
use crate::{Error, Result, Span, Term, TermKind, Type, did_you_mean};

/// Resolves a model, given the user's values for its constants. Also returns the scope in which its
/// properties can be resolved.
pub fn resolve_model(model: &ast::Model, bindings: &Bindings) -> Result<(Program, Scope)> {
    let model: &ast::Model = &*with_selected_modules(model, bindings)?;
    require_distinct(model.modules.iter().map(|module| &module.name), "module")?;
    let reward_names = model
        .rewards
        .iter()
        .filter_map(|rewards| rewards.name.as_ref());
    require_distinct(reward_names, "reward structure")?;

    let mut instances = Vec::<ModuleInstance<'_>>::new();
    for module in &model.modules {
        instances.push(ModuleInstance::of(module, model)?);
    }
    let declared: Vec<DeclaredVariable<'_>> = declared_variables(model, &instances);
    let mut scope: Scope = declare_names(model, &declared, bindings)?;

    let mut variables = Vec::<Variable>::new();
    for variable in &declared {
        variables.push(variable.resolve(model, &scope)?);
    }
    variables.extend(bindings.holes.iter().map(OpenHole::variable));
    let commands: Vec<Command> = resolve_commands(&instances, &declared, &scope)?;
    let synchronisations: Vec<Synchronisation> = synchronisations(model, &commands)?;

    let mut actions: FxHashSet<&str> = known_actions(&commands, &synchronisations);
    actions.extend(actions_of_alternatives(model));
    let mut rewards = Vec::<Rewards>::new();
    for written in &model.rewards {
        rewards.push(resolve_rewards(written, &actions, &scope)?);
    }
    scope.reward_names = rewards.iter().map(|rewards| rewards.name.clone()).collect();

    let mut initial: Option<Term> = None;
    if let Some(condition) = &model.initial {
        initial = Some(Resolver::new(&scope).parameter_free(
            condition,
            Type::Bool,
            "the initial states",
        )?);
    }

    if let Some(condition) = &initial {
        scope.require_no_hole(condition)?;
    }

    let program = Program {
        hole_count: bindings.holes.len(),
        kind: model.kind,
        parameters: scope.parameters.clone(),
        variables,
        modules: model
            .modules
            .iter()
            .map(|module| module.name.text.clone())
            .collect(),
        commands,
        synchronisations,
        initial,
        rewards,
        rounding: scope.rounding.clone(),
    };
    Ok((program, scope))
}

/// A variable of the model, before its range is resolved.
struct DeclaredVariable<'a> {
    /// Its declaration, which for a renamed module is that in the base module.
    written: &'a ast::Variable,
    /// The position of its module; `None` for a global variable.
    owner: Option<usize>,
    /// The renaming under which the declaration is read, if any.
    renaming: Option<&'a NameMap>,
}

/// All variables in the order in which they are numbered: the global ones, then those of each
/// module.
fn declared_variables<'a>(
    model: &'a ast::Model,
    instances: &'a [ModuleInstance<'a>],
) -> Vec<DeclaredVariable<'a>> {
    let mut declared = Vec::<DeclaredVariable<'a>>::new();
    for written in &model.globals {
        declared.push(DeclaredVariable {
            written,
            owner: None,
            renaming: None,
        });
    }
    for (module, instance) in instances.iter().enumerate() {
        for written in instance.variables {
            declared.push(DeclaredVariable {
                written,
                owner: Some(module),
                renaming: instance.renaming.as_ref(),
            });
        }
    }
    declared
}

/// The scope with the model's variables, constants, formulas and labels.
fn declare_names(
    model: &ast::Model,
    variables: &[DeclaredVariable<'_>],
    bindings: &Bindings,
) -> Result<Scope> {
    let mut scope = Scope::default();
    scope.kind = model.kind;
    scope.variable_count = variables.len();

    for (index, variable) in variables.iter().enumerate() {
        let name: &Name = variable.name();
        let term = Term::new(
            TermKind::Variable(index),
            variable.written.type_,
            &name.span,
        )?;
        scope.declare(name, Symbol::Term(term))?;
    }
    // Declares the constants and formulas. The type of a constant that is declared without one, as
    // in `const p;`, is guessed from its uses in the model.
    scope.define(
        &model.definitions,
        bindings,
        Origin::Model(&UntypedConstants::of(model)),
    )?;
    for NamedExpr {
        name,
        value: condition,
    } in &model.definitions.labels
    {
        let term: Term = Resolver::new(&scope).typed(condition, Type::Bool)?;
        scope.declare_quoted(name, Quoted::Label(term))?;
    }
    Ok(scope)
}

impl DeclaredVariable<'_> {
    /// The variable's name after renaming.
    fn name(&self) -> &Name {
        let written: &Name = &self.written.name;
        self.renaming
            .and_then(|renaming| renaming.get(&written.text))
            .unwrap_or(written)
    }

    /// Evaluates the variable's range and its initial value.
    fn resolve(&self, model: &ast::Model, scope: &Scope) -> Result<Variable> {
        let mut resolver = Resolver::with_renaming(scope, self.renaming);
        let mut variable: Variable = self.with_default_initial_value(&mut resolver)?;
        let Some(written) = &self.written.initial else {
            return Ok(variable);
        };

        if model.initial.is_some() {
            let message = "a variable cannot have an initial value when the model has an init … endinit block";
            return Err(Error::at(&written.span, message));
        }
        // A bool's initial value becomes 0 or 1.
        variable.initial =
            resolver.int_constant(written, self.written.type_, "an initial value")?;

        let Variable {
            name,
            lower,
            upper,
            initial,
            ..
        } = &variable;
        if !(lower..=upper).contains(&initial) {
            let message = format!(
                "the initial value {initial} of `{name}` is outside its range {lower}..{upper}"
            );
            return Err(Error::ill_defined(&written.span, message));
        }
        Ok(variable)
    }

    /// The variable with its range, and the initial value that it has if none is written: the lower
    /// end of a written range, and else 0 or false.
    fn with_default_initial_value(&self, resolver: &mut Resolver<'_>) -> Result<Variable> {
        let name: String = self.name().text.clone();
        let is_bool: bool = self.written.type_ == Type::Bool;
        let Some(range) = &self.written.range else {
            let [lower, upper] = if is_bool {
                [0, 1]
            } else {
                [i32::MIN, i32::MAX]
            };
            return Ok(Variable {
                name,
                is_bool,
                lower,
                upper,
                initial: 0,
            });
        };

        let lower: i32 = resolver.int_constant(&range.lower, Type::Int, "a variable's range")?;
        let upper: i32 = resolver.int_constant(&range.upper, Type::Int, "a variable's range")?;
        if lower > upper {
            let span: Span = range.lower.span.to(&range.upper.span);
            return Err(Error::ill_defined(
                &span,
                format!("the range of `{name}` is empty: {lower}..{upper}"),
            ));
        }
        Ok(Variable {
            name,
            is_bool,
            lower,
            upper,
            initial: lower,
        })
    }
}

/// The commands of each module in turn.
fn resolve_commands(
    instances: &[ModuleInstance<'_>],
    variables: &[DeclaredVariable<'_>],
    scope: &Scope,
) -> Result<Vec<Command>> {
    let mut commands = Vec::<Command>::new();
    for (module, instance) in instances.iter().enumerate() {
        // One resolver serves the whole module, so that each formula is expanded only once for it.
        let mut module_resolver = ModuleResolver {
            resolver: Resolver::with_renaming(scope, instance.renaming.as_ref()),
            module,
            variables,
        };
        for written in instance.commands {
            commands.push(module_resolver.command(written)?);
        }
    }
    Ok(commands)
}

/// Resolves the commands of one module.
struct ModuleResolver<'a> {
    /// Resolves expressions under the module's renaming.
    resolver: Resolver<'a>,
    /// The position of the module.
    module: usize,
    /// All variables of the model.
    variables: &'a [DeclaredVariable<'a>],
}

impl ModuleResolver<'_> {
    /// Resolves one command.
    fn command(&mut self, written: &ast::Command) -> Result<Command> {
        // Storm writes `<>` in place of `[]` for a command that has rates.
        if written.is_markovian {
            let scope: &Scope = self.resolver.scope;
            if scope.kind != ModelType::Ctmc {
                let error = Error::at(
                    &written.span,
                    "a `<>` command has rates, so it needs a ctmc",
                );
                return Err(error.with_help("write `[]`"));
            }
            scope.warn(
                "`<>` commands are read as Storm reads them, like `[]`; PRISM rejects them".into(),
            );
        }

        let action: String = match &written.action {
            Some(action) => self.resolver.renamed(&action.text).into(),
            None => String::new(),
        };
        let guard: Term = self
            .resolver
            .parameter_free(&written.guard, Type::Bool, "a guard")?;

        let mut branches = Vec::<Branch>::new();
        for branch in &written.branches {
            let assignments: Vec<Assignment> = self.update(&branch.assignments, &action)?;
            // A probability may have parameters, but no other constant that lacks a value.
            let probability: Term = self
                .resolver
                .typed(&branch.probability, Type::Double)?
                .require_defined()?;
            let upper: Option<Term> = match &branch.upper {
                Some(upper) => Some(
                    self.resolver
                        .typed(upper, Type::Double)?
                        .require_defined()?,
                ),
                None => None,
            };
            branches.push(Branch {
                probability,
                upper,
                assignments,
            });
        }
        Ok(Command {
            module: self.module,
            action,
            guard,
            branches,
            span: written.span.clone(),
        })
    }

    /// Resolves the assignments of one branch of a command with this action.
    fn update(&mut self, written: &[ast::Assignment], action: &str) -> Result<Vec<Assignment>> {
        let mut assignments = Vec::<Assignment>::new();
        for ast::Assignment {
            variable: name,
            value,
        } in written
        {
            let target: Term = self.resolver.name(&name.text, &name.span)?;
            let variable: usize = match *target.kind() {
                TermKind::Variable(variable) if variable < self.variables.len() => variable,
                _ => return Err(self.assignment_error(name, "is not a variable")),
            };
            if assignments
                .iter()
                .any(|earlier| earlier.variable == variable)
            {
                return Err(self.assignment_error(name, "is assigned twice in one update"));
            }
            self.check_write_access(variable, name, action)?;

            assignments.push(Assignment {
                variable,
                value: self
                    .resolver
                    .parameter_free(value, target.type_of(), "an update")?,
                span: name.span.to(&value.span),
            });
        }
        Ok(assignments)
    }

    /// Fails if this module may not write `variable`, which it calls `name`, in a command with
    /// `action`. Warns if only Storm allows the write.
    fn check_write_access(&self, variable: usize, name: &Name, action: &str) -> Result<()> {
        match self.variables[variable].owner {
            Some(owner) if owner != self.module => {
                return Err(self.assignment_error(name, "belongs to another module, which alone can write it"));
            }
            // PRISM forbids this, because two commands that synchronise could both write the
            // variable.
            None if !action.is_empty() => self.resolver.scope.warn(format!(
                "a command with an action writes the global `{}`, which Storm allows and PRISM does not",
                self.resolver.renamed(&name.text)
            )),
            // The module's own variable, or a global one in a command without an action.
            _ => {}
        }
        Ok(())
    }

    /// The error for an assignment to `name`, whose message ends with `reason`.
    fn assignment_error(&self, name: &Name, reason: &str) -> Error {
        Error::at(
            &name.span,
            format!("`{}` {reason}", self.resolver.renamed(&name.text)),
        )
    }
}

/// The actions that a reward item may name: those of commands, and those to which a `system` block
/// renames them.
fn known_actions<'a>(
    commands: &'a [Command],
    synchronisations: &'a [Synchronisation],
) -> FxHashSet<&'a str> {
    let of_commands = commands.iter().map(|command| command.action.as_str());
    let of_system = synchronisations
        .iter()
        .map(|synchronisation| synchronisation.action.as_str());
    of_commands
        .chain(of_system)
        .filter(|action| !action.is_empty())
        .collect()
}

/// Resolves a reward structure. Unlike a command, it may have constants without a value, and
/// parameters in its guards. Both are errors only if a property uses the structure, so they are
/// left for the builder of the state space to report.
fn resolve_rewards(
    written: &ast::Rewards,
    actions: &FxHashSet<&str>,
    scope: &Scope,
) -> Result<Rewards> {
    let mut resolver = Resolver::new(scope);
    let mut items = Vec::<RewardItem>::new();
    for item in &written.items {
        let action: Option<String> = match &item.source {
            RewardSource::State => None,
            RewardSource::Unlabelled => Some(String::new()),
            RewardSource::Action(name) if actions.contains(name.text.as_str()) => {
                Some(name.text.clone())
            }
            RewardSource::Action(name) => return Err(unknown_action(name, actions)),
        };
        items.push(RewardItem {
            action,
            guard: resolver.typed(&item.guard, Type::Bool)?,
            value: resolver.typed(&item.value, Type::Double)?,
            span: item.guard.span.to(&item.value.span),
        });
    }

    let name: String = written
        .name
        .as_ref()
        .map_or(String::new(), |name| name.text.clone());
    Ok(Rewards { name, items })
}

/// The error for a reward item whose action is not among `actions`.
fn unknown_action(name: &Name, actions: &FxHashSet<&str>) -> Error {
    let mut known: Vec<&str> = actions.iter().copied().collect();
    known.sort_unstable();
    Error::at(&name.span, format!("unknown action `{}`", name.text))
        .with_optional_help(did_you_mean(&name.text, known))
}
