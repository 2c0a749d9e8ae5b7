//! The statements that evaluate a circuit in doubles, which are the same in C and Rust.
//!
//! A *circuit* is a list of *gates*: constants, parameters, and arithmetic operations on earlier
//! gates. A *routine* is one function to generate, which computes some gates: a value, or the
//! entries of a gradient. A [`Program`] writes those gates as a straight line of assignments.
//!
//! The statements read the parameters from the array `x`, keep intermediate values in `t`, and fill
//! `result`.
//!
//! Rust cannot read the processor's flags for overflow and underflow, and C needs a further library
//! for them. So the statements pass each computed value to `is_moderate`, which tests that it is
//! far from both, and clear the flag `ok` if one is not. A 0 fails the test too, since it may be an
//! underflow. Each language's generator declares these names. If `ok` is cleared, the generated
//! function computes the results again with [`crate::scaled`].

use parasyn_model::Rational;

use super::text::{Routine, comments};
use crate::circuit::Gate;
use crate::program::{Assignment, Program, Spelling};
use crate::settings::text::LINES_PER_PART;

/// The statements of one routine.
pub struct Statements {
    /// The helper functions into which a long routine is cut, since compilers take more than linear
    /// time over one function. A short routine has none.
    pub parts: Vec<Part>,
    /// The statements of the main function, which call the parts and fill `result`.
    pub body: String,
    /// The length of the array `t`.
    pub variable_count: usize,
}

/// A helper function that takes `x` and `t`, and returns its own flag `ok`.
pub struct Part {
    /// The name by which the main function calls it.
    pub name: String,
    /// Its statements.
    pub body: String,
}

impl Statements {
    /// Writes the statements of `routine`. Two arguments depend on the language: `write_constant`
    /// writes the literal for a constant, where `None` is infinity, and `part_arguments` is the
    /// argument list that passes `x` and `t` to a [`Part`].
    pub fn new(
        routine: &Routine<'_>,
        parameter_count: usize,
        write_constant: fn(Option<&Rational>) -> String,
        part_arguments: &str,
    ) -> Statements {
        let parameters: Vec<String> = (0..parameter_count)
            .map(|index| format!("x[{index}]"))
            .collect();
        let spelling = Spelling {
            parameters: &parameters,
            number: write_constant,
            variable: &|index| format!("t[{index}]"),
            // An element of `t` is assigned again after its last use, which keeps `t` short.
            reuses_variables: true,
        };
        let program = Program::new(routine.circuit, &routine.outputs, &spelling);

        let mut parts = Vec::<Part>::new();
        let mut body = String::new();
        if program.lines.len() <= LINES_PER_PART {
            body += &tested_assignments(&program.lines);
        } else {
            for (index, lines) in program.lines.chunks(LINES_PER_PART).enumerate() {
                let name = format!("{}_part{}", routine.name, index + 1);
                body += &format!("    ok &= {name}({part_arguments});\n");
                parts.push(Part {
                    name,
                    body: tested_assignments(lines),
                });
            }
        }

        for (index, expression) in program.outputs.iter().enumerate() {
            let result = format!("result[{index}]");
            body += &match routine.circuit.gates[routine.outputs[index]] {
                Gate::Apply(..) => tested_assignment(&result, expression),
                // Nothing is computed here, and an exact 0 or infinity would fail `is_moderate`.
                Gate::Parameter(_) | Gate::Constant(_) | Gate::Infinite => {
                    format!("    {result} = {expression};\n")
                }
            };
        }
        Statements {
            parts,
            body,
            variable_count: program.variable_count,
        }
    }
}

/// A [`tested_assignment`] for each line of a program.
fn tested_assignments(lines: &[Assignment]) -> String {
    lines
        .iter()
        .map(|line| tested_assignment(&line.variable, &line.expression))
        .collect()
}

/// A line that assigns to `variable`, and clears `ok` unless the value is of moderate size.
fn tested_assignment(variable: &str, expression: &str) -> String {
    format!("    {variable} = {expression}; ok &= is_moderate({variable});\n")
}

/// The comments that open a file: `header`, and then which element of `x` is which parameter.
pub fn header_with_legend(header: &[String], parameters: &[String]) -> String {
    let legend: Vec<String> = parameters
        .iter()
        .enumerate()
        .map(|(index, name)| format!("x[{index}] is {name}"))
        .collect();
    comments("//", header) + &comments("//", &legend)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::circuit::{Circuit, Operation, ZERO};
    use crate::code::Returns;
    use crate::program::exact_number;

    /// The statements for a parameter that is squared so many times, and for 0.
    fn squarings(count: usize) -> Statements {
        let mut circuit = Circuit::empty();
        let mut power = circuit.parameter(0);
        let shift = circuit.parameter(1);
        for _ in 0..count {
            let square = circuit.apply(Operation::Times, [power, power]);
            power = circuit.apply(Operation::Plus, [square, shift]);
        }
        let routine = Routine {
            name: "f".into(),
            comment: String::new(),
            circuit: &circuit,
            outputs: vec![power, ZERO],
            returns: Returns::Gradient,
        };
        Statements::new(&routine, 2, exact_number, "x, t")
    }

    #[test]
    fn only_computed_results_are_tested() {
        assert_eq!(
            squarings(1).body,
            "    result[0] = x[0]*x[0] + x[1]; ok &= is_moderate(result[0]);\n    result[1] = 0;\n"
        );
    }

    #[test]
    fn only_a_long_routine_is_cut_into_parts() {
        assert!(squarings(LINES_PER_PART + 1).parts.is_empty());
        let long = squarings(LINES_PER_PART + 2);
        assert_eq!(long.parts.len(), 2);
        assert!(
            long.body
                .starts_with("    ok &= f_part1(x, t);\n    ok &= f_part2(x, t);\n")
        );
    }
}
