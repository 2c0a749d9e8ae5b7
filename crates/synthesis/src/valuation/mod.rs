//! The search for a valuation: scatter points, descend from the best of them, round, offer.

mod edge;
mod smoothing;

use parasyn_model::{Rational, Stop};
use parasyn_problem::Problem;
use rayon::prelude::*;

use crate::context::{Candidate, SearchContext, SearchOutcome};
use crate::nlp::space::Space;
use crate::nlp::{Iterate, Nlp, NlpEvaluator, Oracle};
use crate::rounding::Rounder;
use crate::sqp::curvature::MAX_DENSE;
use crate::sqp::{LocalOptimum, descend};
use crate::starts::{most_promising, near_centre, scatter, warm};
use crate::valuation::edge::offer_nearer_the_edge;
use crate::valuation::smoothing::Smoothed;

/// With very many axes, values at scattered points say little, so there are just these few starts.
const STARTS_IF_LARGE: usize = 7;
/// Points are evaluated for each axis, up to a few axes.
const SAMPLES_PER_AXIS: (usize, usize) = (12, 4);
/// A scheduler's probabilities make many local optima, so each adds more points, and more descents, up to a few.
const SAMPLES_PER_SWITCH: usize = 100;
const DESCENTS_PER_SWITCH: usize = 2;
const COUNTED_SWITCHES: usize = 6;
/// All points together visit about this many transitions, which takes some hundredths of a second.
const SAMPLING_WORK: usize = 8_000_000;
/// Policy iteration passes over each transition about this often.
const COST_OF_CHOICES: usize = 20;
const FEWEST_SAMPLES: usize = 3;
/// If the checker refuses this many scattered points that seem feasible, descents must make room first.
const MAX_SAMPLES_OFFERED: usize = 2;
/// With an objective, so many starts are followed before anything is offered.
const FIRST_DESCENTS: usize = 4;
/// With more than a few axes, a scattered point has some of them in a poor basin. So descents also start near the
/// centre, and more of them are made while one evaluation for each stays within this many transitions.
const STARTS_NEAR_CENTRE: usize = 2;
const DESCENT_WORK: usize = 100_000;
const MAX_FURTHER_DESCENTS: usize = 4;
/// So many pairs of starts follow while nothing is accepted.
const FURTHER_PAIRS: usize = 4;
/// The best few of a batch are offered; the rest are worse, or the same again.
const OPTIMA_OFFERED: usize = 3;

/// What a search over a scheduler's probabilities adds to the usual starts.
#[derive(Clone, Debug, Default)]
pub struct Extras {
    pub starts: Vec<Vec<f64>>,
    /// How many of the last parameters are such probabilities.
    pub switches: usize,
}

type Accept<'a> = dyn FnMut(&[Rational]) -> bool + 'a;

/// What all descents over one problem share.
struct Descents<'a> {
    search: &'a SearchContext<'a>,
    space: Space,
    nlp: Nlp,
    /// What is descended instead, if a cost has absolute values.
    smoothed: Option<(Space, Nlp, Smoothed)>,
}

