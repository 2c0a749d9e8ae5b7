//! Carries values backwards through one phase of a transient query, at one valuation.
//!
//! A *transient query* has a time bound or a step bound. A *phase* is a stretch of that time in
//! which the same states move: `a U[s,t] b` has one before `s` and one after. The other states
//! *rest*, with the value 0 or 1.
//!
//! Let `v₀` be the values at the end of the phase, and `vₖ` those after `k` steps backwards. A
//! phase of `n` steps starts with the values `vₙ`. By uniformisation, a phase of time `T` starts
//! with
//!
//! ```text
//! Σ over k:  Poisson(k; Λ T) · vₖ,
//! ```
//!
//! where `Λ` is the rate of the steps. Both cases are weighted sums of the `vₖ`, and are computed
//! alike. A small CTMC with very many steps is solved by scaling and squaring instead.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Stop};
use parasyn_numerics::transient::{Length, Poisson, too_many_steps};

use super::squaring::Squaring;
use super::step::Step;
use crate::settings::transient_pass::{
    LEAST_POISSON_WEIGHT, MAX_WORK, TRANSITIONS_PER_CHECK, TRIAL_WORK,
};

/// One phase at one valuation.
pub struct Pass<'a> {
    /// What each step does.
    pub step: Step<'a>,
    /// The weight of each `vₖ`. For a phase of `n` steps it is `Poisson::fixed(n)`, which gives all
    /// weight to `n`.
    pub step_weights: Poisson,
    /// The number of steps to take: the greatest that has a weight. It is meaningless if `squaring`
    /// is given.
    pub step_count: u64,
    /// The number of further steps that [`Pass::shortened`] left out, since they change no value.
    pub omitted_steps: u64,
    /// If given, scaling and squaring computes the values, and no steps are taken for them.
    pub squaring: Option<Squaring>,
    /// The limits on time and memory.
    pub budget: &'a Budget,
}

impl<'a> Pass<'a> {
    /// Fails if a time bound would take too many steps.
    pub fn new(step: Step<'a>, budget: &'a Budget) -> Result<Pass<'a>, Stop> {
        let step_weights: Poisson = match (&step.phase.length, step.rate) {
            (Length::Time(time), Some(rate)) => {
                Poisson::new(rate * to_f64(time), LEAST_POISSON_WEIGHT)
            }
            // This does not occur: `Step::new` gives a rate to every phase of a time bound.
            (Length::Time(_), None) => Poisson::fixed(0),
            (Length::Steps(count), _) => Poisson::fixed(*count),
        };
        let mean: f64 = step_weights.mean;
        let work_of_a_step = step.probabilities.len() as f64;

        let mut squaring: Option<Squaring> = None;
        let state_count: usize = step.staying.len();
        // `Squaring::squarings_needed` is `None` unless squaring is cheaper than taking the steps.
        if step.is_continuous()
            && let Some(count) =
                Squaring::squarings_needed(state_count, mean, mean * work_of_a_step)
        {
            squaring = Some(Squaring::new(step.to_dense(), mean, count, budget)?);
        }

        // `last()` is `None` if the mean is too large to compute the weights. In that case, or if
        // the steps exceed `MAX_WORK`, a time bound is refused unless squaring solves it. A step
        // bound is never refused.
        let step_count: u64 = match step_weights.last() {
            Some(last) if !step.is_continuous() || last as f64 * work_of_a_step <= MAX_WORK => last,
            _ if squaring.is_some() => 0,
            _ => {
                let rate: f64 = step.rate.unwrap_or(1.0);
                return Err(too_many_steps(rate, mean / rate));
            }
        };
        tracing::trace!(
            step_count,
            by_squaring = squaring.is_some(),
            "prepared a transient phase"
        );
        Ok(Pass {
            step,
            step_weights,
            step_count,
            omitted_steps: 0,
            squaring,
            budget,
        })
    }

    /// The multiplications that a pass would take for a time bound with this mean number of steps.
    pub fn work(step: &Step<'_>, mean: f64) -> f64 {
        let state_count: usize = step.staying.len();
        let of_steps: f64 = mean * step.probabilities.len() as f64;
        Squaring::squarings_needed(state_count, mean, of_steps)
            .map_or(of_steps, |count| Squaring::work(state_count, count as f64))
    }

    /// For a very large step bound: takes a limited number of steps on trial, from the values
    /// `later` at the end of the phase. If they reach a fixed point, the result omits the steps
    /// after it, and so is valid only for these `later` values.
    pub fn shortened(mut self, later: &[f64]) -> Result<Pass<'a>, Stop> {
        let work_of_a_step = self.step.probabilities.len() as f64;
        if self.step.is_continuous() || self.step_count as f64 * work_of_a_step <= TRIAL_WORK {
            return Ok(self);
        }

        let mut values: Vec<f64> = later.to_vec();
        let mut next: Vec<f64> = later.to_vec();
        let trial_steps = (TRIAL_WORK / work_of_a_step) as u64;
        for index in 0..self.step_count.min(trial_steps) {
            self.advance(index, &mut values, &mut next)?;
            // `advance` has left the values after `index` steps in `next`. At least one step is
            // kept, since the first step also sets the values of the resting states.
            if index > 0 && next == values {
                self.step_weights = Poisson::fixed(index as u32);
                self.omitted_steps = self.step_count - index;
                self.step_count = index;
                break;
            }
        }
        Ok(self)
    }

    /// The values at the start of the phase, from the `later` ones at its end.
    pub fn values(&self, later: &[f64]) -> Result<Vec<f64>, Stop> {
        let mut values: Vec<f64> = self.step.first_values(later);
        if let Some(squaring) = &self.squaring {
            return Ok(squaring.values(&values));
        }

        let mut sums: Vec<f64> = vec![0.0; later.len()];
        let mut scratch: Vec<f64> = values.clone();
        for index in 0..=self.step_count {
            if index >= self.step_weights.first {
                let weight: f64 = self.step_weights.weight(index);
                for (sum, value) in sums.iter_mut().zip(&values) {
                    *sum += weight * value;
                }
            }
            if index < self.step_count {
                self.advance(index, &mut values, &mut scratch)?;
            }
        }
        Ok(sums)
    }

    /// Replaces `values` by those after the step with this `index`, and leaves the old ones in
    /// `scratch`. Before the first call, `scratch` must be a copy of `values`.
    #[inline]
    pub fn advance(
        &self,
        index: u64,
        values: &mut Vec<f64>,
        scratch: &mut Vec<f64>,
    ) -> Result<(), Stop> {
        if self.step.probabilities.len() < TRANSITIONS_PER_CHECK {
            self.budget.check_now_and_then(index as usize)?;
        } else {
            self.budget.check()?;
        }
        self.step.apply(index, values, scratch);
        std::mem::swap(values, scratch);
        Ok(())
    }
}
