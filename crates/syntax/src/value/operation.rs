//! The operations of PRISM expressions, and their meaning on values.

use std::cmp::Ordering;

use dashu_int::IBig;
use dashu_ratio::RBig;

use super::number::{Fault, Rounding, Value};
use super::power::{logarithm, power};

/// An operation. The associative ones take any number of operands, so that a long sum is a shallow
/// tree. For the same reason there is no subtraction or division: `a-b` is `a+(-b)`, and `a/b` is
/// `a*(1/b)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    /// `!a`
    Not,
    /// `a & b & …`
    And,
    /// `a | b | …`
    Or,
    /// `a => b`
    Implies,
    /// `a <=> b`
    Iff,
    /// `c₁ ? v₁ : c₂ ? v₂ : … : otherwise`, with the operands in that order.
    Cases,
    /// `a = b`
    Equal,
    /// `a != b`
    NotEqual,
    /// `a < b`
    Less,
    /// `a <= b`
    AtMost,
    /// `a > b`
    Greater,
    /// `a >= b`
    AtLeast,
    /// `-a`
    Negate,
    /// `a + b + …`
    Add,
    /// `a * b * …`
    Multiply,
    /// `1/a`, which is always a double. `1/0` is infinity.
    Reciprocal,
    /// `min(a, …)`
    Min,
    /// `max(a, …)`
    Max,
    /// `abs(a)`
    Abs,
    /// `floor(a)`
    Floor,
    /// `ceil(a)`
    Ceil,
    /// `round(a)`, which rounds halves upwards.
    Round,
    /// Rounds towards zero. It is never written, but inserted where a quotient of ints is used as
    /// an int.
    Truncate,
    /// `a^b` or `pow(a, b)`
    Power,
    /// `mod(a, b)`, which is never negative.
    Mod,
    /// `log(a, base)`
    Log,
    /// Converts an int. It is never written, but inserted where an int defines a constant of type
    /// double.
    ToDouble,
}

impl Value {
    /// Applies an operation to operands of the right number and types. If the result is irrational,
    /// it is approximated, and the shared flag `rounding` is set.
    ///
    /// All operands are already evaluated. A caller that wants `&`, `|`, `=>` or `?:` to skip an
    /// operand that would fail, as `Term::evaluate` does, must handle these operations itself.
    pub fn compute(op: Op, operands: &[Value], rounding: &Rounding) -> Result<Value, Fault> {
        let first: &Value = &operands[0];
        match op {
            Op::Not => Ok(Value::Bool(!first.is_true())),
            Op::And => Ok(Value::Bool(operands.iter().all(Value::is_true))),
            Op::Or => Ok(Value::Bool(operands.iter().any(Value::is_true))),
            Op::Implies => Ok(Value::Bool(!first.is_true() || operands[1].is_true())),
            Op::Cases => Ok(chosen_case(operands).clone()),

            Op::Iff | Op::Equal => Ok(Value::Bool(are_ordered(operands, Ordering::is_eq))),
            // NaN is unequal to everything, though it is neither less nor greater.
            Op::NotEqual => Ok(Value::Bool(!are_ordered(operands, Ordering::is_eq))),
            Op::Less => Ok(Value::Bool(are_ordered(operands, Ordering::is_lt))),
            Op::AtMost => Ok(Value::Bool(are_ordered(operands, Ordering::is_le))),
            Op::Greater => Ok(Value::Bool(are_ordered(operands, Ordering::is_gt))),
            Op::AtLeast => Ok(Value::Bool(are_ordered(operands, Ordering::is_ge))),

            Op::Negate => first.times(&Value::Int(-1)),
            Op::Add => reduce(operands, Value::plus),
            Op::Multiply => reduce(operands, Value::times),
            Op::Reciprocal => power(&first.to_real(), &Value::Int(-1), rounding),
            Op::Min => reduce(operands, |left, right| {
                Ok(left.extreme(right, Ordering::Less))
            }),
            Op::Max => reduce(operands, |left, right| {
                Ok(left.extreme(right, Ordering::Greater))
            }),
            Op::Abs => {
                // `sign_or_special` is -1, 0 or 1 for a finite number, and an infinity or NaN
                // itself.
                let sign: i32 = if first.sign_or_special() < 0.0 { -1 } else { 1 };
                first.times(&Value::Int(sign))
            }
            Op::Power => power(first, &operands[1], rounding),
            Op::Mod => modulo(first, &operands[1]),
            Op::Log => Ok(logarithm(first, &operands[1], rounding)),

            Op::Floor => first.rounded_by(RBig::floor),
            Op::Ceil => first.rounded_by(RBig::ceil),
            Op::Round => first.rounded_by(round_half_up),
            Op::Truncate => first.rounded_by(RBig::trunc),
            Op::ToDouble => Ok(first.to_real()),
        }
    }
}

