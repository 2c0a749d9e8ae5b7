//! Functions as text that our readers and Storm's both accept.

use super::{FunctionId, FunctionTable, Node};
use crate::Rational;

impl FunctionTable {
    pub fn display(&self, function: FunctionId, names: &[String]) -> String {
        match self.node(function) {
            Node::Constant(value) => value.to_string(),
            Node::Parameter(index) => names
                .get(*index as usize)
                .cloned()
                .unwrap_or_else(|| format!("_{index}")),
            Node::Sum { constant, terms } => self.display_sum(constant, terms, names),
            Node::Product(factors) => {
                let side = |sign: i32| -> String {
                    let powers = factors.iter().filter(|factor| factor.1.signum() == sign);
                    powers
                        .map(|&(base, power)| self.display_power(base, power.unsigned_abs(), names))
                        .collect::<Vec<_>>()
                        .join("*")
                };
                match (side(1), side(-1)) {
                    (above, below) if below.is_empty() => above,
                    (above, below) => {
                        format!("{}/({below})", if above.is_empty() { "1" } else { &above })
                    }
                }
            }
            Node::Root(argument, degree) => {
                format!("({})^(1/{degree})", self.display(*argument, names))
            }
            Node::Abs(argument) => format!("abs({})", self.display(*argument, names)),
        }
    }

    fn display_sum(
        &self,
        constant: &Rational,
        terms: &[(FunctionId, Rational)],
        names: &[String],
    ) -> String {
        let mut text: String = if constant.is_zero() {
            String::new()
        } else {
            constant.to_string()
        };
        for (term, factor) in terms {
            let negative: bool = *factor < Rational::ZERO;
            let size: Rational = if negative { -factor } else { factor.clone() };
            // A leading minus binds tighter than a power in PRISM, so it gets a number of its own.
            let plain: bool = size.is_one() && !(negative && text.is_empty());
            text += if negative {
                "-"
            } else if text.is_empty() {
                ""
            } else {
                "+"
            };
            if !plain {
                text += &format!("{size}*");
            }
            text += &self.display(*term, names);
        }
        text
    }

    fn display_power(&self, base: FunctionId, exponent: u32, names: &[String]) -> String {
        let mut text: String = self.display(base, names);
        if !matches!(self.node(base), Node::Parameter(_)) {
            text = format!("({text})");
        }
        if exponent == 1 {
            text
        } else {
            format!("{text}^{exponent}")
        }
    }
}
