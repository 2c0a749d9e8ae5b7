//! The uniformised chain in doubles, with a bound on the rounding error of one step.
//!
//! For a generator `Q` and a `rate` above every `-Q(s, s)`, `P = I + Q / rate` is a stochastic
//! matrix. All its entries are kept to a small relative error. No value is negative, so a step
//! `r + P v` then has a small relative error too.

use parasyn_model::doubles::{KeepNan, greatest};
use parasyn_model::{FunctionId, Graph, Side, StateId, StateSet};
use parasyn_numerics::sharing::{Sharing, share};
use parasyn_numerics::sliced::{BLOCK, SlicedMatrix};

use crate::instance::Instance;
use parasyn_findings::Rejection;

/// The unit roundoff: the relative error of one operation.
pub(super) const UNIT: f64 = f64::EPSILON / 2.0;
/// The uniformisation rate exceeds the greatest rate of leaving a state by this factor. Without a
/// margin, the probability `1 - leaving` of staying could be near 0, and would lose its relative
/// accuracy by cancellation.
pub(super) const RATE_MARGIN: f64 = 1.02;
/// The factor for long passes, in which the errors of many steps add up. It takes more steps, but
/// makes the error of each far smaller, since that error grows with `leaving / (1 - leaving)`.
const RATE_MARGIN_FOR_MANY_STEPS: f64 = 1.25;
/// From this mean number of steps on, the larger margin applies.
const MANY_STEPS: f64 = 2e5;
/// If no state can be left, the rate is `1 / time`, for one step on average. A shorter time than
/// this is raised to it, so that the rate stays finite.
const SHORTEST_TIME: f64 = 1e-100;
/// The error bounds below neglect products of two errors, which is right while the inputs are this
/// accurate.
const MAX_RELATIVE_WIDTH: f64 = 1e-9;
/// The least cost of a step, in multiplications, at which a second thread saves more time than
/// waking it takes.
const LEAST_SHARED_COST: usize = 150_000;

/// A ctmc at one valuation, during a phase in which only some of its states move.
#[derive(Clone, Copy)]
pub struct Motion<'a> {
    /// The embedded chain.
    pub graph: &'a Graph,
    /// For each state, the sum of its rates, including that of a self-loop.
    pub exit_rates: &'a [FunctionId],
    /// The states that move. The others are absorbing, and earn nothing.
    pub moving: &'a StateSet,
    /// For each state, what a jump from it earns; `None` if nothing is earned.
    pub rewards: Option<&'a [FunctionId]>,
    /// The values of all those functions.
    pub instance: &'a Instance,
}

/// The matrix `I + Q / rate`, with what each step earns.
#[derive(Debug, Default, PartialEq)]
pub struct Uniformised {
    /// The uniformisation rate.
    pub rate: f64,
    matrix: SlicedMatrix,
    /// An upper bound on the exact reward of one step, in any state.
    pub(super) greatest_reward: f64,
    /// `|true step - computed step| <= error · computed step` in every state, apart from underflow.
    pub(super) error: f64,
}

/// A ctmc with each of its numbers rounded down.
pub(super) struct RoundedChain<'a> {
    motion: Motion<'a>,
    /// Indexed by function.
    numbers: Vec<f64>,
    /// Each true number is at most `1 + relative_width` times the rounded one.
    relative_width: f64,
}

impl Uniformised {
    /// The uniformised chain. `time` is the time for which it will be used, and only guides the
    /// choice of the rate: the chain is valid for any time. Fails if doubles cannot hold a rate, a
    /// probability or a reward accurately.
    pub fn new(motion: Motion<'_>, time: f64) -> Result<Uniformised, Rejection> {
        let chain = RoundedChain::new(motion)?;
        let rate: f64 = chain.uniformisation_rate(time)?;

        let entry_error: f64 = chain.entry_error();
        let mut error: f64 = 0.0;
        let mut greatest_reward: f64 = 0.0;
        let matrix = SlicedMatrix::new(motion.graph.state_count(), |row, entries| {
            let state = StateId::new(row);
            // The rows are appended to `entries` one after the other, and each returns its reward.
            let first: usize = entries.len();
            let mut reward: f64 = 0.0;
            if motion.moving[state] {
                // This counts jumps along a self-loop too, so it may exceed 1.
                let jumps_per_step: f64 = chain.exit_rate(state) / rate;
                for (successor, probability) in chain.jumps(state) {
                    entries.push((successor.0, jumps_per_step * probability));
                }
                reward = jumps_per_step * chain.reward(state);
            }

            // The state keeps whatever probability does not leave it.
            let jump_count: usize = entries.len() - first;
            let leaving: f64 = entries[first..]
                .iter()
                .map(|&(_, probability)| probability)
                .sum();
            entries.push((state.0, 1.0 - leaving));

            error = error.max_or_nan(row_error(entry_error, jump_count, leaving));
            greatest_reward = greatest_reward.max_or_nan(reward);
            reward
        });

        // exact reward <= computed * (1 + error) + MIN_POSITIVE, where the last term covers an
        // underflow. Without rewards, the bound is exactly 0.
        if motion.rewards.is_some() {
            greatest_reward = greatest_reward * (1.0 + error) + f64::MIN_POSITIVE;
        }
        if !greatest_reward.is_finite() {
            return Err(Rejection::overflow());
        }
        Ok(Uniformised {
            rate,
            matrix,
            greatest_reward,
            error,
        })
    }

