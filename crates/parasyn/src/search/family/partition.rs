//! `partition` and `merge` for a family whose members are too many to list.
//!
//! The boxes are the blocks of a tree of subfamilies. A block whose members are all the same model
//! gets the boxes of one of them.

use parasyn_checker::Arithmetic;
use parasyn_families::local::neighbourhood::scattered;
use parasyn_families::tree::{Aim, TreeSearch, merge};
use parasyn_families::{LeafSolver, Quotients};
use parasyn_model::Stop;
use parasyn_problem::proof::Evidence;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::subfamilies::{FamilyTree, Subfamilies, check_tree};
use parasyn_verifier::{Error as Fault, HoleValues, Result, Run, Stage};

use super::members::{MemberOutcome, Members};
use super::subfamilies::{Growth, Host, allowed_work, quotients_if_large};
use crate::certificate::Certificate;
use crate::question::{Question, require_bounds};
use crate::search::boxes::partition::{PartitionGoal, partition_region};
use crate::search::evidence::CheckedEvidence;
use crate::search::settings::boxes::{COVERAGE_MARGIN, Effort};
use crate::search::settings::family::SAMPLED_FOR_WITNESSES;
use crate::search::stop::StopReason;

/// Partitions the members that a tree asks for.
struct PartitionHost<'m, 'a> {
    members: &'m mut Members<'a>,
    /// What the tree, and each of those members, is to decide.
    goal: PartitionGoal,
    /// Present until the tree has enough open blocks for this many shards.
    shard_count: Option<usize>,
    run: &'m Run,
}

/// Records a tree that decides the share of the volume that the goal asks for. Returns why it
/// decides less, if it does.
pub fn partition_subfamilies(
    members: &mut Members<'_>,
    goal: PartitionGoal,
    question: &Question,
    run: &Run,
) -> Result<Option<StopReason>> {
    let too_many = || Fault::from(Stop::TooLarge(StopReason::TooManyMembers.to_string()));
    record_some_member(members, question, run)?;
    let mut quotients: Quotients<'_> =
        quotients_if_large(&members.results, run).ok_or_else(too_many)?;
    let max_work: usize =
        allowed_work(&quotients, Effort::Thorough, goal.max_boxes).ok_or_else(too_many)?;

    // Both the tree and the members leave some volume undecided, so each may leave half.
    let mut coverage: f64 = goal.coverage + COVERAGE_MARGIN;
    if quotients.has_free_parameters() {
        coverage = coverage.midpoint(1.0);
    }
    let mut host = PartitionHost {
        members,
        goal: PartitionGoal {
            coverage: coverage.min(1.0),
            shard: None,
            ..goal
        },
        shard_count: goal.shard.map(|shard| shard.count),
        run,
    };

    let mut growth = Growth::new(
        TreeSearch::new(&mut quotients, Aim::Partition),
        goal.max_boxes,
        run,
    );
    let mut stop: Option<StopReason> = growth.grow(&mut host, max_work)?;
    if let (Some(shard), None) = (goal.shard, &stop) {
        growth.tree.keep_shard(shard.index, shard.count);
        host.shard_count = None;
        stop = growth.grow(&mut host, max_work)?;
    }

    let stop: Option<StopReason> = stop.or(growth.undecided_member.take());
    growth.finish(None, &mut members.results);
    Ok(stop.or(members.stop()))
}

/// Records one member without any boxes, since an answer shows the size of one.
fn record_some_member(members: &mut Members<'_>, question: &Question, run: &Run) -> Result<()> {
    for member in scattered(members.results.family, SAMPLED_FOR_WITNESSES, question.seed) {
        let outcomes: Vec<MemberOutcome<()>> = members.prove(&[member], run, |compiled, run| {
            require_bounds(compiled)?;
            Ok((
                CheckedEvidence::check(
                    &compiled.problem,
                    Evidence::default(),
                    Arithmetic::Doubles,
                    run,
                )?,
                (),
            ))
        })?;
        if !outcomes.is_empty() {
            return Ok(());
        }
    }
    Err(members.results.failure())
}

impl Host for PartitionHost<'_, '_> {
    fn results(&self) -> &MemberResults<'_> {
        &self.members.results
    }

    fn is_answered(&self, tree: &TreeSearch<'_, '_>) -> bool {
        match self.shard_count {
            Some(count) => tree.can_be_shared(count),
            None => self.goal.coverage < 1.0 && tree.coverage() >= self.goal.coverage,
        }
    }

    fn try_candidate(&mut self, _: HoleValues) -> Result<()> {
        Ok(())
    }

    fn prove(&mut self, members: &[HoleValues]) -> Result<Option<StopReason>> {
        let goal: PartitionGoal = self.goal;
        let outcomes: Vec<MemberOutcome<()>> =
            self.members.prove(members, self.run, |compiled, run| {
                Ok((partition_region(&compiled.problem, goal, run)?, ()))
            })?;
        Ok(outcomes.into_iter().find_map(|outcome| outcome.stop))
    }
}

/// Joins the trees of the pieces, if they have any, and has the verifier check the result.
pub fn merge_subfamilies(
    pieces: &[Certificate],
    results: &mut MemberResults<'_>,
    run: &Run,
) -> Result<()> {
    let mut merged: Option<FamilyTree> = None;
    for piece in pieces {
        if let Some(tree) = piece.0.tree(results.family)? {
            merged = Some(merged.map_or_else(|| tree.clone(), |earlier| merge(&earlier, &tree)));
        }
    }
    let Some(tree) = merged else {
        return Ok(());
    };

    let mut subfamilies = Subfamilies::new(results.file, results.input, results.family, run)?;
    subfamilies.fix_as_in(&tree);
    results.set_tree(run.timed(Stage::Verify, || {
        check_tree(&subfamilies, tree, &LeafSolver, run)
    })?);
    Ok(())
}
