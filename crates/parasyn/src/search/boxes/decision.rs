//! One verdict on the region of one model.
//!
//! A box is *safe* if all its valuations meet the specifications, and *unsafe* if none does. The
//! region is split until all boxes are safe, or all are unsafe (the tree of boxes is then
//! *uniform*), or the region is proven *mixed*. That takes a *witness* of each kind: a valuation
//! that meets the specifications, and one that does not.
//!
//! Witnesses come from samples in the boxes and, if the samples show only one kind, from a local
//! search. A sample is at first only *seen* to be a witness, in floating point, and its proof may
//! fail. A kind is *known* if a witness of that kind is seen or proven.

use parasyn_findings::{CheckedPoint, Findings};
use parasyn_model::Rational;
use parasyn_problem::{Problem, Volumes};
use parasyn_regions::{Decider, Tree, Wanted};
use parasyn_solver::{is_mostly_acyclic, lifting_cost};
use parasyn_verifier::{Result, Run};

use crate::question::Question;
use crate::search::boxes::splitting::{BoxLimit, advance, with_decider};
use crate::search::boxes::witnesses::{WitnessKind, Witnesses};
use crate::search::evidence::CheckedEvidence;
use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::{
    BOXES_PER_SEARCH, Effort, SMALL_MODEL_TRANSITIONS, TRANSITIONS_PER_SEARCH,
};
use crate::search::stop::StopReason;
use crate::search::valuation::local::LocalSearch;

/// Tries to prove the region safe, unsafe or mixed.
pub fn decide(problem: &Problem, question: &Question, run: &Run) -> Result<CheckedEvidence> {
    let volumes = Volumes::new(problem);
    let local = LocalSearch::new(question.seed, run);
    let (reduced, tree): (ReducedProblem<'_>, Tree<'_>) = reduce_as_needed(problem, &volumes, run)?;

    let mut search = VerdictSearch {
        tree,
        witnesses: Witnesses::new(problem, &local),
        limit: BoxLimit::new(&reduced.problem, question.max_boxes, Effort::Moderate),
        work_before_local_search: work_of_a_local_search(&reduced.problem),
        run,
    };
    // The first `?` is for preparing the decider, which judges single boxes, and the second for the
    // splitting.
    let stop: Option<StopReason> =
        with_decider(reduced.for_boxes(), Wanted::Verdict, run, |decider| {
            search.split(decider)
        })??;
    tracing::debug!(
        boxes = search.tree.attempts(),
        coverage = search.tree.coverage(),
        "the splitting ended"
    );

    // Two witnesses are the whole proof of a mixed region, so the boxes need no check then.
    let VerdictSearch {
        tree,
        mut witnesses,
        ..
    } = search;
    if !witnesses.are_both_proven() {
        reduced.add_to_evidence(tree.cells(), &mut witnesses.evidence);
    }
    Ok(CheckedEvidence {
        stop,
        ..witnesses.check()?
    })
}

/// Looks for witnesses of both kinds by local search, and splits no box. The decider serves only to
/// prove a violating witness if a scheduler is sought.
pub fn find_witnesses(
    problem: &Problem,
    question: &Question,
    run: &Run,
) -> Result<CheckedEvidence> {
    let local = LocalSearch::new(question.seed, run);
    let mut witnesses = Witnesses::new(problem, &local);
    with_decider(problem, Wanted::Verdict, run, |decider| {
        witnesses.search_for_missing(decider)
    })??;
    witnesses.check()
}

/// Looks for a witness of one kind by local search. Returns its valuation once the checker has
/// accepted it.
pub fn find_witness(
    problem: &Problem,
    kind: WitnessKind,
    question: &Question,
    run: &Run,
) -> Result<Option<Vec<Rational>>> {
    let local = LocalSearch::new(question.seed, run);
    let mut witnesses = Witnesses::new(problem, &local);
    witnesses.skip(kind.opposite());
    with_decider(problem, Wanted::Verdict, run, |decider| {
        witnesses.search_for_missing(decider)
    })??;

    let findings: Findings = witnesses.check()?.findings;
    let valuation: Option<&[Rational]> = match kind {
        WitnessKind::Satisfying => findings.solution().map(CheckedPoint::valuation),
        WitnessKind::Violating => findings.counterexample(),
    };
    Ok(valuation.map(<[Rational]>::to_vec))
}

/// Reduces the problem only as far as the region needs: to its bisimulation quotient, and then by
/// the big-step transformation, which merges consecutive transitions. The returned tree is finished
/// if a single box has decided the region, and is otherwise new.
fn reduce_as_needed<'a>(
    problem: &'a Problem,
    volumes: &'a Volumes<'a>,
    run: &Run,
) -> Result<(ReducedProblem<'a>, Tree<'a>)> {
    // With hardly any cycles, trying the region as one box takes less time than finding a quotient.
    // So in that case the quotient is sought only after that attempt.
    let has_few_cycles: bool = is_mostly_acyclic(&problem.model.graph);
    let mut reduced = ReducedProblem::unreduced(problem);
    if !has_few_cycles {
        reduced = ReducedProblem::quotient(problem, Effort::Moderate, run);
    }
    if let Some(tree) = decide_as_one_box(&reduced.problem, volumes, run)? {
        return Ok((reduced, tree));
    }

    if has_few_cycles {
        reduced = ReducedProblem::quotient(problem, Effort::Moderate, run);
    }
    Ok((
        reduced.with_big_steps(run),
        Tree::new(&problem.domain.ranges, volumes),
    ))
}