pub fn search(
    problem: &Problem,
    search: &SearchContext<'_>,
    extras: &Extras,
    accept: &mut Accept<'_>,
) -> Result<SearchOutcome, Stop> {
    let descents: Descents<'_> = Descents::new(problem, search)?;
    let (space, rounder) = (&descents.space, Rounder { problem, search });
    let mut evaluator: NlpEvaluator<'_> = descents.nlp.evaluator(search.budget);
    let is_large: bool = space.dimension() > MAX_DENSE;
    let count: usize = if is_large {
        STARTS_IF_LARGE
    } else {
        sample_count(problem, space.dimension(), extras.switches)
    };
    let mut starts: Vec<Vec<f64>> = extras.starts.clone();
    let is_warm: bool =
        !search.warm_starts.is_empty() && search.warm_starts[0].len() == space.axes.len();
    starts.extend(if is_warm {
        warm(space, search)
    } else {
        scatter(space, search, count, space.axes.len() - extras.switches)
    });

    let (mut best_sample, mut reserves): (Option<Iterate>, Vec<Iterate>) = (None, Vec::new());
    if !is_large && !is_warm {
        let given: Option<&Vec<f64>> = starts
            .get(extras.starts.len())
            .filter(|_| search.has_start() && !search.start_is_a_hint);
        let Some(samples) =
            evaluate_starts(&starts, given, space, &mut evaluator, &rounder, accept)
        else {
            return Ok(SearchOutcome::accepted(true));
        };
        best_sample = samples
            .iter()
            .min_by(|first, second| first.compare(second))
            .cloned();
        reserves = spread_by_rank(&samples);
        starts.truncate(extras.starts.len() + usize::from(search.has_start()));
        if problem.objective.is_some()
            && space.dimension() > SAMPLES_PER_AXIS.1
            && extras.switches == 0
        {
            starts.extend(near_centre(space, search, STARTS_NEAR_CENTRE));
        }
        let others: Vec<Vec<f64>> = most_promising(space, samples)
            .into_iter()
            .filter(|point| !starts.contains(point))
            .collect();
        starts.extend(others);
    }

    let first: usize = if is_warm {
        starts.len()
    } else if problem.objective.is_none() || is_large {
        1
    } else {
        descent_count(problem, space.dimension(), extras.switches)
            + usize::from(search.start_is_a_hint)
    };
    let mut closest: Option<Iterate> = None;
    for batch in batches(&starts, extras.starts.len() + first) {
        let mut optima: Vec<LocalOptimum> = batch
            .par_iter()
            .filter_map(|start| descents.from(start))
            .collect();
        if search.budget.check().is_err() {
            optima.extend(best_sample.take().map(|sample| LocalOptimum {
                sample,
                weights: Vec::new(),
                has_converged: false,
            }));
        }
        optima.sort_by(|first, second| first.sample.compare(&second.sample));
        for optimum in optima.iter().take(OPTIMA_OFFERED) {
            if rounder.offer(&mut evaluator, &optimum.sample, &mut |valuation, _| {
                accept(valuation)
            }) {
                return Ok(SearchOutcome::accepted(optimum.has_converged));
            }
        }
        // An optimum may lie where runs are too long for any proof. A plainer point is then better than nothing.
        let is_feasible = |optimum: &LocalOptimum| optimum.sample.violation() < 0.0;
        if optima.is_empty() || optima.iter().any(is_feasible) {
            for reserve in std::mem::take(&mut reserves) {
                if rounder.offer(&mut evaluator, &reserve, &mut |valuation, _| {
                    accept(valuation)
                }) {
                    return Ok(SearchOutcome::accepted(false));
                }
            }
        }
        closest = closest
            .into_iter()
            .chain(optima.into_iter().map(|optimum| optimum.sample))
            .min_by(Iterate::compare);
        if search.budget.check().is_err() {
            break;
        }
    }

    if closest
        .as_ref()
        .is_some_and(|sample| offer_nearer_the_edge(&rounder, &sample.point, accept))
    {
        return Ok(SearchOutcome::accepted(false));
    }
    let valuation: Option<Vec<Rational>> = closest.and_then(|sample| rounder.nearby(&sample.point));
    Ok(SearchOutcome {
        closest: valuation.map(|valuation| Candidate {
            valuation,
            scheduler: None,
        }),
        ..SearchOutcome::default()
    })
}

/// `None` if one of them is accepted as it is. A `given` start is followed before any other point is offered.
fn evaluate_starts(
    starts: &[Vec<f64>],
    given: Option<&Vec<f64>>,
    space: &Space,
    evaluator: &mut NlpEvaluator<'_>,
    rounder: &Rounder<'_>,
    accept: &mut Accept<'_>,
) -> Option<Vec<Iterate>> {
    let mut samples: Vec<Iterate> = Vec::new();
    let mut offers_left: usize = if rounder.problem.objective.is_none() {
        MAX_SAMPLES_OFFERED
    } else {
        0
    };
    for point in starts
        .iter()
        .filter(|point| space.admits(point))
        .take_while(|_| rounder.search.budget.check().is_ok())
    {
        let Some(sample) = evaluator.sample(point, false) else {
            continue;
        };
        if offers_left > 0 && sample.violation() < 0.0 && given.is_none_or(|given| given == point) {
            offers_left -= 1;
            if rounder.offer(evaluator, &sample, &mut |valuation, _| accept(valuation)) {
                return None;
            }
        }
        samples.push(sample);
    }
    Some(samples)
}

