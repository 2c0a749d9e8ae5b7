//! The search for a valuation and a scheduler together.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Rational, Stop};
use parasyn_problem::{Problem, Scheduler};
use rayon::prelude::*;

use super::conversion::Odds;
use super::mixture::{Blend, optimise};
use super::parametric;
use super::policies::Policies;
use crate::context::{Acceptor, Candidate, SearchContext, SearchOutcome};
use crate::nlp::space::Space;
use crate::nlp::{Iterate, Nlp, Oracle};
use crate::rounding::{Rounder, TIE, TOLERATED_LOSS};
use crate::starts::{most_promising, scatter, warm};
use crate::valuation::{batches, sample_count};

/// With an objective, one descent is made for so many starts, within these limits. Each costs many policies.
const STARTS_PER_DESCENT: usize = 6;
const DESCENTS: (usize, usize) = (2, 4);
/// A mixture that misses a bound by less may still round to a solution.
const NEARLY_FEASIBLE: f64 = 1e-6;
/// The decimal places that are tried for a scheduler's probabilities.
const PLACES: [u32; 4] = [2, 5, 9, 15];
/// Enough for a scheduler that need not be the best.
pub const ROUGH_PLACES: u32 = 6;
/// So many starts in a row share a solver, whose policy carries over.
const STARTS_PER_SOLVER: usize = 6;

pub fn search(
    problem: &Problem,
    search: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> Result<SearchOutcome, Stop> {
    let Some(policies) = Policies::are_exact(problem)
        .then(|| Policies::new(problem, search.last_resort))
        .flatten()
    else {
        return parametric::search(problem, search, &[], judge);
    };
    let space: Space = Space::new(problem);
    let starts: Vec<Vec<f64>> = starts(problem, &space, search)?;
    let is_partial: bool = policies.miss_useful_schedulers();
    let mut hints: Vec<(Vec<f64>, Odds)> = Vec::new();
    let mut closest: Option<Blend<'_>> = None;
    let descents: usize = starts
        .len()
        .div_ceil(STARTS_PER_DESCENT)
        .clamp(DESCENTS.0, DESCENTS.1)
        + usize::from(search.start_is_a_hint);
    for batch in batches(
        &starts,
        if problem.objective.is_some() {
            descents
        } else {
            1
        },
    ) {
        let mut blends: Vec<Blend<'_>> = batch
            .par_iter()
            .filter_map(|start| optimise(&policies, &space, start, search))
            .collect();
        blends.sort_by(|first, second| first.optimum.sample.compare(&second.optimum.sample));
        for mut blend in blends {
            let found: Iterate = blend.optimum.sample.clone();
            if found.violation() < NEARLY_FEASIBLE
                && hints.is_empty()
                && !(is_partial && problem.objective.is_some())
                && offer(problem, search, &mut blend, judge)
            {
                return Ok(SearchOutcome::accepted(blend.optimum.has_converged));
            }
            if found.violation() < NEARLY_FEASIBLE {
                hints.extend(blend.mixture.hints(&found.point));
            } else if closest
                .as_ref()
                .is_none_or(|best| found.violation() < best.optimum.sample.violation())
            {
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
            let scheduler: Option<Scheduler> = blend
                .mixture
                .odds(point)
                .map(|odds| odds.rounded(&problem.model.graph, ROUGH_PLACES));
            let closest = Rounder { problem, search }
                .nearby(point)
                .filter(|_| scheduler.is_some())
                .map(|valuation| Candidate {
                    valuation,
                    scheduler,
                });
            Ok(SearchOutcome {
                closest,
                ..SearchOutcome::default()
            })
        }
    }
}

/// Points are ranked as if each bound had a scheduler of its own.
fn starts(
    problem: &Problem,
    space: &Space,
    search: &SearchContext<'_>,
) -> Result<Vec<Vec<f64>>, Stop> {
    if !search.warm_starts.is_empty() {
        return Ok(warm(space, search));
    }
    let nlp: Nlp = Nlp::new(problem, search.last_resort)?;
    let points: Vec<Vec<f64>> = scatter(
        space,
        search,
        sample_count(problem, space.dimension(), 0),
        usize::MAX,
    );
    let sample_all = |points: &[Vec<f64>]| -> Vec<Iterate> {
        let mut evaluator = nlp.evaluator(search.budget);
        evaluator.set_tolerance(parasyn_solver::ROUGH_TOLERANCE);
        points
            .iter()
            .filter(|point| space.admits(point) && search.budget.check().is_ok())
            .filter_map(|point| evaluator.sample(point, false))
            .collect()
    };
    let ranked: Vec<Vec<f64>> = most_promising(
        space,
        points
            .par_chunks(STARTS_PER_SOLVER)
            .flat_map_iter(sample_all)
            .collect(),
    );
    let given = points.iter().take(usize::from(search.has_start())).cloned();
    Ok(given.chain(ranked).collect())
}

/// Rounds the valuation with the mixture fixed, then the scheduler with the valuation fixed.
fn offer(
    problem: &Problem,
    search: &SearchContext<'_>,
    blend: &mut Blend<'_>,
    judge: &mut Acceptor<'_>,
) -> bool {
    let mixture = blend.mixture.clone();
    let mut accept = |valuation: &[Rational], mixed: &Iterate| {
        mixture
            .odds(&mixed.point)
            .is_some_and(|odds| offer_odds(problem, &odds, valuation, mixed, search, judge))
    };
    Rounder { problem, search }.offer(&mut blend.mixture, &blend.optimum.sample, &mut accept)
}

/// Offers ever longer roundings of a scheduler that are as good as it is `unrounded`.
pub fn offer_odds(
    problem: &Problem,
    odds: &Odds,
    valuation: &[Rational],
    unrounded: &Iterate,
    search: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> bool {
    let mut schedulers: Vec<Scheduler> = PLACES
        .into_iter()
        .map(|places| odds.rounded(&problem.model.graph, places))
        .collect();
    schedulers.dedup();
    let is_as_good = |scheduler: &Scheduler| {
        evaluate(problem, scheduler, valuation, search.last_resort).is_some_and(
            |(sample, magnitude)| {
                let objectives = sample.objective().zip(unrounded.objective());
                sample.violation() <= TIE
                    && objectives.is_none_or(|(own, unrounded)| {
                        own.level <= unrounded.level + TOLERATED_LOSS * magnitude
                    })
            },
        )
    };
    schedulers.into_iter().filter(is_as_good).any(|scheduler| {
        judge(&Candidate {
            valuation: valuation.to_vec(),
            scheduler: Some(scheduler),
        })
    })
}

/// The chain that a scheduler induces, measured; and the magnitude of its objective.
pub fn evaluate(
    problem: &Problem,
    scheduler: &Scheduler,
    valuation: &[Rational],
    budget: &Budget,
) -> Option<(Iterate, f64)> {
    let nlp: Nlp = Nlp::new(
        &problem
            .on_chain(|graph, table| scheduler.induce(graph, table))
            .0,
        budget,
    )
    .ok()?;
    let mut evaluator = nlp.evaluator(budget);
    let sample: Iterate =
        evaluator.sample(&valuation.iter().map(to_f64).collect::<Vec<f64>>(), false)?;
    let magnitude: f64 = sample.magnitude(evaluator.scalings());
    Some((sample, magnitude))
}
