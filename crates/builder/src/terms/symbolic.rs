//! Terms with parameters become functions in the table.

use parasyn_model::number::ratio;
use parasyn_model::{Condition, FunctionId, FunctionTable, Rational, Sign};
use parasyn_syntax::{Error, Op, Result, Term, TermKind, Uses, Value};

/// Exact evaluation of higher powers and roots would not finish.
const MAX_EXPONENT: u32 = 10_000;
const MAX_ROOT: u32 = 10_000;
/// The most bits that a function's exact value may take, which is what the highest power of one parameter takes.
const MAX_GROWTH: u64 = 64 * MAX_EXPONENT as u64;

/// Which limit a power or a product exceeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PowerLimit {
    Exponent,
    Root,
    Size,
}

impl PowerLimit {
    pub(crate) fn message(self) -> &'static str {
        match self {
            PowerLimit::Exponent => {
                "this exponent is too large: as a fraction, its numerator is limited to 10000"
            }
            PowerLimit::Root => {
                "this root is too high: as a fraction, an exponent's denominator is limited to 10000"
            }
            PowerLimit::Size => {
                "this power or product is too large: with its coefficients, its exact value would have more digits than a lone parameter to the power 10000"
            }
        }
    }
}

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
        Op::Floor | Op::Ceil | Op::Round | Op::Truncate | Op::Mod | Op::Log => {
            return Err(refuse("inside floor, ceil, round, mod or log"));
        }
        _ => operands
            .iter()
            .map(|operand| function_of(operand, table, needs, evaluate))
            .collect::<Result<_>>()?,
    };
    let function: std::result::Result<FunctionId, PowerLimit> = match op {
        Op::ToDouble => Ok(parts[0]),
        Op::Negate => Ok(table.scale(parts[0], Rational::NEG_ONE)),
        Op::Add => Ok(table.sum(parts)),
        Op::Multiply => product(
            table,
            needs,
            &parts.iter().map(|&part| (part, 1)).collect::<Vec<_>>(),
        ),
        Op::Reciprocal => product(table, needs, &[(parts[0], -1)]),
        Op::Abs => Ok(table.abs(parts[0])),
        Op::Min | Op::Max => Ok(parts[1..]
            .iter()
            .fold(parts[0], |left, &right| extreme(table, left, right, op))),
        Op::Power => power(table, needs, parts[0], &finite(&operands[1], evaluate)?),
        _ => return Err(refuse("in a condition")),
    };
    function.map_err(|limit| Error::at(term.span(), limit.message()))
}

fn finite(term: &Term, evaluate: &dyn Fn(&Term) -> Result<Value>) -> Result<Rational> {
    evaluate(term)?
        .to_rational()
        .ok_or_else(|| Error::ill_defined(term.span(), "this is infinite or not a number"))
}

/// `Π factor ^ exponent`.
pub(crate) fn product(
    table: &mut FunctionTable,
    needs: Needs<'_>,
    factors: &[(FunctionId, i32)],
) -> std::result::Result<FunctionId, PowerLimit> {
    // Checked beforehand too, since making the product raises its coefficients to their powers.
    for &(factor, exponent) in factors {
        let exponent: u32 = exponent.unsigned_abs();
        if exponent > 1 && table.growth(factor).saturating_mul(exponent.into()) > MAX_GROWTH {
            return Err(if exponent > MAX_EXPONENT {
                PowerLimit::Exponent
            } else {
                PowerLimit::Size
            });
        }
    }
    for &(divisor, _) in factors.iter().filter(|factor| factor.1 < 0) {
        if table.as_constant(divisor).is_none_or(Rational::is_zero) {
            needs(Condition {
                function: table.abs(divisor),
                sign: Sign::Positive,
            });
        }
    }
    let function: FunctionId = table.product(factors);
    if table.growth(function) > MAX_GROWTH {
        Err(PowerLimit::Size)
    } else {
        Ok(function)
    }
}

pub(crate) fn power(
    table: &mut FunctionTable,
    needs: Needs<'_>,
    base: FunctionId,
    exponent: &Rational,
) -> std::result::Result<FunctionId, PowerLimit> {
    let degree: u32 = exponent
        .denominator()
        .try_into()
        .ok()
        .filter(|&degree| degree <= MAX_ROOT)
        .ok_or(PowerLimit::Root)?;
    if degree > 1 {
        needs(Condition::non_negative(base));
    }
    let root: FunctionId = table.root(base, degree);
    let numerator: i32 = exponent
        .numerator()
        .try_into()
        .map_err(|_| PowerLimit::Exponent)?;
    product(table, needs, &[(root, numerator)])
}

/// `(left + right ± |left - right|) / 2`.
fn extreme(table: &mut FunctionTable, left: FunctionId, right: FunctionId, op: Op) -> FunctionId {
    let difference: FunctionId = table.subtract(left, right);
    let distance: FunctionId = table.abs(difference);
    table.linear(
        Rational::ZERO,
        [
            (left, ratio(1, 2)),
            (right, ratio(1, 2)),
            (distance, ratio(if op == Op::Max { 1 } else { -1 }, 2)),
        ],
    )
}
