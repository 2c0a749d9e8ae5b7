//! Prints functions of the parameters, as expressions of the PRISM language with `abs` added.
//! Rational functions come out in a form that Storm reads too.
//!
//! A subexpression is printed in full wherever it occurs, so the text can be exponentially longer
//! than the function's list of nodes.

use super::{FunctionId, FunctionTable, Node};
use crate::Rational;

impl FunctionTable {
    /// The function as text, such as `1-2*p^2/(q)`. `names` has the names of the parameters. A
    /// parameter without a name there is printed by its index, as in `_3`.
    pub fn display(&self, function: FunctionId, names: &[String]) -> String {
        match self.node(function) {
            Node::Constant(value) => value.to_string(),
            Node::Parameter(index) => match names.get(*index as usize) {
                Some(name) => name.clone(),
                None => format!("_{index}"),
            },
            Node::Sum { constant, terms } => self.display_sum(constant, terms, names),
            Node::Product(factors) => self.display_product(factors, names),
            Node::Root(argument, degree) => {
                format!("({})^(1/{degree})", self.display(*argument, names))
            }
            Node::Interval(ends) => {
                let [lower, upper] = ends.map(|end| self.display(end, names));
                format!("[{lower}, {upper}]")
            }
            Node::Abs(argument) => format!("abs({})", self.display(*argument, names)),
        }
    }

    /// Prints `constant + Σ coefficient · term`. The table flattens nested sums, so no term is a
    /// sum, and none needs parentheses.
    fn display_sum(
        &self,
        constant: &Rational,
        terms: &[(FunctionId, Rational)],
        names: &[String],
    ) -> String {
        let mut text = String::new();
        if !constant.is_zero() {
            text += &constant.to_string();
        }
        for (term, coefficient) in terms {
            let is_first: bool = text.is_empty();
            let is_negative: bool = *coefficient < Rational::ZERO;
            if is_negative {
                text.push('-');
            } else if !is_first {
                text.push('+');
            }

            let magnitude: Rational = if is_negative {
                -coefficient
            } else {
                coefficient.clone()
            };
            // A coefficient of 1 is omitted, except after a leading minus. In the PRISM language,
            // `-p^2` means `(-p)^2`, so the negated square must be printed as `-1*p^2`.
            let has_leading_minus: bool = is_first && is_negative;
            if !magnitude.is_one() || has_leading_minus {
                text += &format!("{magnitude}*");
            }
            text += &self.display(*term, names);
        }
        text
    }

    /// Prints `Π factor ^ exponent` as a fraction, so that no exponent is negative.
    fn display_product(&self, factors: &[(FunctionId, i32)], names: &[String]) -> String {
        let mut multipliers = Vec::<String>::new();
        let mut divisors = Vec::<String>::new();
        for &(factor, exponent) in factors {
            let power: String = self.display_power(factor, exponent.unsigned_abs(), names);
            if exponent > 0 {
                multipliers.push(power);
            } else {
                divisors.push(power);
            }
        }

        let numerator: String = if multipliers.is_empty() {
            "1".into()
        } else {
            multipliers.join("*")
        };
        if divisors.is_empty() {
            return numerator;
        }
        format!("{numerator}/({})", divisors.join("*"))
    }

    /// Prints `base ^ exponent`, with parentheses around any base but a parameter.
    fn display_power(&self, base: FunctionId, exponent: u32, names: &[String]) -> String {
        let mut text: String = self.display(base, names);
        if !matches!(self.node(base), Node::Parameter(_)) {
            text = format!("({text})");
        }
        if exponent != 1 {
            text += &format!("^{exponent}");
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signs_and_divisors_are_printed_unambiguously() {
        let mut table = FunctionTable::default();
        let [p, unnamed] = [0, 1].map(|index| table.parameter(index));
        let square = table.multiply(p, p);
        let rest = table.subtract(FunctionId::ONE, p);
        let cases = [
            (rest, "1-p"),
            (table.scale(square, Rational::NEG_ONE), "-1*p^2"),
            (table.divide(rest, square), "(1-p)/(p^2)"),
            (table.divide(FunctionId::ONE, unnamed), "1/(_1)"),
        ];
        for (function, text) in cases {
            assert_eq!(table.display(function, &["p".into()]), text);
        }
    }
}
