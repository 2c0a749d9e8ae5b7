//! Bounds on the value of a term, in all states whose variables lie in given ranges.
//!
//! This is interval arithmetic in doubles. A term of type double has its bounds rounded outwards. Those of an int need
//! no such care: its values are doubles, and rounding to nearest never moves a bound past a double.

use std::ops::Range;

use parasyn_model::doubles::KeepNan;
use parasyn_model::number::to_f64;
use parasyn_syntax::{Op, Term, TermKind, Type, Value};

/// Powers are bounded by repeated multiplication, and an int overflows beyond this exponent.
const MAX_EXPONENT: f64 = 32.0;

/// An end other than 0 must have such a size, so that no operation on two ends overflows or underflows.
const MAGNITUDES: Range<f64> = 1e-150..1e150;

/// The values of an int or bool variable from `lower` to `upper`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ValueRange {
    pub lower: i32,
    pub upper: i32,
}

impl ValueRange {
    pub fn single(value: i32) -> ValueRange {
        ValueRange {
            lower: value,
            upper: value,
        }
    }

    pub fn count(self) -> u64 {
        u64::from(self.upper.abs_diff(self.lower)) + 1
    }

    /// The lower and the upper half of a range of at least two values.
    pub fn halves(self) -> [ValueRange; 2] {
        let middle: i32 = self
            .lower
            .saturating_add_unsigned(self.upper.abs_diff(self.lower) / 2);
        [
            ValueRange {
                upper: middle,
                ..self
            },
            ValueRange {
                lower: middle + 1,
                ..self
            },
        ]
    }
}

/// The value that a bool term has wherever it is defined within `ranges`, or `None` if the bounds leave that open.
pub fn truth_within(term: &Term, ranges: &[ValueRange]) -> Option<bool> {
    let TermKind::Apply(op, operands) = term.kind() else {
        let bounds: Bounds = bounds_within(term, ranges)?;
        return bounds.is_point().then_some(bounds.lower != 0.0);
    };
    match op {
        Op::Not => truth_within(&operands[0], ranges).map(|truth| !truth),
        Op::And | Op::Or => {
            let decisive: bool = *op == Op::Or;
            let mut truth: Option<bool> = Some(!decisive);
            for operand in operands {
                match truth_within(operand, ranges) {
                    Some(value) if value == decisive => return Some(decisive),
                    Some(_) => {}
                    None => truth = None,
                }
            }
            truth
        }
        Op::Implies => match (
            truth_within(&operands[0], ranges),
            truth_within(&operands[1], ranges),
        ) {
            (Some(false), _) | (_, Some(true)) => Some(true),
            (Some(true), Some(false)) => Some(false),
            _ => None,
        },
        Op::Cases => {
            let bounds: Bounds = bounds_of_cases(operands, ranges)?;
            bounds.is_point().then_some(bounds.lower != 0.0)
        }
        _ => compare(
            *op,
            bounds_within(&operands[0], ranges)?,
            bounds_within(&operands[1], ranges)?,
        ),
    }
}

fn compare(op: Op, left: Bounds, right: Bounds) -> Option<bool> {
    match op {
        Op::Less if left.upper < right.lower => Some(true),
        Op::Less if left.lower >= right.upper => Some(false),
        Op::Greater => compare(Op::Less, right, left),
        Op::AtLeast => compare(Op::Less, left, right).map(|truth| !truth),
        Op::AtMost => compare(Op::Less, right, left).map(|truth| !truth),
        Op::Equal | Op::Iff if left.upper < right.lower || right.upper < left.lower => Some(false),
        Op::Equal | Op::Iff if left.is_point() && right.is_point() => Some(true),
        Op::NotEqual => compare(Op::Equal, left, right).map(|truth| !truth),
        _ => None,
    }
}

/// `None` if the term may be infinite or not a number, or if nothing is known of it. A bool counts as 0 or 1.
fn bounds_within(term: &Term, ranges: &[ValueRange]) -> Option<Bounds> {
    match term.kind() {
        TermKind::Constant(Value::Real(number)) => {
            let nearest: f64 = to_f64(number);
            let has_underflowed: bool = nearest == 0.0 && !number.is_zero();
            if has_underflowed {
                None
            } else {
                Bounds::point(nearest).rounded(Type::Double)
            }
        }
        TermKind::Constant(value) => Some(Bounds::point(value.to_int()?.into())),
        TermKind::Variable(variable) => {
            let ValueRange { lower, upper } = ranges[*variable];
            Some(Bounds {
                lower: lower.into(),
                upper: upper.into(),
            })
        }
        TermKind::Apply(..) if term.type_of() == Type::Bool => {
            Some(match truth_within(term, ranges) {
                Some(truth) => Bounds::point(truth.into()),
                None => Bounds {
                    lower: 0.0,
                    upper: 1.0,
                },
            })
        }
        TermKind::Apply(Op::Cases, operands) => bounds_of_cases(operands, ranges),
        TermKind::Apply(op, operands) => bounds_of_operation(*op, operands, term.type_of(), ranges),
        _ => None,
    }
}

