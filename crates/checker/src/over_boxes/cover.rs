//! A partition of the domain into boxes, each checked against its verdict.
//!
//! The *domain* is the set of valuations in the stated region at which the model is well defined.
//! The boxes are the leaves of a binary tree that splits the domain's bounding box, so they cover
//! it by construction. A proof lists the tree's nodes, or *cells*, in pre-order. The cell of a leaf
//! has a claim about its box, and the proof of that claim.

use std::sync::Arc;

use parasyn_model::{Budget, Interval};
use parasyn_problem::proof::{BoxProof, Cell, Leaf, Refutation, TaylorProof, leaves};
use parasyn_problem::reduction::product::WeightedSum;
use parasyn_problem::{Problem, Scheduler};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::leaf::{LeafChecker, weighted_sum};
use crate::arithmetic::Rounded;
use crate::at_point::point::under_scheduler;
use crate::rejection::Rejection;

/// What holds at the points of a box that are in the domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BoxVerdict {
    /// Every specification holds at each such point.
    Safe,
    /// No such point meets all specifications.
    Unsafe,
    /// There are no such points.
    Outside,
    /// Nothing is proven.
    Undecided,
}

/// A box with a verdict that the checker has accepted.
#[derive(Clone, Debug)]
pub struct CheckedBox {
    ranges: Vec<Interval>,
    verdict: BoxVerdict,
}

impl CheckedBox {
    /// The range of each parameter.
    pub fn ranges(&self) -> &[Interval] {
        &self.ranges
    }

    /// What is proven of the box's points in the domain.
    pub fn verdict(&self) -> BoxVerdict {
        self.verdict
    }
}

/// The leaves of a tree, in pre-order.
#[derive(Default)]
pub(crate) struct CheckedCover {
    /// A box whose proof fails is undecided.
    pub boxes: Vec<CheckedBox>,
    /// For each box, why its proof fails, if it does.
    pub failures: Vec<Option<Rejection>>,
}

/// Leaves that are checked on the same model: the chain that a scheduler induces, or without one
/// the model itself.
struct Group<'a> {
    scheduler: Option<&'a Scheduler>,
    /// Indices into the list of all leaves.
    leaf_indices: Vec<usize>,
}

/// Checks every leaf, computing with numbers of type `N`. A leaf whose proof fails is only recorded
/// as undecided. The whole check fails if the cells are not one tree over the domain, if a leaf has
/// a scheduler that does not fit the problem, or if a leaf needs a weighted sum of the
/// specifications that cannot be built.
pub(crate) fn check_cells<N: Rounded>(
    problem: &Problem,
    cells: &[Cell],
    budget: &Budget,
) -> Result<CheckedCover, Rejection> {
    let leaves: Vec<Leaf<'_>> = leaves(cells, &problem.domain)?;

    // A leaf keeps `None` until it is checked, so an omission could never count as a proof.
    let mut outcomes: Vec<Option<Result<(), Rejection>>> = vec![None; leaves.len()];
    for group in group_by_scheduler(&leaves) {
        check_group::<N>(problem, &leaves, &group, &mut outcomes, budget)?;
    }

    let mut cover = CheckedCover::default();
    for (leaf, outcome) in leaves.into_iter().zip(outcomes) {
        let verdict: BoxVerdict = match outcome {
            Some(Ok(())) => claimed_verdict(leaf.cell),
            Some(Err(_)) | None => BoxVerdict::Undecided,
        };
        cover.boxes.push(CheckedBox {
            ranges: leaf.ranges,
            verdict,
        });
        cover.failures.push(outcome.and_then(Result::err));
    }
    Ok(cover)
}

fn claimed_verdict(cell: &Cell) -> BoxVerdict {
    match cell {
        Cell::Safe { .. } => BoxVerdict::Safe,
        Cell::Unsafe(_) => BoxVerdict::Unsafe,
        Cell::Outside => BoxVerdict::Outside,
        Cell::Undecided | Cell::Split(_) => BoxVerdict::Undecided,
    }
}

