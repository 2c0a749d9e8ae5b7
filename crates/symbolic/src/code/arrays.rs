//! The computation in doubles as C and Rust share it, over the arrays `x` of parameters, `t` of variables and `result`.
//!
//! Rust cannot read the processor's flags for overflow and underflow, and C needs a further library for them. So the
//! code tests the size of each parameter, variable and result, and notes in `ok` whether all were moderate.

use parasyn_model::Rational;

use super::text::{Routine, comments};
use crate::circuit::Gate;
use crate::program::{Program, Spelling};

/// Compilers take more than linear time over one function, so a long one is cut into parts of this many lines.
const LINES_PER_PART: usize = 200;

/// A size is moderate from the inverse of this up to this. The rest of the range of doubles is left for the untested
/// operations within a line.
pub const MODERATE_SIZE: f64 = 1e100;

/// The statements of one routine.
pub struct Statements {
    /// Functions of `x` and `t` that return their own `ok`. A short routine has none.
    pub parts: Vec<Part>,
    /// Calls the parts, and fills `result`.
    pub body: String,
    pub variable_count: usize,
}

pub struct Part {
    pub name: String,
    pub body: String,
}

impl Statements {
    /// `arguments` are those of a call of a part.
    pub fn new(
        routine: &Routine<'_>,
        parameter_count: usize,
        number: fn(Option<&Rational>) -> String,
        arguments: &str,
    ) -> Statements {
        let parameters: Vec<String> = (0..parameter_count)
            .map(|index| format!("x[{index}]"))
            .collect();
        let spelling = Spelling {
            parameters: &parameters,
            number,
            variable: &|index| format!("t[{index}]"),
            reuses_variables: true,
        };
        let program = Program::new(routine.circuit, &routine.outputs, &spelling);

        let mut parts: Vec<Part> = Vec::new();
        let mut body = String::new();
        if program.lines.len() <= LINES_PER_PART {
            body += &tested_assignments(&program.lines);
        } else {
            for (lines, number) in program.lines.chunks(LINES_PER_PART).zip(1..) {
                let name = format!("{}_part{number}", routine.name);
                body += &format!("    ok &= {name}({arguments});\n");
                parts.push(Part {
                    name,
                    body: tested_assignments(lines),
                });
            }
        }

        for (index, (expression, &wire)) in program.outputs.iter().zip(&routine.outputs).enumerate()
        {
            let result = format!("result[{index}]");
            body += &match routine.circuit.gates[wire as usize] {
                Gate::Apply(..) => tested_assignment(&result, expression),
                _ => format!("    {result} = {expression};\n"),
            };
        }
        Statements {
            parts,
            body,
            variable_count: program.variable_count,
        }
    }
}

fn tested_assignments(lines: &[(String, String)]) -> String {
    lines
        .iter()
        .map(|(variable, expression)| tested_assignment(variable, expression))
        .collect()
}

fn tested_assignment(variable: &str, expression: &str) -> String {
    format!("    {variable} = {expression}; ok &= is_moderate({variable});\n")
}

/// The header as comments, and which parameter is which.
pub fn header_with_legend(header: &[String], parameters: &[String]) -> String {
    let legend: Vec<String> = parameters
        .iter()
        .enumerate()
        .map(|(index, name)| format!("x[{index}] is {name}"))
        .collect();
    comments("//", header) + &comments("//", &legend)
}