/// The hull of the values of all cases that may apply.
fn bounds_of_cases(operands: &[Term], ranges: &[ValueRange]) -> Option<Bounds> {
    let mut hull: Option<Bounds> = None;
    for case in operands.chunks(2) {
        let applies: Option<bool> = if case.len() == 1 {
            Some(true)
        } else {
            truth_within(&case[0], ranges)
        };
        if applies == Some(false) {
            continue;
        }
        let value: Bounds = bounds_within(case.last()?, ranges)?;
        hull = Some(hull.map_or(value, |earlier| earlier.hull(value)));
        if applies == Some(true) {
            break;
        }
    }
    hull
}

fn bounds_of_operation(
    op: Op,
    operands: &[Term],
    type_: Type,
    ranges: &[ValueRange],
) -> Option<Bounds> {
    let first: Bounds = bounds_within(&operands[0], ranges)?;
    match (op, operands) {
        (Op::ToDouble, _) => Some(first),
        (Op::Negate, _) => Some(Bounds {
            lower: -first.upper,
            upper: -first.lower,
        }),
        (Op::Abs, _) => Some(first.abs()),
        (Op::Floor, _) => Some(first.map(f64::floor)),
        (Op::Ceil, _) => Some(first.map(f64::ceil)),
        (Op::Truncate, _) => Some(first.map(f64::trunc)),
        (Op::Round, _) => Some(Bounds {
            lower: first.lower.floor(),
            upper: first.upper.ceil(),
        }),
        (Op::Reciprocal, _) if first.contains_zero() => None,
        (Op::Reciprocal, _) => Bounds {
            lower: first.upper.recip(),
            upper: first.lower.recip(),
        }
        .rounded(type_),
        (Op::Multiply, [left, right]) if left.is_same_as(right) => first.whole_power(2, type_),
        (Op::Power, [_, exponent]) if exponent.type_of() == Type::Int => {
            first.power(bounds_within(exponent, ranges)?, type_)
        }
        (Op::Mod, [_, divisor]) => first.remainder(bounds_within(divisor, ranges)?),
        (Op::Add | Op::Multiply | Op::Min | Op::Max, _) => {
            let mut result: Bounds = first;
            for operand in &operands[1..] {
                result = result
                    .combine(op, bounds_within(operand, ranges)?)
                    .rounded(type_)?;
            }
            Some(result)
        }
        _ => None,
    }
}

/// A closed interval. Both ends are finite.
#[derive(Clone, Copy, Debug)]
struct Bounds {
    lower: f64,
    upper: f64,
}

impl Bounds {
    fn point(value: f64) -> Bounds {
        Bounds {
            lower: value,
            upper: value,
        }
    }

    fn is_point(self) -> bool {
        self.lower == self.upper
    }

    fn contains_zero(self) -> bool {
        self.lower <= 0.0 && 0.0 <= self.upper
    }

    /// Allows for the rounding of the last operation on a term of this type. `None` if an end is too large or small.
    fn rounded(self, type_: Type) -> Option<Bounds> {
        if ![self.lower, self.upper]
            .iter()
            .all(|end| *end == 0.0 || MAGNITUDES.contains(&end.abs()))
        {
            return None;
        }
        if type_ != Type::Double {
            return Some(self);
        }

        // Without underflow, a result of 0 is exact. Keeping it shows that `floor(x/2)` is not negative.
        let lower: f64 = if self.lower == 0.0 {
            0.0
        } else {
            self.lower.next_down()
        };
        let upper: f64 = if self.upper == 0.0 {
            0.0
        } else {
            self.upper.next_up()
        };
        Some(Bounds { lower, upper })
    }

    /// `increasing` must be exact.
    fn map(self, increasing: fn(f64) -> f64) -> Bounds {
        Bounds {
            lower: increasing(self.lower),
            upper: increasing(self.upper),
        }
    }

    fn hull(self, other: Bounds) -> Bounds {
        Bounds {
            lower: self.lower.min_or_nan(other.lower),
            upper: self.upper.max_or_nan(other.upper),
        }
    }

    fn abs(self) -> Bounds {
        let ends: Bounds = Bounds::point(self.lower.abs()).hull(Bounds::point(self.upper.abs()));
        if self.contains_zero() {
            Bounds { lower: 0.0, ..ends }
        } else {
            ends
        }
    }

    /// `op` is a sum, a minimum, a maximum or a product.
    fn combine(self, op: Op, other: Bounds) -> Bounds {
        match op {
            Op::Add => Bounds {
                lower: self.lower + other.lower,
                upper: self.upper + other.upper,
            },
            Op::Min => Bounds {
                lower: self.lower.min_or_nan(other.lower),
                upper: self.upper.min_or_nan(other.upper),
            },
            Op::Max => Bounds {
                lower: self.lower.max_or_nan(other.lower),
                upper: self.upper.max_or_nan(other.upper),
            },
            _ => self.scaled(other.lower).hull(self.scaled(other.upper)),
        }
    }

