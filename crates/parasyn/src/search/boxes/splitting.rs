//! What all searches over boxes share: their limits, and the decider that judges one box.
//!
//! A *box* is an interval for each parameter. The [`Decider`] tries to prove that the
//! specifications hold, or fail, throughout one box. The [`Tree`] holds the boxes, and splits those
//! that stay undecided.

use parasyn_model::Stop;
use parasyn_problem::Problem;
use parasyn_problem::reduction::product::WeightedSum;
use parasyn_regions::{Decider, Tree, Wanted, Witness};
use parasyn_solver::lifting_cost;
use parasyn_syntax::Setting;
use parasyn_synthesis::{SchedulerAdvisor, SearchContext};
use parasyn_verifier::{Run, Stage};

use crate::search::settings::boxes::{
    Allowance, Effort, FEWEST_BOXES, MOST_WORK_PER_BOX, PARAMETERS_ALLOWED_FOR,
    SCHEDULER_WORK_FACTOR,
};
use crate::search::stop::StopReason;

/// When a search over boxes gives up.
#[derive(Clone, Copy, Debug)]
pub struct BoxLimit {
    /// The most boxes that may be tried.
    boxes: usize,
    /// The most work, counted in boxes. A box that needs only parameter lifting counts as 1, and a
    /// box that needs costlier methods as several.
    work: usize,
}

impl BoxLimit {
    /// The user's `max_boxes` if it is given. Otherwise the limit is lower for large models and for
    /// many parameters, so that a search that cannot succeed ends by itself.
    pub fn new(problem: &Problem, max_boxes: Option<usize>, effort: Effort) -> BoxLimit {
        if let Some(boxes) = max_boxes {
            return BoxLimit {
                boxes,
                work: usize::MAX,
            };
        }

        let mut transitions_per_box: usize =
            lifting_cost(&problem.model.graph, &problem.model.functions);
        if problem.seeks_scheduler() {
            transitions_per_box *= SCHEDULER_WORK_FACTOR;
        }

        let Allowance {
            work: allowed_transitions,
            least_boxes,
            most_boxes,
            ..
        } = effort.allowance();
        let parameter_count: usize = problem.model.parameters.len().max(1);
        // A box takes memory for each parameter. So `most_boxes` applies up to
        // `PARAMETERS_ALLOWED_FOR` parameters, and shrinks in proportion beyond that.
        let storable: usize = PARAMETERS_ALLOWED_FOR * most_boxes / parameter_count;
        BoxLimit {
            boxes: most_boxes.min(storable).max(FEWEST_BOXES),
            work: (allowed_transitions / transitions_per_box)
                .clamp(least_boxes, MOST_WORK_PER_BOX * most_boxes),
        }
    }
}

/// Prepares a decider for the boxes of `problem`, and passes it to `search`. `wanted` says what the
/// boxes are for, and thereby which expensive methods are worth their time.
///
/// The decider cannot be returned, since it borrows from values that live only in this call.
pub fn with_decider<T>(
    problem: &Problem,
    wanted: Wanted,
    run: &Run,
    search: impl FnOnce(&Decider<'_>) -> T,
) -> Result<T, Stop> {
    // If a scheduler is sought, the advisor proposes one for each box by a local search. That
    // search has no preferred starts or roundings, uses a fixed seed, and reports no progress.
    let context = SearchContext {
        start: Vec::new(),
        start_is_a_hint: false,
        warm_starts: Vec::new(),
        anchors: &[],
        seed: 0,
        budget: &run.budget,
        // Advice is of no use once the run is stopped, so its rounding gets no extra time.
        rounding_budget: &run.budget,
        on_step: &|_| {},
        steps: 0.into(),
    };
    let mut advisor: Option<SchedulerAdvisor<'_>> = None;
    // A weighted sum of the specifications can show that no scheduler meets them all.
    let mut weighted_sum: Option<WeightedSum> = None;
    if problem.seeks_scheduler() {
        advisor = Some(SchedulerAdvisor::new(problem, &context));
        weighted_sum = WeightedSum::new(problem);
    }

    let advise = |point: &[f64]| advisor.as_ref()?.advise(point);
    let decider: Decider<'_> = run.timed(Stage::Reduce, || {
        Decider::new(problem, wanted, weighted_sum.as_ref(), &advise, &run.budget)
    })?;
    Ok(run.timed(Stage::Search, || search(&decider)))
}

/// Decides or splits the next few boxes of the tree. Returns the valuations that were sampled in
/// them and seem to meet or to violate the specifications.
pub fn advance(
    tree: &mut Tree<'_>,
    decider: &Decider<'_>,
    limit: BoxLimit,
    run: &Run,
) -> Result<Vec<Witness>, StopReason> {
    if tree.attempts() >= limit.boxes || tree.work() >= limit.work {
        // Boxes are tried in batches, so the last batch may have passed the limit. The message then
        // shows the limit itself.
        return Err(StopReason::BoxLimit {
            boxes: tree.attempts().min(limit.boxes),
            undecided: 1.0 - tree.coverage(),
            setting: run.name(Setting::MaxBoxes),
        });
    }

    let witnesses: Vec<Witness> = tree.advance(decider).map_err(StopReason::Budget)?;
    run.tell_boxes(tree.attempts(), tree.coverage());
    Ok(witnesses)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::question::Question;
    use crate::testing::{coin, compiled};

    #[test]
    fn the_users_limit_replaces_that_of_the_effort() {
        let problem = compiled(&coin(), &Question::new().property("P>=0.5 [F s=1]")).problem;
        let brief = BoxLimit::new(&problem, None, Effort::Brief);
        let thorough = BoxLimit::new(&problem, None, Effort::Thorough);
        assert!(brief.boxes < thorough.boxes && brief.work < thorough.work);

        let given = BoxLimit::new(&problem, Some(7), Effort::Brief);
        assert_eq!((given.boxes, given.work), (7, usize::MAX));
    }
}
