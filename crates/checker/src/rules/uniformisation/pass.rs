//! The steps of the uniformised chain, and the bounds that follow from those taken so far.
//!
//! The value of a CTMC after time `t` is `Σ_k Poisson(k; rate · t) · v_k`, where `v_0` are
//! the *terminal values* and `v_{k+1} = r + P v_k`. No value or reward is negative. A *pass* takes
//! these steps. After `n` of them the terms up to `n` are known. `P` is stochastic, so for every
//! `j >= 0`, with `d = v_{n+1} - v_n`:
//!
//! - `min v_n <= v_{n+j} <= max v_n + j · max r`, and
//! - `v_n + j · min d <= v_{n+j} <= v_n + j · max d`.
//!
//! These bound the other terms, so a pass ends early once the chain is near its steady state.
//! A *root* is a state whose value is wanted.

use parasyn_model::doubles::{KeepNan, greatest};
use parasyn_model::{Budget, StateId, Stop};
use parasyn_numerics::sharing::Sharing;
use parasyn_numerics::sliced::TINY;
use parasyn_numerics::transient::{FurtherSteps, Poisson, too_many_steps};

use super::chain::Uniformised;
use parasyn_findings::Rejection;

/// Bounds what all steps together lose by counting numbers below [`TINY`] as 0, for values up to 1.
/// It is `1e20 · TINY`, whereas [`MAX_WORK`] limits a pass to far fewer than 1e20 operations.
pub(super) const UNDERFLOW_LOSS: f64 = 1e-270;
/// The most steps times matrix entries of one pass: about three minutes.
pub const MAX_WORK: f64 = 3e11;
/// A pass that would need more than [`MAX_WORK`] gets about two seconds to reach its steady state.
const TRIAL_WORK: f64 = 2e9;
/// A step with this many multiplications takes much longer than reading the clock.
const COST_OF_A_SLOW_STEP: f64 = 1e3;
/// Computing bounds costs as much as several steps, so at least this many steps lie in between.
const LEAST_STEPS_BETWEEN_BOUNDS: u64 = 8;
/// After `n` steps, the next bounds are computed
/// `LEAST_STEPS_BETWEEN_BOUNDS + n / STEPS_PER_EXTRA_STEP` steps later. So a long pass computes
/// bounds rarely, and still takes only about 1/64 more steps than it needs.
const STEPS_PER_EXTRA_STEP: u64 = 64;
/// Bounds cannot get much closer than the rounding error, so no more is asked than this multiple of
/// it.
const ATTAINABLE_MULTIPLE: f64 = 8.0;
/// [`Pass::trace`] takes memory for each root at each step, so it is kept only for at most this
/// many roots.
pub const MAX_TRACED_ROOTS: usize = 8;
/// A trace is dropped once it holds this many numbers, which take 32 MB.
const MAX_TRACE: usize = 1 << 22;

/// The steps taken so far from one vector of terminal values. They may serve several time bounds.
#[derive(Debug)]
pub struct Pass {
    chain: Uniformised,
    /// `v_0`, the values before the first step.
    terminal_values: Vec<f64>,
    /// The states whose values are wanted.
    roots: Vec<StateId>,
    /// The number of steps taken.
    steps: u64,
    /// The values after `steps` steps. Zeros pad them to a length that is a power of two, for which
    /// the matrix product in [`Uniformised::step`] is faster.
    current: Vec<f64>,
    /// The roots' values before each step so far, step by step. Another time bound sums them with
    /// its own Poisson weights. `None` if they are not kept.
    trace: Option<Vec<f64>>,
}

/// The least and the greatest of some numbers.
#[derive(Clone, Copy)]
struct Range {
    least: f64,
    greatest: f64,
}

/// What the last step says of all later ones.
struct LaterSteps {
    /// The range of the present values. Without rewards, no later value leaves it.
    values: Range,
    /// Encloses `d`, the change of each present value by one exact step. No later step's change
    /// leaves this range.
    changes: Range,
    /// The probability of more steps than were taken.
    probability: f64,
    /// The expected number of further steps.
    expected_count: f64,
    /// Bounds the relative error of `probability` and `expected_count`, and of adding up their
    /// products with values.
    weight_error: f64,
}

impl Pass {
    /// A pass that has taken no step. It keeps a trace, which a second time bound needs, only if it
    /// `may_be_resumed` and has at most [`MAX_TRACED_ROOTS`] roots.
    pub fn new(
        chain: Uniformised,
        terminal_values: Vec<f64>,
        roots: &[StateId],
        may_be_resumed: bool,
    ) -> Pass {
        let trace: Option<Vec<f64>> =
            (may_be_resumed && roots.len() <= MAX_TRACED_ROOTS).then(Vec::new);
        let mut current: Vec<f64> = terminal_values.clone();
        current.resize(terminal_values.len().next_power_of_two(), 0.0);
        Pass {
            chain,
            current,
            terminal_values,
            roots: roots.to_vec(),
            steps: 0,
            trace,
        }
    }

