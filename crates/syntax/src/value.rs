//! Values and the operations on them. Arithmetic is exact.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{self, AtomicBool};

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::IBig;
use dashu_ratio::RBig;

use crate::irrational;

/// No number may take more bits than this, numerator and denominator together.
const MAX_BITS: usize = 1 << 19;
pub(crate) const TOO_LARGE: &str = "this number would have more than 150,000 digits";
/// A logarithm this close to a fraction with a small denominator is tested for being that fraction.
const RATIONAL_LOG_TOLERANCE: f64 = 1e-12;
const MAX_LOG_DENOMINATOR: u8 = 16;
pub(crate) const OVERFLOW: &str = "the result does not fit a 32-bit int";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Bool,
    Int,
    Double,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Bool(bool),
    Int(i32),
    Real(RBig),
    /// Infinite or not a number, as after a division by zero.
    Special(f64),
}

/// Sums, products, conjunctions and the like take any number of operands, so long ones stay shallow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Not,
    And,
    Or,
    Implies,
    Iff,
    /// Condition, value, condition, value, …, and the value if none holds.
    Cases,
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Negate,
    Add,
    Multiply,
    Reciprocal,
    Min,
    Max,
    Abs,
    Floor,
    Ceil,
    Round,
    /// Rounds towards zero. It is never written, but stands where a quotient of ints is used as an int.
    Truncate,
    Power,
    Mod,
    Log,
    ToDouble,
}

/// Remembers whether an irrational value was replaced by the nearest double.
#[derive(Clone, Debug, Default)]
pub struct Rounding(Arc<AtomicBool>);

impl Rounding {
    pub fn happened(&self) -> bool {
        self.0.load(atomic::Ordering::Relaxed)
    }

    fn note(&self, approximation: RBig) -> Value {
        self.0.store(true, atomic::Ordering::Relaxed);
        Value::Real(approximation)
    }
}

type Computed = Result<Value, &'static str>;

impl Value {
    pub fn type_of(&self) -> Type {
        match self {
            Value::Bool(_) => Type::Bool,
            Value::Int(_) => Type::Int,
            Value::Real(_) | Value::Special(_) => Type::Double,
        }
    }

    pub fn is_true(&self) -> bool {
        *self == Value::Bool(true)
    }

    /// `None` unless this is a finite number.
    pub fn to_rational(&self) -> Option<RBig> {
        match self {
            Value::Int(value) => Some((*value).into()),
            Value::Real(value) => Some(value.clone()),
            Value::Bool(_) | Value::Special(_) => None,
        }
    }

    /// An int, or a bool as 0 or 1.
    pub fn to_int(&self) -> Option<i32> {
        match self {
            Value::Int(value) => Some(*value),
            Value::Bool(value) => Some((*value).into()),
            Value::Real(_) | Value::Special(_) => None,
        }
    }

    pub fn to_double(&self) -> f64 {
        match self {
            Value::Real(value) => value.to_f64().value(),
            Value::Special(value) => *value,
            _ => self.to_int().map_or(f64::NAN, f64::from),
        }
    }

    /// `None` if either is not a number.
    pub fn compare(&self, other: &Value) -> Option<Ordering> {
        match (self.to_int().zip(other.to_int()), self, other) {
            (Some((left, right)), ..) => Some(left.cmp(&right)),
            (None, Value::Special(_), _) | (None, _, Value::Special(_)) => {
                self.sign_or_special().partial_cmp(&other.sign_or_special())
            }
            _ => Some(self.to_rational()?.cmp(&other.to_rational()?)),
        }
    }

