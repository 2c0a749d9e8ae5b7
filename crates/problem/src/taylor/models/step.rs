//! One step backwards for values that are a polynomial and two remainders.
//!
//! An overflow makes a remainder infinite or no number, and either stays so in every sum that it enters.

use std::ops::Range;

use multiversion::multiversion;
use parasyn_model::Side;
use parasyn_model::doubles::KeepNan;

use crate::taylor::control_points::residual::norm;
use crate::taylor::models::taylor_model::TaylorModel;
use crate::taylor::models::taylor_rows::{TaylorRows, greatest_gap, sum_up};
use crate::taylor::or_infinite;

/// With one lane, the polynomial is 0.
#[derive(Clone, Copy)]
pub struct Value<const N: usize> {
    pub polynomial: [f64; N],
    /// Indexed by side: upper bounds on the side's sign times what the polynomial misses.
    pub remainders: [f64; 2],
    /// That of the polynomial. In an open sum: what its rounding is in proportion to.
    norm: f64,
}

impl<const N: usize> Value<N> {
    pub fn between([lower, upper]: [f64; 2]) -> Value<N> {
        Value {
            polynomial: [0.0; N],
            remainders: [-lower, upper],
            norm: 0.0,
        }
    }

    pub fn indicator(is_one: bool) -> Value<N> {
        Value::at_end([u8::from(is_one).into(); 2], Side::Lower)
    }

    /// The polynomial takes the end on one side, so that side's bound is of high order in all that follows.
    pub fn at_end([lower, upper]: [f64; 2], side: Side) -> Value<N> {
        if N == 1 {
            return Value::between([lower, upper]);
        }
        let (own, width): (f64, f64) =
            ([lower, upper][side as usize], sum_up([upper - lower, 0.0]));
        let polynomial: [f64; N] = std::array::from_fn(|lane| if lane == 0 { own } else { 0.0 });
        Value {
            polynomial,
            remainders: Side::BOTH.map(|end| if end == side { 0.0 } else { width }),
            norm: own.abs(),
        }
    }

    pub fn of_model(model: &TaylorModel) -> Value<N> {
        let polynomial: [f64; N] =
            std::array::from_fn(|lane| model.coefficients.get(lane).copied().unwrap_or(0.0));
        Value {
            polynomial,
            remainders: [model.error; 2],
            norm: norm(&polynomial),
        }
    }

    /// Adds a multiple of another value to an open sum.
    #[inline(always)]
    pub fn add(&mut self, weight: f64, other: &Value<N>) {
        (0..N).for_each(|lane| self.polynomial[lane] += weight * other.polynomial[lane]);
        (0..2).for_each(|side| self.remainders[side] += weight * other.remainders[side]);
        self.norm += weight * (other.norm + other.remainders[0].abs() + other.remainders[1].abs());
    }

    /// Pays for the relative `error` of a sum and of its weights, and for what it `missed`.
    pub fn close_sum(self, error: f64, missed: f64) -> Value<N> {
        let remainders: [f64; 2] = self
            .remainders
            .map(|own| sum_up([own, error * self.norm, missed]));
        Value {
            polynomial: self.polynomial,
            remainders,
            norm: norm(&self.polynomial),
        }
    }
}

pub struct Step<'a> {
    pub rows: &'a TaylorRows<'a>,
    /// Each moving state with its rows.
    pub states: Vec<(usize, Range<usize>)>,
    /// Where the scheduler takes the value.
    pub best: Side,
    pub earns: bool,
    pub is_timed: bool,
}

/// Wider registers change no rounding.
#[multiversion(targets("x86_64+avx2"))]
fn take_timed<const N: usize>(step: &Step<'_>, values: &[Value<N>], next: &mut [Value<N>]) {
    for (state, rows) in &step.states {
        next[*state] = step.by_row(rows.start, values);
    }
}

