//! Interval arithmetic and three-valued logic on the values of the PRISM language.
//!
//! The value of an operator such as `P` or `R` is known only between two bounds, and a property may
//! compute with it, as in `P=? [F a] / P=? [F b] < 2`. Each operation here returns bounds on its
//! result that hold whenever each operand lies within its own bounds. The ends are exact rationals,
//! so nothing is lost to rounding. An infinity or NaN is a [`Value::Special`].
//!
//! NaN lies between no two ends. So a result that may be NaN, such as `x / y` where both may be 0,
//! has a flag besides its ends. Without it, `min(x / y, 1) < 2` would be proven, although a minimum
//! with NaN is NaN, and the comparison is then false.

use std::cmp::Ordering;

use parasyn_model::doubles::SideSign;
use parasyn_model::number::to_f64;
use parasyn_model::{Extended, Interval, Rational, Side, logarithm};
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
    /// Whether the value may also be NaN. The ends then hold only if it is not. A value that is
    /// known to be NaN has NaN at both ends, and needs no flag.
    pub nan_is_possible: bool,
}

impl ValueBounds {
    /// A value from `lower` to `upper`.
    pub fn new(lower: Value, upper: Value) -> ValueBounds {
        ValueBounds {
            lower,
            upper,
            nan_is_possible: false,
        }
    }

    /// A value that is known.
    pub fn exactly(value: Value) -> ValueBounds {
        ValueBounds::new(value.clone(), value)
    }

    /// A number between a lower and an upper bound.
    pub fn between(ends: [Extended; 2]) -> ValueBounds {
        let [lower, upper] = ends.map(|end| match end {
            Extended::Finite(value) => Value::Real(value),
            Extended::Infinite => Value::Special(f64::INFINITY),
        });
        ValueBounds::new(lower, upper)
    }

    /// A truth value; `None` if it is undecided.
    pub fn of_truth(truth: Option<bool>) -> ValueBounds {
        ValueBounds::new(
            Value::Bool(truth == Some(true)),
            Value::Bool(truth != Some(false)),
        )
    }

    /// A value of which nothing is known: any number, an infinity or NaN.
    pub fn anything() -> ValueBounds {
        ValueBounds {
            nan_is_possible: true,
            ..ValueBounds::unbounded()
        }
    }

    /// `[-∞, ∞]`, for a value that is not NaN.
    fn unbounded() -> ValueBounds {
        ValueBounds::new(
            Value::Special(f64::NEG_INFINITY),
            Value::Special(f64::INFINITY),
        )
    }

