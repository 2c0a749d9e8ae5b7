//! A partition of the domain into boxes, each checked against its verdict.

use std::sync::{Arc, OnceLock};

use parasyn_model::number::is_beyond_doubles;
use parasyn_model::{Budget, Extended, FunctionTable, Interval, Rational, Relation, Side};
use parasyn_problem::product::WeightedSum;
use parasyn_problem::proof::{Cell, Cut, Refutation, Starts, leaves};
use parasyn_problem::{Goal, Problem, Quantity, Requirement, Scheduler};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::Rejection;
use crate::arithmetic::Rounded;
use crate::boxes::BoxChecker;
use crate::point::under_scheduler;

/// What holds at the points of a box that are in the domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    Safe,
    Unsafe,
    /// There are no such points.
    Outside,
    Undecided,
}

#[derive(Clone, Debug)]
pub struct CheckedBox {
    ranges: Vec<Interval>,
    verdict: Verdict,
}

impl CheckedBox {
    pub fn ranges(&self) -> &[Interval] {
        &self.ranges
    }

    pub fn verdict(&self) -> Verdict {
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
    let leaves =
        leaves(cells, &problem.domain).ok_or(Rejection::Malformed("the boxes do not cover the region exactly"))?;
    let mut groups: Vec<(Option<&Arc<Scheduler>>, Vec<usize>)> = vec![(None, Vec::new())];
    let mut group_of: FxHashMap<*const Scheduler, usize> = FxHashMap::default();
    for (index, leaf) in leaves.iter().enumerate() {
        let group: usize = match leaf.1 {
            Cell::Safe { scheduler: Some(scheduler), .. } => {
                *group_of.entry(Arc::as_ptr(scheduler)).or_insert_with(|| {
                    groups.push((Some(scheduler), Vec::new()));
                    groups.len() - 1
                })
            }
            _ => 0,
        };
        groups[group].1.push(index);
    }
    let mut outcomes: Vec<Option<Result<(), Rejection>>> = vec![None; leaves.len()];
    for (scheduler, members) in groups {
        let induced: Option<Problem> =
            scheduler.map_or(Ok(None), |scheduler| under_scheduler(problem, Some(scheduler)))?;
        let needs_product: bool =
            members.iter().any(|&index| matches!(leaves[index].1, Cell::Unsafe(Refutation::Joint { .. })));
        let weighted: Option<WeightedSum> = needs_product.then(|| weighted_sum(problem)).transpose()?;
        let judge: LeafChecker<'_> = LeafChecker::new(induced.as_ref().unwrap_or(problem), weighted.as_ref(), budget);
        let checked: Vec<Result<(), Rejection>> =
            members.par_iter().map(|&index| judge.check::<N>(&leaves[index].0, leaves[index].1)).collect();
        members.iter().zip(checked).for_each(|(&index, outcome)| outcomes[index] = Some(outcome));
    }
    let verdict = |cell: &Cell| match cell {
        Cell::Safe { .. } => Verdict::Safe,
        Cell::Unsafe(_) => Verdict::Unsafe,
        Cell::Outside => Verdict::Outside,
        Cell::Undecided | Cell::Split(_) => Verdict::Undecided,
    };
    let judged = leaves.into_iter().zip(outcomes).map(|((ranges, cell), outcome)| {
        let verdict: Verdict = if outcome == Some(Ok(())) { verdict(cell) } else { Verdict::Undecided };
        (CheckedBox { ranges, verdict }, outcome.and_then(Result::err))
    });
    Ok(judged.collect())
}

pub(crate) fn check_refutation<N: Rounded>(
    problem: &Problem,
    ranges: &[Interval],
    refutation: &Refutation,
    budget: &Budget,
) -> Result<(), Rejection> {
    let weighted: Option<WeightedSum> =
        matches!(refutation, Refutation::Joint { .. }).then(|| weighted_sum(problem)).transpose()?;
    LeafChecker::new(problem, weighted.as_ref(), budget).refute::<N>(ranges, refutation)
}

fn weighted_sum(problem: &Problem) -> Result<WeightedSum, Rejection> {
    WeightedSum::new(problem).ok_or(Rejection::Malformed("a weighted sum needs bounds that share one scheduler"))
}

type Lazy<'a> = OnceLock<Result<BoxChecker<'a>, Rejection>>;

struct LeafChecker<'a> {
    problem: &'a Problem,
    singles: Vec<Lazy<'a>>,
    weighted: Option<&'a WeightedSum>,
    joint: Lazy<'a>,
    budget: &'a Budget,
}

