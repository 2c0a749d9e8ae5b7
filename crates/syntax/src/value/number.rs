//! Values and their types, with comparison and the basic arithmetic.
//!
//! PRISM's doubles are held as exact rationals, so `0.1 + 0.2 = 0.3` is true. Infinities and NaN
//! behave as they do for doubles. Ints have 32 bits, and an overflow is an error.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{self, AtomicBool};

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::IBig;
use dashu_ratio::RBig;

use crate::limits::MAX_NUMBER_BITS;

/// The types of the PRISM language.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// `bool`
    Bool,
    /// `int`
    Int,
    /// `double`
    Double,
}

/// The value of an expression.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A truth value.
    Bool(bool),
    /// An int.
    Int(i32),
    /// A finite double, held exactly.
    Real(RBig),
    /// A double that is infinite or not a number, as after a division by zero.
    Special(f64),
}

/// Why an operation has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The exact result would exceed parasyn's limit on the size of numbers.
    TooLarge,
    /// The result is an int, but does not fit 32 bits.
    Overflow,
    /// The second operand of `mod` is 0.
    ModByZero,
    /// An infinity or NaN is to be rounded to an int.
    NotFinite,
    /// An int is raised to a negative int.
    NegativePower,
}

impl Fault {
    /// The message for the user.
    pub fn message(self) -> &'static str {
        match self {
            // This is `MAX_NUMBER_BITS` in decimal digits, rounded down.
            Fault::TooLarge => "this number would have more than 150,000 digits",
            Fault::Overflow => "the result does not fit a 32-bit int",
            Fault::ModByZero => "mod by zero",
            Fault::NotFinite => "cannot round an infinite or undefined number",
            Fault::NegativePower => {
                "an int cannot be raised to a negative power; write the base as a double"
            }
        }
    }
}

/// A flag that evaluation sets, through a shared reference, when it replaces an irrational value by
/// an approximation. It is not a rounding mode. Clones share the flag.
#[derive(Clone, Debug, Default)]
pub struct Rounding(Arc<AtomicBool>);

impl Rounding {
    /// True if some value was approximated.
    pub fn happened(&self) -> bool {
        self.0.load(atomic::Ordering::Relaxed)
    }

    /// Records an approximation, and returns it as a value.
    pub(super) fn accept(&self, approximation: RBig) -> Value {
        self.0.store(true, atomic::Ordering::Relaxed);
        Value::Real(approximation)
    }
}

impl Value {
    /// The type of this value.
    pub fn type_of(&self) -> Type {
        match self {
            Value::Bool(_) => Type::Bool,
            Value::Int(_) => Type::Int,
            Value::Real(_) | Value::Special(_) => Type::Double,
        }
    }

    /// True only for the bool `true`.
    pub fn is_true(&self) -> bool {
        *self == Value::Bool(true)
    }

    /// The exact value of a finite number; `None` for anything else.
    pub fn to_rational(&self) -> Option<RBig> {
        match self {
            Value::Int(value) => Some((*value).into()),
            Value::Real(value) => Some(value.clone()),
            Value::Bool(_) | Value::Special(_) => None,
        }
    }

    /// An int, or a bool as 0 or 1; `None` for a double.
    pub fn to_int(&self) -> Option<i32> {
        match self {
            Value::Int(value) => Some(*value),
            Value::Bool(value) => Some((*value).into()),
            Value::Real(_) | Value::Special(_) => None,
        }
    }

    /// The nearest double. A bool gives 0 or 1.
    pub fn to_double(&self) -> f64 {
        match self {
            Value::Bool(value) => f64::from(*value),
            Value::Int(value) => f64::from(*value),
            Value::Real(value) => value.to_f64().value(),
            Value::Special(value) => *value,
        }
    }

    /// Compares two numbers or two bools exactly. Returns `None` if either is NaN.
    pub fn compare(&self, other: &Value) -> Option<Ordering> {
        if let (Some(left), Some(right)) = (self.to_int(), other.to_int()) {
            return Some(left.cmp(&right));
        }
        if matches!(self, Value::Special(_)) || matches!(other, Value::Special(_)) {
            return self.sign_or_special().partial_cmp(&other.sign_or_special());
        }
        Some(self.to_rational()?.cmp(&other.to_rational()?))
    }

