//! What the generators of all languages share: the description of a function, literals and
//! comments.

use parasyn_model::Rational;
use parasyn_model::number::to_f64;

use crate::circuit::{Circuit, Wire};
use crate::settings::text::STEPS_PER_LINE;
use crate::steps::Steps;

/// One function to generate. It takes the parameters, and returns a value or a gradient.
pub struct Routine<'a> {
    /// The function's name, which must be an identifier in every language.
    pub name: String,
    /// One line to put above the function. It may be any text.
    pub comment: String,
    /// The circuit that computes the outputs.
    pub circuit: &'a Circuit,
    /// The gates whose values are returned: one for a value, or one for each parameter for a
    /// gradient.
    pub outputs: Vec<Wire>,
    /// What the function returns.
    pub returns: Returns,
}

/// The result of a [`Routine`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    /// One number.
    Value,
    /// An array of partial derivatives, even if there is only one.
    Gradient,
}

impl Routine<'_> {
    /// False if a constant is outside the range of doubles, so that code in doubles would be
    /// useless.
    pub(super) fn can_use_doubles(&self) -> bool {
        self.circuit.constants_fit_doubles(&self.outputs)
    }

    /// The program for the interpreter that each generated file includes. Its numbers have a
    /// separate exponent, so it computes the outputs where doubles overflow or underflow.
    pub(super) fn steps(&self) -> Steps {
        Steps::new(self.circuit, &self.outputs)
    }
}

/// The interpreter's table in indented lines, with `separator` after each number. A step is four
/// numbers: the code of an operation, its target and its two operands.
pub fn step_lines(steps: &Steps, separator: char) -> String {
    let mut text = String::new();
    for rows in steps.rows.chunks(STEPS_PER_LINE) {
        let numbers = rows.as_flattened().iter();
        let line: String = numbers
            .map(|number| format!("{number}{separator}"))
            .collect();
        text += &format!("    {}\n", line.trim_end());
    }
    text
}

/// The [`literal`] of the double nearest to `value`, where `None` stands for infinity.
pub fn rational_literal(value: Option<&Rational>, infinity: &str) -> String {
    literal(value.map_or(f64::INFINITY, to_f64), infinity)
}

/// A literal for a double that is not negative, as no constant of a circuit is. `infinity` is the
/// language's expression for an infinite double.
pub fn literal(value: f64, infinity: &str) -> String {
    debug_assert!(value >= 0.0);
    if value.is_finite() {
        // The debug format keeps every bit. It always has a point or an exponent, so no language
        // reads it as an integer.
        format!("{value:?}")
    } else {
        infinity.into()
    }
}

/// A [`comment`] for each line.
pub fn comments(mark: &str, lines: &[String]) -> String {
    lines.iter().map(|line| comment(mark, line)).collect()
}

/// A line comment that starts with `mark`, and that no text in `line` can escape from.
pub fn comment(mark: &str, line: &str) -> String {
    // A line break would end the comment. In C, a backslash or the trigraph `??/` would extend it
    // over the next line.
    let printable: String = line.replace(
        |letter: char| !(' '..='~').contains(&letter) || letter == '\\',
        "_",
    );
    format!("{mark} {}\n", printable.replace("??", "?_"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comment_stays_on_its_line() {
        assert_eq!(comment("#", "P=? [F s=1]"), "# P=? [F s=1]\n");
        assert_eq!(comment("//", "a\nb \\ c ??/"), "// a_b _ c ?_/\n");
    }

    #[test]
    fn a_literal_is_never_an_integer() {
        assert_eq!(literal(2.0, "INF"), "2.0");
        assert_eq!(literal(1e300, "INF"), "1e300");
        assert_eq!(rational_literal(None, "INF"), "INF");
    }
}
