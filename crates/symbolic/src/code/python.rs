//! Writes closed forms in Python, over NumPy arrays.
//!
//! A *routine* is one function to generate, for a value or for its gradient. A routine `f` becomes
//! a public function `f`, a private function `_f_in_doubles`, and the tables `_f_steps` and
//! `_f_constants`, which hold the same computation as instructions for an interpreter.
//!
//! `f` calls `_evaluate`, which first tries `_f_in_doubles`. If NumPy reports an overflow or
//! underflow, `_evaluate` interprets the tables, on pairs of a mantissa and an integer exponent,
//! whose range is far wider than that of doubles.

use std::collections::BTreeSet;

use parasyn_model::Rational;

use super::text::{Returns, Routine, comment, comments, literal, rational_literal, step_lines};
use crate::program::{Assignment, Program, Spelling, free_prefix};
use crate::steps::Steps;
use crate::sympy::PYTHON_KEYWORDS;

/// The source of the interpreter, which imports NumPy as `np` and defines `_evaluate`.
const INTERPRETER: &str = include_str!("scaled.py");

/// NumPy's name for infinity.
const INFINITY: &str = "np.inf";

/// The names besides keywords that no argument may have: one that Python forbids, and the globals
/// that every routine reads.
const RESERVED: [&str; 3] = ["__debug__", "np", "_evaluate"];

/// The endings of the globals that belong to one routine. For `f`, these globals are
/// `_f_in_doubles`, `_f_steps` and `_f_constants`.
const SUFFIXES: [&str; 3] = ["in_doubles", "steps", "constants"];

/// A Python module with a function for each routine, opened by the lines of `header` as comments.
/// The functions take one argument for each of the `parameters`, which may be a NumPy array.
pub fn python(header: &[String], parameters: &[String], routines: &[Routine<'_>]) -> String {
    let names: Vec<String> = argument_names(parameters, routines);
    let arguments: String = names.join(", ");
    let mut text = format!("{}\n{INTERPRETER}", comments("#", header));
    for routine in routines {
        let name: &str = &routine.name;

        // If a constant is outside the range of doubles, `_evaluate` gets `None` in place of the
        // function in doubles, and goes straight to the tables.
        let mut in_doubles = String::from("None");
        if routine.can_use_doubles() {
            text += &function_in_doubles(routine, &names);
            in_doubles = format!("_{name}_in_doubles");
        }
        text += &tables(name, &routine.steps());
        text += &format!(
            "

{comment}def {name}({arguments}):
    return _evaluate({in_doubles}, _{name}_steps, _{name}_constants, [{arguments}], is_gradient={is_gradient})
",
            comment = comment("#", &routine.comment),
            is_gradient = match routine.returns { Returns::Value => "False", Returns::Gradient => "True" },
        );
    }
    text
}

/// The function `_f_in_doubles` of a routine `f`, whose arguments have the given `names`. It
/// returns a list of the routine's outputs.
fn function_in_doubles(routine: &Routine<'_>, names: &[String]) -> String {
    // Local variables are `t0`, `t1` and so on, with underscores after the `t` if an argument would
    // clash.
    let prefix: String = free_prefix(names);
    let spelling = Spelling {
        parameters: names,
        number: write_constant,
        variable: &|index| format!("{prefix}{index}"),
        // A variable may hold a large array, which Python frees once the variable is assigned
        // again.
        reuses_variables: true,
    };
    let program = Program::new(routine.circuit, &routine.outputs, &spelling);

    let mut text = format!(
        "\n\ndef _{}_in_doubles({}):\n",
        routine.name,
        names.join(", ")
    );
    for Assignment {
        variable,
        expression,
    } in &program.lines
    {
        text += &format!("    {variable} = {expression}\n");
    }
    text += "    return [\n";
    for output in &program.outputs {
        text += &format!("        {output},\n");
    }
    text + "    ]\n"
}

/// The globals `_f_constants` and `_f_steps`, where `f` is `name`. The steps are one string of
/// numbers separated by spaces, so that importing the module does not have to parse them.
fn tables(name: &str, steps: &Steps) -> String {
    let mut text = format!("\n\n_{name}_constants = [\n");
    for constant in &steps.constants {
        text += &format!(
            "    ({}, {}),\n",
            literal(constant.mantissa, INFINITY),
            constant.exponent
        );
    }
    text + &format!(
        "]\n_{name}_steps = \"\"\"\n{}\"\"\"\n",
        step_lines(steps, ' ')
    )
}

/// A Python literal for a constant, where `None` stands for infinity.
fn write_constant(value: Option<&Rational>) -> String {
    rational_literal(value, INFINITY)
}

/// Each parameter's own name where Python allows it, and otherwise a similar one that no other
/// parameter has.
fn argument_names(parameters: &[String], routines: &[Routine<'_>]) -> Vec<String> {
    let mut taken: BTreeSet<String> = PYTHON_KEYWORDS
        .split_whitespace()
        .chain(RESERVED)
        .map(String::from)
        .collect();
    for routine in routines {
        taken.extend(SUFFIXES.map(|suffix| format!("_{}_{suffix}", routine.name)));
    }

    let original_names: BTreeSet<&String> = parameters.iter().collect();
    let mut names = Vec::<String>::new();
    for parameter in parameters {
        // A changed name must also leave room for a later parameter that really has that name.
        let mut name: String = to_identifier(parameter);
        while taken.contains(&name) || (name != *parameter && original_names.contains(&name)) {
            name.push('_');
        }
        taken.insert(name.clone());
        names.push(name);
    }
    names
}

/// Turns any text into an ASCII identifier, by means of underscores.
fn to_identifier(text: &str) -> String {
    let mut name: String = text.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    if !name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') {
        name.insert(0, '_');
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arguments_keep_their_names_where_python_allows() {
        let parameters = ["p", "lambda", "lambda_", "np", "a.b", "1st"].map(String::from);
        assert_eq!(
            argument_names(&parameters, &[]),
            ["p", "lambda__", "lambda_", "np_", "a_b", "_1st"]
        );
    }
}