    /// Applies an operation that needs all its operands, which are of the right types.
    pub fn apply(op: Op, operands: &[Value], rounding: &Rounding) -> Computed {
        let ordered = |wanted: fn(Ordering) -> bool| {
            Ok(Value::Bool(
                operands[0].compare(&operands[1]).is_some_and(wanted),
            ))
        };
        let fold = |step: &dyn Fn(&Value, &Value) -> Computed| {
            operands[1..]
                .iter()
                .try_fold(operands[0].clone(), |so_far, next| step(&so_far, next))
        };
        let first: &Value = &operands[0];
        match op {
            Op::Not => Ok(Value::Bool(!first.is_true())),
            Op::And => Ok(Value::Bool(operands.iter().all(Value::is_true))),
            Op::Or => Ok(Value::Bool(operands.iter().any(Value::is_true))),
            Op::Implies => Ok(Value::Bool(!first.is_true() || operands[1].is_true())),
            Op::Cases => Ok(operands
                .chunks(2)
                .find(|case| case.len() == 1 || case[0].is_true())
                .and_then(<[Value]>::last)
                .unwrap_or(first)
                .clone()),
            Op::Iff | Op::Equal => ordered(Ordering::is_eq),
            Op::NotEqual => Ok(Value::Bool(
                first.compare(&operands[1]) != Some(Ordering::Equal),
            )),
            Op::Less => ordered(Ordering::is_lt),
            Op::AtMost => ordered(Ordering::is_le),
            Op::Greater => ordered(Ordering::is_gt),
            Op::AtLeast => ordered(Ordering::is_ge),
            Op::Negate => first.times(&Value::Int(-1)),
            Op::Add => fold(&|left, right| {
                left.combine(right, i32::checked_add, |a, b| a + b, |a, b| a + b)
            }),
            Op::Multiply => fold(&Value::times),
            Op::Reciprocal => first.to_real().power(&Value::Int(-1), rounding),
            Op::Min => fold(&|left, right| Ok(left.extreme(right, Ordering::Less))),
            Op::Max => fold(&|left, right| Ok(left.extreme(right, Ordering::Greater))),
            Op::Abs => first.times(&Value::Int(if first.sign_or_special() < 0.0 {
                -1
            } else {
                1
            })),
            Op::Floor => first.to_whole(RBig::floor),
            Op::Ceil => first.to_whole(RBig::ceil),
            Op::Round => {
                first.to_whole(|value| (value + RBig::from_parts(IBig::ONE, 2u8.into())).floor())
            }
            Op::Truncate => first.to_whole(RBig::trunc),
            Op::Power => first.power(&operands[1], rounding),
            Op::Mod => match (first, &operands[1]) {
                (Value::Int(dividend), Value::Int(divisor)) => {
                    dividend.checked_rem_euclid(*divisor).map(Value::Int)
                }
                _ => None,
            }
            .ok_or("mod by zero"),
            Op::Log => Ok(first.logarithm(&operands[1], rounding)),
            Op::ToDouble => Ok(first.to_real()),
        }
    }

    fn from_double(value: f64) -> Value {
        RBig::try_from(value).map_or(Value::Special(value), Value::Real)
    }

    fn to_real(&self) -> Value {
        self.to_rational().map_or(self.clone(), Value::Real)
    }

    /// Next to an infinity, only the sign of a finite number matters.
    fn sign_or_special(&self) -> f64 {
        self.to_rational().map_or(self.to_double(), |value| {
            f64::from(value.cmp(&RBig::ZERO) as i8)
        })
    }

    fn combine(
        &self,
        other: &Value,
        ints: fn(i32, i32) -> Option<i32>,
        reals: fn(RBig, RBig) -> RBig,
        specials: fn(f64, f64) -> f64,
    ) -> Computed {
        if let (Value::Int(left), Value::Int(right)) = (self, other) {
            return ints(*left, *right).map(Value::Int).ok_or(OVERFLOW);
        }
        match self
            .to_rational()
            .zip(other.to_rational())
            .map(|(left, right)| reals(left, right))
        {
            Some(result) if bits(&result) > MAX_BITS => Err(TOO_LARGE),
            Some(result) => Ok(Value::Real(result)),
            None => Ok(Value::from_double(specials(
                self.sign_or_special(),
                other.sign_or_special(),
            ))),
        }
    }

    fn times(&self, other: &Value) -> Computed {
        self.combine(other, i32::checked_mul, |a, b| a * b, |a, b| a * b)
    }

    fn extreme(&self, other: &Value, wanted: Ordering) -> Value {
        other
            .compare(self)
            .map_or(Value::Special(f64::NAN), |order| {
                if order == wanted { other } else { self }.clone()
            })
    }

    fn to_whole(&self, round: fn(&RBig) -> IBig) -> Computed {
        round(
            &self
                .to_rational()
                .ok_or("cannot round an infinite or undefined number")?,
        )
        .try_into()
        .map(Value::Int)
        .map_err(|_| OVERFLOW)
    }

