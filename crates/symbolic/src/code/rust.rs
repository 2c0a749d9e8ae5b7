//! Writes closed forms in Rust.
//!
//! A *routine* is a value or a gradient, given as outputs of an arithmetic circuit. A routine `f`
//! becomes a public function `f` and two private ones. `f_in_doubles` evaluates the circuit in
//! doubles, and reports whether it stayed clear of overflow and underflow. If not, `f` calls
//! `f_scaled`, which interprets a table of instructions, the *steps*. Its numbers are a double
//! mantissa with a separate integer exponent, so their range is far wider. If a constant is already
//! beyond the range of doubles, there is no `f_in_doubles`.

use parasyn_model::Rational;

use super::arrays::{Statements, header_with_legend};
use super::text::{Returns, Routine, comment, literal, rational_literal, step_lines};
use crate::settings::text::MODERATE_SIZE;
use crate::steps::Steps;

/// The source of the interpreter, which defines `Scaled` and `run`. This crate compiles it too.
const INTERPRETER: &str = include_str!("../scaled.rs");

/// Rust's name for infinity.
const INFINITY: &str = "f64::INFINITY";

/// The arguments of a generated helper function: the parameters, and the intermediate values.
const PART_ARGUMENTS: &str = "x, &mut t";

/// The attribute that keeps generated items from causing warnings in the user's crate.
const ALLOWED: &str = "#[allow(unused_variables, unused_mut, clippy::all)]";

/// A Rust module with a function for each routine, which takes the parameters in one array. The
/// lines of `header` and the names of the `parameters` go into the opening comment.
pub fn rust(header: &[String], parameters: &[String], routines: &[Routine<'_>]) -> String {
    let mut text: String = header_with_legend(header, parameters);
    text += &format!("\n{INTERPRETER}");
    // Only code in doubles calls `is_moderate`, and the user's compiler would warn if it were
    // unused.
    if routines.iter().any(Routine::can_use_doubles) {
        text += &is_moderate_function();
    }

    for routine in routines {
        let name: &str = &routine.name;
        text += &scaled_function(name, &routine.steps());
        let mut calls = format!("    {name}_scaled(x, &mut result);\n");
        if routine.can_use_doubles() {
            text += &function_in_doubles(routine, parameters.len());
            calls = format!("    if !{name}_in_doubles(x, &mut result) {{\n    {calls}    }}\n");
        }
        text += &public_function(routine, parameters.len(), &calls);
    }
    text
}

/// The function `is_moderate`, by which code in doubles tests its parameters and values. It rejects
/// 0, which may be an underflow, so a parameter of 0 always leads to `NAME_scaled`. The `&` in
/// place of `&&` needs no branch.
fn is_moderate_function() -> String {
    format!(
        "
/// Whether a number is far from overflow and underflow. Doubles are trusted only if all are.
#[inline]
fn is_moderate(number: f64) -> bool {{
    (number.abs() >= {:e}) & (number.abs() <= {MODERATE_SIZE:e})
}}
",
        MODERATE_SIZE.recip()
    )
}

/// The function that users call, around the statements `calls` that fill `result`. It returns a
/// number for a value, and an array for a gradient.
fn public_function(routine: &Routine<'_>, parameter_count: usize, calls: &str) -> String {
    let mut result_type = String::from("f64");
    let mut returned: &str = "result[0]";
    if routine.returns == Returns::Gradient {
        result_type = format!("[f64; {parameter_count}]");
        returned = "result";
    }
    format!(
        "
{comment}pub fn {name}(x: &[f64; {parameter_count}]) -> {result_type} {{
    let mut result = [0.0; {result_count}];
{calls}    {returned}
}}
",
        comment = comment("//", &routine.comment),
        name = routine.name,
        result_count = routine.outputs.len(),
    )
}

/// The function `NAME_in_doubles`, which returns whether its result can be trusted. A long routine
/// is cut into helper functions, its *parts*, which are written first.
///
/// [`Statements`] relies on the names that are declared here. It reads the parameters from `x`,
/// keeps intermediate values in `t`, fills `result`, and clears `ok` if a value is not moderate.
fn function_in_doubles(routine: &Routine<'_>, parameter_count: usize) -> String {
    let Statements {
        parts,
        body,
        variable_count,
    } = Statements::new(routine, parameter_count, write_constant, PART_ARGUMENTS);
    let mut text = String::new();
    for part in parts {
        text += &format!(
            "
{ALLOWED}
fn {}(x: &[f64; {parameter_count}], t: &mut [f64; {variable_count}]) -> bool {{
    let mut ok = true;
{}    ok
}}
",
            part.name, part.body
        );
    }
    text += &format!(
        "
{ALLOWED}
fn {name}_in_doubles(x: &[f64; {parameter_count}], result: &mut [f64; {result_count}]) -> bool {{
    let mut t = [0.0f64; {variable_count}];
    let mut ok = x.iter().all(|&parameter| is_moderate(parameter));
{body}    ok
}}
",
        name = routine.name,
        result_count = routine.outputs.len(),
    );
    text
}

/// The function `NAME_scaled`, with the tables that it passes to the interpreter.
fn scaled_function(name: &str, steps: &Steps) -> String {
    let mut constants = String::new();
    for constant in &steps.constants {
        let mantissa: String = literal(constant.mantissa, INFINITY);
        constants += &format!(
            "    Scaled {{ mantissa: {mantissa}, exponent: {} }},\n",
            constant.exponent
        );
    }
    format!(
        "
{ALLOWED}
static {table}_CONSTANTS: &[Scaled] = &[
{constants}];

static {table}_STEPS: &[u32] = &[
{rows}];

fn {name}_scaled(x: &[f64], result: &mut [f64]) {{
    run({table}_STEPS, {table}_CONSTANTS, &mut [Scaled::ZERO; {slot_count}], x, result);
}}
",
        table = name.to_uppercase(),
        rows = step_lines(steps, ','),
        slot_count = steps.slot_count,
    )
}

/// A Rust literal for a constant, where `None` stands for infinity.
fn write_constant(value: Option<&Rational>) -> String {
    rational_literal(value, INFINITY)
}