impl<'a> Descents<'a> {
    fn new(problem: &Problem, search: &'a SearchContext<'a>) -> Result<Descents<'a>, Stop> {
        let smoothed: Option<(Space, Nlp, Smoothed)> = match Smoothed::new(problem) {
            Some(smoothed) => Some((
                Space::new(&smoothed.problem),
                Nlp::new(&smoothed.problem, search.last_resort)?,
                smoothed,
            )),
            None => None,
        };
        Ok(Descents {
            search,
            space: Space::new(problem),
            nlp: Nlp::new(problem, search.budget)?,
            smoothed,
        })
    }

    fn from(&self, start: &[f64]) -> Option<LocalOptimum> {
        let Descents {
            search, space, nlp, ..
        } = self;
        let Some((wider_space, wider_nlp, smoothed)) = &self.smoothed else {
            return descend(&mut nlp.evaluator(search.budget), space, start, search);
        };
        let optimum: LocalOptimum = descend(
            &mut wider_nlp.evaluator(search.budget),
            wider_space,
            &smoothed.extend(start),
            search,
        )?;
        let sample: Iterate = nlp
            .evaluator(search.last_resort)
            .sample(&optimum.sample.point[..start.len()], true)?;
        Some(LocalOptimum { sample, ..optimum })
    }
}

/// Of the feasible samples, the best, the second, the fourth and so on.
fn spread_by_rank(samples: &[Iterate]) -> Vec<Iterate> {
    let mut feasible: Vec<&Iterate> = samples
        .iter()
        .filter(|sample| sample.violation() < 0.0)
        .collect();
    feasible.sort_by(|first, second| first.compare(second));
    (1usize..)
        .zip(feasible)
        .filter(|(rank, _)| rank.is_power_of_two())
        .map(|(_, sample)| sample.clone())
        .collect()
}

/// How many starts are followed to find a good optimum. More axes have more local ones.
fn descent_count(problem: &Problem, dimension: usize, switches: usize) -> usize {
    let affordable: usize = DESCENT_WORK / evaluation_cost(problem);
    let by_axes: usize = if dimension > SAMPLES_PER_AXIS.1 && switches == 0 {
        STARTS_NEAR_CENTRE + affordable.min(MAX_FURTHER_DESCENTS)
    } else {
        0
    };
    FIRST_DESCENTS + DESCENTS_PER_SWITCH * switches.min(COUNTED_SWITCHES) + by_axes
}

/// In visits to a transition.
fn evaluation_cost(problem: &Problem) -> usize {
    let graph = &problem.model.graph;
    graph.transition_count()
        * if graph.is_deterministic() {
            1
        } else {
            COST_OF_CHOICES
        }
}

/// Fewer for a large model, where each costs more.
pub fn sample_count(problem: &Problem, dimension: usize, switches: usize) -> usize {
    let wanted: usize = SAMPLES_PER_AXIS.0 * dimension.min(SAMPLES_PER_AXIS.1)
        + SAMPLES_PER_SWITCH * switches.min(COUNTED_SWITCHES);
    wanted
        .min(SAMPLING_WORK / evaluation_cost(problem))
        .max(FEWEST_SAMPLES)
}

/// The first few starts, then a few pairs for as long as nothing is accepted.
pub fn batches<T>(starts: &[T], first: usize) -> impl Iterator<Item = &[T]> {
    let (head, tail) = starts.split_at(first.min(starts.len()));
    std::iter::once(head).chain(tail.chunks(2).take(FURTHER_PAIRS))
}
