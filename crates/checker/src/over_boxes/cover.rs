//! A partition of the domain into boxes, each checked against its verdict.

use std::sync::{Arc, OnceLock};

use parasyn_model::{Budget, Interval, Relation};
use parasyn_problem::product::WeightedSum;
use parasyn_problem::proof::{BoxProof, Cell, Refutation, Starts, TaylorProof, leaves};
use parasyn_problem::{Problem, PropertyClass, Quantity, Scheduler, Specification};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Rejection;
use crate::arithmetic::Rounded;
use crate::at_point::point::under_scheduler;
use crate::over_boxes::plain::BoxChecker;
use crate::over_boxes::timed::TimedChecker;
use crate::rules::weighted_sum::SumChecker;

/// What holds at the points of a box that are in the domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BoxVerdict {
    Safe,
    Unsafe,
    /// There are no such points.
    Outside,
    Undecided,
}

#[derive(Clone, Debug)]
pub struct CheckedBox {
    ranges: Vec<Interval>,
    verdict: BoxVerdict,
}

impl CheckedBox {
    pub fn ranges(&self) -> &[Interval] {
        &self.ranges
    }

    pub fn verdict(&self) -> BoxVerdict {
        self.verdict
    }
}

/// The boxes cover the domain because the cells form one tree over it. A box whose proof fails is
/// undecided, and comes with the reason.
pub(crate) fn check_cells<N: Rounded>(
    problem: &Problem,
    cells: &[Cell],
    budget: &Budget,
) -> Result<Vec<(CheckedBox, Option<Rejection>)>, Rejection> {
    let leaves = leaves(cells, &problem.domain).ok_or(Rejection::Malformed(
        "the boxes do not cover the region exactly",
    ))?;
    let mut groups: Vec<(Option<&Arc<Scheduler>>, Vec<usize>)> = vec![(None, Vec::new())];
    let mut group_of: FxHashMap<*const Scheduler, usize> = FxHashMap::default();
    for (index, leaf) in leaves.iter().enumerate() {
        let group: usize = match leaf.1 {
            Cell::Safe {
                scheduler: Some(scheduler),
                ..
            } => *group_of.entry(Arc::as_ptr(scheduler)).or_insert_with(|| {
                groups.push((Some(scheduler), Vec::new()));
                groups.len() - 1
            }),
            _ => 0,
        };
        groups[group].1.push(index);
    }
    let mut outcomes: Vec<Option<Result<(), Rejection>>> = vec![None; leaves.len()];
    for (scheduler, members) in groups {
        let induced: Option<Problem> = scheduler.map_or(Ok(None), |scheduler| {
            under_scheduler(problem, Some(scheduler))
        })?;
        let needs_product: bool = members
            .iter()
            .any(|&index| matches!(leaves[index].1, Cell::Unsafe(Refutation::Joint { .. })));
        let weighted: Option<WeightedSum> =
            needs_product.then(|| weighted_sum(problem)).transpose()?;
        let checker: LeafChecker<'_> = LeafChecker::new(
            induced.as_ref().unwrap_or(problem),
            weighted.as_ref(),
            budget,
        )?;
        // Leaves that share a polynomial would wait for the thread that checks it, so one of each goes first.
        let mut seen: FxHashSet<*const TaylorProof> = FxHashSet::default();
        let is_first = |index: &usize| {
            polynomials(leaves[*index].1)
                .filter(|&proof| seen.insert(proof))
                .count()
                > 0
        };
        let (firsts, others): (Vec<usize>, Vec<usize>) = members.into_iter().partition(is_first);
        let check = |&index: &usize| (index, checker.check::<N>(&leaves[index].0, leaves[index].1));
        let mut checked: Vec<(usize, Result<(), Rejection>)> =
            firsts.par_iter().with_max_len(1).map(check).collect();
        checked.par_extend(others.par_iter().map(check));
        checked
            .into_iter()
            .for_each(|(index, outcome)| outcomes[index] = Some(outcome));
    }
    let verdict = |cell: &Cell| match cell {
        Cell::Safe { .. } => BoxVerdict::Safe,
        Cell::Unsafe(_) => BoxVerdict::Unsafe,
        Cell::Outside => BoxVerdict::Outside,
        Cell::Undecided | Cell::Split(_) => BoxVerdict::Undecided,
    };
    let judged = leaves
        .into_iter()
        .zip(outcomes)
        .map(|((ranges, cell), outcome)| {
            let verdict: BoxVerdict = if outcome == Some(Ok(())) {
                verdict(cell)
            } else {
                BoxVerdict::Undecided
            };
            (
                CheckedBox { ranges, verdict },
                outcome.and_then(Result::err),
            )
        });
    Ok(judged.collect())
}

fn polynomials(cell: &Cell) -> impl Iterator<Item = *const TaylorProof> {
    let proofs: &[BoxProof] = match cell {
        Cell::Safe { proofs, .. } => proofs,
        Cell::Unsafe(Refutation::Single { proof, .. }) => std::slice::from_ref(proof),
        _ => &[],
    };
    proofs.iter().filter_map(|proof| match proof {
        BoxProof::Polynomial(expansion) => Some(Arc::as_ptr(expansion)),
        _ => None,
    })
}

