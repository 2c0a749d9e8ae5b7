//! A partition of the domain into boxes, each checked against its verdict.
//!
//! The *domain* is the set of valuations in the stated region at which the model is well defined.
//! The boxes are the leaves of a binary tree that splits the domain's bounding box, so they cover
//! it by construction. A proof lists the tree's nodes, or *cells*, in pre-order. The cell of a leaf
//! has a claim about its box, and the proof of that claim.

use std::sync::Arc;

use parasyn_model::{Budget, Interval, Rational};
use parasyn_problem::proof::{BoxProof, Cell, Leaf, Refutation, TaylorProof, leaves};
use parasyn_problem::reduction::product::WeightedSum;
use parasyn_problem::region::domain::point_box;
use parasyn_problem::{Problem, Scheduler};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::elaborator::{Elaborator, Reductions};
use crate::leaf::{LeafChecker, problem_of_sum};
use crate::point::{require_in_domain, under_scheduler};
use crate::posed::Posed;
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

/// A box with a proven verdict.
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

/// Leaves that are checked on the same model.
struct Group<'a> {
    subject: Subject<'a>,
    /// Indices into the list of all leaves.
    leaf_indices: Vec<usize>,
}

/// The model on which a leaf is checked.
#[derive(Clone, Copy)]
enum Subject<'a> {
    /// The problem's own, even if that asks for a scheduler: a refutation holds for all schedulers.
    Model,
    /// The chain that the scheduler of a safe leaf induces.
    Induced(&'a Scheduler),
    /// The product for a joint refutation.
    WeightedSum,
}

/// For each leaf, whether its claim is proven. It is `None` until the leaf is checked, so that an
/// omission could never count as a proof.
type Outcomes = Vec<Option<Result<(), Rejection>>>;

/// Checks every leaf. A leaf whose proof fails is only recorded as undecided. The whole check fails
/// if the cells are not one tree over the domain, if a reduction does not apply, if a leaf has a
/// scheduler that does not fit the problem, or if a leaf needs a weighted sum of the specifications
/// that cannot be built.
pub(crate) fn check_cells(
    problem: &Problem,
    cells: &[Cell],
    reductions: Reductions<'_>,
    elaborator: &dyn Elaborator,
    budget: &Budget,
) -> Result<CheckedCover, Rejection> {
    let leaves: Vec<Leaf<'_>> =
        leaves(cells, &problem.domain).map_err(Rejection::not_a_partition)?;
    let outcomes: Outcomes = check_leaves(problem, &leaves, reductions, elaborator, budget)?;
    elaborator.note_cover(problem, &problem.domain.ranges, cells);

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

/// Fails unless the valuation is in the domain, and the refutation shows that it is no solution
/// under any scheduler. The valuation is checked as a box without width.
pub(crate) fn check_refutation(
    problem: &Problem,
    valuation: &[Rational],
    refutation: &Refutation,
    elaborator: &dyn Elaborator,
    budget: &Budget,
) -> Result<(), Rejection> {
    require_in_domain(&Posed::new(problem)?, valuation)?;
    let cells: [Cell; 1] = [Cell::Unsafe(refutation.clone())];
    let leaf = Leaf {
        ranges: point_box(valuation),
        cell: &cells[0],
    };
    let mut outcomes: Outcomes =
        check_leaves(problem, &[leaf], Reductions::default(), elaborator, budget)?;
    elaborator.note_cover(problem, &point_box(valuation), &cells);
    outcomes
        .pop()
        .flatten()
        .unwrap_or(Err(Rejection::Unrefuted))
}

fn check_leaves(
    problem: &Problem,
    leaves: &[Leaf<'_>],
    reductions: Reductions<'_>,
    elaborator: &dyn Elaborator,
    budget: &Budget,
) -> Result<Outcomes, Rejection> {
    let mut outcomes: Outcomes = vec![None; leaves.len()];
    for Group {
        subject,
        leaf_indices,
    } in groups(leaves)
    {
        let mut sum: Option<WeightedSum> = None;
        let derived: Option<Problem> = match subject {
            Subject::Model => None,
            Subject::Induced(scheduler) => under_scheduler(problem, Some(scheduler))?,
            Subject::WeightedSum => {
                let built = WeightedSum::new(problem).ok_or(Rejection::Malformed(
                    "a weighted sum needs bounds that share one scheduler",
                ))?;
                Some(problem_of_sum(problem, sum.insert(built)))
            }
        };
        let reductions: Reductions<'_> = if derived.is_none() {
            reductions
        } else {
            Reductions::default()
        };

        let posed = Posed::new(derived.as_ref().unwrap_or(problem))?;
        let has_time_in_doubles: bool = elaborator.checks_time_in_doubles();
        elaborator.with_boxes(&posed, reductions, budget, &mut |for_boxes| {
            let checker = LeafChecker {
                posed: &posed,
                sum: sum.as_ref(),
                elaborator: for_boxes,
                for_resolved: elaborator,
                has_time_in_doubles,
                budget,
            };
            check_in_parallel(&checker, leaves, &leaf_indices, &mut outcomes);
        })?;
    }
    Ok(outcomes)
}

/// The first group is that of the model, even if it has no leaves. Schedulers are told apart by
/// their addresses, so equal ones that are stored twice form two groups, which only costs time.
fn groups<'a>(leaves: &[Leaf<'a>]) -> Vec<Group<'a>> {
    let mut groups: Vec<Group<'a>> = vec![Group {
        subject: Subject::Model,
        leaf_indices: Vec::new(),
    }];
    // The key `None` stands for the weighted sum.
    let mut group_of = FxHashMap::<Option<*const Scheduler>, usize>::default();
    for (index, leaf) in leaves.iter().enumerate() {
        let (key, subject) = match leaf.cell {
            Cell::Safe {
                scheduler: Some(scheduler),
                ..
            } => (Some(Arc::as_ptr(scheduler)), Subject::Induced(scheduler)),
            Cell::Unsafe(Refutation::Joint { .. }) => (None, Subject::WeightedSum),
            _ => {
                groups[0].leaf_indices.push(index);
                continue;
            }
        };
        let group: usize = *group_of.entry(key).or_insert(groups.len());
        if group == groups.len() {
            groups.push(Group {
                subject,
                leaf_indices: Vec::new(),
            });
        }
        groups[group].leaf_indices.push(index);
    }
    groups
}

/// Checks some leaves, and writes their entries of `outcomes`.
fn check_in_parallel(
    checker: &LeafChecker<'_>,
    leaves: &[Leaf<'_>],
    indices: &[usize],
    outcomes: &mut Outcomes,
) {
    // Several leaves may share one polynomial proof over a larger box, which is checked once.
    // Threads that need it meanwhile would wait. So a first batch has the first leaf of each such
    // proof, with one leaf in each parallel task. The second batch has all other leaves.
    let mut seen = FxHashSet::<*const TaylorProof>::default();
    let (firsts, others): (Vec<usize>, Vec<usize>) = indices
        .iter()
        .partition(|&&index| insert_taylor_proofs(leaves[index].cell, &mut seen));
    for (batch, max_task_size) in [(firsts, 1), (others, usize::MAX)] {
        let results: Vec<Result<(), Rejection>> = batch
            .par_iter()
            .with_max_len(max_task_size)
            .map(|&index| checker.check(&leaves[index].ranges, leaves[index].cell))
            .collect();
        for (index, result) in batch.into_iter().zip(results) {
            if let Err(rejection) = &result {
                tracing::debug!(leaf = index, %rejection, "the proof of a box fails");
            }
            outcomes[index] = Some(result);
        }
    }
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
