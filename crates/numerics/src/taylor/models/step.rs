//! One Bellman step, for values over a box that are each known up to a polynomial and two
//! remainders.
//!
//! A value `v` satisfies `U - below <= v <= U + above` all over the box, for a polynomial `U` and
//! the *remainders* `[below, above]`. The polynomial's variables range over `[-1, 1]`, so `|U|` is
//! at most its *norm* `‖U‖`, the sum of its absolute coefficients. The *sign* of a side is -1 for
//! the lower and 1 for the upper one.
//!
//! A *row* holds the reward `r` and the probabilities `w` of one choice. Its step takes the value
//! of a state to `v(pivot) + r + Σ w(t) (v(t) - v(pivot))`, where the *pivot* is the state itself
//! or one of its successors. The factor of `v(pivot)` is `1 - Σ w(t) >= 0`, so the step is monotone
//! in every value, and may be applied to the bounds. The new `U` is the step of the polynomials.
//! The new remainders are the step of the old ones, plus the error of the new `U`.
//!
//! An overflow makes a remainder infinite or a NaN, and either stays so in every sum that it
//! enters.

use multiversion::multiversion;
use parasyn_model::doubles::{KeepNan, SideSign};
use parasyn_model::{IdRange, RowId, Side, StateId};

use super::taylor_model::TaylorModel;
use super::taylor_rows::TaylorRows;
use crate::taylor::rounding::{greatest_gap, norm, or_infinite, sum_up};

/// Bounds on one value over a box, with a polynomial that is padded to `N` coefficients. `N == 1`
/// stands for plain intervals: the polynomial is then always 0, and the remainders are
/// `[-lower, upper]`.
#[derive(Clone, Copy)]
pub struct Value<const N: usize> {
    /// The coefficients of `U`, with the constant first.
    pub polynomial: [f64; N],
    /// Indexed by side: an upper bound on the side's sign times `value - polynomial`. It may be
    /// negative.
    pub remainders: [f64; 2],
    /// The sum of the polynomial's absolute coefficients.
    norm: f64,
}

impl<const N: usize> Value<N> {
    /// A value within a range, which the remainders alone express.
    pub fn between(range: [f64; 2]) -> Value<N> {
        let [lower, upper] = range;
        Value {
            polynomial: [0.0; N],
            remainders: [-lower, upper],
            norm: 0.0,
        }
    }

    /// The value 1 or 0.
    pub fn indicator(is_one: bool) -> Value<N> {
        let value: f64 = if is_one { 1.0 } else { 0.0 };
        // Both ends are equal, so the side makes no difference.
        Value::at_end([value; 2], Side::Lower)
    }

    /// A value within a range, whose end on `side` becomes the polynomial. Steps are far more
    /// accurate on polynomials than on remainders, so that side's bound stays tight.
    pub fn at_end(range: [f64; 2], side: Side) -> Value<N> {
        if N == 1 {
            return Value::between(range);
        }
        let [lower, upper] = range;
        let anchor: f64 = range[side as usize];

        let mut polynomial: [f64; N] = [0.0; N];
        polynomial[0] = anchor;
        let mut remainders: [f64; 2] = [0.0; 2];
        // The term 0 is there because `sum_up` adds ε of the sum for each of its terms. Here that
        // is 2 ε of the difference, which covers the rounding of the subtraction. So the remainder
        // is at least the exact width.
        remainders[side.opposite() as usize] = sum_up([upper - lower, 0.0]);
        Value {
            polynomial,
            remainders,
            norm: anchor.abs(),
        }
    }

    /// The value of a function with this Taylor model, which must have at most `N` coefficients.
    pub fn of_model(model: &TaylorModel) -> Value<N> {
        let mut polynomial: [f64; N] = [0.0; N];
        polynomial[..model.coefficients.len()].copy_from_slice(&model.coefficients);
        Value {
            polynomial,
            remainders: [model.error; 2],
            norm: norm(&polynomial),
        }
    }
}

/// A sum of values with weights that are not negative. Its rounding errors are accounted for when
/// it is finished.
#[derive(Clone, Copy)]
pub struct WeightedValues<const N: usize> {
    polynomial: [f64; N],
    remainders: [f64; 2],
    /// `Σ weight · (norm + |below| + |above|)`, to which the rounding error of the sum is
    /// proportional.
    size: f64,
}

impl<const N: usize> WeightedValues<N> {
    /// The empty sum.
    pub fn new() -> WeightedValues<N> {
        let zero: Value<N> = Value::indicator(false);
        WeightedValues {
            polynomial: zero.polynomial,
            remainders: zero.remainders,
            size: 0.0,
        }
    }

