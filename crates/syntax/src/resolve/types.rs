//! The typing rules of operations.

use crate::ast::Expr;
use crate::{Error, Op, Result, Span, Term, Type};

/// An int will do where a double is wanted.
pub(super) fn expect(term: &Term, span: &Span, wanted: Type) -> Result<()> {
    let found: Type = term.type_of();
    if found == wanted || (found, wanted) == (Type::Int, Type::Double) {
        return Ok(());
    }
    let wanted: &str = match wanted {
        Type::Bool => "a bool",
        Type::Int => "an int",
        Type::Double => "a number",
    };
    let help: Option<&str> = (found == Type::Double && wanted == "an int")
        .then_some("floor, ceil and round give an int");
    Err(Error::at(
        span,
        format!("type error: expected {wanted}, found a value of type {found}"),
    )
    .with_optional_help(help.map(String::from)))
}

/// Whether an operation whose result has this type makes an [int quotient](Term::is_int_quotient).
pub(super) fn gives_int_quotient(op: Op, operands: &[Term], result: Type) -> bool {
    let has_true_double: bool = operands
        .iter()
        .any(|operand| operand.type_of() == Type::Double && !operand.is_int_quotient());
    result == Type::Double && op != Op::Log && !has_true_double
}

pub(super) fn result_type(op: Op, terms: &[Term], written: &[Expr]) -> Result<Type> {
    let all = |wanted: Type| {
        terms
            .iter()
            .zip(written)
            .try_for_each(|(term, written)| expect(term, &written.span, wanted))
    };
    let like = |term: &Term| {
        if term.type_of() == Type::Bool {
            Type::Bool
        } else {
            Type::Double
        }
    };
    let widest = |terms: &mut dyn Iterator<Item = &Term>| {
        terms
            .map(Term::type_of)
            .reduce(|first, second| if first == second { first } else { Type::Double })
            .unwrap_or(Type::Int)
    };
    match op {
        Op::Not | Op::And | Op::Or | Op::Implies | Op::Iff => all(Type::Bool).map(|()| Type::Bool),
        Op::Equal | Op::NotEqual => all(like(&terms[0])).map(|()| Type::Bool),
        Op::Less | Op::AtMost | Op::Greater | Op::AtLeast => all(Type::Double).map(|()| Type::Bool),
        Op::Negate | Op::Add | Op::Multiply | Op::Min | Op::Max | Op::Abs | Op::Power => {
            all(Type::Double).map(|()| widest(&mut terms.iter()))
        }
        Op::Reciprocal | Op::Log | Op::ToDouble => all(Type::Double).map(|()| Type::Double),
        Op::Floor | Op::Ceil | Op::Round | Op::Truncate => all(Type::Double).map(|()| Type::Int),
        Op::Mod => all(Type::Int).map(|()| Type::Int),
        Op::Cases => {
            let is_value = |index: &usize| index % 2 == 1 || *index == terms.len() - 1;
            for (index, term) in terms.iter().enumerate() {
                expect(
                    term,
                    &written[index].span,
                    if is_value(&index) {
                        like(&terms[1])
                    } else {
                        Type::Bool
                    },
                )?;
            }
            Ok(widest(
                &mut (0..terms.len()).filter(is_value).map(|index| &terms[index]),
            ))
        }
    }
}
