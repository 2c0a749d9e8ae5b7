//! The built-in functions of the PRISM language.

use crate::ast::Name;
use crate::{Error, Op, Result, Span, did_you_mean};

/// A built-in function.
struct Function {
    /// The name by which it is called.
    name: &'static str,
    /// What it computes.
    op: Op,
    /// How many arguments it takes; `None` for any number from 1 on.
    arity: Option<usize>,
}

impl Function {
    /// One row of [`FUNCTIONS`].
    const fn new(name: &'static str, op: Op, arity: Option<usize>) -> Function {
        Function { name, op, arity }
    }
}

/// All built-in functions. The grammar's rule `function_word` must list them too.
const FUNCTIONS: [Function; 9] = [
    Function::new("min", Op::Min, None),
    Function::new("max", Op::Max, None),
    Function::new("floor", Op::Floor, Some(1)),
    Function::new("ceil", Op::Ceil, Some(1)),
    Function::new("round", Op::Round, Some(1)),
    Function::new("pow", Op::Power, Some(2)),
    Function::new("mod", Op::Mod, Some(2)),
    Function::new("log", Op::Log, Some(2)),
    Function::new("abs", Op::Abs, Some(1)),
];

/// The operation that a call of `name` stands for. Fails if there is no such function, or if it
/// does not take `argument_count` arguments. `call` is the span of the whole call.
pub(super) fn built_in_function(name: &Name, argument_count: usize, call: &Span) -> Result<Op> {
    let Some(function) = FUNCTIONS.iter().find(|function| function.name == name.text) else {
        return Err(unknown_function(name));
    };

    // For a function without a fixed arity, every count but 0 is as expected. A call can lack
    // arguments only in PRISM's older notation `func(name, arguments…)`, as in `func(min)`.
    let expected: usize = function.arity.unwrap_or(argument_count.max(1));
    if argument_count != expected {
        let plural: &str = if expected == 1 { "" } else { "s" };
        let message = format!(
            "`{}` takes {expected} argument{plural}, not {argument_count}",
            name.text
        );
        return Err(Error::at(call, message));
    }
    Ok(function.op)
}

/// The error for a call of a function that does not exist.
fn unknown_function(name: &Name) -> Error {
    let help: Option<String> = match name.text.as_str() {
        "sqrt" => Some("write pow(x, 0.5)".into()),
        other => did_you_mean(other, FUNCTIONS.map(|function| function.name)),
    };
    Error::at(&name.span, format!("unknown function `{}`", name.text)).with_optional_help(help)
}
