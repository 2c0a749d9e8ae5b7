//! Interval arithmetic and three-valued logic on the values of the PRISM language.
//!
//! The value of an operator such as `P` or `R` is known only between two bounds, and a property may
//! compute with it, as in `P=? [F a] / P=? [F b] < 2`. Each operation here returns bounds on its
//! result that hold whenever each operand lies within its own bounds. The ends are exact rationals,
//! so nothing is lost to rounding. An infinity or NaN is a [`Value::Special`].

use std::cmp::Ordering;

use parasyn_model::number::to_f64;
use parasyn_model::{Extended, Interval, Rational, Side};
use parasyn_syntax::{Fault, Op, Rounding, Value};

/// A power is enclosed only if the numerator and the denominator of its exponent are at most this,
/// which limits the work.
const MAX_EXPONENT: u32 = 10_000;

/// The least and the greatest value that something may have. For a bool, false is less than true,
/// so `[false, true]` is an undecided truth value.
#[derive(Clone, Debug, PartialEq)]
pub struct ValueBounds {
    /// The least possible value.
    pub lower: Value,
    /// The greatest possible value.
    pub upper: Value,
}

impl ValueBounds {
    /// A value that is known.
    pub fn exactly(value: Value) -> ValueBounds {
        ValueBounds {
            lower: value.clone(),
            upper: value,
        }
    }

    /// A number between a lower and an upper bound.
    pub fn between(ends: [Extended; 2]) -> ValueBounds {
        let [lower, upper] = ends.map(|end| match end {
            Extended::Finite(value) => Value::Real(value),
            Extended::Infinite => Value::Special(f64::INFINITY),
        });
        ValueBounds { lower, upper }
    }

    /// A truth value; `None` if it is undecided.
    pub fn of_truth(truth: Option<bool>) -> ValueBounds {
        ValueBounds {
            lower: Value::Bool(truth == Some(true)),
            upper: Value::Bool(truth != Some(false)),
        }
    }

    /// A number of which nothing is known: `[-∞, ∞]`. Bounds cannot say "perhaps NaN", so this also
    /// stands for a result that may be NaN.
    pub fn anything() -> ValueBounds {
        ValueBounds {
            lower: Value::Special(f64::NEG_INFINITY),
            upper: Value::Special(f64::INFINITY),
        }
    }

    fn of_interval(interval: Interval) -> ValueBounds {
        ValueBounds {
            lower: Value::Real(interval.lower),
            upper: Value::Real(interval.upper),
        }
    }

    /// The bound on this side.
    pub fn end(&self, side: Side) -> &Value {
        match side {
            Side::Lower => &self.lower,
            Side::Upper => &self.upper,
        }
    }

    /// `None` unless both ends are finite numbers.
    fn to_interval(&self) -> Option<Interval> {
        Some(Interval::new(
            self.lower.to_rational()?,
            self.upper.to_rational()?,
        ))
    }

    /// Whether the value is known. That includes a value that is known not to be a number.
    pub fn is_exact(&self) -> bool {
        // NaN is the only value that cannot be compared with itself.
        self.lower.compare(&self.upper) == Some(Ordering::Equal)
            || [&self.lower, &self.upper]
                .iter()
                .all(|end| end.compare(end).is_none())
    }

    /// Whether the value is NaN.
    pub fn is_undefined(&self) -> bool {
        matches!(&self.lower, Value::Special(value) if value.is_nan())
    }

    /// The value of a bool; `None` if it is undecided.
    pub fn truth(&self) -> Option<bool> {
        self.is_exact().then(|| self.lower.is_true())
    }

    /// Whether `upper - lower <= precision · max(|lower|, |upper|)`.
    pub fn is_within(&self, precision: f64) -> bool {
        if self.is_exact() {
            return true;
        }
        let Some(Interval { lower, upper }) = self.to_interval() else {
            return false;
        };
        // As lower < upper, this is max(|lower|, |upper|), and it is positive.
        let magnitude: Rational = upper.clone().max(-&lower);
        to_f64(&((upper - lower) / magnitude)) <= precision
    }

