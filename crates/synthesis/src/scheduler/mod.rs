//! One memoryless randomised scheduler for all bounds together.
//!
//! Mixing a few deterministic policies finds the best that any scheduler can do at a valuation, and
//! expected visits turn the mixture into a memoryless scheduler. Where that needs memory after all,
//! the scheduler's probabilities become parameters, as in the paper.

mod conversion;
mod mixture;
mod parametric;
mod policies;

use parasyn_model::number::{from_f64, to_f64};
use parasyn_model::{Budget, Rational, Stop};
use parasyn_problem::scheduler::SchedulerAdvice;
use parasyn_problem::{Domain, Problem, Scheduler};
use rayon::prelude::*;

use crate::nlp::{Iterate, Nlp, Oracle};
use crate::rounding::{Rounder, TIE};
use crate::space::Space;
use crate::starts::{most_promising, scatter};
use crate::valuation::{batches, sample_count};
use crate::{Acceptor, Candidate, SearchContext, SearchOutcome};
use conversion::Odds;
use mixture::{Blend, optimise};
use policies::Policies;

pub fn search(problem: &Problem, search: &SearchContext<'_>, judge: &mut Acceptor<'_>) -> Result<SearchOutcome, Stop> {
    let Some(policies) = Policies::are_exact(problem).then(|| Policies::new(problem, search.last_resort)).flatten()
    else {
        return parametric::search(problem, search, &[], judge);
    };
    let space: Space = Space::new(problem);
    let starts: Vec<Vec<f64>> = starts(problem, &space, search)?;
    let is_partial: bool = policies.miss_useful_schedulers();
    let mut hints: Vec<(Vec<f64>, Odds)> = Vec::new();
    let mut closest: Option<Blend<'_>> = None;
    for batch in batches(&starts, if problem.objective.is_some() { starts.len().div_ceil(6).clamp(2, 4) } else { 1 }) {
        let mut blends: Vec<Blend<'_>> =
            batch.par_iter().filter_map(|start| optimise(&policies, &space, start, search)).collect();
        blends.sort_by(|first, second| {
            first.optimum.sample.rank().partial_cmp(&second.optimum.sample.rank()).unwrap_or(std::cmp::Ordering::Equal)
        });
        for mut blend in blends {
            let found: Iterate = blend.optimum.sample.clone();
            if found.violation() < 1e-6
                && hints.is_empty()
                && !(is_partial && problem.objective.is_some())
                && offer(problem, search, &mut blend, judge)
            {
                return Ok(SearchOutcome {
                    is_accepted: true,
                    closest: None,
                    has_converged: blend.optimum.has_converged,
                });
            }
            if found.violation() < 1e-6 {
                hints.extend(blend.mixture.hints(&found.point));
            } else if closest.as_ref().is_none_or(|best| found.violation() < best.optimum.sample.violation()) {
                closest = Some(blend);
            }
        }
        if !hints.is_empty() || search.budget.check().is_err() {
            break;
        }
    }

    match closest.filter(|_| hints.is_empty() && !is_partial) {
        None => parametric::search(problem, search, &hints, judge),
        Some(blend) => {
            let point: &[f64] = &blend.optimum.sample.point;
            let scheduler: Option<Scheduler> =
                blend.mixture.odds(point).map(|odds| odds.rounded(&problem.model.graph, 6));
            let closest = Rounder { problem, search }
                .nearby(point)
                .filter(|_| scheduler.is_some())
                .map(|valuation| Candidate { valuation, scheduler });
            Ok(SearchOutcome { closest, ..SearchOutcome::default() })
        }
    }
}

/// Points are ranked as if each bound had a scheduler of its own.
fn starts(problem: &Problem, space: &Space, search: &SearchContext<'_>) -> Result<Vec<Vec<f64>>, Stop> {
    let nlp: Nlp = Nlp::new(problem, search.last_resort)?;
    let points: Vec<Vec<f64>> = scatter(space, search, sample_count(problem, space.dimension(), 0), usize::MAX);
    let sample_all = |points: &[Vec<f64>]| -> Vec<Iterate> {
        let mut evaluator = nlp.evaluator(search.budget);
        evaluator.set_tolerance(parasyn_solver::ROUGH_TOLERANCE);
        points
            .iter()
            .filter(|point| space.admits(point) && search.budget.check().is_ok())
            .filter_map(|point| evaluator.sample(point, false))
            .collect()
    };
    let ranked: Vec<Vec<f64>> = most_promising(space, points.par_chunks(6).flat_map_iter(sample_all).collect());
    let given = points.iter().take(usize::from(search.start.iter().any(Option::is_some))).cloned();
    Ok(given.chain(ranked).collect())
}

