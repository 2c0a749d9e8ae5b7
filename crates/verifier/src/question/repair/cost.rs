//! What a repair costs.

use parasyn_builder::function_of;
use parasyn_model::{Condition, FunctionId, FunctionTable, Model};
use parasyn_problem::repair::RepairVariable;
use parasyn_syntax::program::Kind;
use parasyn_syntax::{Scope, Setting, Source, Span, Term, Type, parse};

use crate::error::{Error, Result};
use crate::input::RepairTerms;
use crate::question::load::Loaded;
use crate::question::queries::parameter_function;
use crate::run::Run;

pub fn cost(
    terms: &RepairTerms,
    variables: &[RepairVariable],
    loaded: &Loaded,
    model: &mut Model,
    run: &Run,
) -> Result<FunctionId> {
    let text: &str = terms.cost.as_deref().unwrap_or("squared");
    let span: Span = Source::new(run.name(Setting::Cost), text).whole();
    let mut each =
        |cost: &dyn Fn(&RepairVariable, FunctionId, &mut FunctionTable) -> FunctionId| {
            let table: &mut FunctionTable = &mut model.functions;
            let costs: Vec<FunctionId> = variables
                .iter()
                .map(|variable| cost(variable, variable.change(table), table))
                .collect();
            Ok(table.sum(costs))
        };
    match text {
        "squared" => each(&|_, change, table| table.multiply(change, change)),
        "absolute" => each(&|_, change, table| table.abs(change)),
        "relative" if variables.iter().any(|variable| variable.old.is_zero()) => {
            Err(Error::input("a value of 0 has no relative change"))
        }
        "relative" => each(&|variable, change, table| {
            let old: FunctionId = table.constant(variable.old.clone());
            table.product(&[(change, 2), (old, -2)])
        }),
        _ if terms.transitions.is_some() => {
            let scope: Scope = Scope::explicit(
                Kind::Dtmc,
                &["old".into(), "new".into()],
                &[],
                Vec::new(),
                &span,
            )?;
            let term: Term = scope
                .resolve_as(&parse::expression(&span)?, Type::Double)
                .map_err(|error| error.with_help(COSTS))?;
            let mut needs: Vec<Condition> = Vec::new();
            let pattern: FunctionId = function_of(
                &term,
                &mut model.functions,
                &mut |need| needs.push(need),
                &|part| part.value(scope.rounding()),
            )?;
            let table: &mut FunctionTable = &mut model.functions;
            let instance = |variable: &RepairVariable| {
                let values: [FunctionId; 2] = [table.constant(variable.old.clone()), variable.new];
                let mut at_variable =
                    |function: FunctionId| table.substitute(function, |index| Some(values[index]));
                model.conditions.extend(needs.iter().map(|need| Condition {
                    function: at_variable(need.function),
                    ..*need
                }));
                at_variable(pattern)
            };
            let costs: Vec<FunctionId> = variables.iter().map(instance).collect();
            Ok(table.sum(costs))
        }
        _ => parameter_function(
            &loaded
                .scope
                .resolve_as(&parse::expression(&span)?, Type::Double)
                .map_err(|error| error.with_help(COSTS))?,
            &span,
            &loaded.scope,
            model,
        ),
    }
}

const COSTS: &str = "a cost is squared, absolute, relative, or an expression: over the parameters or, for transitions, over `old` and `new`";
