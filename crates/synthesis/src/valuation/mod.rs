//! The default search for a valuation.
//!
//! 1. It evaluates scattered points (*samples*). Without an objective, a feasible one is offered at
//!    once.
//! 2. It descends from the most promising ones by [`crate::sqp`], a batch at a time and in
//!    parallel.
//! 3. It rounds the best optima of each batch, and offers them.
//! 4. If nothing is accepted, it tries values extremely near the ends of the ranges.
//!
//! To *offer* a point is to round it to rationals and pass it to the caller's `accept`, which has
//! the checker judge it. A point is *feasible* if it seems to meet all bounds, in doubles.
//! A *descent* is one run of the local optimiser from a *start*.

mod edge;
pub mod effort;
mod smoothing;

use parasyn_model::{Rational, Stop};
use parasyn_problem::Problem;
use parasyn_solver::Unsolved;
use rayon::prelude::*;

use crate::context::{Candidate, SearchContext, SearchOutcome, ValuationAcceptor};
use crate::nlp::{Gradients, Iterate, Nlp, NlpEvaluator, Oracle, Space};
use crate::rounding::Rounder;
use crate::sqp::{self, LocalOptimum};
use crate::starts;
use crate::trust_region::StopReason;
use smoothing::Smoothed;

/// At most this many feasible samples are offered as they are. If all are refused, the search goes
/// on to descents, which move further from the thresholds.
const MAX_SAMPLES_OFFERED: usize = 2;
/// Only the best few optima of a batch are offered. The rest are worse, or the same again.
const MAX_OPTIMA_OFFERED: usize = 3;

/// What a search must know if some parameters stand for the probabilities of a scheduler.
#[derive(Clone, Debug, Default)]
pub struct SchedulerAxes {
    /// The number of such parameters. They are the last ones.
    pub count: usize,
    /// Points from which to descend before any other.
    pub starts: Vec<Vec<f64>>,
}

/// The part of a search that its parallel descents share.
struct Descents<'a> {
    context: &'a SearchContext<'a>,
    space: Space,
    nlp: Nlp,
    /// If the problem has absolute values, descents work on this differentiable form of it.
    smoothed: Option<SmoothedNlp>,
}

/// The problem with a new parameter in place of each absolute value. The new parameters come after
/// the original ones.
struct SmoothedNlp {
    smoothed: Smoothed,
    space: Space,
    nlp: Nlp,
}

/// The state of one search.
struct Search<'a> {
    problem: &'a Problem,
    context: &'a SearchContext<'a>,
    scheduler_axes: &'a SchedulerAxes,
    descents: &'a Descents<'a>,
    /// Evaluates the samples and the roundings.
    evaluator: NlpEvaluator<'a>,
    accept: &'a mut ValuationAcceptor<'a>,
    /// The best sample. It competes with the optima if the search is stopped early.
    best_sample: Option<Iterate>,
    /// Some feasible samples, which are offered if the optima are refused.
    fallbacks: Vec<Iterate>,
}

/// Offers valuations to `accept` until it takes one, or the starts run out.
pub fn search(
    problem: &Problem,
    context: &SearchContext<'_>,
    scheduler_axes: &SchedulerAxes,
    accept: &mut ValuationAcceptor<'_>,
) -> Result<SearchOutcome, Stop> {
    let descents = Descents::new(problem, context)?;
    let search = Search {
        problem,
        context,
        scheduler_axes,
        descents: &descents,
        evaluator: descents.nlp.evaluator(context.budget),
        // The new closure only shortens the lifetime of `accept` to that of the other fields.
        accept: &mut |valuation| accept(valuation),
        best_sample: None,
        fallbacks: Vec::new(),
    };
    Ok(search.run())
}