    fn of_interval(interval: Interval) -> ValueBounds {
        ValueBounds::new(Value::Real(interval.lower), Value::Real(interval.upper))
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
        if self.nan_is_possible {
            return false;
        }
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

    /// Whether the value is NaN or may be.
    fn may_be_nan(&self) -> bool {
        self.nan_is_possible || self.is_undefined()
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
        if self.nan_is_possible {
            return false;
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
        let nan_is_possible: bool = self.may_be_nan() || other.may_be_nan();
        ValueBounds {
            lower: extreme(Side::Lower, self.lower, other.lower),
            upper: extreme(Side::Upper, self.upper, other.upper),
            nan_is_possible,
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

    fn is_non_negative(&self) -> bool {
        self.lower
            .compare(&Value::Int(0))
            .is_some_and(Ordering::is_ge)
    }

    fn may_be_infinite(&self) -> bool {
        matches!(self.lower, Value::Special(_)) || matches!(self.upper, Value::Special(_))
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

        let without_nan: ValueBounds = apply_to_ends(op, operands);
        if !operands.iter().any(ValueBounds::may_be_nan) {
            return Ok(without_nan);
        }
        // Add the result for an operand that is NaN. Only numbers can be, so `op` is no logical
        // operation.
        Ok(match op {
            Op::NotEqual => without_nan.hull(ValueBounds::of_truth(Some(true))),
            Op::Equal | Op::Less | Op::AtMost | Op::Greater | Op::AtLeast => {
                without_nan.hull(ValueBounds::of_truth(Some(false)))
            }
            _ => ValueBounds {
                nan_is_possible: true,
                ..without_nan
            },
        })
    }
}

/// Encloses the result of `op` for operands between their ends, of which some is not exact. The
/// caller accounts for operands that may be NaN.
fn apply_to_ends(op: Op, operands: &[ValueBounds]) -> ValueBounds {
    let first: &ValueBounds = &operands[0];
    match op {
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
        Op::Reciprocal if first.may_be_zero() => ValueBounds::unbounded(),
        Op::Abs if first.may_be_zero() => {
            at_ends(op, first).hull(ValueBounds::exactly(Value::Int(0)))
        }
        // With a positive base and a fixed int exponent, a power is monotone and rational. It needs
        // no `MAX_EXPONENT`: `Value::compute` refuses a power that is too large, and never rounds
        // it.
        Op::Power if first.is_positive() && operands[1].is_known_int() => {
            at_corners(op, first, &operands[1])
        }
        Op::Power | Op::Log => enclose_irrational(op, operands),
        // These are not monotone, so the corners would give no bounds. The evaluator of formulas
        // encloses `Cases` by itself, without this function.
        Op::Mod | Op::Cases => ValueBounds::unbounded(),
        // The remaining operations are monotone in each operand while the others are fixed. For the
        // logical ones, false is less than true.
        Op::Not
        | Op::Negate
        | Op::Reciprocal
        | Op::Abs
        | Op::Floor
        | Op::Ceil
        | Op::Round
        | Op::Truncate
        | Op::ToDouble => at_ends(op, first),
        // Those with more than two operands are associative, and so can be folded.
        Op::And
        | Op::Or
        | Op::Implies
        | Op::Less
        | Op::AtMost
        | Op::Greater
        | Op::AtLeast
        | Op::Add
        | Op::Multiply
        | Op::Min
        | Op::Max => operands[1..]
            .iter()
            .fold(first.clone(), |so_far, next| at_corners(op, &so_far, next)),
    }
}

/// The lesser of two values for the lower side, and the greater for the upper. If either is NaN,
/// the result is the infinity on that side.
fn extreme(side: Side, one: Value, other: Value) -> Value {
    match (side, other.compare(&one)) {
        (Side::Lower, Some(Ordering::Less)) | (Side::Upper, Some(Ordering::Greater)) => other,
        (_, Some(_)) => one,
        (_, None) => Value::Special(side.sign() * f64::INFINITY),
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

/// Encloses a monotone unary operation, by its values at the two ends.
fn at_ends(op: Op, operand: &ValueBounds) -> ValueBounds {
    let [at_lower, at_upper] =
        Side::BOTH.map(|side| at_point(op, std::slice::from_ref(operand.end(side))));
    at_lower.hull(at_upper)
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
    let mut bounds: ValueBounds = others.into_iter().fold(hull, ValueBounds::hull);

    // In a fold, `first` is an intermediate result, whose flag must not be lost.
    if matches!(op, Op::Add | Op::Multiply) && first.nan_is_possible {
        bounds.nan_is_possible = true;
    }
    // `0 · ∞` is NaN, and the 0 need not be at a corner.
    if op == Op::Multiply {
        bounds.nan_is_possible |= first.may_be_zero() && second.may_be_infinite();
        bounds.nan_is_possible |= second.may_be_zero() && first.may_be_infinite();
    }
    bounds
}

/// The result of `op` at one corner. If it is NaN there, as for `∞ - ∞`, nothing is known. If it
/// has none, as after an overflow, there are no bounds.
///
/// The result is taken as exact, so `op` must not be one that can have an irrational result there.
fn at_point(op: Op, values: &[Value]) -> ValueBounds {
    match Value::compute(op, values, &Rounding::default()) {
        Ok(value) if value.to_double().is_nan() => ValueBounds::anything(),
        Ok(value) => ValueBounds::exactly(value),
        Err(_) => ValueBounds::unbounded(),
    }
}

/// Encloses a logarithm, or a power with a known exponent. Anything else gets no bounds.
fn enclose_irrational(op: Op, operands: &[ValueBounds]) -> ValueBounds {
    let enclosure: Option<Interval> = match (op, operands) {
        (Op::Log, [number, base]) => enclose_logarithm(number, base),
        (Op::Power, [base, exponent]) if exponent.is_exact() => {
            enclose_power(base, &exponent.lower)
        }
        _ => None,
    };
    match enclosure {
        Some(interval) => ValueBounds::of_interval(interval),
        None if is_never_nan(op, operands) => ValueBounds::unbounded(),
        None => ValueBounds::anything(),
    }
}

/// A sufficient test that a logarithm or a power is a number or an infinity, for all operands
/// between these ends.
fn is_never_nan(op: Op, operands: &[ValueBounds]) -> bool {
    match (op, operands) {
        (Op::Log, [number, base]) => {
            let one = ValueBounds::exactly(Value::Int(1));
            let excludes_one: bool = base.is_below(&one) || one.is_below(base);
            number.is_non_negative()
                && base.is_positive()
                && excludes_one
                && !base.may_be_infinite()
        }
        (Op::Power, [base, exponent]) => base.is_non_negative() || exponent.is_known_int(),
        _ => false,
    }
}

/// `log(number) / log(base)`.
fn enclose_logarithm(number: &ValueBounds, base: &ValueBounds) -> Option<Interval> {
    let dividend: Interval = logarithm(&number.to_interval()?)?;
    let divisor: Interval = logarithm(&base.to_interval()?)?;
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
    use parasyn_verifier::testing::number;

    use super::*;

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
            ValueBounds::unbounded()
        );
    }

    /// The truth of `min(value, 1) op 2`.
    fn compare_capped(value: ValueBounds, op: Op) -> Option<bool> {
        let capped = apply(Op::Min, &[value, range("1", "1")]);
        apply(op, &[capped, range("2", "2")]).truth()
    }

    #[test]
    fn a_value_that_may_be_nan_is_not_proven_to_be_below_anything() {
        let reciprocal = apply(Op::Reciprocal, &[range("-1", "1")]);
        let quotient = apply(Op::Multiply, &[range("-1", "1"), reciprocal.clone()]);
        let root = apply(Op::Power, &[range("-2", "-1"), range("1/2", "1/2")]);
        let logarithm = apply(Op::Log, &[range("-2", "-1"), range("2", "2")]);
        for value in [quotient, root, logarithm] {
            assert_eq!(compare_capped(value.clone(), Op::Less), None);
            assert_eq!(compare_capped(value.clone(), Op::Greater), Some(false));
            assert_eq!(compare_capped(value, Op::NotEqual), Some(true));
        }
        assert_eq!(compare_capped(reciprocal, Op::Less), Some(true));
    }

    #[test]
    fn an_absolute_value_around_zero_reaches_from_zero_to_the_further_end() {
        let absolute = apply(Op::Abs, &[range("-2", "1")]);
        assert_eq!(absolute.to_interval(), range("0", "2").to_interval());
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
