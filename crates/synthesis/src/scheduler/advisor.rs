//! Schedulers and weights for the proofs over boxes.

use parasyn_model::Rational;
use parasyn_model::number::from_f64;
use parasyn_problem::scheduler::SchedulerAdvice;
use parasyn_problem::{Domain, Problem, Scheduler};

use super::mixture::{self, Blend};
use super::parametric;
use super::policies::Policies;
use super::search::{ROUGH_PLACES, evaluate};
use crate::context::{Candidate, SearchContext};
use crate::nlp::Iterate;

/// Looks for schedulers at given valuations, for the search through a region.
pub struct SchedulerAdvisor<'a> {
    problem: &'a Problem,
    policies: Option<Policies<'a>>,
    search: &'a SearchContext<'a>,
}

impl<'a> SchedulerAdvisor<'a> {
    /// The problem has no objective.
    pub fn new(problem: &'a Problem, search: &'a SearchContext<'a>) -> SchedulerAdvisor<'a> {
        SchedulerAdvisor {
            problem,
            policies: Policies::new(problem, search.last_resort),
            search,
        }
    }

    pub fn advise(&self, point: &[f64]) -> Option<SchedulerAdvice> {
        let by_mixture: Option<SchedulerAdvice> = self
            .policies
            .as_ref()
            .and_then(|policies| self.mix(policies, point));
        if self.policies.is_some() && Policies::are_exact(self.problem) {
            return by_mixture;
        }
        let valuation: Vec<Rational> = point
            .iter()
            .map(|&value| from_f64(value))
            .collect::<Option<_>>()?;
        let serves = |scheduler: &Scheduler| {
            evaluate(self.problem, scheduler, &valuation, self.search.budget)
                .is_some_and(|(sample, _)| sample.violation() < 0.0)
        };
        match by_mixture {
            Some(SchedulerAdvice::Scheduler(scheduler)) if !serves(&scheduler) => {
                self.search_at(&valuation)
            }
            None => self.search_at(&valuation),
            advice => advice,
        }
    }

    /// Searches over the scheduler's probabilities alone.
    fn search_at(&self, valuation: &[Rational]) -> Option<SchedulerAdvice> {
        let mut problem: Problem = self.problem.clone();
        problem.domain = Domain::at_point(&mut problem.model, valuation).ok()?;
        let mut found: Option<Scheduler> = None;
        let mut take = |candidate: &Candidate| {
            found.clone_from(&candidate.scheduler);
            true
        };
        parametric::search(&problem, self.search, &[], &mut take).ok()?;
        found.map(SchedulerAdvice::Scheduler)
    }

    fn mix(&self, policies: &Policies<'_>, point: &[f64]) -> Option<SchedulerAdvice> {
        let blend: Blend<'_> = mixture::balance(policies, point, self.search)?;
        let Iterate {
            point,
            measurements,
            ..
        } = &blend.optimum.sample;
        if blend.optimum.sample.violation() < 0.0 {
            return Some(SchedulerAdvice::Scheduler(
                blend
                    .mixture
                    .odds(point)?
                    .rounded(&self.problem.model.graph, ROUGH_PLACES),
            ));
        }
        Some(SchedulerAdvice::Weights(
            measurements
                .iter()
                .zip(&blend.optimum.weights)
                .map(|(measurement, weight)| weight * measurement.slope.abs())
                .collect(),
        ))
    }
}