impl Step<'_> {
    pub fn take<const N: usize>(&self, values: &[Value<N>], next: &mut [Value<N>]) {
        if self.is_timed {
            return take_timed(self, values, next);
        }
        let mut candidates: Vec<Value<N>> = Vec::new();
        for (state, rows) in &self.states {
            candidates.clear();
            candidates.extend(rows.clone().map(|row| self.by_whole_row(row, values)));
            next[*state] = if let [only] = candidates.as_slice() {
                *only
            } else {
                self.choose(&candidates)
            };
        }
    }

    #[inline(always)]
    fn by_row<const N: usize>(&self, row: usize, values: &[Value<N>]) -> Value<N> {
        let (base, mut polynomial): (&Value<N>, [f64; N]) =
            (&values[self.rows.pivot(row)], [0.0; N]);
        let residual_bounds: [f64; 2] = if N > 1 {
            let (change, error) = self.rows.apply_to(row, self.earns, |state| {
                (&values[state].polynomial, values[state].norm)
            });
            for lane in 0..N {
                polynomial[lane] = base.polynomial[lane] + change[lane];
            }
            [error + 2.0 * f64::EPSILON * base.norm; 2]
        } else {
            self.flat_charges(row)
        };
        let [below, above] = base.remainders;
        let start: [f64; 2] = [below + residual_bounds[0], above + residual_bounds[1]];
        let size: [f64; 2] = [
            below.abs() + residual_bounds[0].abs(),
            above.abs() + residual_bounds[1].abs(),
        ];
        let remainders: [f64; 2] = self
            .rows
            .spread(row, (start, size), |state| values[state].remainders);
        Value {
            polynomial,
            remainders,
            norm: if N > 1 { norm(&polynomial) } else { 0.0 },
        }
    }

    #[inline(always)]
    fn flat_charges(&self, row: usize) -> [f64; 2] {
        if self.earns {
            [
                -self.rows.reward_range(row)[0],
                self.rows.reward_range(row)[1],
            ]
        } else {
            [0.0; 2]
        }
    }

    /// The upper ends of a distribution's weights may sum to more than 1, but no average exceeds its greatest term.
    fn by_whole_row<const N: usize>(&self, row: usize, values: &[Value<N>]) -> Value<N> {
        let mut value: Value<N> = self.by_row(row, values);
        for side in (0..2).filter(|_| N == 1) {
            let terms = self
                .rows
                .targets(row)
                .map(|state| or_infinite(values[state].remainders[side]));
            let greatest: f64 = sum_up([
                terms.fold(f64::MIN, f64::max_or_nan),
                self.flat_charges(row)[side],
            ]);
            value.remainders[side] = or_infinite(value.remainders[side]).min_or_nan(greatest);
        }
        value
    }

    /// The polynomial follows the row that is best at the centre. The remainders pay where another is better.
    fn choose<const N: usize>(&self, candidates: &[Value<N>]) -> Value<N> {
        let height = |value: &&Value<N>| self.best.sign() * value.polynomial[0];
        let chosen: &Value<N> = candidates
            .iter()
            .max_by(|first, second| height(first).total_cmp(&height(second)))
            .unwrap_or(&candidates[0]);
        let remainder = |side: Side| {
            let own = |own: &Value<N>| {
                sum_up([
                    own.remainders[side as usize],
                    greatest_gap(&own.polynomial, &chosen.polynomial, side),
                ])
            };
            candidates
                .iter()
                .map(own)
                .reduce(if side == self.best {
                    f64::max_or_nan
                } else {
                    f64::min_or_nan
                })
                .unwrap_or(f64::INFINITY)
        };
        Value {
            remainders: Side::BOTH.map(remainder),
            ..*chosen
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use parasyn_model::number::ratio;
    use parasyn_model::{FunctionId, FunctionTable, GraphBuilder, Interval, Rational, all_states};

    use super::*;
    use crate::proof::Truncation;
    use crate::taylor::exact_polynomials::{exact, random_doubles};
    use crate::taylor::models::rates::Rates;
    use crate::{Measure, Query};

    /// State 0 earns `reward` and goes to state 1 with `weight`. Both are doubles, so they bring no error of their own.
    fn rates(weight: f64, reward: f64) -> Rates {
        let mut table = FunctionTable::default();
        let mut builder = GraphBuilder::default();
        for function in [table.constant(exact(weight)), FunctionId::ONE] {
            builder.push_distinct([(1, function)]);
            builder.end_state();
        }
        let measure = Measure::Probability {
            allowed: all_states(2),
            target: all_states(2),
            negated: false,
        };
        let query = Query::new(
            &Arc::new(builder.finish(vec![0])),
            measure,
            Side::Upper.direction(),
        );
        let reward = table.constant(exact(reward));

        let mut rates = Rates::new(&query, &table);
        rates.rewards[0] = reward;
        rates.selection =
            table.select(table.distinct(rates.graph.functions().iter().chain(&rates.rewards)));
        rates
    }

    fn constant(value: f64, remainder: f64) -> Value<4> {
        Value {
            polynomial: [value, 0.0, 0.0, 0.0],
            remainders: [-remainder, remainder],
            norm: value.abs(),
        }
    }

    fn exact_value(value: &Value<4>) -> Rational {
        exact(value.polynomial[0]) + exact(value.remainders[1])
    }

    #[track_caller]
    fn assert_encloses(value: &Value<4>, wanted: &Rational) {
        assert!(
            exact(value.polynomial[0]) - exact(value.remainders[0]) <= *wanted
                && *wanted <= exact_value(value)
        );
    }

    /// Most numbers are 0 in each round, so that one term's error cannot hide behind another's.
    #[test]
    fn a_step_covers_its_rounding() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let mut numbers = random_doubles(&mut random, 5);
            numbers
                .iter_mut()
                .filter(|_| random.bool())
                .for_each(|number| *number = 0.0);
            let values = [
                constant(numbers[0], numbers[1]),
                constant(numbers[2], numbers[3]),
            ];
            let reward = numbers[4].abs();
            let weight = random.f64() * random.choice([1.0, 1e-6]).unwrap();
            let step_time = random.choice([1.0, 0.3]).unwrap();

            let rates = rates(weight, reward);
            let ranges = [Interval::new(ratio(0, 1), ratio(1, 1))];
            let mut rows =
                TaylorRows::new(&rates, &ranges, (&[0], 1), Truncation::Dropped).unwrap();
            rows.restart(step_time);
            rows.push(0, 0);
            let step = Step {
                rows: &rows,
                states: vec![(0, 0..1)],
                best: Side::Upper,
                earns: true,
                is_timed: true,
            };
            let mut next = values;
            step.take(&values, &mut next);

            let [own, other] = values.map(|value| exact_value(&value));
            let change = exact(reward) + exact(weight) * (other - &own);
            assert_encloses(&next[0], &(own + exact(step_time) * change));
        }
    }

    #[test]
    fn a_closed_sum_covers_its_rounding() {
        for numbers in random_doubles(&mut fastrand::Rng::with_seed(2), 200).chunks(2) {
            let weight = numbers[0].abs();
            let mut sum = constant(0.0, 0.0);
            sum.add(weight, &constant(numbers[1], 0.0));
            assert_encloses(
                &sum.close_sum(f64::EPSILON, 0.0),
                &(exact(weight) * exact(numbers[1])),
            );
        }
    }
}