    /// Whether [`Pass::bounds`] may be called again.
    pub fn can_be_resumed(&self) -> bool {
        self.trace.is_some()
    }

    /// Whether both take the very same steps.
    pub fn is_same_as(&self, other: &Pass) -> bool {
        self.roots == other.roots
            && self.terminal_values == other.terminal_values
            && self.chain == other.chain
    }

    /// For each root, a finite lower and upper bound on its value after `time`. Their relative
    /// distance is about `precision`, if rounding allows that. Call this a second time only if
    /// [`Pass::can_be_resumed`].
    pub fn bounds(
        &mut self,
        time: f64,
        precision: f64,
        budget: &Budget,
    ) -> Result<Vec<[f64; 2]>, Rejection> {
        let bounds: Option<Vec<[f64; 2]>> =
            self.bounds_within(f64::INFINITY, time, precision, budget)?;
        bounds.ok_or_else(|| too_many_steps(self.chain.rate, time).into())
    }

    /// The same, or `None` once the pass has made more than `max_work` multiplications.
    pub fn bounds_within(
        &mut self,
        max_work: f64,
        time: f64,
        precision: f64,
        budget: &Budget,
    ) -> Result<Option<Vec<[f64; 2]>>, Rejection> {
        debug_assert!(self.steps == 0 || self.can_be_resumed());
        let poisson = Poisson::new(self.chain.rate * time, TINY);
        let too_stiff: Rejection = too_many_steps(self.chain.rate, time).into();
        if !poisson.mean.is_finite() {
            return Err(too_stiff);
        }

        let step_limit: u64 = self.step_limit(&poisson);
        // `rounding_error` is an estimate, which only decides when to stop. The bounds use
        // `accumulated_error`.
        let rounding_error: f64 =
            poisson.mean.min_or_nan(step_limit as f64) * self.chain.error + poisson.error;
        let precision: f64 = precision.max_or_nan(ATTAINABLE_MULTIPLE * rounding_error);

        let mut sums: Vec<f64> = self.traced_sums(&poisson);
        let mut next: Vec<f64> = self.current.clone();
        let mut next_bounds_at: u64 = self.steps;
        let mut sharing = Sharing::default();
        loop {
            self.check_budget(budget)?;
            // With `n = self.steps`: add the term of `v_n` to `sums`, and compute `v_{n+1}` into
            // `next`. The bounds need both vectors, so `advance` comes after them.
            self.record(poisson.weight(self.steps), &mut sums);
            self.chain.step(
                &self.current,
                &mut next[..self.terminal_values.len()],
                &mut sharing,
            );

            // Beyond the last count that has a Poisson weight, further steps would add nothing to
            // `sums`.
            let is_last: bool = poisson.last().is_some_and(|last| self.steps >= last);
            if !is_last && self.steps < next_bounds_at {
                self.advance(&mut next);
                continue;
            }

            // The error of the steps has grown so large that they say nothing.
            if self.accumulated_error(&poisson) >= 1.0 {
                return Err(too_stiff);
            }
            let bounds: Vec<[f64; 2]> = self.bounds_so_far(&poisson, &sums, &next)?;
            self.advance(&mut next);

            let is_precise: bool = bounds
                .iter()
                .all(|[lower, upper]| upper - lower <= precision * lower);
            if is_last || is_precise {
                tracing::debug!(
                    steps = self.steps,
                    mean = poisson.mean,
                    is_precise,
                    "uniformisation ended"
                );
                let is_finite: bool = bounds.iter().all(|[_, upper]| upper.is_finite());
                return if is_finite {
                    Ok(Some(bounds))
                } else {
                    Err(Rejection::overflow())
                };
            }
            if self.steps > step_limit || self.steps as f64 * self.chain.cost() > max_work {
                return Ok(None);
            }
            next_bounds_at =
                self.steps + LEAST_STEPS_BETWEEN_BOUNDS + self.steps / STEPS_PER_EXTRA_STEP;
        }
    }

    /// Reads the clock at every slow step, and otherwise only now and then.
    #[inline]
    fn check_budget(&self, budget: &Budget) -> Result<(), Stop> {
        if self.chain.cost() >= COST_OF_A_SLOW_STEP {
            budget.check()
        } else {
            budget.check_now_and_then(self.steps as usize)
        }
    }