    fn power(&self, exponent: &Value, rounding: &Rounding) -> Computed {
        if let (Value::Int(base), Value::Int(exponent)) = (self, exponent) {
            let exponent: u32 = (*exponent).try_into().map_err(
                |_| "an int cannot be raised to a negative power; write the base as a double",
            )?;
            return base.checked_pow(exponent).map(Value::Int).ok_or(OVERFLOW);
        }
        let Some((base, exponent)) = self
            .to_rational()
            .zip(exponent.to_rational())
            .filter(|pair| !pair.0.is_zero())
        else {
            return Ok(Value::from_double(
                self.stand_in().powf(exponent.stand_in()),
            ));
        };
        let Some(root) = exponent
            .denominator()
            .try_into()
            .ok()
            .and_then(|degree| exact_root(&base, degree))
        else {
            return irrational_power(&base, &exponent, rounding);
        };
        let whole: Option<isize> = exponent.numerator().try_into().ok();
        let fits =
            |whole: &isize| (bits(&root) - 2).saturating_mul(whole.unsigned_abs()) <= MAX_BITS;
        whole
            .filter(fits)
            .map(|whole| Value::Real(root.pow(whole)))
            .ok_or(TOO_LARGE)
    }

    fn logarithm(&self, base: &Value, rounding: &Rounding) -> Value {
        let is_ordinary = |value: &RBig| *value > RBig::ZERO && !value.is_one();
        let (Some(number), Some(radix)) = (
            self.to_rational().filter(is_ordinary),
            base.to_rational().filter(is_ordinary),
        ) else {
            return Value::from_double(self.stand_in().ln() / base.stand_in().ln());
        };
        let in_doubles: Option<RBig> = (irrational::suits_doubles(&number)
            && irrational::suits_doubles(&radix))
        .then(|| RBig::try_from(self.to_double().ln() / base.to_double().ln()).ok())
        .flatten();
        let approximate: RBig = in_doubles
            .unwrap_or_else(|| irrational::logarithm(&number) / irrational::logarithm(&radix));
        let near = |denominator: u8| {
            RBig::from_parts(
                (&approximate * RBig::from(denominator)).round(),
                denominator.into(),
            )
        };
        let is_close = |guess: &RBig| {
            ((guess - &approximate) / &approximate)
                .to_f64()
                .value()
                .abs()
                < RATIONAL_LOG_TOLERANCE
        };
        let is_exact = |guess: &Value| {
            let trial: Rounding = Rounding::default();
            base.to_real().power(guess, &trial) == Ok(self.to_real()) && !trial.happened()
        };
        let exact: Option<Value> = (1..=MAX_LOG_DENOMINATOR)
            .map(near)
            .filter(is_close)
            .map(Value::Real)
            .find(is_exact);
        exact.unwrap_or_else(|| rounding.note(approximate))
    }

    /// A double on the same side of -1, 0 and 1, which is all that matters of an operand beside 0, 1 or an infinity.
    fn stand_in(&self) -> f64 {
        let Some(value) = self.to_rational() else {
            return self.to_double();
        };
        let size: RBig = value.clone().max(-&value);
        let is_odd: bool = size.is_int() && size.numerator().bit(0);
        self.sign_or_special()
            * match size.cmp(&RBig::ONE) {
                Ordering::Less => 0.5,
                Ordering::Equal => 1.0,
                Ordering::Greater if !size.is_int() => 1.5,
                Ordering::Greater => 2.0 + f64::from(is_odd),
            }
    }
}

/// For a base other than 0 that has no rational root of the exponent's degree.
fn irrational_power(base: &RBig, exponent: &RBig, rounding: &Rounding) -> Computed {
    if *base < RBig::ZERO {
        return Ok(Value::Special(f64::NAN));
    }
    let double: f64 = base.to_f64().value().powf(exponent.to_f64().value());
    let approximate: Option<RBig> = if base.to_f64().value().is_normal()
        && exponent.to_f64().value().abs() <= irrational::MAX_AMPLIFICATION
        && double.is_normal()
    {
        RBig::try_from(double).ok()
    } else {
        irrational::power(base, exponent, MAX_BITS)
    };
    approximate
        .map(|value| rounding.note(value))
        .ok_or(TOO_LARGE)
}

fn bits(value: &RBig) -> usize {
    value.numerator().unsigned_abs().bit_len() + value.denominator().bit_len()
}

fn exact_root(value: &RBig, degree: usize) -> Option<RBig> {
    if degree == 1 || value.is_one() {
        return Some(value.clone());
    }
    let possible: bool = *value > RBig::ZERO && degree < bits(value);
    let root = || {
        RBig::from_parts(
            value.numerator().nth_root(degree),
            value.denominator().nth_root(degree),
        )
    };
    possible
        .then(root)
        .filter(|root| root.pow(degree as isize) == *value)
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Type::Bool => "bool",
            Type::Int => "int",
            Type::Double => "double",
        })
    }
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Bool(value) => value.fmt(formatter),
            Value::Int(value) => value.fmt(formatter),
            Value::Real(value) => value.fmt(formatter),
            Value::Special(value) => value.fmt(formatter),
        }
    }
}
