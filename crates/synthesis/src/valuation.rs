//! The search for a valuation: scatter points, descend from the best of them, round, offer.

use parasyn_model::{Rational, Stop};
use parasyn_problem::Problem;
use rayon::prelude::*;

use crate::curvature::MAX_DENSE;
use crate::nlp::{Iterate, Nlp, NlpEvaluator, Oracle};
use crate::rounding::Rounder;
use crate::smoothing::Smoothed;
use crate::space::Space;
use crate::sqp::{LocalOptimum, descend};
use crate::starts::{most_promising, scatter};
use crate::{Candidate, SearchContext, SearchOutcome};

/// What a search over a scheduler's probabilities adds to the usual starts.
#[derive(Clone, Debug, Default)]
pub struct Extras {
    pub starts: Vec<Vec<f64>>,
    /// How many of the last parameters are such probabilities.
    pub switches: usize,
}

pub fn search(
    problem: &Problem,
    search: &SearchContext<'_>,
    extras: &Extras,
    accept: &mut dyn FnMut(&[Rational]) -> bool,
) -> Result<SearchOutcome, Stop> {
    let (space, nlp) = (Space::new(problem), Nlp::new(problem, search.budget)?);
    let rounder: Rounder<'_> = Rounder { problem, search };
    let mut evaluator: NlpEvaluator<'_> = nlp.evaluator(search.budget);
    let mut best_sample: Option<Iterate> = None;
    let is_large: bool = space.dimension() > MAX_DENSE;
    let count: usize = if is_large { 7 } else { sample_count(problem, space.dimension(), extras.switches) };
    let mut starts: Vec<Vec<f64>> = extras.starts.clone();
    starts.extend(scatter(&space, search, count, space.axes.len() - extras.switches));
    if !is_large {
        let mut samples: Vec<Iterate> = Vec::new();
        let has_start: bool = search.start.iter().any(Option::is_some);
        // A given start is followed before any other point is offered.
        let mut offers: usize = 0;
        let is_welcome = |point: &Vec<f64>| !has_start || starts.get(extras.starts.len()) == Some(point);
        for point in starts.iter().filter(|point| space.admits(point)).take_while(|_| search.budget.check().is_ok()) {
            samples.extend(evaluator.sample(point, false));
            if let Some(sample) = samples.last().filter(|sample| {
                problem.objective.is_none() && sample.violation() < 0.0 && offers < 2 && is_welcome(point)
            }) {
                offers += 1;
                if rounder.offer(&mut evaluator, sample, &mut |valuation, _| accept(valuation)) {
                    return Ok(SearchOutcome { is_accepted: true, closest: None, has_converged: true });
                }
            }
        }
        best_sample =
            samples.iter().reduce(|best, other| if other.rank() < best.rank() { other } else { best }).cloned();
        starts.truncate(extras.starts.len() + usize::from(has_start));
        let others: Vec<Vec<f64>> =
            most_promising(&space, samples).into_iter().filter(|point| !starts.contains(point)).collect();
        starts.extend(others);
    }

    let smoothed: Option<(Space, Nlp, Smoothed)> = match Smoothed::new(problem) {
        Some(smoothed) => {
            Some((Space::new(&smoothed.problem), Nlp::new(&smoothed.problem, search.last_resort)?, smoothed))
        }
        None => None,
    };
    let climb = |start: &Vec<f64>| -> Option<LocalOptimum> {
        let Some((wider_space, wider_nlp, smoothed)) = &smoothed else {
            return descend(&mut nlp.evaluator(search.budget), &space, start, search);
        };
        let optimum: LocalOptimum =
            descend(&mut wider_nlp.evaluator(search.budget), wider_space, &smoothed.extend(start), search)?;
        Some(LocalOptimum {
            sample: nlp.evaluator(search.last_resort).sample(&optimum.sample.point[..start.len()], true)?,
            ..optimum
        })
    };
    let first: usize =
        extras.starts.len() + if problem.objective.is_none() || is_large { 1 } else { 4 + 2 * extras.switches.min(6) };
    let mut closest: Option<Iterate> = None;
    for batch in batches(&starts, first) {
        let mut optima: Vec<LocalOptimum> = batch.par_iter().filter_map(climb).collect();
        if search.budget.check().is_err() {
            optima.extend(best_sample.take().map(|sample| LocalOptimum {
                sample,
                weights: Vec::new(),
                has_converged: false,
            }));
        }
        optima.sort_by(|first, second| {
            first.sample.rank().partial_cmp(&second.sample.rank()).unwrap_or(std::cmp::Ordering::Equal)
        });
        for optimum in optima.iter().take(3) {
            if rounder.offer(&mut evaluator, &optimum.sample, &mut |valuation, _| accept(valuation)) {
                return Ok(SearchOutcome { is_accepted: true, closest: None, has_converged: optimum.has_converged });
            }
        }
        closest = closest
            .into_iter()
            .chain(optima.into_iter().map(|optimum| optimum.sample))
            .reduce(|best, other| if other.rank() < best.rank() { other } else { best });
        if search.budget.check().is_err() {
            break;
        }
    }
    if closest.as_ref().is_some_and(|sample| rounder.offer_nearer_the_edge(&sample.point, accept)) {
        return Ok(SearchOutcome { is_accepted: true, ..SearchOutcome::default() });
    }
    let valuation: Option<Vec<Rational>> = closest.and_then(|sample| rounder.nearby(&sample.point));
    Ok(SearchOutcome {
        closest: valuation.map(|valuation| Candidate { valuation, scheduler: None }),
        ..SearchOutcome::default()
    })
}

/// Fewer for a large model, where each costs more.
pub fn sample_count(problem: &Problem, dimension: usize, switches: usize) -> usize {
    let cost: usize =
        problem.model.graph.transition_count() * if problem.model.graph.is_deterministic() { 1 } else { 20 };
    (12 * dimension.min(4) + 100 * switches.min(6)).min(8_000_000 / cost).max(3)
}

/// The first few starts, then a few pairs for as long as nothing is accepted.
pub fn batches<T>(starts: &[T], first: usize) -> impl Iterator<Item = &[T]> {
    let (head, tail) = starts.split_at(first.min(starts.len()));
    std::iter::once(head).chain(tail.chunks(2).take(4))
}