    /// The narrowest bounds that contain both.
    pub fn hull(self, other: ValueBounds) -> ValueBounds {
        ValueBounds {
            lower: extreme(Side::Lower, self.lower, other.lower),
            upper: extreme(Side::Upper, self.upper, other.upper),
        }
    }

    /// Whether `self.upper < other.lower`.
    fn is_below(&self, other: &ValueBounds) -> bool {
        self.upper.compare(&other.lower) == Some(Ordering::Less)
    }

    fn is_positive(&self) -> bool {
        ValueBounds::exactly(Value::Int(0)).is_below(self)
    }

    fn may_be_zero(&self) -> bool {
        !self.is_positive() && !self.is_below(&ValueBounds::exactly(Value::Int(0)))
    }

    fn is_known_int(&self) -> bool {
        matches!((&self.lower, &self.upper), (Value::Int(lower), Value::Int(upper)) if lower == upper)
    }

    /// Encloses the result of `op` on all its `operands`; nothing is short-circuited here. An error
    /// is the message of a fault in exact operands, such as an overflow.
    pub fn apply(op: Op, operands: &[ValueBounds]) -> Result<ValueBounds, &'static str> {
        if operands.iter().all(ValueBounds::is_exact) {
            return apply_to_exact(op, operands);
        }

        let first: &ValueBounds = &operands[0];
        Ok(match op {
            // One operand is not exact, so the two can be proven to differ, but never to be equal.
            Op::Equal | Op::NotEqual | Op::Iff => {
                let second: &ValueBounds = &operands[1];
                if first.is_below(second) || second.is_below(first) {
                    ValueBounds::of_truth(Some(op == Op::NotEqual))
                } else {
                    ValueBounds::of_truth(None)
                }
            }
            // These two are monotone on each side of 0, but not across it.
            Op::Reciprocal | Op::Abs if first.may_be_zero() => ValueBounds::anything(),
            // With a positive base and a fixed int exponent, a power is monotone and rational.
            Op::Power if first.is_positive() && operands[1].is_known_int() => {
                at_corners(op, first, &operands[1])
            }
            Op::Power | Op::Log => enclose_irrational(op, operands),
            // These are not monotone, so the corners would give no bounds. The evaluator of
            // formulas encloses `Cases` by itself, without this function.
            Op::Mod | Op::Cases => ValueBounds::anything(),
            // All other operations are monotone in each operand while the others are fixed: sums,
            // products, extrema, roundings, order comparisons and, with false < true, the logical
            // ones. Those with more than two operands are associative, and so can be folded.
            _ if operands.len() == 1 => {
                let [at_lower, at_upper] =
                    Side::BOTH.map(|side| at_point(op, std::slice::from_ref(first.end(side))));
                at_lower.hull(at_upper)
            }
            _ => operands[1..]
                .iter()
                .fold(first.clone(), |so_far, next| at_corners(op, &so_far, next)),
        })
    }
}

/// The lesser of two values for the lower side, and the greater for the upper. If either is NaN,
/// the result is the infinity on that side.
fn extreme(side: Side, one: Value, other: Value) -> Value {
    match other.compare(&one) {
        Some(order) if side.exceeds(&order, &Ordering::Equal) => other,
        Some(_) => one,
        None => Value::Special(side.sign() * f64::INFINITY),
    }
}

/// [`ValueBounds::apply`] for operands whose values are all known.
fn apply_to_exact(op: Op, operands: &[ValueBounds]) -> Result<ValueBounds, &'static str> {
    let values: Vec<Value> = operands
        .iter()
        .map(|operand| operand.lower.clone())
        .collect();
    // `rounding` is a flag, which `compute` sets if it approximates an irrational result.
    let rounding = Rounding::default();
    let value = Value::compute(op, &values, &rounding).map_err(Fault::message)?;

    // A result that had to be rounded is no bound on either side.
    if rounding.happened() {
        return Ok(enclose_irrational(op, operands));
    }
    Ok(ValueBounds::exactly(value))
}