    /// The cost of one step, in multiplications.
    pub fn cost(&self) -> f64 {
        self.matrix.cost() as f64
    }

    /// Writes to `next` each state's reward plus the average of its successors' `values`.
    pub(super) fn step(&self, values: &[f64], next: &mut [f64], sharing: &mut Sharing) {
        multiply(&self.matrix, values, next, sharing);
    }
}

/// For a large matrix, `sharing` decides whether a second thread computes some of the rows.
pub(super) fn multiply(
    matrix: &SlicedMatrix,
    values: &[f64],
    next: &mut [f64],
    sharing: &mut Sharing,
) {
    if matrix.cost() >= LEAST_SHARED_COST && sharing.next_step_is_parallel() {
        share(next, BLOCK, |first, next| {
            matrix.multiply(first, values, next)
        });
    } else {
        matrix.multiply(0, values, next);
    }
}

/// The relative error of one row's product with a vector. `leaving` is the sum of the entries for
/// its jumps.
pub(super) fn row_error(entry_error: f64, jump_count: usize, leaving: f64) -> f64 {
    let jump_count = jump_count as f64;

    // The sum is off by (entry_error + jump_count * UNIT) * leaving, and so is 1 - leaving before
    // it is rounded. With 1.001 for the products of two errors: |true - computed| <=
    // staying_error * computed, for the diagonal entry.
    let staying_error: f64 =
        1.001 * (entry_error + jump_count * UNIT) * leaving / (1.0 - leaving) + UNIT;

    // Each term of the product passes through one multiplication and at most jump_count + 1
    // additions. So
    // |exact product of the computed row - computed product| <= product_error * computed product.
    // That is jump_count + 2 roundings. The other two `UNIT`s cover the products of errors.
    let product_error: f64 = (jump_count + 4.0) * UNIT;

    // No term is negative, so the relative error that the entries cause in the sum is at most that
    // of the worst entry.
    entry_error.max_or_nan(staying_error) + product_error
}