impl Search<'_> {
    fn run(mut self) -> SearchOutcome {
        let space: &Space = &self.descents.space;
        let mut points: Vec<Vec<f64>> = self.scheduler_axes.starts.clone();

        // Warm starts are points that the caller knows to be near the answer. So they replace the
        // samples, and all form one batch. They are ignored if they have another number of
        // coordinates than this problem, as when a scheduler's probabilities have been added as
        // parameters.
        if self
            .context
            .warm_starts
            .first()
            .is_some_and(|start| start.len() == space.axes.len())
        {
            points.extend(starts::warm(space, self.context));
            return self.descend_and_offer(&points, points.len());
        }

        let given_count: usize = points.len();
        // With very many parameters, samples say little, so none are evaluated. The first batch has
        // the scheduler's starts and one more.
        if starts::has_many_axes(space) {
            points.extend(starts::scatter(
                space,
                self.context,
                effort::STARTS_IF_MANY_AXES,
                self.scheduler_axes.count,
            ));
            return self.descend_and_offer(&points, given_count + 1);
        }

        let sample_count: usize =
            effort::sample_count(self.problem, space.dimension(), self.scheduler_axes.count);
        points.extend(starts::scatter(
            space,
            self.context,
            sample_count,
            self.scheduler_axes.count,
        ));
        let Some(samples) = self.sample_unless_accepted(&points) else {
            return SearchOutcome::accepted(StopReason::Feasible);
        };
        self.best_sample = samples
            .iter()
            .min_by(|one, other| one.compare(other))
            .cloned();
        self.fallbacks = spread_by_rank(&samples);

        let points: Vec<Vec<f64>> = self.ordered_starts(points, samples);
        self.descend_and_offer(&points, given_count + self.first_batch_size())
    }

    /// Evaluates the points. Without an objective, the first feasible ones are offered as they are.
    /// Returns the samples, or `None` if one was accepted.
    fn sample_unless_accepted(&mut self, points: &[Vec<f64>]) -> Option<Vec<Iterate>> {
        // If the user gave a start, no other point is offered before the descent from it. A *hint*,
        // which is a start that parasyn has guessed, has no such priority. `starts::scatter` lists
        // the start first, so it comes right after the scheduler's starts.
        let is_start_binding: bool = self.context.has_start() && !self.context.start_is_a_hint;
        let users_start: Option<&Vec<f64>> = points
            .get(self.scheduler_axes.starts.len())
            .filter(|_| is_start_binding);
        let mut offers_left: usize = if self.problem.objective.is_none() {
            MAX_SAMPLES_OFFERED
        } else {
            0
        };

        let mut samples = Vec::<Iterate>::new();
        for point in points {
            if !self.descents.space.meets_nonlinear_constraints(point) {
                continue;
            }
            if self.context.is_stopped() {
                break;
            }
            let Ok(sample) = self.evaluator.evaluate(point, Gradients::Skip) else {
                continue;
            };
            if offers_left > 0
                && sample.is_feasible()
                && users_start.is_none_or(|start| start == point)
            {
                offers_left -= 1;
                if self.offer(&sample) {
                    return None;
                }
            }
            samples.push(sample);
        }
        Some(samples)
    }

    /// The starts in the order in which they are followed: the scheduler's starts and the context's
    /// start, which begin `points`; then perhaps some near the centre; and then the most promising
    /// samples.
    fn ordered_starts(&self, mut points: Vec<Vec<f64>>, samples: Vec<Iterate>) -> Vec<Vec<f64>> {
        let space: &Space = &self.descents.space;
        points.truncate(self.scheduler_axes.starts.len() + usize::from(self.context.has_start()));
        if self.problem.objective.is_some()
            && effort::needs_starts_near_centre(space.dimension(), self.scheduler_axes.count)
        {
            points.extend(starts::near_centre(
                space,
                self.context,
                effort::STARTS_NEAR_CENTRE,
            ));
        }
        let mut sampled: Vec<Vec<f64>> = starts::most_promising(space, samples);
        sampled.retain(|point| !points.contains(point));
        points.extend(sampled);
        points
    }

    /// The number of descents, besides those from the scheduler's starts, before anything is
    /// offered.
    fn first_batch_size(&self) -> usize {
        if self.problem.objective.is_none() {
            return 1;
        }
        let count: usize = effort::descent_count(
            self.problem,
            self.descents.space.dimension(),
            self.scheduler_axes.count,
        );
        // A start that parasyn has guessed (a hint) is followed in addition to the usual number.
        count + usize::from(self.context.start_is_a_hint)
    }

    /// Steps 2 to 4 of the search.
    fn descend_and_offer(&mut self, points: &[Vec<f64>], first_batch_size: usize) -> SearchOutcome {
        // The best of the optima so far, none of which was accepted.
        let mut closest: Option<Iterate> = None;
        for batch in effort::batches(points, first_batch_size) {
            let optima: Vec<LocalOptimum> = self.descend_from_all(batch);
            if let Some(outcome) = self.offer_batch(&optima) {
                return outcome;
            }
            for optimum in optima {
                optimum.iterate.replace_if_better(&mut closest);
            }
            if self.context.is_stopped() {
                break;
            }
        }

        let Some(closest) = closest else {
            return SearchOutcome::not_accepted(None);
        };
        let rounder = Rounder::new(self.problem, self.context);
        // A *substitute* is a point at which no descent ended, so it is not reported as a local
        // optimum.
        if edge::offer_nearer_the_edges(rounder, &closest.point, self.accept) {
            return SearchOutcome::substitute_accepted();
        }
        let valuation: Option<Vec<Rational>> = rounder.nearby(&closest.point);
        SearchOutcome::not_accepted(valuation.as_deref().map(Candidate::without_scheduler))
    }

    /// The optima from a batch of starts, best first. If the search has been stopped, the descents
    /// may have achieved nothing, so the best sample is listed among them.
    fn descend_from_all(&mut self, batch: &[Vec<f64>]) -> Vec<LocalOptimum> {
        let descents: &Descents<'_> = self.descents;
        let mut optima: Vec<LocalOptimum> = batch
            .par_iter()
            .filter_map(|start| descents.descend(start).ok())
            .collect();
        if self.context.is_stopped()
            && let Some(iterate) = self.best_sample.take()
        {
            optima.push(LocalOptimum {
                iterate,
                // A sample has no multipliers, and this search reads none.
                multipliers: Vec::new(),
                stop_reason: StopReason::BudgetExhausted,
            });
        }
        optima.sort_by(|one, other| one.iterate.compare(&other.iterate));
        tracing::debug!(starts = batch.len(), best = ?optima.first().map(|best| best.iterate.rank()), "a batch of descents ended");
        optima
    }

    /// Offers the best optima of a batch, and then perhaps the fallbacks. Returns the outcome if
    /// one is accepted.
    fn offer_batch(&mut self, optima: &[LocalOptimum]) -> Option<SearchOutcome> {
        for optimum in optima.iter().take(MAX_OPTIMA_OFFERED) {
            if self.offer(&optimum.iterate) {
                tracing::debug!(stop_reason = ?optimum.stop_reason, "the result of a descent was accepted");
                return Some(SearchOutcome::accepted(optimum.stop_reason));
            }
        }

        // A feasible optimum may be refused because the model's paths there are so long that no
        // proof of its values succeeds. A worse point that can be proven is then better than no
        // answer. If all optima are infeasible, the fallbacks are kept for a later batch.
        if optima.is_empty() || optima.iter().any(|optimum| optimum.iterate.is_feasible()) {
            for fallback in std::mem::take(&mut self.fallbacks) {
                if self.offer(&fallback) {
                    return Some(SearchOutcome::substitute_accepted());
                }
            }
        }
        None
    }

    /// Offers roundings of a point, and returns true if one is accepted.
    fn offer(&mut self, found: &Iterate) -> bool {
        let rounder = Rounder::new(self.problem, self.context);
        rounder.offer(&mut self.evaluator, found, &mut |valuation, _| {
            (self.accept)(valuation)
        })
    }
}