    /// After how many steps a pass that has not reached its steady state is given up. There is no
    /// limit if all steps can be taken within [`MAX_WORK`]. `poisson.last()` is `None` if the mean
    /// is too large to compute the weights.
    fn step_limit(&self, poisson: &Poisson) -> u64 {
        let can_take_all: bool =
            poisson.last().is_some() && poisson.mean * self.chain.cost() <= MAX_WORK;
        if can_take_all {
            u64::MAX
        } else {
            // A step costs at least 8, so the limit is at most 2.5e8. If there are no weights, the
            // pass thus ends before `poisson.first`, which is then 5e8, as `Poisson::beyond`
            // requires.
            (TRIAL_WORK / self.chain.cost()) as u64
        }
    }

    /// For each root, the weighted sum of its values at the steps that an earlier call took.
    fn traced_sums(&self, poisson: &Poisson) -> Vec<f64> {
        let mut sums: Vec<f64> = vec![0.0; self.roots.len()];
        let trace: &[f64] = self.trace.as_deref().unwrap_or(&[]);
        for (step, values) in (0..).zip(trace.chunks(self.roots.len().max(1))) {
            for (sum, value) in sums.iter_mut().zip(values) {
                *sum += poisson.weight(step) * value;
            }
        }
        sums
    }

    /// Adds the roots' present values to their weighted sums, and to the trace.
    fn record(&mut self, weight: f64, sums: &mut [f64]) {
        let values = self.roots.iter().map(|&root| self.current[root]);
        if weight > 0.0 {
            for (sum, value) in sums.iter_mut().zip(values.clone()) {
                *sum += weight * value;
            }
        }
        // A full trace is dropped for good, since one that lacks a step is of no use.
        self.trace.take_if(|trace| trace.len() >= MAX_TRACE);
        if let Some(trace) = &mut self.trace {
            trace.extend(values);
        }
    }

    /// Makes the `next` values the present ones.
    fn advance(&mut self, next: &mut Vec<f64>) {
        std::mem::swap(&mut self.current, next);
        self.steps += 1;
    }

    /// With `e` as the result: `computed * (1 - e) <= true <= computed / (1 - e)` for a weighted
    /// sum of values.
    fn accumulated_error(&self, poisson: &Poisson) -> f64 {
        // (1 - error)^steps >= 1 - steps * error
        let step_error: f64 = self.steps as f64 * self.chain.error;
        // One `poisson.error` covers the weights and their sum. It is at least 8 EPSILON, so a
        // second one covers the few further roundings in `bounds_so_far`.
        step_error + 2.0 * poisson.error
    }

    /// The bounds that follow from the steps so far, whose weighted values are in `sums`. The lower
    /// ones are finite. An upper one may be infinite while very many steps remain.
    fn bounds_so_far(
        &self,
        poisson: &Poisson,
        sums: &[f64],
        next: &[f64],
    ) -> Result<Vec<[f64; 2]>, Rejection> {
        let later: LaterSteps = self.later_steps(poisson, next)?;
        let reward: f64 = self.chain.greatest_reward;
        let accuracy: f64 = 1.0 - self.accumulated_error(poisson);

        // The sum lacks two things, and `absolute_error` bounds both:
        // - The step counts `k` whose Poisson weight `w(k)` was dropped as negligible.
        //   `poisson.dropped` bounds both `Σ w(k)` and `Σ k · w(k)` over them, and
        //   `v_k <= max v_0 + k · reward`. So their terms add up to at most
        //   `dropped · (max v_0 + reward)`. The factor 2 leaves a margin.
        // - What underflowed. A value that became 0 loses an absolute amount, hence the 1 in
        //   `magnitude`. A probability that became 0 loses an amount in proportion to the values.
        let magnitude: f64 =
            1.0 + greatest(self.terminal_values.iter().copied()) + later.values.greatest + reward;
        let absolute_error: f64 = (UNDERFLOW_LOSS + 2.0 * poisson.dropped) * magnitude;
        if !absolute_error.is_finite() {
            return Err(Rejection::overflow());
        }

        let mut bounds: Vec<[f64; 2]> = Vec::with_capacity(sums.len());
        for (&root, sum) in self.roots.iter().zip(sums) {
            // least sum * accuracy - absolute_error <= true value, and
            // true value <= (greatest sum + absolute_error) / accuracy.
            let value: f64 = self.current[root];
            let lower: f64 = (sum + later.least_contribution(value)) * accuracy - absolute_error;
            let upper: f64 =
                (sum + later.greatest_contribution(value, reward) + absolute_error) / accuracy;
            if !lower.is_finite() || upper.is_nan() {
                return Err(Rejection::overflow());
            }
            bounds.push([lower.max_or_nan(0.0), upper]);
        }
        Ok(bounds)
    }