    /// Adds `weight · value`.
    #[inline(always)]
    pub fn add(&mut self, weight: f64, value: &Value<N>) {
        for lane in 0..N {
            self.polynomial[lane] += weight * value.polynomial[lane];
        }
        for side in 0..2 {
            self.remainders[side] += weight * value.remainders[side];
        }
        self.size += weight * (value.norm + value.remainders[0].abs() + value.remainders[1].abs());
    }

    /// Bounds on the sum. `relative_error` bounds the relative error of each term, from its weight
    /// and from the additions. `omitted` bounds the absolute value of the sum of all terms that the
    /// caller did not add.
    pub fn finish(self, relative_error: f64, omitted: f64) -> Value<N> {
        // On either side, |exact bound - computed bound| <= relative_error · size + omitted.
        let remainders: [f64; 2] = self
            .remainders
            .map(|remainder| sum_up([remainder, relative_error * self.size, omitted]));
        Value {
            polynomial: self.polynomial,
            remainders,
            norm: norm(&self.polynomial),
        }
    }
}

/// A state that takes steps.
pub struct MovingState {
    /// The state whose value the rows give.
    pub state: StateId,
    /// One for each of its choices.
    pub rows: IdRange<RowId>,
}

/// The step over one box, in one *phase*: a stretch of steps or of time in which the same states
/// move.
pub struct Step<'a> {
    /// The rows of the moving states.
    pub rows: &'a TaylorRows<'a>,
    /// The states that move in this phase.
    pub states: Vec<MovingState>,
    /// The side towards which the scheduler pushes the value.
    pub best: Side,
    /// Whether a step adds its reward.
    pub accumulates_reward: bool,
    /// Whether this is a step of a uniformised ctmc, in which each state has one row.
    pub is_timed: bool,
}

/// [`Step::take`] for a ctmc. It is also compiled for wider registers, which change no rounding.
#[multiversion(targets("x86_64+avx2"))]
fn take_timed<const N: usize>(step: &Step<'_>, values: &[Value<N>], next: &mut [Value<N>]) {
    for moving in &step.states {
        next[moving.state] = step.by_row(moving.rows.start, values);
    }
}

