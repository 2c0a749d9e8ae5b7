//! Bounds on the value of a term, over all states whose variables lie in given ranges.
//!
//! Numbers are bounded by interval arithmetic, with [`FloatInterval`]. Truth values follow
//! three-valued logic, where `None` stands for "unknown". A bound applies to the states in which
//! the term has a value, and says nothing about those where it divides by zero or overflows.
//!
//! A term of PRISM's type `double` has an exact rational value, whereas [`FloatInterval`] rounds to
//! the nearest `f64`. So [`FloatInterval::widened`] moves the ends of such a result outwards, and
//! gives `None` near an overflow or underflow. An int needs no such margin, since every 32-bit int
//! is an `f64`, and rounding to nearest never moves an end past an `f64`.

use parasyn_model::Rational;
use parasyn_model::number::to_f64;
use parasyn_syntax::{Op, Term, TermKind, Type, Value};

use super::float_interval::FloatInterval;

/// The values of an int or bool variable from `lower` to `upper`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ValueRange {
    /// The least value.
    pub lower: i32,
    /// The greatest value.
    pub upper: i32,
}

impl ValueRange {
    /// The range that has only `value`.
    pub fn single(value: i32) -> ValueRange {
        ValueRange {
            lower: value,
            upper: value,
        }
    }

    /// The number of values.
    pub fn count(self) -> u64 {
        u64::from(self.upper.abs_diff(self.lower)) + 1
    }

    /// The lower and the upper half of a range of at least two values.
    pub fn halves(self) -> [ValueRange; 2] {
        debug_assert!(self.lower < self.upper);
        let ValueRange { lower, upper } = self;
        let middle: i32 = lower.saturating_add_unsigned(upper.abs_diff(lower) / 2);
        [
            ValueRange {
                lower,
                upper: middle,
            },
            ValueRange {
                lower: middle + 1,
                upper,
            },
        ]
    }
}

/// The truth value that a bool term has throughout `ranges`, or `None` if the bounds do not show
/// one. `ranges` has a range for each variable.
pub fn truth_within(term: &Term, ranges: &[ValueRange]) -> Option<bool> {
    let TermKind::Apply(op, operands) = term.kind() else {
        return as_truth(bounds_within(term, ranges)?);
    };
    match op {
        Op::Not => truth_within(&operands[0], ranges).map(|truth| !truth),
        Op::And | Op::Or => {
            let truths = operands.iter().map(|operand| truth_within(operand, ranges));
            truth_of_junction(*op == Op::Or, truths)
        }
        Op::Implies => {
            let premise: Option<bool> = truth_within(&operands[0], ranges);
            let conclusion: Option<bool> = truth_within(&operands[1], ranges);
            truth_of_junction(true, [premise.map(|truth| !truth), conclusion])
        }
        Op::Cases => as_truth(bounds_of_cases(operands, ranges)?),
        _ => {
            // Every other operation of type bool is a comparison or `<=>`, with two operands.
            let left: FloatInterval = bounds_within(&operands[0], ranges)?;
            let right: FloatInterval = bounds_within(&operands[1], ranges)?;
            truth_of_comparison(*op, left, right)
        }
    }
}

/// The three-valued truth of a conjunction or a disjunction. `decisive` is the value with which one
/// operand decides the whole: false for a conjunction, and true for a disjunction.
pub fn truth_of_junction(
    decisive: bool,
    operands: impl IntoIterator<Item = Option<bool>>,
) -> Option<bool> {
    let mut truth: Option<bool> = Some(!decisive);
    for operand in operands {
        match operand {
            Some(value) if value == decisive => return Some(decisive),
            Some(_) => {}
            None => truth = None,
        }
    }
    truth
}

/// The truth value that bounds on a bool show, if they are `[0, 0]` or `[1, 1]`.
fn as_truth(bounds: FloatInterval) -> Option<bool> {
    bounds.is_point().then_some(bounds.lower != 0.0)
}

/// The truth value that the comparison `op` has for all pairs of numbers from `left` and `right`,
/// or `None` if the intervals overlap too much to show one.
fn truth_of_comparison(op: Op, left: FloatInterval, right: FloatInterval) -> Option<bool> {
    match op {
        Op::Less if left.upper < right.lower => Some(true),
        Op::Less if left.lower >= right.upper => Some(false),
        Op::Equal | Op::Iff if left.upper < right.lower || right.upper < left.lower => Some(false),
        // Two points that are not apart are equal.
        Op::Equal | Op::Iff if left.is_point() && right.is_point() => Some(true),
        // The other comparisons are expressed by `Less` and `Equal`.
        Op::Greater => truth_of_comparison(Op::Less, right, left),
        Op::AtLeast => truth_of_comparison(Op::Less, left, right).map(|truth| !truth),
        Op::AtMost => truth_of_comparison(Op::Less, right, left).map(|truth| !truth),
        Op::NotEqual => truth_of_comparison(Op::Equal, left, right).map(|truth| !truth),
        _ => None,
    }
}