    /// Compares the present values with the `next` ones. Fails if any has overflowed.
    fn later_steps(&self, poisson: &Poisson, next: &[f64]) -> Result<LaterSteps, Rejection> {
        let mut values = Range::EMPTY;
        let mut changes = Range::EMPTY;
        // The slice leaves out the padding, whose zeros would widen both ranges.
        for (&value, &next_value) in self.current.iter().zip(&next[..self.terminal_values.len()]) {
            // |true step - computed step| <= error * next_value + TINY. Doubling that and adding
            // `value` also covers the roundings of `change` and of `change ± step_error`, which are
            // relative to both values.
            let step_error: f64 = 2.0 * self.chain.error * (value + next_value) + 2.0 * TINY;
            if !step_error.is_finite() {
                return Err(Rejection::overflow());
            }
            let change: f64 = next_value - value;
            values.include(value, value);
            changes.include(change - step_error, change + step_error);
        }
        let FurtherSteps {
            probability,
            expected_count,
        } = poisson.beyond(self.steps);
        Ok(LaterSteps {
            values,
            changes,
            probability,
            expected_count,
            // As in `accumulated_error`: once for the weights, and once for the roundings of
            // `least_contribution`.
            weight_error: 2.0 * poisson.error,
        })
    }
}

impl Range {
    const EMPTY: Range = Range {
        least: f64::INFINITY,
        greatest: f64::NEG_INFINITY,
    };

    /// Widens the range so that it holds both numbers. A NaN stays.
    fn include(&mut self, least: f64, greatest: f64) {
        self.least = self.least.min_or_nan(least);
        self.greatest = self.greatest.max_or_nan(greatest);
    }
}

impl LaterSteps {
    /// A lower bound on the weighted sum of the later values of a state that now has `value`.
    fn least_contribution(&self, value: f64) -> f64 {
        // After k more steps, later value >= value + k * least change.
        let unchanged: f64 = self.probability * value;
        let change: f64 = self.expected_count * self.changes.least;
        // The two terms may cancel, so the error of their weights is relative to their sizes and
        // not to their sum: exact sum >= unchanged + change - cancellation_error.
        let cancellation_error: f64 = self.weight_error * (unchanged + change.abs());
        let by_changes: f64 = unchanged + change - cancellation_error;

        let by_values: f64 = self.probability * self.values.least;
        by_changes.max_or_nan(by_values)
    }

    /// The matching upper bound, where no step earns more than `reward`.
    fn greatest_contribution(&self, value: f64, reward: f64) -> f64 {
        // After k more steps, the value is at most `value + k * greatest change`, and at most
        // `greatest value + k * reward`. A negative greatest change is raised to 0. So, unlike in
        // `least_contribution`, no terms cancel, and the division by `accuracy` in `bounds_so_far`
        // covers the weights' error.
        let by_changes: f64 =
            self.probability * value + self.expected_count * self.changes.greatest.max_or_nan(0.0);
        let by_values: f64 = self.probability * self.values.greatest + self.expected_count * reward;
        by_changes.min_or_nan(by_values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::uniformisation::with_decay;

    /// The values after time `t` in state 0 are `e^-t` times the first of `terminal`, and the rest
    /// of the second.
    fn pass(terminal: [f64; 2]) -> Pass {
        with_decay(|motion| {
            Pass::new(
                Uniformised::new(motion, 1.0).unwrap(),
                terminal.to_vec(),
                &[StateId(0)],
                true,
            )
        })
    }

    #[test]
    fn a_resumed_pass_encloses_later_and_earlier_times() {
        let mut pass = pass([1.0, 0.0]);
        for time in [1.0f64, 3.0, 0.5] {
            let [lower, upper] = pass.bounds(time, 1e-10, &Budget::default()).unwrap()[0];
            assert!(
                lower < (-time).exp() && (-time).exp() < upper && upper - lower < 1e-9,
                "{time}"
            );
        }
    }

    #[test]
    fn a_steady_state_ends_the_pass_early() {
        let mut pass = pass([0.0, 1.0]);
        let [lower, upper] = pass.bounds(1e6, 1e-6, &Budget::default()).unwrap()[0];
        assert!(0.999 < lower && lower < 1.0 && 1.0 <= upper && pass.steps < 100);
    }

    #[test]
    fn an_overflow_is_rejected() {
        for huge in [f64::MAX, f64::INFINITY, f64::NAN] {
            assert_eq!(
                pass([huge, huge]).bounds(1.0, 1e-6, &Budget::default()),
                Err(Rejection::overflow())
            );
        }
    }
}