/// The first group has the leaves without a scheduler; only a safe leaf can have one. Schedulers
/// are told apart by their addresses, so equal ones that are stored twice form two groups, which
/// only costs time.
fn group_by_scheduler<'a>(leaves: &[Leaf<'a>]) -> Vec<Group<'a>> {
    let mut groups: Vec<Group<'a>> = vec![Group {
        scheduler: None,
        leaf_indices: Vec::new(),
    }];
    let mut group_of = FxHashMap::<*const Scheduler, usize>::default();
    for (index, leaf) in leaves.iter().enumerate() {
        let Cell::Safe {
            scheduler: Some(scheduler),
            ..
        } = leaf.cell
        else {
            groups[0].leaf_indices.push(index);
            continue;
        };

        let group: usize = *group_of
            .entry(Arc::as_ptr(scheduler))
            .or_insert(groups.len());
        if group == groups.len() {
            groups.push(Group {
                scheduler: Some(scheduler),
                leaf_indices: Vec::new(),
            });
        }
        groups[group].leaf_indices.push(index);
    }
    groups
}

/// Checks the leaves of a group in parallel, and writes their entries of `outcomes`.
fn check_group<N: Rounded>(
    problem: &Problem,
    leaves: &[Leaf<'_>],
    group: &Group<'_>,
    outcomes: &mut [Option<Result<(), Rejection>>],
    budget: &Budget,
) -> Result<(), Rejection> {
    // The group without a scheduler is checked on `problem` itself, even if that asks for a
    // scheduler: a refutation holds for all schedulers, and `LeafChecker` rejects a safe leaf that
    // lacks one.
    let induced: Option<Problem> = match group.scheduler {
        Some(scheduler) => under_scheduler(problem, Some(scheduler))?,
        None => None,
    };
    // A joint refutation shows by a weighted sum of the specifications that no scheduler meets them
    // all. The sum needs a product of the model, so it is built only if some leaf uses it.
    let has_joint_refutation: bool = group
        .leaf_indices
        .iter()
        .any(|&index| matches!(leaves[index].cell, Cell::Unsafe(Refutation::Joint { .. })));
    let sum: Option<WeightedSum> = if has_joint_refutation {
        Some(weighted_sum(problem)?)
    } else {
        None
    };
    let checker = LeafChecker::new(induced.as_ref().unwrap_or(problem), sum.as_ref(), budget)?;

    // Several leaves may share one Taylor-model proof (a polynomial bound over a larger box), which
    // `checker` checks once and caches. Threads that need it meanwhile would wait. So a first batch
    // has the first leaf of each such proof, with one leaf in each parallel task. The second batch
    // has all other leaves, and finds the results cached.
    let mut seen = FxHashSet::<*const TaylorProof>::default();
    let (firsts, others): (Vec<usize>, Vec<usize>) = group
        .leaf_indices
        .iter()
        .partition(|&&index| insert_taylor_proofs(leaves[index].cell, &mut seen));

    for (batch, max_task_size) in [(firsts, 1), (others, usize::MAX)] {
        let results: Vec<Result<(), Rejection>> = batch
            .par_iter()
            .with_max_len(max_task_size)
            .map(|&index| checker.check::<N>(&leaves[index].ranges, leaves[index].cell))
            .collect();
        for (index, result) in batch.into_iter().zip(results) {
            if let Err(rejection) = &result {
                tracing::debug!(leaf = index, %rejection, "the proof of a box fails");
            }
            outcomes[index] = Some(result);
        }
    }
    Ok(())
}

/// Adds the addresses of a cell's Taylor-model proofs to `seen`. Returns whether any was new.
fn insert_taylor_proofs(cell: &Cell, seen: &mut FxHashSet<*const TaylorProof>) -> bool {
    let proofs: &[BoxProof] = match cell {
        Cell::Safe { proofs, .. } => proofs,
        Cell::Unsafe(Refutation::Single { proof, .. }) => std::slice::from_ref(proof),
        Cell::Unsafe(Refutation::Joint { .. })
        | Cell::Outside
        | Cell::Undecided
        | Cell::Split(_) => &[],
    };

    let mut any_is_new: bool = false;
    for proof in proofs {
        if let BoxProof::Polynomial(proof) = proof {
            any_is_new |= seen.insert(Arc::as_ptr(proof));
        }
    }
    any_is_new
}