impl<'a> LeafChecker<'a> {
    fn new(problem: &'a Problem, weighted: Option<&'a WeightedSum>, budget: &'a Budget) -> LeafChecker<'a> {
        LeafChecker {
            problem,
            singles: problem.requirements.iter().map(|_| OnceLock::new()).collect(),
            weighted,
            joint: OnceLock::new(),
            budget,
        }
    }

    fn check<N: Rounded>(&self, ranges: &[Interval], cell: &Cell) -> Result<(), Rejection> {
        match cell {
            Cell::Split(_) | Cell::Undecided => Ok(()),
            Cell::Outside if self.problem.domain.excludes(&self.problem.model.functions, ranges) => Ok(()),
            Cell::Outside => Err(Rejection::NotOutside),
            Cell::Unsafe(refutation) => self.refute::<N>(ranges, refutation),
            Cell::Safe { cuts, .. } if cuts.len() != self.singles.len() || self.problem.find_scheduler => {
                Err(Rejection::Malformed("a safe box lacks its scheduler or a proof for each property"))
            }
            Cell::Safe { cuts, .. } => {
                self.problem.requirements.iter().zip(cuts).enumerate().try_for_each(|(index, (requirement, cut))| {
                    let holds: bool = self.prove::<N>(index, requirement.relation, ranges, cut, Starts::Every)?;
                    if holds { Ok(()) } else { Err(Rejection::Unproven(index)) }
                })
            }
        }
    }

    fn refute<N: Rounded>(&self, ranges: &[Interval], refutation: &Refutation) -> Result<(), Rejection> {
        let refuted: bool = match (refutation, self.weighted) {
            (Refutation::Single { requirement, cut }, _) if *requirement < self.singles.len() => self.prove::<N>(
                *requirement,
                self.problem.requirements[*requirement].relation.negated(),
                ranges,
                cut,
                Starts::Any,
            )?,
            (Refutation::Sloped { requirement: index, cut }, _) if *index < self.singles.len() => {
                let Requirement { quantity, relation, threshold } = &self.problem.requirements[*index];
                let (goal, failure) = (quantity.goal().ok_or(Rejection::Unrefuted)?, relation.negated());
                let checker: &BoxChecker<'_> =
                    self.checker(&self.singles[*index], goal, &self.problem.model.functions)?;
                let bounds: Vec<Extended> = checker.sloped_bounds::<N>(ranges, failure.side(), cut)?;
                bounds.iter().any(|bound| failure.holds(bound, &Extended::Finite(threshold.clone())))
            }
            (Refutation::Joint { weights, cut }, Some(sum))
                if weights.len() == sum.bounds.len() && weights.iter().all(|weight| *weight >= Rational::ZERO) =>
            {
                let extended: Vec<Interval> =
                    ranges.iter().cloned().chain(weights.iter().cloned().map(Interval::point)).collect();
                let least: Vec<Extended> =
                    self.checker(&self.joint, &sum.goal, &sum.table)?.bounds::<N>(&extended, Side::Lower, cut)?;
                least[0] > Extended::Finite(sum.allowance(weights))
            }
            _ => return Err(Rejection::Malformed("a refutation names no requirement, or has wrong weights")),
        };
        if refuted { Ok(()) } else { Err(Rejection::Unrefuted) }
    }

    /// Whether the requirement's quantity stands in `relation` to its threshold all over the box.
    fn prove<N: Rounded>(
        &self,
        index: usize,
        relation: Relation,
        ranges: &[Interval],
        cut: &Cut<f64>,
        starts: Starts,
    ) -> Result<bool, Rejection> {
        let (requirement, table) = (&self.problem.requirements[index], &self.problem.model.functions);
        let checker: &BoxChecker<'_> = match &requirement.quantity {
            Quantity::Goal(goal) => self.checker(&self.singles[index], goal, table)?,
            Quantity::Function(function) => {
                let range: Interval = table.enclose(*function, ranges).ok_or(Rejection::Undefined)?;
                return Ok(relation.holds(range.end(relation.side()), &requirement.threshold));
            }
        };
        let by_graph: Vec<bool> = checker.proves_by_graph(ranges, relation, &requirement.threshold);
        if starts.suffice(by_graph.iter().copied()) {
            return Ok(true);
        }
        let threshold: Extended = Extended::Finite(requirement.threshold.clone());
        let suffice = |bounds: &[Extended]| {
            starts
                .suffice(bounds.iter().zip(&by_graph).map(|(bound, &known)| known || relation.holds(bound, &threshold)))
        };
        if is_beyond_doubles(&requirement.threshold) && suffice(&checker.wide_bounds(ranges, relation.side(), cut)?) {
            return Ok(true);
        }
        let bounds: Vec<Extended> = checker.bounds::<N>(ranges, relation.side(), cut)?;
        // A bound that is met with equality at the edge of the box does not survive rounding.
        let is_near_miss = |bound: &Extended| {
            !relation.holds(bound, &threshold)
                && (bound.to_f64() - threshold.to_f64()).abs() <= 1e-9 * threshold.to_f64()
        };
        if cut.states.is_empty() && bounds.iter().any(is_near_miss) {
            return Ok(suffice(&checker.bounds::<Rational>(ranges, relation.side(), cut)?));
        }
        Ok(suffice(&bounds))
    }

    fn checker<'b>(
        &self,
        slot: &'b Lazy<'a>,
        goal: &Goal,
        table: &'a FunctionTable,
    ) -> Result<&'b BoxChecker<'a>, Rejection> {
        slot.get_or_init(|| BoxChecker::new(goal, table, &self.problem.domain, self.budget))
            .as_ref()
            .map_err(Rejection::clone)
    }
}
