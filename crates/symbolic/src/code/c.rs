//! Writes closed forms in C99.
//!
//! A *routine* is one function to generate: the value or the gradient of an arithmetic circuit over
//! the parameters. A routine `f` becomes a public function `f` and two private ones. `f_in_doubles`
//! evaluates the circuit in doubles, and reports whether it stayed clear of overflow and underflow.
//! If not, `f` calls `f_scaled`, which works on *scaled* numbers: a mantissa with a separate
//! exponent. It interprets a table of *steps*, the instructions of a register machine whose
//! registers are called *slots*.
//!
//! In the generated code, `x` holds the parameters and `t` the intermediate values.

use parasyn_model::Rational;

use super::arrays::{Statements, header_with_legend};
use super::text::{Returns, Routine, comment, literal, rational_literal, step_lines};
use crate::settings::text::MODERATE_SIZE;
use crate::steps::Steps;

/// The source of the interpreter, which defines `struct scaled` and `scaled_run`.
const INTERPRETER: &str = include_str!("scaled.c");

/// C's name for infinity.
const INFINITY: &str = "INFINITY";

/// The arguments with which `NAME_in_doubles` calls its helper functions.
const PART_ARGUMENTS: &str = "x, t";

/// A C file with a function for each routine, which takes the parameters in one array. The lines of
/// `header` and the names of the `parameters` go into the opening comment.
pub fn c(header: &[String], parameters: &[String], routines: &[Routine<'_>]) -> String {
    let mut text: String = header_with_legend(header, parameters);
    text += &format!("\n#include <math.h>\n\n{INTERPRETER}");
    // Compilers warn of a function that is not used.
    if routines.iter().any(Routine::can_use_doubles) {
        text += &is_moderate_function();
    }

    for routine in routines {
        let name: &str = &routine.name;
        text += &scaled_function(name, &routine.steps());
        let mut calls = format!("    {name}_scaled(x, result);\n");
        // If a constant of the routine is outside the range of doubles, only the scaled function is
        // written.
        if routine.can_use_doubles() {
            text += &function_in_doubles(routine, parameters.len());
            calls = format!("    if (!{name}_in_doubles(x, result)) {{\n    {calls}    }}\n");
        }
        text += &public_function(routine, &calls);
    }
    text
}

/// The function `is_moderate`, by which code in doubles tests its parameters and values. It rejects
/// 0, which may be an underflow, so a parameter of 0 always leads to `NAME_scaled`. The `&` in
/// place of `&&` needs no branch.
fn is_moderate_function() -> String {
    format!(
        "
// Whether a number is far from overflow and underflow. Doubles are trusted only if all are.
static inline int is_moderate(double number) {{
    return (fabs(number) >= {:e}) & (fabs(number) <= {MODERATE_SIZE:e});
}}
",
        MODERATE_SIZE.recip()
    )
}

/// The function that users call, around the statements `calls` that fill `result`. A value is
/// returned, and a gradient is written into the caller's array.
fn public_function(routine: &Routine<'_>, calls: &str) -> String {
    let name: &str = &routine.name;
    let comment: String = comment("//", &routine.comment);
    if routine.returns == Returns::Gradient {
        return format!("\n{comment}void {name}(const double *x, double *result) {{\n{calls}}}\n");
    }
    format!(
        "
{comment}double {name}(const double *x) {{
    double result[1];
{calls}    return result[0];
}}
"
    )
}

/// The C function `NAME_in_doubles`, which returns whether its result can be trusted. A long
/// routine is cut into helper functions, its *parts*, which are written first. The statements of
/// both clear `ok` if a value is not moderate. The casts to `void` silence warnings about arguments
/// that happen to be unused.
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
static int {}(const double *x, double *t) {{
    (void)x;
    int ok = 1;
{}    return ok;
}}
",
            part.name, part.body
        );
    }

    // C does not allow an array of length 0.
    let variables: String = if variable_count > 0 {
        format!("    double t[{variable_count}];\n")
    } else {
        String::new()
    };
    text += &format!(
        "
static int {}_in_doubles(const double *x, double *result) {{
    (void)result;
{variables}    int ok = 1;
    for (int i = 0; i < {parameter_count}; i++) {{
        ok &= is_moderate(x[i]);
    }}
{body}    return ok;
}}
",
        routine.name
    );
    text
}

/// The function `NAME_scaled`, with the tables that it passes to the interpreter. C has no empty
/// arrays, so the constants, the steps and the slots each get one unused element.
fn scaled_function(name: &str, steps: &Steps) -> String {
    let mut constants = String::new();
    for constant in &steps.constants {
        constants += &format!(
            "    {{{}, {}}},\n",
            literal(constant.mantissa, INFINITY),
            constant.exponent
        );
    }
    format!(
        "
static const struct scaled {name}_constants[] = {{
{constants}    {{0.0, 0}}
}};

static const unsigned {name}_steps[] = {{
{rows}    0
}};

static void {name}_scaled(const double *x, double *result) {{
    struct scaled slots[{slot_count}] = {{{{0.0, 0}}}};
    scaled_run({name}_steps, {row_count}, {name}_constants, slots, x, result);
}}
",
        rows = step_lines(steps, ','),
        slot_count = steps.slot_count + 1,
        row_count = steps.rows.len(),
    )
}

/// A C literal for a constant, where `None` stands for infinity.
fn write_constant(value: Option<&Rational>) -> String {
    rational_literal(value, INFINITY)
}
