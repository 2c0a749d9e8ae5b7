//! What the code of all languages has in common.

use parasyn_model::Rational;
use parasyn_model::number::to_f64;

use crate::circuit::{Circuit, Wire};
use crate::steps::Steps;

/// A table is not meant to be read, so its lines are filled.
const STEPS_PER_LINE: usize = 8;

/// One function to write. It returns one number, or one for each parameter.
pub struct Routine<'a> {
    pub name: String,
    pub comment: String,
    pub circuit: &'a Circuit,
    pub outputs: Vec<Wire>,
    pub is_gradient: bool,
}

impl Routine<'_> {
    /// False if only scaled numbers will do, at any point.
    pub(super) fn can_use_doubles(&self) -> bool {
        self.circuit.constants_fit_doubles(&self.outputs)
    }

    pub(super) fn steps(&self) -> Steps {
        Steps::new(self.circuit, &self.outputs)
    }
}

/// The numbers of all steps in indented lines, each followed by `separator`.
pub fn step_lines(steps: &Steps, separator: char) -> String {
    let mut text = String::new();
    for rows in steps.rows.chunks(STEPS_PER_LINE) {
        let line: String = rows
            .as_flattened()
            .iter()
            .map(|number| format!("{number}{separator}"))
            .collect();
        text += &format!("    {}\n", line.trim_end());
    }
    text
}

/// `None` stands for infinity.
pub fn rational_literal(value: Option<&Rational>, infinity: &str) -> String {
    literal(value.map_or(f64::INFINITY, to_f64), infinity)
}

pub fn literal(value: f64, infinity: &str) -> String {
    if value.is_finite() {
        format!("{value:?}")
    } else {
        infinity.into()
    }
}

pub fn comments(mark: &str, lines: &[String]) -> String {
    lines.iter().map(|line| comment(mark, line)).collect()
}

/// Nothing in a line can end its comment, or join the next line to it as `\` and `??/` do in C.
pub fn comment(mark: &str, line: &str) -> String {
    let printable: String = line.replace(
        |letter: char| !(' '..='~').contains(&letter) || letter == '\\',
        "_",
    );
    format!("{mark} {}\n", printable.replace("??", "?_"))
}
