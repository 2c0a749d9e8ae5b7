//! The search for a valuation and a scheduler together.
//!
//! A *policy* is a deterministic scheduler. A *mixture* draws one of several policies at the start,
//! each with a probability called its *share*, and follows it for ever. A *descent* is a local
//! search over the valuation and the mixture, from one start. The *violation* of its result is the
//! amount by which the worst bound is missed, on the logarithmic scale of [`crate::nlp`].
//!
//! The best mixture is converted to a memoryless scheduler, and *offered* to the `judge`, which
//! tries to prove it. If the judge refuses, the feasible mixtures become *hints*: starts for the
//! [`parametric`] search, in which the scheduler's probabilities are parameters. That search also
//! takes over where mixtures do not apply.

use parasyn_model::{Rational, Stop};
use parasyn_problem::{Problem, Scheduler};
use parasyn_solver::ROUGH_TOLERANCE;
use rayon::prelude::*;

use super::column_generation::{self, MixtureOptimum};
use super::conversion;
use super::mixture::Mixture;
use super::offering::offer_scheduler;
use super::parametric::{self, Hint};
use super::policies::Policies;
use crate::context::{Acceptor, Candidate, SearchContext, SearchOutcome};
use crate::nlp::{Gradients, Iterate, Nlp, NlpEvaluator, Oracle, Space};
use crate::rounding::Rounder;
use crate::starts;
use crate::valuation::effort;

/// With an objective, the first batch has one descent for this many starts.
const STARTS_PER_DESCENT: usize = 6;
/// It has at least this many descents, so that there is something to compare.
const MIN_DESCENTS: usize = 2;
/// It has at most this many, since each computes many policies.
const MAX_DESCENTS: usize = 4;
/// A mixture whose violation is below this may still round to a solution.
const NEARLY_FEASIBLE: f64 = 1e-6;
/// When starts are ranked, this many in a row share a solver, so that each policy iteration begins
/// with the policy of the one before.
const STARTS_PER_SOLVER: usize = 6;