/// Rounds the valuation with the mixture fixed, then the scheduler with the valuation fixed.
fn offer(problem: &Problem, search: &SearchContext<'_>, blend: &mut Blend<'_>, judge: &mut Acceptor<'_>) -> bool {
    let mixture = blend.mixture.clone();
    let mut accept = |valuation: &[Rational], mixed: &Iterate| {
        let Some(odds) = mixture.odds(&mixed.point) else { return false };
        let mut schedulers: Vec<Scheduler> =
            [2, 5, 9, 15].into_iter().map(|places| odds.rounded(&problem.model.graph, places)).collect();
        schedulers.dedup();
        let is_as_good = |scheduler: &Scheduler| {
            let induced: Option<(Iterate, f64)> = evaluate(problem, scheduler, valuation, search.last_resort);
            induced.is_some_and(|(sample, magnitude)| {
                sample.violation() <= TIE
                    && sample
                        .objective()
                        .zip(mixed.objective())
                        .is_none_or(|(own, mixed)| own.level <= mixed.level + 2e-7 * magnitude)
            })
        };
        schedulers
            .into_iter()
            .filter(is_as_good)
            .any(|scheduler| judge(&Candidate { valuation: valuation.to_vec(), scheduler: Some(scheduler) }))
    };
    Rounder { problem, search }.offer(&mut blend.mixture, &blend.optimum.sample, &mut accept)
}

/// The chain that a scheduler induces, measured; and the magnitude of its objective.
fn evaluate(
    problem: &Problem,
    scheduler: &Scheduler,
    valuation: &[Rational],
    budget: &Budget,
) -> Option<(Iterate, f64)> {
    let nlp: Nlp = Nlp::new(&problem.on_chain(|graph, table| scheduler.induce(graph, table)).0, budget).ok()?;
    let mut evaluator = nlp.evaluator(budget);
    let sample: Iterate = evaluator.sample(&valuation.iter().map(to_f64).collect::<Vec<f64>>(), false)?;
    let magnitude: f64 = sample
        .objective()
        .zip(evaluator.scalings().last())
        .map_or(1.0, |(objective, scaling)| scaling.magnitude(objective));
    Some((sample, magnitude))
}

/// Looks for schedulers at given valuations, for the search through a region.
pub struct SchedulerAdvisor<'a> {
    problem: &'a Problem,
    policies: Option<Policies<'a>>,
    search: &'a SearchContext<'a>,
}

impl<'a> SchedulerAdvisor<'a> {
    /// The problem has no objective.
    pub fn new(problem: &'a Problem, search: &'a SearchContext<'a>) -> SchedulerAdvisor<'a> {
        SchedulerAdvisor { problem, policies: Policies::new(problem, search.last_resort), search }
    }

    pub fn advise(&self, point: &[f64]) -> Option<SchedulerAdvice> {
        let by_mixture: Option<SchedulerAdvice> = self.policies.as_ref().and_then(|policies| self.mix(policies, point));
        if self.policies.is_some() && Policies::are_exact(self.problem) {
            return by_mixture;
        }
        let valuation: Vec<Rational> = point.iter().map(|&value| from_f64(value)).collect();
        let serves = |scheduler: &Scheduler| {
            evaluate(self.problem, scheduler, &valuation, self.search.budget)
                .is_some_and(|(sample, _)| sample.violation() < 0.0)
        };
        match by_mixture {
            Some(SchedulerAdvice::Scheduler(scheduler)) if !serves(&scheduler) => self.search_at(&valuation),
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
        let Iterate { point, measurements, .. } = &blend.optimum.sample;
        if blend.optimum.sample.violation() < 0.0 {
            return Some(SchedulerAdvice::Scheduler(blend.mixture.odds(point)?.rounded(&self.problem.model.graph, 6)));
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
