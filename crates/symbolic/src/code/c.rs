//! Closed forms in C99.

use parasyn_model::Rational;

use super::arrays::{MODERATE_SIZE, Statements, header_with_legend};
use super::text::{Routine, comment, literal, rational_literal, step_lines};
use crate::steps::Steps;

const INTERPRETER: &str = include_str!("scaled.c");
const INFINITY: &str = "INFINITY";

/// A source file whose functions take the parameters in one array.
pub fn c(header: &[String], parameters: &[String], routines: &[Routine<'_>]) -> String {
    let mut text: String = header_with_legend(header, parameters);
    text += &format!("\n#include <math.h>\n\n{INTERPRETER}");
    if routines.iter().any(Routine::can_use_doubles) {
        text += &format!(
            "
// Whether a number is far from overflow and underflow. Doubles are trusted only if all are.
static inline int is_moderate(double number) {{
    return (fabs(number) >= {:e}) & (fabs(number) <= {MODERATE_SIZE:e});
}}
",
            MODERATE_SIZE.recip()
        );
    }

    for routine in routines {
        let name: &str = &routine.name;
        text += &scaled_function(name, &routine.steps());
        let mut calls = format!("    {name}_scaled(x, result);\n");
        if routine.can_use_doubles() {
            text += &function_in_doubles(routine, parameters.len());
            calls = format!("    if (!{name}_in_doubles(x, result)) {{\n    {calls}    }}\n");
        }

        text += &format!("\n{}", comment("//", &routine.comment));
        text += &if routine.is_gradient {
            format!("void {name}(const double *x, double *result) {{\n{calls}}}\n")
        } else {
            format!(
                "double {name}(const double *x) {{\n    double result[1];\n{calls}    return result[0];\n}}\n"
            )
        };
    }
    text
}

fn function_in_doubles(routine: &Routine<'_>, parameter_count: usize) -> String {
    let Statements {
        parts,
        body,
        variable_count,
    } = Statements::new(routine, parameter_count, number, "x, t");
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

/// C has no empty arrays, so each has one element more than is used.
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

fn number(value: Option<&Rational>) -> String {
    rational_literal(value, INFINITY)
}