impl<'a> Descents<'a> {
    fn new(problem: &Problem, context: &'a SearchContext<'a>) -> Result<Descents<'a>, Stop> {
        // The budgets here limit only the preparation. Each evaluator is later given its own.
        let smoothed: Option<SmoothedNlp> = match Smoothed::new(problem) {
            Some(smoothed) => Some(SmoothedNlp {
                space: Space::new(&smoothed.problem),
                nlp: Nlp::new(&smoothed.problem, context.rounding_budget)?,
                smoothed,
            }),
            None => None,
        };
        Ok(Descents {
            context,
            space: Space::new(problem),
            nlp: Nlp::new(problem, context.budget)?,
            smoothed,
        })
    }

    /// One descent. Its result is always a point of the original problem.
    fn descend(&self, start: &[f64]) -> Result<LocalOptimum, Unsolved> {
        let context: &SearchContext<'_> = self.context;
        let Some(SmoothedNlp {
            smoothed,
            space,
            nlp,
        }) = &self.smoothed
        else {
            return sqp::descend(
                &mut self.nlp.evaluator(context.budget),
                &self.space,
                start,
                context,
            );
        };
        let optimum: LocalOptimum = sqp::descend(
            &mut nlp.evaluator(context.budget),
            space,
            &smoothed.extend(start),
            context,
        )?;

        // The added parameters are dropped, and the original problem is evaluated at the rest. That
        // uses the later limit `rounding_budget`, so that a descent that was stopped still has a
        // result.
        let point: &[f64] = &optimum.iterate.point[..start.len()];
        let iterate: Iterate = self
            .nlp
            .evaluator(context.rounding_budget)
            .evaluate(point, Gradients::Compute)?;
        Ok(LocalOptimum { iterate, ..optimum })
    }
}

