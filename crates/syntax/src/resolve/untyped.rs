//! Guesses the types of constants that are declared without one, as in `const p;`.
//!
//! PRISM takes such a constant for an int, but models written for other tools use it as a
//! probability. So its uses decide. A constant *reaches* an expression if it occurs in it, directly
//! or by way of other constants, formulas and renamings.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Type;
use crate::ast::{Command, Expr, Model, ModuleBody, NamedExpr, Variable};

/// The constants without a type that are used like doubles: they reach a probability, rate or
/// reward, but no guard, range or update. This includes those with a definition, as in
/// `const p = 0.5;`, which are no parameters.
pub fn untyped_doubles(model: &Model) -> FxHashSet<&str> {
    UntypedConstants::of(model).doubles
}

/// The constants of a model that have no type, sorted by their uses. One that is not in `doubles`
/// is an int, as in PRISM.
///
/// `ints` matters only for a definition such as `const c = 1/2;`, which PRISM reads as a half and
/// Storm as 0. In `doubles`, `c` is a half. In `ints`, it is rounded towards zero. In neither set,
/// its uses do not tell which is meant, and it is refused.
#[derive(Default)]
pub(super) struct UntypedConstants<'a> {
    /// Those that reach a probability, rate or reward, but no condition and no place that needs an
    /// int.
    pub doubles: FxHashSet<&'a str>,
    /// Those that reach a place that needs an int.
    pub ints: FxHashSet<&'a str>,
}

impl<'a> UntypedConstants<'a> {
    /// Examines the uses of the model's constants.
    pub fn of(model: &'a Model) -> UntypedConstants<'a> {
        let mut untyped = UntypedConstants::default();
        let names: Vec<&str> = model
            .definitions
            .constants
            .iter()
            .filter(|constant| constant.type_.is_none())
            .map(|constant| constant.name.text.as_str())
            .collect();
        // Most models have none, and are spared the passes over all their expressions.
        if names.is_empty() {
            return untyped;
        }

        let roles = Roles::of(model);
        let references = References::of(model);
        let in_weights: FxHashSet<&str> = references.names_reaching(&roles.weights);
        let in_conditions: FxHashSet<&str> = references.names_reaching(&roles.conditions);
        let in_whole_numbers: FxHashSet<&str> = references.names_reaching(&roles.whole_numbers);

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

/// The expressions of a model, by what they are used for.
#[derive(Default)]
struct Roles<'a> {
    /// Probabilities, rates and rewards, in which parameters may occur. Each counts as a whole,
    /// even where a part of it is a condition or needs an int. So `const N;` is a double if its
    /// only use is in the probability `mod(x,N)/4`. The model must then declare it `const int`, or
    /// the user must give it a whole value.
    weights: Vec<&'a Expr>,
    /// Guards and the condition on initial states, in which parameters may not occur.
    conditions: Vec<&'a Expr>,
    /// Ranges, initial and assigned values, and the definitions of int constants. Each counts as a
    /// whole as a place that needs an int, even if it belongs to a bool or rounds its operand, as
    /// `floor(c)` does.
    whole_numbers: Vec<&'a Expr>,
}

impl<'a> Roles<'a> {
    /// Sorts the expressions of a model. Renamed modules have none of their own. Labels do not
    /// count, so a constant in a rate and in a label is a double.
    fn of(model: &'a Model) -> Roles<'a> {
        let mut roles = Roles::default();
        roles.conditions.extend(&model.initial);
        roles.add_variables(&model.globals);

        for module in &model.modules {
            if let ModuleBody::Written {
                variables,
                commands,
            } = &module.body
            {
                roles.add_variables(variables);
                roles.add_commands(commands);
            }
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

    /// Adds the ranges and initial values of some variables.
    fn add_variables(&mut self, variables: &'a [Variable]) {
        for variable in variables {
            if let Some(range) = &variable.range {
                self.whole_numbers.extend([&range.lower, &range.upper]);
            }
            self.whole_numbers.extend(&variable.initial);
        }
    }

    /// Adds the guards, probabilities and assigned values of some commands.
    fn add_commands(&mut self, commands: &'a [Command]) {
        for command in commands {
            self.conditions.push(&command.guard);
            for branch in &command.branches {
                self.weights.push(&branch.probability);
                self.weights.extend(&branch.upper);
                self.whole_numbers.extend(
                    branch
                        .assignments
                        .iter()
                        .map(|assignment| &assignment.value),
                );
            }
        }
    }
}

/// A graph on names, with an edge from `a` to `b` if a use of `a` is also a use of `b`.
#[derive(Default)]
struct References<'a> {
    /// For each name, those in its definition and those to which it is renamed.
    successors: FxHashMap<&'a str, Vec<&'a str>>,
}

impl<'a> References<'a> {
    /// The graph of a model's renamings, constants and formulas.
    fn of(model: &'a Model) -> References<'a> {
        let mut references = References::default();
        for module in &model.modules {
            if let ModuleBody::Renamed { renamings, .. } = &module.body {
                for renaming in renamings {
                    // The copy uses `new` wherever its base uses `old`. Which module a use of `old`
                    // is in is ignored, so `new` may be taken to reach more than it does.
                    references.add(&renaming.old.text, vec![&renaming.new.text]);
                }
            }
        }
        for constant in &model.definitions.constants {
            if let Some(definition) = &constant.value {
                references.add(&constant.name.text, definition.names());
            }
        }
        for NamedExpr {
            name,
            value: definition,
        } in &model.definitions.formulas
        {
            references.add(&name.text, definition.names());
        }
        references
    }

    /// Adds an edge from `name` to each of `successors`.
    fn add(&mut self, name: &'a str, successors: Vec<&'a str>) {
        self.successors.entry(name).or_default().extend(successors);
    }

    /// The names that reach any of the expressions, found by a depth-first search from those in
    /// them.
    fn names_reaching(&self, expressions: &[&'a Expr]) -> FxHashSet<&'a str> {
        let mut stack: Vec<&str> = expressions.iter().flat_map(|expr| expr.names()).collect();
        let mut found = FxHashSet::<&str>::default();
        while let Some(name) = stack.pop() {
            if found.insert(name) {
                stack.extend(self.successors.get(name).into_iter().flatten());
            }
        }
        found
    }
}