impl Step<'_> {
    /// Writes the values of the moving states after one more step. Both lists are indexed by state.
    pub fn take<const N: usize>(&self, values: &[Value<N>], next: &mut [Value<N>]) {
        if self.is_timed {
            return take_timed(self, values, next);
        }

        let mut candidates = Vec::<Value<N>>::new();
        for moving in &self.states {
            candidates.clear();
            candidates.extend(
                moving
                    .rows
                    .clone()
                    .map(|row| self.by_distribution(row, values)),
            );
            next[moving.state] = match candidates.as_slice() {
                [only] => *only,
                several => self.best_of(several),
            };
        }
    }

    /// The step of one row.
    #[inline(always)]
    fn by_row<const N: usize>(&self, row: RowId, values: &[Value<N>]) -> Value<N> {
        let of_pivot: &Value<N> = &values[self.rows.pivot(row)];

        // `added` is what each remainder gains besides the step of the remainders. If `N` is 1,
        // that is the reward. Otherwise the reward goes into the polynomial, and `added` is the
        // error of that polynomial.
        let mut polynomial: [f64; N] = [0.0; N];
        let added: [f64; 2] = if N == 1 {
            self.signed_rewards(row)
        } else {
            let (change, error) =
                self.rows
                    .apply_to_polynomials(row, self.accumulates_reward, |state| {
                        (&values[state].polynomial, values[state].norm)
                    });
            for lane in 0..N {
                polynomial[lane] = of_pivot.polynomial[lane] + change[lane];
            }
            // These additions are off by at most ε/2 (‖U(pivot)‖ + ‖change‖), and `error` already
            // includes ε/2 ‖change‖. So, with room to spare, |exact step of the polynomials -
            // polynomial| <= error + 2 ε ‖U(pivot)‖.
            [error + 2.0 * f64::EPSILON * of_pivot.norm; 2]
        };

        // Each new remainder is an upper bound on
        // `start + Σ w(t) (remainder(t) - remainder(pivot))`. The rounding error of `start` is
        // proportional to `start_size`.
        let [below, above] = of_pivot.remainders;
        let start: [f64; 2] = [below + added[0], above + added[1]];
        let start_size: [f64; 2] = [below.abs() + added[0].abs(), above.abs() + added[1].abs()];
        let remainders: [f64; 2] = self
            .rows
            .apply_to_remainders(row, start, start_size, |state| values[state].remainders);
        Value {
            polynomial,
            remainders,
            norm: if N == 1 { 0.0 } else { norm(&polynomial) },
        }
    }

    /// Indexed by side: an upper bound on the side's sign times what a step by this row earns.
    #[inline(always)]
    fn signed_rewards(&self, row: RowId) -> [f64; 2] {
        if !self.accumulates_reward {
            return [0.0; 2];
        }
        let [lower, upper] = self.rows.reward_range(row);
        [-lower, upper]
    }

    /// The step of a row that is a distribution, as in discrete time. It is `by_row`, but for plain
    /// intervals (`N == 1`) the result is capped by the bounds of the successors.
    fn by_distribution<const N: usize>(&self, row: RowId, values: &[Value<N>]) -> Value<N> {
        let mut value: Value<N> = self.by_row(row, values);
        if N > 1 {
            return value;
        }

        // Without polynomials, the remainders are the bounds themselves. `by_row` takes each weight
        // at the worst end of its range, and those ends may sum to more than 1. The true row is a
        // distribution, so `sign · step <= sign · reward + max remainder(t)`, over the successors
        // `t`.
        for side in 0..2 {
            let successors = self
                .rows
                .targets(row)
                .map(|state| or_infinite(values[state].remainders[side]));
            let greatest: f64 = successors.fold(f64::MIN, f64::max_or_nan);
            let limit: f64 = sum_up([greatest, self.signed_rewards(row)[side]]);
            value.remainders[side] = or_infinite(value.remainders[side]).min_or_nan(limit);
        }
        value
    }

    /// The least or greatest of the steps of several rows. The polynomial is that of the row that
    /// is best at the centre.
    fn best_of<const N: usize>(&self, candidates: &[Value<N>]) -> Value<N> {
        let sign: f64 = self.best.sign();
        // The constant coefficient is the value at the centre. Any choice is sound, as the
        // remainders make up for it.
        let chosen: &Value<N> = candidates
            .iter()
            .max_by(|first, second| {
                (sign * first.polynomial[0]).total_cmp(&(sign * second.polynomial[0]))
            })
            .unwrap_or(&candidates[0]);

        let remainders: [f64; 2] =
            Side::BOTH.map(|side| self.remainder_of_best(candidates, &chosen.polynomial, side));
        Value {
            remainders,
            ..*chosen
        }
    }

    /// An upper bound on the side's sign times `best candidate - polynomial`, all over the box.
    fn remainder_of_best<const N: usize>(
        &self,
        candidates: &[Value<N>],
        polynomial: &[f64; N],
        side: Side,
    ) -> f64 {
        let remainders = candidates.iter().map(|candidate| {
            sum_up([
                candidate.remainders[side as usize],
                greatest_gap(&candidate.polynomial, polynomial, side),
            ])
        });

        // An upper bound on a maximum must hold of every candidate, whereas a lower bound on any
        // one candidate is a lower bound on the maximum. For a minimum, the sides are swapped.
        let remainder: Option<f64> = if side == self.best {
            remainders.reduce(f64::max_or_nan)
        } else {
            remainders.reduce(f64::min_or_nan)
        };
        remainder.unwrap_or(f64::INFINITY)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use parasyn_model::number::ratio;
    use parasyn_model::{
        ChoiceId, FunctionId, FunctionTable, GraphBuilder, Interval, Rational, StateSet,
    };
    use parasyn_problem::proof::Truncation;
    use parasyn_problem::{Measure, Query};

    use super::*;
    use crate::taylor::exact_polynomials::{exact, random_doubles};
    use crate::taylor::models::rates::Rates;

    /// State 0 earns `reward` and goes to state 1 with `weight`. Both are doubles, so they bring no
    /// error of their own.
    fn rates(weight: f64, reward: f64) -> Rates {
        let mut table = FunctionTable::default();
        let mut builder = GraphBuilder::default();
        for function in [table.constant(exact(weight)), FunctionId::ONE] {
            builder.push_distinct([(StateId(1), function)]);
            builder.end_state();
        }
        let measure = Measure::Probability {
            allowed: StateSet::full(2),
            target: StateSet::full(2),
            negated: false,
        };
        let query = Query::new(
            &Arc::new(builder.finish(vec![StateId(0)])),
            measure,
            Side::Upper.direction(),
        );
        let reward = table.constant(exact(reward));

        let mut rates = Rates::new(&query, &table, Default::default());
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
            let mut rows = TaylorRows::new(&rates, &ranges, &[0], 1, Truncation::Dropped).unwrap();
            rows.restart(step_time);
            rows.push(ChoiceId(0), StateId(0));
            let step = Step {
                rows: &rows,
                states: vec![MovingState {
                    state: StateId(0),
                    rows: RowId::all(1),
                }],
                best: Side::Upper,
                accumulates_reward: true,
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
    fn a_weighted_sum_covers_its_rounding() {
        for numbers in random_doubles(&mut fastrand::Rng::with_seed(2), 200).chunks(2) {
            let weight = numbers[0].abs();
            let mut sum = WeightedValues::new();
            sum.add(weight, &constant(numbers[1], 0.0));
            assert_encloses(
                &sum.finish(f64::EPSILON, 0.0),
                &(exact(weight) * exact(numbers[1])),
            );
        }
    }
}
