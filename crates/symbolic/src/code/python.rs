//! Closed forms in Python, over NumPy arrays.

use std::collections::BTreeSet;

use parasyn_model::Rational;

use super::text::{Routine, comment, comments, literal, rational_literal, step_lines};
use crate::program::{Program, Spelling, free_prefix};
use crate::steps::Steps;
use crate::sympy::PYTHON_KEYWORDS;

const INTERPRETER: &str = include_str!("scaled.py");
const INFINITY: &str = "np.inf";
/// Besides the keywords: what cannot be an argument, and the globals that every routine reads.
const RESERVED: [&str; 3] = ["__debug__", "np", "_evaluate"];
/// The globals `_NAME_SUFFIX` that belong to each routine.
const SUFFIXES: [&str; 3] = ["in_doubles", "steps", "constants"];

/// A module whose functions have the parameters' names for their arguments, which may be NumPy arrays.
pub fn python(header: &[String], parameters: &[String], routines: &[Routine<'_>]) -> String {
    let names: Vec<String> = argument_names(parameters, routines);
    let arguments: String = names.join(", ");
    let mut text = format!("{}\n{INTERPRETER}", comments("#", header));
    for routine in routines {
        let name: &str = &routine.name;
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
            is_gradient = if routine.is_gradient { "True" } else { "False" },
        );
    }
    text
}

fn function_in_doubles(routine: &Routine<'_>, names: &[String]) -> String {
    let prefix: String = free_prefix(names);
    let spelling = Spelling {
        parameters: names,
        number,
        variable: &|index| format!("{prefix}{index}"),
        reuses_variables: true,
    };
    let program = Program::new(routine.circuit, &routine.outputs, &spelling);

    let mut text = format!(
        "\n\ndef _{}_in_doubles({}):\n",
        routine.name,
        names.join(", ")
    );
    for (variable, expression) in &program.lines {
        text += &format!("    {variable} = {expression}\n");
    }
    text += "    return [\n";
    for output in &program.outputs {
        text += &format!("        {output},\n");
    }
    text + "    ]\n"
}

/// The steps are a string, which costs no time until it is needed.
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

fn number(value: Option<&Rational>) -> String {
    rational_literal(value, INFINITY)
}

/// Each parameter's own name where Python allows it, and otherwise a similar one that no other parameter has.
fn argument_names(parameters: &[String], routines: &[Routine<'_>]) -> Vec<String> {
    let mut taken: BTreeSet<String> = PYTHON_KEYWORDS
        .split_whitespace()
        .chain(RESERVED)
        .map(String::from)
        .collect();
    for routine in routines {
        taken.extend(SUFFIXES.map(|suffix| format!("_{}_{suffix}", routine.name)));
    }

    let own: BTreeSet<&String> = parameters.iter().collect();
    let mut names: Vec<String> = Vec::new();
    for parameter in parameters {
        let mut name: String =
            parameter.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        if !name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') {
            name.insert(0, '_');
        }
        while taken.contains(&name) || (name != *parameter && own.contains(&name)) {
            name.push('_');
        }
        taken.insert(name.clone());
        names.push(name);
    }
    names
}