    fn scaled(self, factor: f64) -> Bounds {
        Bounds::point(self.lower * factor).hull(Bounds::point(self.upper * factor))
    }

    /// `exponent` bounds an int.
    fn power(self, exponent: Bounds, type_: Type) -> Option<Bounds> {
        let is_small: bool = 0.0 <= exponent.lower && exponent.upper <= MAX_EXPONENT;
        let is_monotone_in_exponent: bool = exponent.is_point() || self.lower >= 0.0;
        if !is_small || !is_monotone_in_exponent {
            return None;
        }
        let at_least_exponent: Bounds = self.whole_power(exponent.lower as u32, type_)?;
        let at_greatest_exponent: Bounds = self.whole_power(exponent.upper as u32, type_)?;
        Some(at_least_exponent.hull(at_greatest_exponent))
    }

    fn whole_power(self, exponent: u32, type_: Type) -> Option<Bounds> {
        let base: Bounds = if exponent.is_multiple_of(2) {
            self.abs()
        } else {
            self
        };
        let mut result = Bounds::point(1.0);
        for _ in 0..exponent {
            result = result.combine(Op::Multiply, base).rounded(type_)?;
        }
        Some(result)
    }

    /// Of ints. The remainder is never negative.
    fn remainder(self, divisor: Bounds) -> Option<Bounds> {
        if divisor.contains_zero() {
            return None;
        }
        if self.is_point() && divisor.is_point() {
            return Some(Bounds::point(self.lower.rem_euclid(divisor.lower)));
        }
        Some(Bounds {
            lower: 0.0,
            upper: divisor.abs().upper - 1.0,
        })
    }
}

#[cfg(test)]
mod tests {
    use parasyn_syntax::{Bindings, Source, parse, resolve_model};

    use super::*;

    fn condition(text: &str) -> Term {
        let text = format!("dtmc module m x : [-3..3]; y : [-3..3]; endmodule init {text} endinit");
        let model = parse::model(&Source::new("model", &text)).unwrap();
        resolve_model(&model, &Bindings::default())
            .unwrap()
            .0
            .initial
            .unwrap()
    }

    fn holds(term: &Term, values: [i32; 2]) -> Option<bool> {
        let mut leaf = |leaf: &Term| match leaf.kind() {
            TermKind::Variable(variable) => Ok(Value::Int(values[*variable])),
            _ => unreachable!(),
        };
        term.evaluate(&Default::default(), &mut leaf)
            .ok()
            .map(|value| value.is_true())
    }

    #[test]
    fn a_truth_value_holds_in_every_state_of_its_ranges() {
        let ranges: Vec<_> = (-3..=3)
            .flat_map(|lower| (lower..=3).map(move |upper| ValueRange { lower, upper }))
            .collect();
        for text in [
            "x + 2*y = 1",
            "x - y != 2",
            "x*y > 2 | x*x <= y",
            "0.1*x + 0.2*y = 0.3",
            "x/3 >= y/3",
            "x*1e-400 > 0 | x*1e-140*1e-140*1e-140 > 0 | y > 0",
            "1/x < y",
            "!(x/y <= 1)",
            "min(x,y) < max(x,1) - abs(y)",
            "floor(x/3) + ceil(y/3) = 1",
            "round(x/2) = y",
            "mod(x/2, y) = 1",
            "pow(x,3) + y^2 > 4",
            "pow(x, abs(y)) >= 1",
            "pow(abs(x)/2, y) < 1",
            "(x>0 ? 1 : y>0 ? 2 : x) = 2",
            "x>0 ? y>0 : y<0",
            "(x>0 => y>0) <=> (x=y & y<2)",
        ] {
            let term = condition(text);
            let mut decided = 0;
            for (&xs, &ys) in ranges
                .iter()
                .flat_map(|xs| ranges.iter().map(move |ys| (xs, ys)))
            {
                let Some(truth) = truth_within(&term, &[xs, ys]) else {
                    continue;
                };
                decided += 1;
                for x in xs.lower..=xs.upper {
                    for y in ys.lower..=ys.upper {
                        assert_ne!(
                            holds(&term, [x, y]),
                            Some(!truth),
                            "{text} at {x}, {y} in {xs:?}, {ys:?}"
                        );
                    }
                }
            }
            assert!(decided > 49, "{text} is decided in only {decided} boxes");
        }
    }

    #[test]
    fn the_widest_range_can_be_halved() {
        let [negative, others] = ValueRange {
            lower: i32::MIN,
            upper: i32::MAX,
        }
        .halves();
        assert_eq!(
            (negative.upper, others.lower, others.count()),
            (-1, 0, 1 << 31)
        );
    }
}
