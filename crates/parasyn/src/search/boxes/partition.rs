//! The partition of one model's region into safe, unsafe and undecided boxes.
//!
//! All specifications hold throughout a *safe* box, and some specification fails throughout an
//! *unsafe* one. Several processes may each decide one *shard* of the region. Their certificates
//! are the *pieces* that [`join_pieces`] merges.

use parasyn_checker::{Arithmetic, WitnessMaker};
use parasyn_findings::Findings;
use parasyn_problem::proof::{Cell, Evidence, leaves};
use parasyn_problem::{Problem, Volumes};
use parasyn_regions::{Decider, Shard, Tree, Wanted};
use parasyn_verifier::certificate::checked;
use parasyn_verifier::{CompiledQuestion, Error, Result, Run};

use crate::certificate::Certificate;
use crate::search::boxes::splitting::{BoxLimit, advance, with_decider};
use crate::search::evidence::CheckedEvidence;
use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::{COVERAGE_MARGIN, Effort};
use crate::search::stop::StopReason;

/// How much of a region to decide.
#[derive(Clone, Copy)]
pub struct PartitionGoal {
    /// The share of the volume at which the search stops.
    pub coverage: f64,
    /// Restricts the search to one of several parts of the region, each of which another process
    /// may do.
    pub shard: Option<Shard>,
    /// The user's limit on the number of boxes.
    pub max_boxes: Option<usize>,
}

/// Splits the region until the goal's share of it is decided, no box is left to split, or a limit
/// is reached. For a shard, the share is that of the shard's own volume.
pub fn partition_region(
    problem: &Problem,
    goal: PartitionGoal,
    run: &Run,
) -> Result<CheckedEvidence> {
    let reduced = ReducedProblem::quotient(problem, Effort::Thorough, run).with_big_steps(run);
    let limit = BoxLimit::new(&reduced.problem, goal.max_boxes, Effort::Thorough);
    let volumes = Volumes::new(problem);
    let mut tree = Tree::new(&problem.domain.ranges, &volumes);
    // This only keeps the bounds from being sharper than the coverage needs. The loop below decides
    // when to stop.
    tree.aim_for(goal.coverage);

    let ending: std::result::Result<(), StopReason> = with_decider(
        reduced.for_boxes(),
        Wanted::Partition,
        run,
        |decider: &Decider<'_>| {
            if let Some(shard) = goal.shard {
                tree.restrict_to(shard, decider);
            }
            while !tree.is_finished() && !is_reached(goal.coverage, tree.coverage()) {
                advance(&mut tree, decider, limit, run)?;
            }
            Ok(())
        },
    )?;
    tracing::debug!(
        boxes = tree.attempts(),
        coverage = tree.coverage(),
        "the splitting ended"
    );

    let mut evidence = Evidence::default();
    reduced.add_to_evidence(tree.cells(), &mut evidence);
    let checked = CheckedEvidence::check(problem, evidence, Arithmetic::Doubles, run)?;
    Ok(CheckedEvidence {
        stop: ending.err(),
        ..checked
    })
}

/// Whether the decided share of the volume is enough. The margin allows for rounding, since the
/// verifier adds the volumes up in another order. A goal of 1 asks for every box, however little
/// volume it has.
fn is_reached(goal: f64, decided: f64) -> bool {
    goal != 1.0 && decided >= goal + COVERAGE_MARGIN
}

/// Joins the boxes that several certificates have for one model, and checks them again. One bad box
/// rejects them all.
pub fn join_pieces(
    pieces: &[Certificate],
    compiled: &CompiledQuestion,
    run: &Run,
) -> Result<CheckedEvidence> {
    let mut joined = Evidence {
        cells: vec![Cell::Undecided],
        ..Evidence::default()
    };
    // `add_piece` lets the new piece take precedence, so in reverse order the first piece wins.
    for piece in pieces.iter().rev() {
        let stored: Evidence = piece.0.evidence(compiled)?;

        // With discrete parameters, `compiled` is the model for one `assignment` of them. A piece
        // that was stopped may not have come to that assignment.
        if stored.cells.is_empty() && !compiled.input.assignment.is_empty() {
            continue;
        }
        if leaves(&stored.cells, &compiled.problem.domain).is_err() {
            return Err(Error::rejected(
                "a piece's boxes do not cover the region exactly",
            ));
        }

        add_piece(&mut joined, stored);
    }

    let findings: Findings = checked(
        compiled,
        &joined,
        &WitnessMaker::new(Arithmetic::Doubles),
        run,
    )?;
    Ok(CheckedEvidence {
        evidence: joined,
        findings,
        stop: None,
    })
}

/// Merges the boxes of `piece` into `joined`. Only the boxes that `piece` leaves undecided are
/// filled from `joined`. Where the two split a box differently, what `joined` has within that box
/// is lost.
fn add_piece(joined: &mut Evidence, piece: Evidence) {
    joined.cells = parasyn_regions::merge(&piece.cells, &joined.cells);

    // All pieces answer one question, so they have made the same reductions: the bisimulation
    // `classes` and the big-step `rewrites`. The search for the classes has no time limit, but a
    // piece may have been stopped while it sought the rewrites. It then has none, and must not
    // erase those that the others' proofs need.
    joined.classes = piece.classes;
    if !piece.rewrites.is_empty() {
        joined.rewrites = piece.rewrites;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_that_was_stopped_early_keeps_the_rewrites_of_the_others() {
        let stopped = Evidence {
            cells: vec![Cell::Undecided],
            ..Evidence::default()
        };
        let finished = Evidence {
            cells: vec![Cell::Outside],
            rewrites: vec![Vec::new()],
            ..Evidence::default()
        };
        let mut joined = finished.clone();
        add_piece(&mut joined, stopped);
        assert_eq!(joined, finished);
    }

    #[test]
    fn a_coverage_is_reached_only_with_a_margin_and_never_if_it_is_whole() {
        assert!(is_reached(0.5, 0.51));
        assert!(!is_reached(0.5, 0.5));
        assert!(!is_reached(1.0, 1.0 + 1e-9));
    }
}
