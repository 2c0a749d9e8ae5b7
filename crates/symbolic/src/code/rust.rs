//! Closed forms in Rust.

use parasyn_model::Rational;

use super::arrays::{MODERATE_SIZE, Statements, header_with_legend};
use super::text::{Routine, comment, literal, rational_literal, step_lines};
use crate::steps::Steps;

/// The same source as this crate's own module.
const INTERPRETER: &str = include_str!("../scaled.rs");
const INFINITY: &str = "f64::INFINITY";
const ALLOWED: &str = "#[allow(unused_variables, unused_mut, clippy::all)]";

/// A module whose functions take the parameters in one array.
pub fn rust(header: &[String], parameters: &[String], routines: &[Routine<'_>]) -> String {
    let count: usize = parameters.len();
    let mut text: String = header_with_legend(header, parameters);
    text += &format!("\n{INTERPRETER}");
    if routines.iter().any(Routine::can_use_doubles) {
        text += &format!(
            "
/// Whether a number is far from overflow and underflow. Doubles are trusted only if all are.
#[inline]
fn is_moderate(number: f64) -> bool {{
    (number.abs() >= {:e}) & (number.abs() <= {MODERATE_SIZE:e})
}}
",
            MODERATE_SIZE.recip()
        );
    }

    for routine in routines {
        let name: &str = &routine.name;
        text += &scaled_function(name, &routine.steps());
        let mut calls = format!("    {name}_scaled(x, &mut result);\n");
        if routine.can_use_doubles() {
            text += &function_in_doubles(routine, count);
            calls = format!("    if !{name}_in_doubles(x, &mut result) {{\n    {calls}    }}\n");
        }

        let result_type: String = if routine.is_gradient {
            format!("[f64; {count}]")
        } else {
            "f64".into()
        };
        let result: &str = if routine.is_gradient {
            "result"
        } else {
            "result[0]"
        };
        text += &format!(
            "
{comment}pub fn {name}(x: &[f64; {count}]) -> {result_type} {{
    let mut result = [0.0; {result_count}];
{calls}    {result}
}}
",
            comment = comment("//", &routine.comment),
            result_count = routine.outputs.len(),
        );
    }
    text
}

fn function_in_doubles(routine: &Routine<'_>, count: usize) -> String {
    let Statements {
        parts,
        body,
        variable_count,
    } = Statements::new(routine, count, number, "x, &mut t");
    let mut text = String::new();
    for part in parts {
        text += &format!(
            "
{ALLOWED}
fn {}(x: &[f64; {count}], t: &mut [f64; {variable_count}]) -> bool {{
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
fn {name}_in_doubles(x: &[f64; {count}], result: &mut [f64; {result_count}]) -> bool {{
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

fn number(value: Option<&Rational>) -> String {
    rational_literal(value, INFINITY)
}