/// Encloses a binary operation that is monotone in each operand, by its values at the four corners.
fn at_corners(op: Op, first: &ValueBounds, second: &ValueBounds) -> ValueBounds {
    let corners: [[&Value; 2]; 4] = [
        [&first.lower, &second.lower],
        [&first.upper, &second.lower],
        [&first.lower, &second.upper],
        [&first.upper, &second.upper],
    ];
    let [hull, others @ ..] = corners.map(|corner| at_point(op, &corner.map(Value::clone)));
    others.into_iter().fold(hull, ValueBounds::hull)
}

/// The result of `op` at one corner. If it has none there, as for `0 · ∞`, nothing is known.
///
/// The result is taken as exact, so `op` must not be one that can have an irrational result there.
fn at_point(op: Op, values: &[Value]) -> ValueBounds {
    match Value::compute(op, values, &Rounding::default()) {
        Ok(value) if !value.to_double().is_nan() => ValueBounds::exactly(value),
        _ => ValueBounds::anything(),
    }
}

/// Encloses a logarithm, or a power with a known exponent. Of anything else nothing is known.
fn enclose_irrational(op: Op, operands: &[ValueBounds]) -> ValueBounds {
    let enclosure: Option<Interval> = match (op, operands) {
        (Op::Log, [number, base]) => enclose_logarithm(number, base),
        (Op::Power, [base, exponent]) if exponent.is_exact() => {
            enclose_power(base, &exponent.lower)
        }
        _ => None,
    };
    enclosure.map_or(ValueBounds::anything(), ValueBounds::of_interval)
}

/// `log(number) / log(base)`.
fn enclose_logarithm(number: &ValueBounds, base: &ValueBounds) -> Option<Interval> {
    let dividend: Interval = number.to_interval()?.logarithm()?;
    let divisor: Interval = base.to_interval()?.logarithm()?;
    Some(dividend.times(&divisor.power(-1)?))
}

/// `base^(m/n)`, as the `m`-th power of the `n`-th root.
fn enclose_power(base: &ValueBounds, exponent: &Value) -> Option<Interval> {
    let exponent: Rational = exponent.to_rational()?;
    let power: i32 = exponent.numerator().try_into().ok()?;
    let degree: u32 = exponent.denominator().try_into().ok()?;
    if power.unsigned_abs() > MAX_EXPONENT || degree > MAX_EXPONENT {
        return None;
    }
    base.to_interval()?.root(degree)?.rounded_power(power)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::number;

    fn range(lower: &str, upper: &str) -> ValueBounds {
        ValueBounds::of_interval(Interval::new(number(lower), number(upper)))
    }

    fn apply(op: Op, operands: &[ValueBounds]) -> ValueBounds {
        ValueBounds::apply(op, operands).unwrap()
    }

    #[test]
    fn a_product_takes_its_extremes_at_any_corner() {
        assert_eq!(
            apply(Op::Multiply, &[range("-2", "1"), range("-3", "4")]),
            range("-8", "6")
        );
    }

    #[test]
    fn a_reciprocal_is_bounded_only_away_from_zero() {
        assert_eq!(
            apply(Op::Reciprocal, &[range("2", "4")]),
            range("1/4", "1/2")
        );
        assert_eq!(
            apply(Op::Reciprocal, &[range("-1", "1")]),
            ValueBounds::anything()
        );
    }

    #[test]
    fn overlapping_bounds_decide_no_comparison() {
        assert_eq!(
            apply(Op::Less, &[range("0", "1"), range("2", "3")]).truth(),
            Some(true)
        );
        assert_eq!(
            apply(Op::Less, &[range("0", "2"), range("1", "3")]).truth(),
            None
        );
        assert_eq!(
            apply(Op::Equal, &[range("0", "1"), range("2", "3")]).truth(),
            Some(false)
        );
        assert_eq!(
            apply(Op::Equal, &[range("0", "1"), range("0", "1")]).truth(),
            None
        );
    }

    #[test]
    fn an_irrational_root_is_enclosed_and_not_rounded() {
        let root = apply(Op::Power, &[range("2", "2"), range("1/2", "1/2")]);
        let Interval { lower, upper } = root.to_interval().unwrap();
        assert!(&lower * &lower < number("2") && number("2") < &upper * &upper);
        assert!(root.is_within(1e-9) && !root.is_exact());
    }
}