pub(crate) fn check_refutation<N: Rounded>(
    problem: &Problem,
    ranges: &[Interval],
    refutation: &Refutation,
    budget: &Budget,
) -> Result<(), Rejection> {
    let weighted: Option<WeightedSum> = matches!(refutation, Refutation::Joint { .. })
        .then(|| weighted_sum(problem))
        .transpose()?;
    LeafChecker::new(problem, weighted.as_ref(), budget)?.refute::<N>(ranges, refutation)
}

fn weighted_sum(problem: &Problem) -> Result<WeightedSum, Rejection> {
    WeightedSum::new(problem).ok_or(Rejection::Malformed(
        "a weighted sum needs bounds that share one scheduler",
    ))
}

/// Checks leaves against a problem's specifications, preparing each query when it is first needed.
struct LeafChecker<'a> {
    problem: &'a Problem,
    singles: Vec<OnceLock<Result<BoxChecker<'a>, Rejection>>>,
    timed: Vec<OnceLock<Result<TimedChecker<'a>, Rejection>>>,
    joint: Option<SumChecker<'a>>,
    budget: &'a Budget,
}

impl<'a> LeafChecker<'a> {
    fn new(
        problem: &'a Problem,
        weighted: Option<&'a WeightedSum>,
        budget: &'a Budget,
    ) -> Result<LeafChecker<'a>, Rejection> {
        let joint: Option<SumChecker<'a>> = weighted
            .map(|sum| SumChecker::new(sum, &problem.domain, budget))
            .transpose()?;
        Ok(LeafChecker {
            problem,
            singles: problem
                .specifications
                .iter()
                .map(|_| OnceLock::new())
                .collect(),
            timed: problem
                .specifications
                .iter()
                .map(|_| OnceLock::new())
                .collect(),
            joint,
            budget,
        })
    }

    fn check<N: Rounded>(&self, ranges: &[Interval], cell: &Cell) -> Result<(), Rejection> {
        match cell {
            Cell::Split(_) | Cell::Undecided => Ok(()),
            Cell::Outside
                if self
                    .problem
                    .domain
                    .excludes(&self.problem.model.functions, ranges) =>
            {
                Ok(())
            }
            Cell::Outside => Err(Rejection::NotOutside),
            Cell::Unsafe(refutation) => self.refute::<N>(ranges, refutation),
            Cell::Safe { proofs, .. }
                if proofs.len() != self.singles.len() || self.problem.find_scheduler =>
            {
                Err(Rejection::Malformed(
                    "a safe box lacks its scheduler or a proof for each property",
                ))
            }
            Cell::Safe { proofs, .. } => {
                for (index, (specification, proof)) in
                    self.problem.specifications.iter().zip(proofs).enumerate()
                {
                    if !self.proves::<N>(
                        index,
                        specification.relation,
                        ranges,
                        proof,
                        Starts::Every,
                    )? {
                        return Err(Rejection::Unproven(index));
                    }
                }
                Ok(())
            }
        }
    }

    fn refute<N: Rounded>(
        &self,
        ranges: &[Interval],
        refutation: &Refutation,
    ) -> Result<(), Rejection> {
        let is_refuted: bool = match (refutation, &self.joint) {
            (
                Refutation::Single {
                    specification,
                    proof,
                },
                _,
            ) if *specification < self.singles.len() => {
                let failure: Relation = self.problem.specifications[*specification]
                    .relation
                    .negated();
                self.proves::<N>(*specification, failure, ranges, proof, Starts::Any)?
            }
            (Refutation::Joint { weights, feedback }, Some(joint)) => {
                joint.refutes::<N>(ranges, weights, feedback)?
            }
            _ => return Err(Rejection::Malformed("a refutation names no requirement")),
        };
        if is_refuted {
            Ok(())
        } else {
            Err(Rejection::Unrefuted)
        }
    }

    /// Whether the specification's quantity stands in `relation` to its threshold all over the box.
    fn proves<N: Rounded>(
        &self,
        index: usize,
        relation: Relation,
        ranges: &[Interval],
        proof: &BoxProof,
        starts: Starts,
    ) -> Result<bool, Rejection> {
        let (
            Specification {
                quantity,
                threshold,
                ..
            },
            table,
        ) = (
            &self.problem.specifications[index],
            &self.problem.model.functions,
        );
        match quantity {
            Quantity::Function(function) => {
                let range: Interval = table
                    .enclose(*function, ranges)
                    .ok_or(Rejection::Undefined)?;
                Ok(relation.holds(range.end(relation.side()), threshold))
            }
            Quantity::Query(query) if query.property_class() != PropertyClass::Plain => {
                let checker = self.timed[index].get_or_init(|| {
                    TimedChecker::new(query, table, &self.problem.domain, self.budget)
                });
                let shown: Vec<bool> = checker.as_ref().map_err(Rejection::clone)?.shows(
                    ranges,
                    (relation, threshold),
                    proof,
                )?;
                Ok(!shown.is_empty() && starts.suffice(shown.into_iter()))
            }
            Quantity::Query(query) => {
                let checker = self.singles[index].get_or_init(|| {
                    BoxChecker::new(query, table, &self.problem.domain, self.budget)
                });
                checker.as_ref().map_err(Rejection::clone)?.proves::<N>(
                    ranges,
                    (relation, threshold),
                    proof,
                    starts,
                )
            }
        }
    }
}
