//! Advice for the proofs over the boxes of a region, when a scheduler is sought.
//!
//! To prove a box satisfying, the prover needs a scheduler. To prove it violating, it writes each
//! bound as `cost_i <= limit_i`, where the cost of a lower bound on `P` is `1 - P`. It then needs
//! *weights* `w_i >= 0` with `Σ w_i · cost_i > Σ w_i · limit_i` under every scheduler. Both are
//! guessed here at one point of the box.
//!
//! The guess comes from the best *mixture*, which draws one of several *policies* at random and
//! then follows it. The words differ here: a policy is deterministic and may remember which targets
//! were reached, and a *scheduler* is randomised and memoryless. [`ChoiceWeights`] is a scheduler
//! whose probabilities are doubles.

use parasyn_model::Rational;
use parasyn_model::number::from_f64;
use parasyn_problem::reduction::scheduler::SchedulerAdvice;
use parasyn_problem::{Domain, Problem, Scheduler};
use parasyn_solver::Unsolved;

use super::choice_weights::ChoiceWeights;
use super::column_generation::{MixtureOptimum, with_widest_margin};
use super::offering::evaluate_scheduler;
use super::policies::Policies;
use super::{conversion, parametric, robust};
use crate::context::SearchContext;

/// Looks for schedulers at given valuations.
pub struct SchedulerAdvisor<'a> {
    problem: &'a Problem,
    /// `None` if mixtures of policies do not apply to the problem.
    policies: Option<Policies<'a>>,
    context: &'a SearchContext<'a>,
}

impl<'a> SchedulerAdvisor<'a> {
    /// An advisor for a problem without an objective.
    pub fn new(problem: &'a Problem, context: &'a SearchContext<'a>) -> SchedulerAdvisor<'a> {
        SchedulerAdvisor {
            problem,
            policies: if problem.has_intervals() {
                None
            } else {
                Policies::new(problem, context.budget)
            },
            context,
        }
    }

    /// A scheduler that seems to meet the bounds at the valuation `point`, or a weight for each
    /// bound if it seems that none does. Returns `None` if neither was found. Nothing here is
    /// proven.
    pub fn advise(&self, point: &[f64]) -> Option<SchedulerAdvice> {
        if self.problem.has_intervals() {
            let (scheduler, values) =
                robust::best_scheduler(self.problem, point, self.context.budget)?;
            return values
                .is_feasible()
                .then_some(SchedulerAdvice::Scheduler(scheduler));
        }

        let mut advice: Option<SchedulerAdvice> = None;
        if let Some(policies) = &self.policies {
            advice = self.advice_from_mixture(policies, point).ok();
            // If the values computed for policies are their true values, the mixture decides: its
            // advice is passed on without an evaluation, and no other search follows if it gives
            // none. The prover checks the advice anyway.
            if Policies::are_exact(self.problem) {
                return advice;
            }
        }

        // Here there is no mixture, or its values may be too optimistic (as with a step bound or
        // several initial states). Weights stay useful, since they say that even optimistic values
        // miss the bounds. A scheduler is evaluated, and a direct search follows if it fails or is
        // missing.
        let valuation: Vec<Rational> = point
            .iter()
            .map(|&value| from_f64(value))
            .collect::<Option<_>>()?;
        let is_usable: bool = match &advice {
            Some(SchedulerAdvice::Scheduler(scheduler)) => self.meets_bounds(scheduler, &valuation),
            Some(SchedulerAdvice::Weights(_)) => true,
            None => false,
        };
        if is_usable {
            return advice;
        }
        self.search_at(&valuation).map(SchedulerAdvice::Scheduler)
    }

    /// The scheduler of the best mixture if that mixture meets the bounds, and otherwise the
    /// weights of the bounds that its Lagrange multipliers give.
    fn advice_from_mixture(
        &self,
        policies: &Policies<'_>,
        point: &[f64],
    ) -> Result<SchedulerAdvice, Unsolved> {
        let MixtureOptimum { mixture, optimum } =
            with_widest_margin(policies, point, self.context)?;
        if optimum.iterate.is_feasible() {
            let scheduler: ChoiceWeights =
                conversion::to_scheduler(&mixture, &optimum.iterate.point)?;
            // The prover needs exact probabilities. A few places are enough: the mixture has the
            // widest margin to the bounds, and no objective can suffer.
            return Ok(SchedulerAdvice::Scheduler(
                scheduler.roughly_rounded(&self.problem.model.graph),
            ));
        }

        // The optimiser sees each bound as a *level*, such as `ln(value / threshold)`, so the
        // multipliers are weights of levels. `slope` is the derivative of the level by the value.
        // It is negative for a lower bound, whose cost falls as the value rises. So its magnitude
        // is the derivative by the cost, and turns the multipliers into weights of costs.
        let bounds = optimum
            .iterate
            .measurements
            .iter()
            .zip(&optimum.multipliers);
        let weights: Vec<f64> = bounds
            .map(|(bound, multiplier)| multiplier * bound.slope.abs())
            .collect();
        Ok(SchedulerAdvice::Weights(weights))
    }

    /// Whether the scheduler seems to meet all bounds, in doubles. False if it cannot be evaluated.
    fn meets_bounds(&self, scheduler: &Scheduler, valuation: &[Rational]) -> bool {
        evaluate_scheduler(self.problem, scheduler, valuation, self.context.budget)
            .is_ok_and(|iterate| iterate.is_feasible())
    }

    /// Searches over the scheduler's probabilities alone, and takes the first scheduler that seems
    /// feasible.
    fn search_at(&self, valuation: &[Rational]) -> Option<Scheduler> {
        let mut problem: Problem = self.problem.clone();
        problem.domain = Domain::at_point(&mut problem.model, valuation).ok()?;
        let mut found: Option<Scheduler> = None;
        // The search gets no hints. Returning true accepts its first candidate, which ends it.
        parametric::search(&problem, self.context, &[], &mut |candidate| {
            found.clone_from(&candidate.scheduler);
            true
        })
        .ok()?;
        found
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Budget;

    use super::*;
    use crate::testing::{context, fork_problem};

    fn advice(bounds: &str) -> Option<SchedulerAdvice> {
        SchedulerAdvisor::new(&fork_problem(bounds), &context(&Budget::default())).advise(&[])
    }

    #[test]
    fn bounds_that_need_randomisation_get_a_randomised_scheduler() {
        let Some(SchedulerAdvice::Scheduler(scheduler)) = advice("P>=0.4 [F s=1]; P>=0.4 [F s=2]")
        else {
            panic!("no scheduler");
        };
        assert_eq!(scheduler.decisions[0].choices.len(), 2);
    }

    #[test]
    fn conflicting_bounds_get_equal_weights() {
        let Some(SchedulerAdvice::Weights(weights)) = advice("P>=0.6 [F s=1]; P>=0.6 [F s=2]")
        else {
            panic!("no weights");
        };
        assert!((weights[0] / weights[1] - 1.0).abs() < 1e-3, "{weights:?}");
    }
}
