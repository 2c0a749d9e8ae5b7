//! The typing rules of PRISM expressions.
//!
//! An int may be used wherever a double is wanted, so "wanting a double" means wanting any number.
//! A division always gives a double in PRISM, but Storm gives `N/2` the type int. To read the
//! models of both, such an *int quotient* is a double that is rounded, with a warning, where an int
//! is needed. So is a double that is computed from ints and int quotients alone, such as `N/2 + 1`.

use super::scope::Scope;
use crate::ast::Expr;
use crate::{Error, Op, Result, Span, Term, Type};

/// Fails unless `term`, which was written at `span`, can be used as a value of the type `wanted`.
pub(super) fn require_type(term: &Term, span: &Span, wanted: Type) -> Result<()> {
    let found: Type = term.type_of();
    if found == wanted || (found == Type::Int && wanted == Type::Double) {
        return Ok(());
    }

    let description: &str = match wanted {
        Type::Bool => "a bool",
        Type::Int => "an int",
        Type::Double => "a number",
    };
    let error = Error::at(
        span,
        format!("type error: expected {description}, found a value of type {found}"),
    );
    if found == Type::Double && wanted == Type::Int {
        return Err(error.with_help("floor, ceil and round give an int"));
    }
    Err(error)
}

/// Like [`require_type`], but rounds an int quotient where an int is wanted, and records a warning
/// in `scope`.
pub(super) fn coerce(term: Term, span: &Span, wanted: Type, scope: &Scope) -> Result<Term> {
    if wanted == Type::Int && term.is_int_quotient() {
        scope.warn(format!(
            "`{}` in {} divides where an int is needed, so its value is rounded towards zero; Storm allows such a division, and PRISM needs floor or ceil",
            span.compact(),
            span.source().name()
        ));
        return Term::apply(Op::Truncate, vec![term], Type::Int, span, &scope.rounding);
    }
    require_type(&term, span, wanted)?;
    Ok(term)
}

/// True if applying `op`, with a result of the type `result`, gives an int quotient.
pub(super) fn gives_int_quotient(op: Op, operands: &[Term], result: Type) -> bool {
    // `a/b` comes as `a * (1/b)`. Of the operations that users can write, only `1/b` and `log` make
    // a double from ints. So any other double result whose operands are all ints, bools or int
    // quotients stems from a division, as `pow(2, 1/2)` does. `Op::ToDouble` does not come here: it
    // is applied directly to the definition of a constant, so after `const double d = 3`, `d` is a
    // true double.
    let has_true_double: bool = operands
        .iter()
        .any(|operand| operand.type_of() == Type::Double && !operand.is_int_quotient());
    result == Type::Double && op != Op::Log && !has_true_double
}

/// Checks the types of an operation's operands, and returns that of its result. `written` holds the
/// expressions that the operands came from, to which errors point.
pub(super) fn result_type(op: Op, operands: &[Term], written: &[Expr]) -> Result<Type> {
    // `wanted` is the type that every operand must have.
    let (wanted, result) = match op {
        Op::Cases => return type_of_cases(operands, written),
        Op::Not | Op::And | Op::Or | Op::Implies | Op::Iff => (Type::Bool, Type::Bool),
        Op::Equal | Op::NotEqual => (bool_or_number(&operands[0]), Type::Bool),
        Op::Less | Op::AtMost | Op::Greater | Op::AtLeast => (Type::Double, Type::Bool),
        // These give an int if all operands are ints, and else a double.
        Op::Negate | Op::Add | Op::Multiply | Op::Min | Op::Max | Op::Abs | Op::Power => (
            Type::Double,
            operands
                .iter()
                .map(Term::type_of)
                .fold(Type::Int, common_type),
        ),
        Op::Reciprocal | Op::Log | Op::ToDouble => (Type::Double, Type::Double),
        Op::Floor | Op::Ceil | Op::Round | Op::Truncate => (Type::Double, Type::Int),
        // The caller has already rounded any int quotient among the operands of `mod`.
        Op::Mod => (Type::Int, Type::Int),
    };

    for (operand, expr) in operands.iter().zip(written) {
        require_type(operand, &expr.span, wanted)?;
    }
    Ok(result)
}

/// The type of `c₁ ? v₁ : … : otherwise`, whose values must be all bools or all numbers. The
/// operands are `c₁, v₁, c₂, v₂, …, otherwise`.
fn type_of_cases(operands: &[Term], written: &[Expr]) -> Result<Type> {
    let first_value: &Term = &operands[1];
    let mut result: Type = first_value.type_of();
    for (index, (operand, expr)) in operands.iter().zip(written).enumerate() {
        let is_value: bool = index % 2 == 1 || index == operands.len() - 1;
        if is_value {
            require_type(operand, &expr.span, bool_or_number(first_value))?;
            result = common_type(result, operand.type_of());
        } else {
            require_type(operand, &expr.span, Type::Bool)?;
        }
    }
    Ok(result)
}

/// The type to require of a term that is compared with `term`, or is an alternative to it.
fn bool_or_number(term: &Term) -> Type {
    match term.type_of() {
        Type::Bool => Type::Bool,
        Type::Int | Type::Double => Type::Double,
    }
}

/// The narrowest type that holds both of two bools, or both of two numbers.
fn common_type(first: Type, second: Type) -> Type {
    if first == second { first } else { Type::Double }
}