/// An interval that contains the values of `term` throughout `ranges`. A bool counts as 0 or 1.
///
/// It is `None` if the term may be infinite or not a number, or if no bounds are known for it.
fn bounds_within(term: &Term, ranges: &[ValueRange]) -> Option<FloatInterval> {
    match term.kind() {
        TermKind::Constant(Value::Real(number)) => bounds_of_rational(number),
        TermKind::Constant(value) => Some(FloatInterval::point(value.to_int()?.into())),
        TermKind::Variable(variable) => {
            let ValueRange { lower, upper } = ranges[*variable];
            Some(FloatInterval::new(lower.into(), upper.into()))
        }
        TermKind::Apply(..) if term.type_of() == Type::Bool => match truth_within(term, ranges) {
            Some(truth) => Some(FloatInterval::point(truth.into())),
            None => Some(FloatInterval::new(0.0, 1.0)),
        },
        TermKind::Apply(Op::Cases, operands) => bounds_of_cases(operands, ranges),
        TermKind::Apply(op, operands) => bounds_of_operation(*op, operands, term.type_of(), ranges),
        // Parameters, labels, undefined constants and the operators of properties.
        _ => None,
    }
}

/// The doubles on both sides of the one nearest to `number`.
fn bounds_of_rational(number: &Rational) -> Option<FloatInterval> {
    let nearest: f64 = to_f64(number);
    // `widened` does not move an end that is 0, so the interval would miss a number that has
    // underflowed to 0.
    if nearest == 0.0 && !number.is_zero() {
        return None;
    }
    FloatInterval::point(nearest).widened(Type::Double)
}

/// Bounds on `c_1 ? v_1 : c_2 ? v_2 : ... : otherwise`: the hull of the values that may be chosen.
fn bounds_of_cases(operands: &[Term], ranges: &[ValueRange]) -> Option<FloatInterval> {
    let mut hull: Option<FloatInterval> = None;
    for case in operands.chunks(2) {
        // The last value has no condition.
        let applies: Option<bool> = match case {
            [condition, _] => truth_within(condition, ranges),
            _ => Some(true),
        };
        if applies == Some(false) {
            continue;
        }

        let value: FloatInterval = bounds_within(case.last()?, ranges)?;
        hull = Some(hull.map_or(value, |earlier| earlier.hull(value)));
        if applies == Some(true) {
            break;
        }
    }
    hull
}

/// Bounds on an arithmetic operation whose result has the type `result_type`. Terms have no
/// subtraction or division: `a-b` is `a+(-b)`, and `a/b` is `a*(1/b)`.
fn bounds_of_operation(
    op: Op,
    operands: &[Term],
    result_type: Type,
    ranges: &[ValueRange],
) -> Option<FloatInterval> {
    let first: FloatInterval = bounds_within(&operands[0], ranges)?;
    let combine: fn(FloatInterval, FloatInterval) -> FloatInterval = match (op, operands) {
        // The operations up to `Round` are exact in `f64`, so their results are not widened.
        (Op::ToDouble, _) => return Some(first),
        (Op::Negate, _) => return Some(first.negated()),
        (Op::Abs, _) => return Some(first.abs()),
        (Op::Floor, _) => return Some(first.map(f64::floor)),
        (Op::Ceil, _) => return Some(first.map(f64::ceil)),
        (Op::Truncate, _) => return Some(first.map(f64::trunc)),
        // floor(x) <= round(x) <= ceil(x), however ties are broken.
        (Op::Round, _) => return Some(FloatInterval::new(first.lower.floor(), first.upper.ceil())),
        (Op::Reciprocal, _) => return first.reciprocal()?.widened(result_type),
        // `fixed_power` and `power` widen their own results, and `remainder` is exact.
        // A square is not negative, which a product of two independent intervals would not show.
        (Op::Multiply, [left, right]) if left.is_same_as(right) => {
            return first.fixed_power(2, result_type);
        }
        (Op::Power, [_, exponent]) if exponent.type_of() == Type::Int => {
            return first.power(bounds_within(exponent, ranges)?, result_type);
        }
        (Op::Mod, [_, divisor]) => return first.remainder(bounds_within(divisor, ranges)?),
        (Op::Add, _) => FloatInterval::plus,
        (Op::Multiply, _) => FloatInterval::times,
        (Op::Min, _) => FloatInterval::min,
        (Op::Max, _) => FloatInterval::max,
        // Logarithms, and powers whose exponent is not an int.
        _ => return None,
    };

    // `Add`, `Multiply`, `Min` and `Max` take any number of operands.
    let mut result: FloatInterval = first;
    for operand in &operands[1..] {
        result = combine(result, bounds_within(operand, ranges)?).widened(result_type)?;
    }
    Some(result)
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
