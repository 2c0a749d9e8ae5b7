//! Arithmetic and logic on values that are known only between bounds.

use std::cmp::Ordering;

use parasyn_model::{Extended, Interval, Rational, Side};
use parasyn_syntax::{Op, Rounding, Value};

/// The least and the greatest value that something may have; for a bool, false is less than true.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate(pub [Value; 2]);

impl Estimate {
    pub fn exactly(value: Value) -> Estimate {
        Estimate([value.clone(), value])
    }

    pub fn between(ends: [Extended; 2]) -> Estimate {
        Estimate(ends.map(|end| {
            end.finite().map_or(Value::Special(f64::INFINITY), |value| {
                Value::Real(value.clone())
            })
        }))
    }

    pub fn of_truth(truth: Option<bool>) -> Estimate {
        Estimate([
            Value::Bool(truth == Some(true)),
            Value::Bool(truth != Some(false)),
        ])
    }

    pub fn anything() -> Estimate {
        Estimate([
            Value::Special(f64::NEG_INFINITY),
            Value::Special(f64::INFINITY),
        ])
    }

    pub fn is_exact(&self) -> bool {
        self.0[0].compare(&self.0[1]) == Some(Ordering::Equal)
            || self.0.iter().all(|end| end.compare(end).is_none())
    }

    /// Whether it is not a number.
    pub fn is_undefined(&self) -> bool {
        matches!(self.0[0], Value::Special(value) if value.is_nan())
    }

    pub fn truth(&self) -> Option<bool> {
        self.is_exact().then(|| self.0[0].is_true())
    }

    /// Whether the bounds are at most this share of the larger apart.
    pub fn is_within(&self, precision: f64) -> bool {
        let gap = |(lower, upper): (Rational, Rational)| {
            let size: Rational = upper.clone().max(-&lower);
            parasyn_model::number::to_f64(&((upper - lower) / size))
        };
        self.is_exact()
            || self.0[0]
                .to_rational()
                .zip(self.0[1].to_rational())
                .is_some_and(|ends| gap(ends) <= precision)
    }

    pub fn hull(self, other: Estimate) -> Estimate {
        let ([own_lower, own_upper], [other_lower, other_upper]) = (self.0, other.0);
        let outer = |side: Side, own: Value, other: Value| match other.compare(&own) {
            Some(order) => {
                if side.exceeds(&order, &Ordering::Equal) {
                    other
                } else {
                    own
                }
            }
            None => Value::Special(side.sign() * f64::INFINITY),
        };
        Estimate([
            outer(Side::Lower, own_lower, other_lower),
            outer(Side::Upper, own_upper, other_upper),
        ])
    }

    /// `op` needs all its operands. Operations that are monotone in each operand are tried at the corners.
    pub fn apply(op: Op, operands: &[Estimate]) -> Result<Estimate, &'static str> {
        let rounding: &Rounding = &Rounding::default();
        if operands.iter().all(Estimate::is_exact) {
            let values: Vec<Value> = operands
                .iter()
                .map(|operand| operand.0[0].clone())
                .collect();
            let value: Value = Value::apply(op, &values, rounding)?;
            return Ok(if rounding.happened() {
                Estimate::irrational(op, operands)
            } else {
                Estimate::exactly(value)
            });
        }
        let corners = |first: &Estimate, second: Option<&Estimate>| -> Estimate {
            let at = |corner: usize| -> Estimate {
                let values: Vec<Value> = [first.0[corner % 2].clone()]
                    .into_iter()
                    .chain(second.map(|second| second.0[corner / 2].clone()))
                    .collect();
                Value::apply(op, &values, rounding)
                    .ok()
                    .filter(|value| !value.to_double().is_nan())
                    .map_or(Estimate::anything(), Estimate::exactly)
            };
            (1..4).map(at).fold(at(0), Estimate::hull)
        };
        let sign =
            |estimate: &Estimate| estimate.0.each_ref().map(|end| end.compare(&Value::Int(0)));
        let is_positive: bool = sign(&operands[0])[0] == Some(Ordering::Greater);
        let avoids_zero: bool = is_positive || sign(&operands[0])[1] == Some(Ordering::Less);
        Ok(match op {
            Op::Equal | Op::NotEqual | Op::Iff => {
                let is_below = |first: &Estimate, second: &Estimate| {
                    first.0[1].compare(&second.0[0]) == Some(Ordering::Less)
                };
                Estimate::of_truth(
                    (is_below(&operands[0], &operands[1]) || is_below(&operands[1], &operands[0]))
                        .then_some(op == Op::NotEqual),
                )
            }
            Op::Reciprocal | Op::Abs if !avoids_zero => Estimate::anything(),
            Op::Power
                if is_positive
                    && matches!(operands[1].0, [Value::Int(lower), Value::Int(upper)] if lower == upper) =>
            {
                corners(&operands[0], Some(&operands[1]))
            }
            Op::Power | Op::Mod | Op::Log | Op::Cases => Estimate::irrational(op, operands),
            _ if operands.len() == 1 => corners(&operands[0], None),
            _ => operands[1..]
                .iter()
                .fold(operands[0].clone(), |so_far, next| {
                    corners(&so_far, Some(next))
                }),
        })
    }

    /// Encloses a fixed power or a logarithm; of anything else nothing is known.
    fn irrational(op: Op, operands: &[Estimate]) -> Estimate {
        const MAX_EXPONENT: i32 = 10_000;
        let enclose = |base: &Estimate, exponent: Rational| {
            let small = |whole: Option<i32>| {
                whole.filter(|whole| whole.unsigned_abs() <= MAX_EXPONENT as u32)
            };
            let (power, degree) = (
                small(exponent.numerator().try_into().ok())?,
                small(exponent.denominator().try_into().ok())?,
            );
            let base: Interval = Interval::new(base.0[0].to_rational()?, base.0[1].to_rational()?);
            let Interval { lower, upper } = base.root(degree as u32)?.rounded_power(power)?;
            Some(Estimate([Value::Real(lower), Value::Real(upper)]))
        };
        let logarithm = |of: &Estimate| {
            Interval::new(of.0[0].to_rational()?, of.0[1].to_rational()?).logarithm()
        };
        match operands {
            [number, base] if op == Op::Log => {
                logarithm(number)
                    .zip(logarithm(base))
                    .and_then(|(above, below)| {
                        let Interval { lower, upper } = above.times(&below.power(-1)?);
                        Some(Estimate([Value::Real(lower), Value::Real(upper)]))
                    })
            }
            [base, exponent] if op == Op::Power && exponent.is_exact() => exponent.0[0]
                .to_rational()
                .and_then(|exponent| enclose(base, exponent)),
            _ => None,
        }
        .unwrap_or(Estimate::anything())
    }
}
