//! Terms of SMT-LIB over the reals, as text.

use parasyn_model::{ChoiceId, FunctionId, Rational};

/// The name under which a script defines a function of the parameters.
pub fn function_name(function: FunctionId) -> String {
    format!("f.{}", function.0)
}

/// The variable for the probability with which a sought scheduler takes a choice.
pub fn choice_variable(choice: ChoiceId) -> String {
    format!("sigma.{choice}")
}

/// An exact number. SMT-LIB has no literals for negative numbers or fractions.
pub fn number(value: &Rational) -> String {
    if *value < Rational::ZERO {
        format!("(- {})", number(&-value))
    } else if value.is_int() {
        format!("{value}.0")
    } else {
        format!("(/ {}.0 {}.0)", value.numerator(), value.denominator())
    }
}

/// The sum of any number of terms.
pub fn sum(terms: Vec<String>) -> String {
    apply("+", terms, "0.0")
}

/// The product of any number of terms.
pub fn product(factors: Vec<String>) -> String {
    apply("*", factors, "1.0")
}

/// A power as a repeated product, since the logic has no exponentiation.
pub fn power(base: String, exponent: u32) -> String {
    product(vec![base; exponent as usize])
}

/// The disjunction of any number of formulas.
pub fn any_of(formulas: Vec<String>) -> String {
    apply("or", formulas, "false")
}

/// Applies an operator that needs at least two operands to any number of them. Without operands the
/// result is `empty`, the operator's neutral element.
pub fn apply(operator: &str, mut operands: Vec<String>, empty: &str) -> String {
    match operands.len() {
        0 => empty.into(),
        1 => operands.swap_remove(0),
        _ => format!("({operator} {})", operands.join(" ")),
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    #[test]
    fn numbers_are_built_from_whole_decimals() {
        assert_eq!(number(&ratio(-2, 3)), "(- (/ 2.0 3.0))");
        assert_eq!(number(&ratio(5, 1)), "5.0");
    }

    #[test]
    fn an_operator_appears_only_with_two_operands() {
        assert_eq!(
            [0, 1, 2].map(|exponent| power("x".into(), exponent)),
            ["1.0", "x", "(* x x)"]
        );
    }
}