impl<'a> RoundedChain<'a> {
    /// Fails if doubles cannot hold one of the numbers accurately.
    pub fn new(motion: Motion<'a>) -> Result<RoundedChain<'a>, Rejection> {
        // The value of each function, rounded down and rounded up.
        let lower: Vec<f64> = motion.instance.weights(Side::Lower);
        let upper: Vec<f64> = motion.instance.weights(Side::Upper);
        let widths: Vec<f64> = lower
            .iter()
            .zip(&upper)
            .map(|(&lower, &upper)| relative_width(lower, upper))
            .collect();

        let rewards: &[FunctionId] = motion.rewards.unwrap_or(&[]);
        let used = motion
            .graph
            .functions()
            .iter()
            .chain(motion.exit_rates)
            .chain(rewards);
        let relative_width: f64 = greatest(used.map(|function| widths[function.index()]));
        if relative_width < MAX_RELATIVE_WIDTH {
            Ok(RoundedChain {
                motion,
                numbers: lower,
                relative_width,
            })
        } else {
            Err(Rejection::OutOfRange)
        }
    }

    /// The relative error of an entry of the uniformised matrix, or of a step's reward.
    pub fn entry_error(&self) -> f64 {
        // An entry is `exit rate / rate * probability`: two inputs and two roundings. So is a
        // step's reward.
        // |true - computed| <= ((1 + width)² (1 + UNIT)² - 1) computed <= entry_error * computed
        // Two of the three `UNIT`s are for the roundings, and the third covers the products of
        // errors.
        let width: f64 = self.relative_width;
        2.0 * width * (1.0 + width) + 3.0 * UNIT
    }

    pub fn state_count(&self) -> usize {
        self.motion.graph.state_count()
    }

    pub fn is_moving(&self, state: StateId) -> bool {
        self.motion.moving[state]
    }

    pub fn exit_rate(&self, state: StateId) -> f64 {
        self.numbers[self.motion.exit_rates[state].index()]
    }

    /// What a jump from the state earns.
    pub fn reward(&self, state: StateId) -> f64 {
        self.motion
            .rewards
            .map_or(0.0, |rewards| self.numbers[rewards[state].index()])
    }

    /// The successors other than the state itself, each with its positive probability.
    pub fn jumps(&self, state: StateId) -> impl Iterator<Item = (StateId, f64)> {
        let others = self
            .motion
            .graph
            .row(state.only_choice())
            .filter(move |&(successor, _)| successor != state);
        let rounded =
            others.map(|(successor, function)| (successor, self.numbers[function.index()]));
        rounded.filter(|&(_, probability)| probability != 0.0)
    }

    /// The rate at which the state is left for another: its exit rate without the rate of its
    /// self-loop.
    pub fn leaving_rate(&self, state: StateId) -> f64 {
        let probability: f64 = self.jumps(state).map(|(_, probability)| probability).sum();
        self.exit_rate(state) * probability
    }

    /// A rate above the `leaving_rate` of every moving state. Fails if the exit rate of such a
    /// state, divided by the result, is 0, subnormal or infinite, since `Uniformised::new` relies
    /// on the relative accuracy of that quotient.
    fn uniformisation_rate(&self, time: f64) -> Result<f64, Rejection> {
        let moving: &StateSet = self.motion.moving;
        let fastest: f64 = greatest(moving.members().map(|state| self.leaving_rate(state)));
        let rate: f64 = if fastest == 0.0 {
            1.0 / time.max_or_nan(SHORTEST_TIME)
        } else if fastest * time > MANY_STEPS {
            RATE_MARGIN_FOR_MANY_STEPS * fastest
        } else {
            RATE_MARGIN * fastest
        };

        let is_accurate: bool = rate.is_normal()
            && moving
                .members()
                .all(|state| (self.exit_rate(state) / rate).is_normal());
        if is_accurate {
            Ok(rate)
        } else {
            Err(Rejection::OutOfRange)
        }
    }
}

/// By what share of `lower` a number between the two may exceed it. Infinite if a positive number
/// was rounded down to 0.
fn relative_width(lower: f64, upper: f64) -> f64 {
    if lower == upper {
        0.0
    } else {
        (upper - lower) / lower
    }
}

/// Calls `test` with a ctmc that goes from state 0 to the absorbing state 1 at rate 1.
#[cfg(test)]
pub fn with_decay<T>(test: impl FnOnce(Motion<'_>) -> T) -> T {
    let model =
        "ctmc const double p; module m s:[0..1]; [] s=0 -> p:(s'=1); [] s=1 -> 1:true; endmodule";
    let problem = parasyn_fixtures::problem(model, "P<=1 [F<=1 s=1]", "1<=p<=2");
    let query = parasyn_fixtures::query(&problem);
    test(Motion {
        graph: &query.graph,
        exit_rates: query.exit_rates().unwrap(),
        moving: &StateSet::full(2),
        rewards: None,
        instance: &Instance::new(&problem.model.functions, &[parasyn_model::Rational::ONE]),
    })
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{problem, query};
    use parasyn_model::Rational;
    use parasyn_model::number::{from_f64, ratio};

    use super::*;

    #[test]
    fn only_an_exact_zero_has_a_small_relative_width() {
        assert_eq!(relative_width(0.0, 0.0), 0.0);
        assert_eq!(relative_width(0.0, 5e-324), f64::INFINITY);
        assert_eq!(relative_width(f64::MAX, f64::INFINITY), f64::INFINITY);
        assert_eq!(relative_width(1.0, 1.0f64.next_up()), f64::EPSILON);
    }

    #[test]
    fn a_step_is_within_its_error_in_exact_arithmetic() {
        let model = "ctmc const double a; const double b; module m s:[0..2];
            [] true -> a:(s'=mod(s+1,3)) + b:(s'=mod(s+2,3)); endmodule";
        let problem = problem(model, "P<=1 [F<=1 s=1]", "0.1<=a<=9,0.1<=b<=9");
        let (query, moving) = (query(&problem), StateSet::full(3));
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let rates = [(); 2].map(|_| ratio(random.i64(200..9000), 1009));
            let instance = Instance::new(&problem.model.functions, &rates);
            let exit_rates = query.exit_rates().unwrap();
            let motion = Motion {
                graph: &query.graph,
                exit_rates,
                moving: &moving,
                rewards: None,
                instance: &instance,
            };
            let chain = Uniformised::new(motion, 1.0).unwrap();

            // The values after a step from the indicator of state 0 are the entries of its column.
            let mut column = [0.0; 3];
            chain.step(&[1.0, 0.0, 0.0], &mut column, &mut Sharing::default());
            let [a, b] = rates.map(|rate| rate / from_f64(chain.rate).unwrap());
            let error = from_f64(chain.error).unwrap();
            for (computed, wanted) in column.into_iter().zip([Rational::ONE - &a - &b, b, a]) {
                let share = wanted / from_f64(computed).unwrap() - Rational::ONE;
                assert!(-&error <= share && share <= error);
            }
        }
    }
}