    /// The value of a double, exactly.
    pub(super) fn from_double(value: f64) -> Value {
        RBig::try_from(value).map_or(Value::Special(value), Value::Real)
    }

    /// The same number with the type double.
    pub(super) fn to_real(&self) -> Value {
        match self {
            Value::Int(value) => Value::Real((*value).into()),
            _ => self.clone(),
        }
    }

    /// The sign of a finite number as -1, 0 or 1, and an infinity or NaN as it is.
    ///
    /// In a sum, product or comparison with an infinity, only the sign of a finite number matters.
    /// Rounding the number to a double instead could turn it into 0 or an infinity, and change the
    /// result.
    pub(super) fn sign_or_special(&self) -> f64 {
        match self.to_rational() {
            Some(value) => f64::from(value.cmp(&RBig::ZERO) as i8),
            None => self.to_double(),
        }
    }

    /// The sum of two numbers.
    pub(super) fn plus(&self, other: &Value) -> Result<Value, Fault> {
        self.arithmetic(other, i32::checked_add, |a, b| a + b, |a, b| a + b)
    }

    /// The product of two numbers.
    pub(super) fn times(&self, other: &Value) -> Result<Value, Fault> {
        self.arithmetic(other, i32::checked_mul, |a, b| a * b, |a, b| a * b)
    }

    /// Applies a binary operation: `on_ints` to two ints, `on_rationals` to any other two finite
    /// numbers, and `on_specials` if an operand is infinite or NaN. `on_specials` gets only the
    /// sign of a finite operand.
    fn arithmetic(
        &self,
        other: &Value,
        on_ints: fn(i32, i32) -> Option<i32>,
        on_rationals: fn(RBig, RBig) -> RBig,
        on_specials: fn(f64, f64) -> f64,
    ) -> Result<Value, Fault> {
        if let (Value::Int(left), Value::Int(right)) = (self, other) {
            return on_ints(*left, *right)
                .map(Value::Int)
                .ok_or(Fault::Overflow);
        }
        let (Some(left), Some(right)) = (self.to_rational(), other.to_rational()) else {
            let result: f64 = on_specials(self.sign_or_special(), other.sign_or_special());
            return Ok(Value::from_double(result));
        };

        let result: RBig = on_rationals(left, right);
        if bit_count(&result) > MAX_NUMBER_BITS {
            return Err(Fault::TooLarge);
        }
        Ok(Value::Real(result))
    }

    /// The minimum of two numbers if `wanted` is `Less`, and the maximum if it is `Greater`. It is
    /// NaN if either number is, and otherwise one of the operands with its type unchanged. So
    /// `min(1, 2.5)` is the int 1 here, and `Term::evaluate` converts it to the double that the
    /// type of the term calls for.
    pub(super) fn extreme(&self, other: &Value, wanted: Ordering) -> Value {
        match other.compare(self) {
            None => Value::Special(f64::NAN),
            Some(order) if order == wanted => other.clone(),
            Some(_) => self.clone(),
        }
    }

    /// The int to which `round` takes this number.
    pub(super) fn rounded_by(&self, round: fn(&RBig) -> IBig) -> Result<Value, Fault> {
        let exact: RBig = self.to_rational().ok_or(Fault::NotFinite)?;
        i32::try_from(round(&exact))
            .map(Value::Int)
            .map_err(|_| Fault::Overflow)
    }
}

/// The bits of a number's numerator and denominator together.
pub(super) fn bit_count(value: &RBig) -> usize {
    value.numerator().unsigned_abs().bit_len() + value.denominator().bit_len()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_below_all_doubles_is_still_positive_beside_infinity() {
        let tiny = Value::Real(RBig::from(10).pow(-400));
        let infinity = Value::Special(f64::INFINITY);
        assert_eq!(tiny.times(&infinity), Ok(infinity.clone()));
        assert_eq!(tiny.compare(&infinity), Some(Ordering::Less));
        assert_eq!(tiny.compare(&Value::Special(f64::NAN)), None);
    }

    #[test]
    fn only_ints_overflow() {
        let most = Value::Int(i32::MAX);
        assert_eq!(most.plus(&Value::Int(1)), Err(Fault::Overflow));
        assert_eq!(
            most.to_real().plus(&Value::Int(1)),
            Ok(Value::Real((1u32 << 31).into()))
        );
    }
}