/// Of the feasible samples, the best, the second best, the fourth, the eighth and so on. These are
/// few, but reach far from the best, whose neighbours may be as hard to prove as the optima.
fn spread_by_rank(samples: &[Iterate]) -> Vec<Iterate> {
    let mut feasible: Vec<&Iterate> = samples
        .iter()
        .filter(|sample| sample.is_feasible())
        .collect();
    feasible.sort_by(|one, other| one.compare(other));

    let mut spread = Vec::<Iterate>::new();
    let mut rank: usize = 1;
    while rank <= feasible.len() {
        spread.push(feasible[rank - 1].clone());
        rank *= 2;
    }
    spread
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, problem};
    use parasyn_model::Budget;
    use parasyn_model::number::ratio;

    use super::*;
    use crate::testing::{context, least_retry_probability};

    /// The outcome if every valuation is accepted, and the valuations that were offered.
    fn run(problem: &Problem) -> (SearchOutcome, Vec<Rational>) {
        let mut offered = Vec::new();
        let outcome = search(
            problem,
            &context(&Budget::default()),
            &SchedulerAxes::default(),
            &mut |valuation| {
                offered.extend_from_slice(valuation);
                true
            },
        );
        (outcome.unwrap(), offered)
    }

    #[test]
    fn the_optimum_is_offered_first() {
        let (outcome, offered) = run(&least_retry_probability());
        assert!(outcome.is_accepted && outcome.has_converged());
        assert_eq!(offered, [ratio(1, 4)]);
    }

    #[test]
    fn if_all_offers_are_refused_the_closest_point_is_reported() {
        let problem = problem(RETRY, "R<=1.05 [F s>0]", "p=0.1:0.9");
        let outcome = search(
            &problem,
            &context(&Budget::default()),
            &SchedulerAxes::default(),
            &mut |_| false,
        )
        .unwrap();
        assert!(!outcome.is_accepted);
        assert_eq!(outcome.closest.unwrap().valuation, [ratio(9, 10)]);
    }
}
