//! How many points a search evaluates, and from how many it descends.
//!
//! A search evaluates random *samples*, and runs *descents*, which are local optimisations, from
//! several starts. An *axis* is a parameter that it may vary, and `dimension` is their number.
//!
//! A *scheduler axis* is a parameter that stands for a probability of a scheduler. Such axes cause
//! many local optima, so each adds samples and descents. Work is counted in visits to a transition.

use parasyn_model::Graph;
use parasyn_problem::Problem;

/// With very many axes (`starts::has_many_axes`) no points are sampled, and this many random starts
/// are drawn near the centre of the region.
pub const STARTS_IF_MANY_AXES: usize = 7;

/// Each axis adds this many samples.
const SAMPLES_PER_AXIS: usize = 12;
/// Further axes add no samples, since no affordable number would cover the space. Starts near the
/// centre are used instead: see [`needs_starts_near_centre`].
const MAX_SAMPLED_AXES: usize = 4;
/// Each scheduler axis adds this many samples.
const SAMPLES_PER_SCHEDULER_AXIS: usize = 100;
/// Each scheduler axis adds this many descents.
const DESCENTS_PER_SCHEDULER_AXIS: usize = 2;
/// Further scheduler axes add neither, so that the time stays bounded.
const MAX_COUNTED_SCHEDULER_AXES: usize = 6;
/// The work of all samples together, which takes some hundredths of a second.
const SAMPLING_WORK: usize = 8_000_000;
/// Even the largest model gets this many samples.
const MIN_SAMPLES: usize = 3;
/// Policy iteration visits each transition about this often.
const VISITS_BY_POLICY_ITERATION: usize = 20;

/// With an objective, this many descents are compared before any result is offered to the checker.
const FIRST_DESCENTS: usize = 4;
/// The number of starts near the centre, if [`needs_starts_near_centre`].
pub const STARTS_NEAR_CENTRE: usize = 2;
/// If [`needs_starts_near_centre`], there are also extra descents: as many as this work divided by
/// that of one evaluation, so only small models get them.
const EXTRA_DESCENT_WORK: usize = 100_000;
/// The largest number of those extra descents.
const MAX_EXTRA_DESCENTS: usize = 4;
/// While the checker has accepted no result, this many pairs of descents follow the first batch.
const FURTHER_PAIRS: usize = 4;

/// The number of random points to evaluate. A large model gets fewer.
pub fn sample_count(problem: &Problem, dimension: usize, scheduler_axes: usize) -> usize {
    let wanted: usize = SAMPLES_PER_AXIS * dimension.min(MAX_SAMPLED_AXES)
        + SAMPLES_PER_SCHEDULER_AXIS * scheduler_axes.min(MAX_COUNTED_SCHEDULER_AXES);
    let affordable: usize = SAMPLING_WORK / work_of_evaluation(problem);
    wanted.min(affordable).max(MIN_SAMPLES)
}

/// With more than a few parameters, a scattered point likely has some of them near a poor local
/// optimum. Descents should then also start near the centre of the region. A search with scheduler
/// axes gets extra samples and descents for those instead.
pub fn needs_starts_near_centre(dimension: usize, scheduler_axes: usize) -> bool {
    dimension > MAX_SAMPLED_AXES && scheduler_axes == 0
}

/// The number of descents that are compared to find a good optimum of an objective.
pub fn descent_count(problem: &Problem, dimension: usize, scheduler_axes: usize) -> usize {
    let mut count: usize = FIRST_DESCENTS
        + DESCENTS_PER_SCHEDULER_AXIS * scheduler_axes.min(MAX_COUNTED_SCHEDULER_AXES);
    if needs_starts_near_centre(dimension, scheduler_axes) {
        let affordable: usize = EXTRA_DESCENT_WORK / work_of_evaluation(problem);
        count += STARTS_NEAR_CENTRE + affordable.min(MAX_EXTRA_DESCENTS);
    }
    count
}

/// The groups of starts that are followed in parallel: the first `first_size`, and then a few
/// pairs. Any further starts are dropped. The groups do not depend on the number of threads, so
/// neither does the answer.
pub fn batches<T>(starts: &[T], first_size: usize) -> impl Iterator<Item = &[T]> {
    let (first, rest) = starts.split_at(first_size.min(starts.len()));
    std::iter::once(first).chain(rest.chunks(2).take(FURTHER_PAIRS))
}

/// The estimated work of solving the model at one point. It is positive, since every state has a
/// transition.
fn work_of_evaluation(problem: &Problem) -> usize {
    let graph: &Graph = &problem.model.graph;
    let visits: usize = if graph.is_deterministic() {
        1
    } else {
        VISITS_BY_POLICY_ITERATION
    };
    graph.transition_count() * visits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_pairs_follow_the_first_batch() {
        assert_eq!(
            batches(&[0; 20], 3).map(<[_]>::len).collect::<Vec<_>>(),
            [3, 2, 2, 2, 2]
        );
        assert_eq!(batches(&[0; 2], 3).map(<[_]>::len).collect::<Vec<_>>(), [2]);
    }
}
