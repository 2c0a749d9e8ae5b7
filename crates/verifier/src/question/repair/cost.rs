//! The cost of a repair, as a function of the new values.
//!
//! A *repair* changes a model so that it meets its specifications. It changes either parameters or
//! the probabilities of single transitions. Each number that may change is a *variable*, with its
//! `old` value and its `new` one, which is a function of the parameters. The sums range over the
//! variables.
//!
//! | Text | Cost |
//! |---|---|
//! | `squared` | `Σ (new - old)²` |
//! | `absolute` | `Σ abs(new - old)` |
//! | `relative` | `Σ (new - old)² / old²` |
//! | An expression `f`, for transitions | `Σ f(old, new)` |
//! | An expression `f`, for parameters | `f` of the parameters |

use parasyn_builder::function_of;
use parasyn_model::{Condition, FunctionId, FunctionTable, Model};
use parasyn_problem::repair::RepairVariable;
use parasyn_syntax::program::ModelType;
use parasyn_syntax::{Scope, Setting, Source, Span, Term, Type, parse};

use crate::error::{Error, Result};
use crate::input::RepairTerms;
use crate::question::load::Loaded;
use crate::question::queries::parameter_function;
use crate::run::Run;

const COST_HELP: &str = "a cost is squared, absolute, relative, or an expression: over the parameters or, for transitions, over `old` and `new`";

/// The costs that have a name.
#[derive(Clone, Copy)]
enum NamedCost {
    Squared,
    Absolute,
    Relative,
}

/// Adds the cost that the user gave in `terms` to the functions of `model`, and returns it. For an
/// expression, the conditions under which it is defined are added to `model` too. Names in an
/// expression over the parameters are looked up in `loaded`.
pub fn cost(
    terms: &RepairTerms,
    variables: &[RepairVariable],
    loaded: &Loaded,
    model: &mut Model,
    run: &Run,
) -> Result<FunctionId> {
    let text: &str = terms.cost.as_deref().unwrap_or("squared");
    if let Some(named) = NamedCost::parse(text) {
        return named.total(variables, &mut model.functions);
    }

    let span: Span = Source::new(run.name(Setting::Cost), text).whole();
    if terms.transitions.is_some() {
        return sum_over_transitions(&span, variables, model);
    }
    let term: Term = resolve_cost(&span, &loaded.scope)?;
    parameter_function(&term, &span, &loaded.scope, model)
}

impl NamedCost {
    fn parse(text: &str) -> Option<NamedCost> {
        match text {
            "squared" => Some(NamedCost::Squared),
            "absolute" => Some(NamedCost::Absolute),
            "relative" => Some(NamedCost::Relative),
            _ => None,
        }
    }

    /// The sum of this cost over all variables.
    fn total(self, variables: &[RepairVariable], table: &mut FunctionTable) -> Result<FunctionId> {
        let mut costs = Vec::<FunctionId>::new();
        for variable in variables {
            let change: FunctionId = variable.change(table);
            costs.push(match self {
                NamedCost::Squared => table.multiply(change, change),
                NamedCost::Absolute => table.abs(change),
                NamedCost::Relative if variable.old.is_zero() => {
                    return Err(Error::input("a value of 0 has no relative change"));
                }
                NamedCost::Relative => {
                    let old: FunctionId = table.constant(variable.old.clone());
                    table.product(&[(change, 2), (old, -2)])
                }
            });
        }
        Ok(table.sum(costs))
    }
}

/// `Σ f(old, new)` over all variables, where `span` holds the expression `f`.
fn sum_over_transitions(
    span: &Span,
    variables: &[RepairVariable],
    model: &mut Model,
) -> Result<FunctionId> {
    // Translate `f` once, with `old` and `new` as the parameters 0 and 1. The scope is that of a
    // made-up model with only these two names. The model has parameters 0 and 1 of its own, which
    // `variable.new` may use. They are not confused with `old` and `new`, since `substitute`
    // replaces all parameters at once, and leaves the replacements as they are.
    let labels: &[String] = &[];
    let reward_names = Vec::<String>::new();
    let scope = Scope::explicit(
        ModelType::Dtmc,
        &["old".into(), "new".into()],
        labels,
        reward_names,
        span,
    )?;
    let term: Term = resolve_cost(span, &scope)?;
    let table: &mut FunctionTable = &mut model.functions;
    let mut defined_if = Vec::<Condition>::new();
    let cost_of_one: FunctionId = function_of(
        &term,
        table,
        &mut |condition| defined_if.push(condition),
        &|part| part.value(scope.rounding()),
    )?;

    // Substitute each variable into `f`, and into the conditions under which `f` is defined.
    let mut costs = Vec::<FunctionId>::new();
    for variable in variables {
        let arguments: [FunctionId; 2] = [table.constant(variable.old.clone()), variable.new];
        for condition in &defined_if {
            model.conditions.push(Condition {
                function: table
                    .substitute(condition.function, |parameter| Some(arguments[parameter])),
                sign: condition.sign,
            });
        }
        costs.push(table.substitute(cost_of_one, |parameter| Some(arguments[parameter])));
    }
    Ok(table.sum(costs))
}

/// Parses and resolves a cost that is an expression.
fn resolve_cost(span: &Span, scope: &Scope) -> Result<Term> {
    let term = scope.resolve_as(&parse::expression(span)?, Type::Double);
    Ok(term.map_err(|error| error.with_help(COST_HELP))?)
}
