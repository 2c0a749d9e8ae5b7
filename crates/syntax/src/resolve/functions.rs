//! The built-in functions.

use crate::ast::Name;
use crate::{Error, Op, Result, Span, did_you_mean};

/// Name, operation, and the least and the most operands.
const FUNCTIONS: [(&str, Op, usize, usize); 9] = [
    ("min", Op::Min, 1, usize::MAX),
    ("max", Op::Max, 1, usize::MAX),
    ("floor", Op::Floor, 1, 1),
    ("ceil", Op::Ceil, 1, 1),
    ("round", Op::Round, 1, 1),
    ("pow", Op::Power, 2, 2),
    ("mod", Op::Mod, 2, 2),
    ("log", Op::Log, 2, 2),
    ("abs", Op::Abs, 1, 1),
];

/// The operation behind a call with `count` operands.
pub(super) fn function(name: &Name, count: usize, call: &Span) -> Result<Op> {
    let Some(&(_, op, least, most)) = FUNCTIONS.iter().find(|function| function.0 == name.text)
    else {
        let help: Option<String> = match name.text.as_str() {
            "sqrt" => Some("write pow(x, 0.5)".into()),
            other => did_you_mean(other, FUNCTIONS.map(|function| function.0)),
        };
        return Err(
            Error::at(&name.span, format!("unknown function `{}`", name.text))
                .with_optional_help(help),
        );
    };
    if !(least..=most).contains(&count) {
        let plural: &str = if least == 1 { "" } else { "s" };
        return Err(Error::at(
            call,
            format!(
                "`{}` takes {least} argument{plural}, not {count}",
                name.text
            ),
        ));
    }
    Ok(op)
}