/// Offers valuations with schedulers to `judge` until it accepts one, or the starts run out.
pub fn search(
    problem: &Problem,
    context: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> Result<SearchOutcome, Stop> {
    // Mixtures apply if every query can be written exactly as an expected cost on a common product
    // of the model. What is built here is also needed for rounding after the search has been
    // stopped, so it gets the later of the two limits, `rounding_budget`.
    if Policies::are_exact(problem)
        && let Some(policies) = Policies::new(problem, context.rounding_budget)
    {
        search_by_mixtures(&policies, context, judge)
    } else {
        parametric::search(problem, context, &[], judge)
    }
}

/// Descends from batches of starts until a mixture is nearly feasible, and offers that. The
/// parametric search follows, unless the mixture is accepted or the mixtures suggest that the
/// problem is infeasible.
fn search_by_mixtures(
    policies: &Policies<'_>,
    context: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> Result<SearchOutcome, Stop> {
    let problem: &Problem = policies.problem;
    let space = Space::new(problem);
    let valuations: Vec<Vec<f64>> = ranked_starts(problem, &space, context)?;

    // Mixtures cannot express a scheduler that makes an expected reward infinite. If such a
    // scheduler may be useful, the best mixture need not be optimal, so it is offered only if there
    // is no objective. An infeasible mixture then does not suggest that the problem is infeasible,
    // either.
    let mixtures_suffice: bool = !policies.may_miss_useful_schedulers();
    let may_offer: bool = mixtures_suffice || problem.objective.is_none();

    let mut hints = Vec::<Hint>::new();
    // Of the infeasible results, the one with the least violation.
    let mut closest: Option<MixtureOptimum<'_>> = None;
    for batch in effort::batches(
        &valuations,
        first_batch_size(problem, context, valuations.len()),
    ) {
        let mut results: Vec<MixtureOptimum<'_>> = batch
            .par_iter()
            .filter_map(|start| column_generation::optimise(policies, &space, start, context).ok())
            .collect();
        results.sort_by(|one, other| one.optimum.iterate.compare(&other.optimum.iterate));

        for mut result in results {
            let violation: f64 = result.optimum.iterate.violation();
            if violation < NEARLY_FEASIBLE {
                // Only the best mixture is offered: `hints` is empty until the first nearly
                // feasible one has been converted. After a refusal, the parametric search may do
                // better than the other mixtures.
                if may_offer && hints.is_empty() && offer_mixture(&mut result, context, judge) {
                    return Ok(SearchOutcome::accepted(result.optimum.stop_reason));
                }
                hints.extend(conversion::to_hints(
                    &result.mixture,
                    &result.optimum.iterate.point,
                ));
            } else if closest
                .as_ref()
                .is_none_or(|closest| violation < closest.optimum.iterate.violation())
            {
                closest = Some(result);
            }
        }
        if !hints.is_empty() || context.is_stopped() {
            break;
        }
    }

    // If mixtures suffice and none came near the bounds, the parametric search is unlikely to do
    // better. The closest mixture is then only shown to the user.
    match closest {
        Some(closest) if hints.is_empty() && mixtures_suffice => Ok(SearchOutcome::not_accepted(
            rough_candidate(&closest, context),
        )),
        _ => parametric::search(problem, context, &hints, judge),
    }
}

/// The number of starts that are followed before anything is offered.
fn first_batch_size(problem: &Problem, context: &SearchContext<'_>, start_count: usize) -> usize {
    if problem.objective.is_none() {
        return 1;
    }
    let descents: usize = start_count
        .div_ceil(STARTS_PER_DESCENT)
        .clamp(MIN_DESCENTS, MAX_DESCENTS);
    // If the first start is a guess of parasyn's and not the user's, it gets an extra descent, so
    // that it displaces none of the scattered starts.
    descents + usize::from(context.start_is_a_hint)
}

/// The valuations from which to start. Warm starts, which are known to be near the answer, replace
/// all others. Without them, the given start comes first, and then scattered points, the best
/// first. These are ranked by solving each query by itself, under its own best scheduler.
fn ranked_starts(
    problem: &Problem,
    space: &Space,
    context: &SearchContext<'_>,
) -> Result<Vec<Vec<f64>>, Stop> {
    if !context.warm_starts.is_empty() {
        return Ok(starts::warm(space, context));
    }
    // The preparation gets the later limit, so that a search that is stopped meanwhile still has
    // points to start from.
    let nlp = Nlp::new(problem, context.rounding_budget)?;
    // The space has only the parameters, and no probabilities of a scheduler.
    let scheduler_axes: usize = 0;
    let sample_count: usize = effort::sample_count(problem, space.dimension(), scheduler_axes);
    let mut points: Vec<Vec<f64>> = starts::scatter(space, context, sample_count, scheduler_axes);
    let samples: Vec<Iterate> = points
        .par_chunks(STARTS_PER_SOLVER)
        .flat_map_iter(|chunk| evaluate_roughly(&nlp, space, chunk, context))
        .collect();

    // `scatter` puts the given start first, if there is one. It stays first whatever its rank, and
    // also keeps its place among the ranked samples.
    points.truncate(usize::from(context.has_start()));
    points.extend(starts::most_promising(space, samples));
    Ok(points)
}

/// Evaluates the points just accurately enough to rank them. The scattered points meet the linear
/// constraints of the space; those that violate a nonlinear one are dropped here.
fn evaluate_roughly(
    nlp: &Nlp,
    space: &Space,
    points: &[Vec<f64>],
    context: &SearchContext<'_>,
) -> Vec<Iterate> {
    let mut evaluator: NlpEvaluator<'_> = nlp.evaluator(context.budget);
    evaluator.set_tolerance(ROUGH_TOLERANCE);
    points
        .iter()
        .filter(|point| space.meets_nonlinear_constraints(point) && !context.is_stopped())
        .filter_map(|point| evaluator.evaluate(point, Gradients::Skip).ok())
        .collect()
}

/// Rounds the valuation with the shares fixed, and then the scheduler with the valuation fixed.
/// Returns true if a result is accepted.
fn offer_mixture(
    result: &mut MixtureOptimum<'_>,
    context: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> bool {
    let problem: &Problem = result.mixture.policies.problem;
    // The rounder uses the mixture as its oracle, so the conversion needs a copy.
    let mixture: Mixture<'_> = result.mixture.clone();
    Rounder::new(problem, context).offer(
        &mut result.mixture,
        &result.optimum.iterate,
        &mut |valuation, mixed| {
            let Ok(weights) = conversion::to_scheduler(&mixture, &mixed.point) else {
                return false;
            };
            offer_scheduler(problem, &weights, valuation, mixed, context, judge)
        },
    )
}

/// A rounding of a mixture that is only shown to the user.
fn rough_candidate(result: &MixtureOptimum<'_>, context: &SearchContext<'_>) -> Option<Candidate> {
    let problem: &Problem = result.mixture.policies.problem;
    let point: &[f64] = &result.optimum.iterate.point;
    let scheduler: Scheduler = conversion::to_scheduler(&result.mixture, point)
        .ok()?
        .roughly_rounded(&problem.model.graph);
    let valuation: Vec<Rational> = Rounder::new(problem, context).nearby(point)?;
    Some(Candidate {
        valuation,
        scheduler: Some(scheduler),
    })
}