/// The value after the first true condition among the operands of [`Op::Cases`], or else the last.
fn chosen_case(operands: &[Value]) -> &Value {
    for case in operands.chunks_exact(2) {
        if case[0].is_true() {
            return &case[1];
        }
    }
    &operands[operands.len() - 1]
}

/// True if the order of the two operands passes the test. False if either is NaN.
fn are_ordered(operands: &[Value], is_wanted: fn(Ordering) -> bool) -> bool {
    operands[0].compare(&operands[1]).is_some_and(is_wanted)
}

/// Combines the operands from left to right.
fn reduce(
    operands: &[Value],
    combine: impl Fn(&Value, &Value) -> Result<Value, Fault>,
) -> Result<Value, Fault> {
    let mut result: Value = operands[0].clone();
    for operand in &operands[1..] {
        result = combine(&result, operand)?;
    }
    Ok(result)
}

/// The remainder of two ints, which is never negative. Type checking has excluded other operands,
/// so the only fault is a divisor of 0.
fn modulo(dividend: &Value, divisor: &Value) -> Result<Value, Fault> {
    if let (Value::Int(dividend), Value::Int(divisor)) = (dividend, divisor)
        && *divisor != 0
    {
        // Only the quotient of `i32::MIN` and -1 wraps. The remainder, 0, is right.
        return Ok(Value::Int(dividend.wrapping_rem_euclid(*divisor)));
    }
    Err(Fault::ModByZero)
}

/// `⌊value + 1/2⌋`, which takes -2.5 to -2 as PRISM does.
fn round_half_up(value: &RBig) -> IBig {
    (value + RBig::from_parts(IBig::ONE, 2u8.into())).floor()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn apply(op: Op, operands: &[Value]) -> Result<Value, Fault> {
        Value::compute(op, operands, &Rounding::default())
    }

    #[test]
    fn negative_numbers_round_and_divide_as_in_prism() {
        assert_eq!(
            apply(Op::Round, &[Value::from_double(-2.5)]),
            Ok(Value::Int(-2))
        );
        assert_eq!(
            apply(Op::Mod, &[Value::Int(-1), Value::Int(3)]),
            Ok(Value::Int(2))
        );
        assert_eq!(
            apply(Op::Mod, &[Value::Int(i32::MIN), Value::Int(-1)]),
            Ok(Value::Int(0))
        );
        assert_eq!(
            apply(Op::Mod, &[Value::Int(1), Value::Int(0)]),
            Err(Fault::ModByZero)
        );
    }

    #[test]
    fn dividing_by_zero_gives_a_value_that_cannot_be_rounded() {
        let infinity = apply(Op::Reciprocal, &[Value::Int(0)]).unwrap();
        assert_eq!(infinity, Value::Special(f64::INFINITY));
        assert_eq!(apply(Op::Floor, &[infinity]), Err(Fault::NotFinite));
    }

    #[test]
    fn nan_is_only_ever_unequal() {
        let operands = [Value::Special(f64::NAN), Value::Int(0)];
        for op in [Op::Equal, Op::NotEqual, Op::Less, Op::AtLeast] {
            assert_eq!(apply(op, &operands), Ok(Value::Bool(op == Op::NotEqual)));
        }
    }
}