/// The finished tree, if the whole region is decided as a single box. The attempt is meant to save
/// the time of the reductions, so a small model is not tried. Neither is a problem that seeks a
/// scheduler, which has no bisimulation quotient.
fn decide_as_one_box<'a>(
    problem: &Problem,
    volumes: &'a Volumes<'a>,
    run: &Run,
) -> Result<Option<Tree<'a>>> {
    if problem.model.graph.transition_count() <= SMALL_MODEL_TRANSITIONS
        || problem.seeks_scheduler()
    {
        return Ok(None);
    }

    let mut tree = Tree::new(&problem.domain.ranges, volumes);
    // A partition that aims at a coverage of 0 asks for no bounds sharper than this box needs.
    // `Wanted::Verdict` would also sharpen them for the sake of smaller boxes, which this attempt
    // never tries.
    tree.aim_for(0.0);
    // A stop is ignored here, since the main search meets and reports it.
    let is_tried: bool = with_decider(problem, Wanted::Partition, run, |decider| {
        tree.advance(decider).is_ok()
    })?;
    Ok((is_tried && tree.is_uniform()).then_some(tree))
}

/// About how many boxes take as much work as one local search for a witness.
fn work_of_a_local_search(problem: &Problem) -> usize {
    // With a scheduler to find, each box makes a small local search of its own, so fewer boxes
    // equal one full search. The factor is a rough estimate.
    if problem.seeks_scheduler() {
        return BOXES_PER_SEARCH / 2;
    }
    let work_per_box: usize = lifting_cost(&problem.model.graph, &problem.model.functions);
    // One part of a search grows with the model as a box does. The other is a fixed amount of work,
    // which is converted to boxes here.
    BOXES_PER_SEARCH + TRANSITIONS_PER_SEARCH / work_per_box
}

/// The state of the search for a verdict.
struct VerdictSearch<'a> {
    /// The boxes so far.
    tree: Tree<'a>,
    /// The witnesses so far.
    witnesses: Witnesses<'a>,
    /// When to give up.
    limit: BoxLimit,
    /// After this much work, counted in boxes, a local search looks for each kind of witness that
    /// is not known.
    work_before_local_search: usize,
    /// The limits of the call.
    run: &'a Run,
}

impl VerdictSearch<'_> {
    /// Splits boxes until all agree or the region is proven mixed. Returns the limit that stopped
    /// it, if any. `None` does not imply a verdict, since boxes may be too small to split and the
    /// proofs of witnesses may fail.
    fn split(&mut self, decider: &Decider<'_>) -> Result<Option<StopReason>> {
        loop {
            // If the tree is already finished, `advance` tries no box, and this is the last round.
            let mut stop: Option<StopReason> = None;
            match advance(&mut self.tree, decider, self.limit, self.run) {
                Ok(seen) => seen
                    .into_iter()
                    .for_each(|witness| self.witnesses.note(witness)),
                Err(reason) => stop = Some(reason),
            }

            let is_last_round: bool = stop.is_some() || self.tree.is_finished();
            let has_waited: bool = self.tree.work() >= self.work_before_local_search;
            let is_search_due: bool = (is_last_round || has_waited) && !self.tree.is_uniform();

            // Seen witnesses are proven only once that matters: at a stop, when they would show the
            // region mixed, or before the last local search. `search_for_missing` skips a kind that
            // is known, so a seen witness whose proof fails must be discarded before that search.
            if stop.is_some() || self.witnesses.are_both_known() || (is_last_round && is_search_due)
            {
                self.witnesses.prove_seen(decider);
            }
            if is_search_due {
                self.witnesses.search_for_missing(decider)?;
            }
            // The search may have found the kind that was missing.
            if self.witnesses.are_both_known() {
                self.witnesses.prove_seen(decider);
            }

            if is_last_round || self.witnesses.are_both_proven() {
                return Ok(stop);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::testing::{coin, compiled};

    fn witness(property: &str, kind: WitnessKind) -> Option<Rational> {
        let question = Question::new().region("0.1<=p<=0.9").property(property);
        let problem = compiled(&coin(), &question).problem;
        let found = find_witness(&problem, kind, &question, &Run::default()).unwrap();
        found.map(|valuation| valuation[0].clone())
    }

    #[test]
    fn a_witness_is_of_the_kind_that_was_sought() {
        assert!(witness("P>=0.8 [F s=1]", WitnessKind::Satisfying).unwrap() >= ratio(8, 10));
        assert!(witness("P>=0.2 [F s=1]", WitnessKind::Violating).unwrap() < ratio(2, 10));
    }

    #[test]
    fn a_safe_region_has_no_violating_witness() {
        assert_eq!(witness("P>=0.05 [F s=1]", WitnessKind::Violating), None);
    }
}
