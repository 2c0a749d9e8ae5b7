//! Terms with parameters become functions in the table.

use parasyn_model::number::ratio;
use parasyn_model::{Condition, FunctionId, FunctionTable, Rational, Sign};
use parasyn_syntax::{Error, Op, Result, Term, TermKind, Uses, Value};

/// Exact evaluation of higher powers and roots would not finish.
const MAX_EXPONENT: u32 = 10_000;
const MAX_ROOT: u32 = 10_000;

/// Takes the conditions under which a function is defined as written. The table may simplify `p/p` to 1.
pub type Needs<'a> = &'a mut dyn FnMut(Condition);

/// `evaluate` gives the value of a part without parameters.
pub fn function_of(
    term: &Term,
    table: &mut FunctionTable,
    needs: Needs<'_>,
    evaluate: &dyn Fn(&Term) -> Result<Value>,
) -> Result<FunctionId> {
    let (op, operands) = match term.kind() {
        TermKind::Parameter(index) => return Ok(table.parameter(*index)),
        TermKind::Apply(op, operands) if term.uses(Uses::PARAMETERS) => (*op, operands),
        _ => return Ok(table.constant(finite(term, evaluate)?)),
    };
    let refuse = |role: &str| {
        let error: Error = Error::unsupported(term.span(), format!("a parameter {role}"));
        error
            .with_help("probabilities, rates and rewards may use + - * /, min, max, abs and fixed powers of parameters")
    };
    if op == Op::Cases {
        let holds = |condition: &Term| {
            if condition.uses(Uses::PARAMETERS) {
                Err(refuse("in a condition"))
            } else {
                Ok(evaluate(condition)?.is_true())
            }
        };
        return function_of(Term::choose(operands, holds)?, table, needs, evaluate);
    }
    if op == Op::Power && operands[1].uses(Uses::PARAMETERS) {
        return Err(refuse("in an exponent"));
    }
    let parts: Vec<FunctionId> = match op {
        Op::Floor | Op::Ceil | Op::Round | Op::Mod | Op::Log => {
            return Err(refuse("inside floor, ceil, round, mod or log"));
        }
        _ => operands.iter().map(|operand| function_of(operand, table, needs, evaluate)).collect::<Result<_>>()?,
    };
    let function: Option<FunctionId> = match op {
        Op::ToDouble => Some(parts[0]),
        Op::Negate => Some(table.scale(parts[0], Rational::NEG_ONE)),
        Op::Add => Some(table.sum(parts)),
        Op::Multiply => product(table, needs, &parts.iter().map(|&part| (part, 1)).collect::<Vec<_>>()),
        Op::Reciprocal => product(table, needs, &[(parts[0], -1)]),
        Op::Abs => Some(table.abs(parts[0])),
        Op::Min | Op::Max => parts.into_iter().reduce(|left, right| extreme(table, left, right, op)),
        Op::Power => power(table, needs, parts[0], &finite(&operands[1], evaluate)?),
        _ => return Err(refuse("in a condition")),
    };
    function
        .ok_or_else(|| Error::at(term.span(), format!("powers and roots of parameters are limited to {MAX_EXPONENT}")))
}

fn finite(term: &Term, evaluate: &dyn Fn(&Term) -> Result<Value>) -> Result<Rational> {
    evaluate(term)?.to_rational().ok_or_else(|| Error::ill_defined(term.span(), "this is infinite or not a number"))
}

/// `None` if an exponent is beyond the limit.
pub(crate) fn product(
    table: &mut FunctionTable,
    needs: Needs<'_>,
    factors: &[(FunctionId, i32)],
) -> Option<FunctionId> {
    let size =
        |&(factor, exponent): &(FunctionId, i32)| table.growth(factor).saturating_mul(exponent.unsigned_abs().into());
    if factors.iter().any(|factor| factor.1.unsigned_abs() > 1 && size(factor) > 64 * u64::from(MAX_EXPONENT)) {
        return None;
    }
    for &(divisor, _) in factors.iter().filter(|factor| factor.1 < 0) {
        if table.as_constant(divisor).is_none_or(Rational::is_zero) {
            needs(Condition { function: table.abs(divisor), sign: Sign::Positive });
        }
    }
    let function: FunctionId = table.product(factors);
    (table.growth(function) <= 64 * u64::from(MAX_EXPONENT)).then_some(function)
}

pub(crate) fn power(
    table: &mut FunctionTable,
    needs: Needs<'_>,
    base: FunctionId,
    exponent: &Rational,
) -> Option<FunctionId> {
    let degree: u32 = exponent.denominator().try_into().ok().filter(|&degree| degree <= MAX_ROOT)?;
    if degree > 1 {
        needs(Condition::non_negative(base));
    }
    let root: FunctionId = table.root(base, degree);
    product(table, needs, &[(root, exponent.numerator().try_into().ok()?)])
}

/// `(left + right ± |left - right|) / 2`.
fn extreme(table: &mut FunctionTable, left: FunctionId, right: FunctionId, op: Op) -> FunctionId {
    let difference: FunctionId = table.subtract(left, right);
    let distance: FunctionId = table.abs(difference);
    table.linear(
        Rational::ZERO,
        [(left, ratio(1, 2)), (right, ratio(1, 2)), (distance, ratio(if op == Op::Max { 1 } else { -1 }, 2))],
    )
}
