//! One attempt at one box.

use std::sync::Arc;

use parasyn_model::number::{from_f64_shortest, round_significant, to_f64};
use parasyn_model::{Budget, Interval, Rational, Relation, Side, Stop};
use parasyn_problem::domain::points;
use parasyn_problem::product::WeightedSum;
use parasyn_problem::proof::{Cell, Cut, Refutation};
use parasyn_problem::scheduler::SchedulerAdvice;
use parasyn_problem::{Problem, Scheduler};
use parasyn_solver::{BoxBound, BoxSolver, SlopedSolver};

use crate::bounder::{Bounder, stands};
use crate::probe::{Probe, Prober};

/// No side of a box gets shorter than this share of the longest, both measured against the region.
const MIN_ASPECT: f64 = 1.0 / 64.0;

/// The slope at a box's centre says little of a range whose ends differ by a larger factor, so that is split first.
const MAX_RATIO: f64 = 8.0;

/// Says, for a valuation, how one scheduler might or might not meet all bounds.
pub type Advisor<'a> = dyn Fn(&[f64]) -> Option<SchedulerAdvice> + Sync + 'a;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    BothVerdicts,
    UnsafeOnly,
}

/// A valuation in the domain that seems to meet the requirements, or not to.
#[derive(Clone, Debug)]
pub struct Witness {
    pub valuation: Vec<Rational>,
    pub satisfies: bool,
    pub scheduler: Option<Scheduler>,
}

pub(crate) struct BoxOutcome {
    /// A split if the box is still open.
    pub cell: Cell,
    pub witness: Option<Witness>,
}

pub struct Decider<'a> {
    pub(crate) problem: &'a Problem,
    aim: Wanted,
    prober: Prober<'a>,
    singles: Bounder<'a>,
    /// For each requirement. They pay next to an optimum, not along the border of a partition.
    sloped: Vec<Option<SlopedSolver<'a>>>,
    joint: Option<(&'a WeightedSum, BoxSolver<'a>)>,
    advisor: &'a Advisor<'a>,
    /// The parameters that span the region and that something depends on.
    pub(crate) axes: Vec<usize>,
    pub(crate) budget: &'a Budget,
}

impl<'a> Decider<'a> {
    /// `weighted` and `advisor` matter only if the problem seeks a scheduler.
    pub fn new(
        problem: &'a Problem,
        aim: Wanted,
        weighted: Option<&'a WeightedSum>,
        advisor: &'a Advisor<'a>,
        budget: &'a Budget,
    ) -> Result<Decider<'a>, Stop> {
        let joint = weighted
            .map(|sum| BoxSolver::new(&sum.goal, &sum.table, &problem.domain, budget).map(|solver| (sum, solver)));
        let (prober, singles) = (Prober::new(problem, budget)?, Bounder::new(problem, budget)?);
        let sloped = problem.requirements.iter().map(|requirement| {
            let goal = requirement.quantity.goal().filter(|_| aim == Wanted::UnsafeOnly)?;
            SlopedSolver::new(goal, &problem.model.functions, &problem.domain, budget)
        });
        Ok(Decider {
            problem,
            sloped: sloped.collect(),
            aim,
            prober,
            singles,
            joint: joint.transpose()?,
            advisor,
            axes: relevant_axes(problem),
            budget,
        })
    }

    /// A proof that no scheduler serves this valuation.
    pub fn refute_point(&self, valuation: &[Rational]) -> Option<Refutation> {
        match self.attempt(&points(valuation)).cell {
            Cell::Unsafe(refutation) => Some(refutation),
            _ => None,
        }
    }

    pub(crate) fn attempt(&self, ranges: &[Interval]) -> BoxOutcome {
        let Problem { domain, model, .. } = self.problem;
        if domain.excludes(&model.functions, ranges) {
            return BoxOutcome { cell: Cell::Outside, witness: None };
        }
        let mut centre: Vec<Rational> = ranges.iter().map(Interval::middle).collect();
        let point: Vec<f64> = centre.iter().map(to_f64).collect();
        let mut probe: Option<Probe> = self.prober.probe(&point).filter(|_| !self.singles.is_beyond_doubles());
        // Where the centre is ill defined, every verdict is worth a try.
        let mut by_excess: Vec<usize> = (0..self.problem.requirements.len()).collect();
        let excess = |requirement: usize| probe.as_ref().map(|probe| probe.excesses[requirement]);
        by_excess
            .sort_by(|&first, &second| excess(second).partial_cmp(&excess(first)).unwrap_or(std::cmp::Ordering::Equal));
        let mut satisfies: Option<bool> =
            probe.as_ref().map(|probe| probe.excesses.iter().all(|&excess| excess <= 0.0));
        if self.singles.is_beyond_doubles() {
            satisfies = Some(self.singles.confirm(&points(&centre)).is_ok());
        }
        let mut suspects =
            by_excess.iter().filter(|&&requirement| excess(requirement).is_none_or(|excess| excess > 0.0));
        let mut decided: Result<Cell, Option<usize>> = suspects
            .find_map(|&requirement| {
                self.singles.refute(requirement, ranges).or_else(|| self.refute_by_slopes(requirement, ranges))
            })
            .ok_or(by_excess.first().copied());
        let mut scheduler: Option<Scheduler> = None;
        if decided.is_err() && satisfies != Some(false) {
            if self.problem.find_scheduler {
                let advice: Option<SchedulerAdvice> = (self.advisor)(&point);
                satisfies = advice.as_ref().map(|advice| matches!(advice, SchedulerAdvice::Scheduler(_)));
                decided = advice
                    .and_then(|advice| self.follow(advice, ranges, &mut scheduler))
                    .ok_or(by_excess.first().copied());
            } else if self.aim == Wanted::BothVerdicts {
                decided = self.singles.confirm(ranges).map(|cuts| Cell::Safe { scheduler: None, cuts }).map_err(Some);
            }
        }
        let is_inside: bool = (domain.constraints.is_empty() && domain.definitions.is_empty())
            || (domain.complete(&model.functions, &mut centre) && domain.objection(model, &centre).is_none());
        let cell: Cell = decided.unwrap_or_else(|obstacle| {
            let gradient: Option<Vec<f64>> = probe
                .as_mut()
                .zip(obstacle)
                .filter(|_| is_inside && self.axes.len() > 1)
                .map(|(probe, requirement)| self.prober.gradient(probe, requirement));
            self.axis_to_split(ranges, gradient.as_deref()).map_or(Cell::Undecided, Cell::Split)
        });
        BoxOutcome {
            cell,
            witness: satisfies.filter(|_| is_inside).map(|satisfies| Witness {
                valuation: centre,
                satisfies,
                scheduler,
            }),
        }
    }

    fn refute_by_slopes(&self, index: usize, ranges: &[Interval]) -> Option<Cell> {
        let requirement = &self.problem.requirements[index];
        let failure: Relation = requirement.relation.negated();
        let BoxBound { values, cut } = self.sloped[index].as_ref()?.bound(ranges, failure.side())?;
        let is_refuted: bool = values.into_iter().any(|value| stands(value, failure, &requirement.threshold));
        is_refuted.then_some(Cell::Unsafe(Refutation::Sloped { requirement: index, cut }))
    }

    fn follow(&self, advice: SchedulerAdvice, ranges: &[Interval], found: &mut Option<Scheduler>) -> Option<Cell> {
        match advice {
            SchedulerAdvice::Scheduler(scheduler) => {
                let scheduler: &Scheduler = found.insert(scheduler);
                let induced: Problem = (self.aim == Wanted::BothVerdicts)
                    .then(|| self.problem.on_chain(|graph, table| scheduler.induce(graph, table)).0)?;
                let cuts: Vec<Cut<f64>> = Bounder::new(&induced, self.budget).ok()?.confirm(ranges).ok()?;
                Some(Cell::Safe { scheduler: Some(Arc::new(scheduler.clone())), cuts })
            }
            SchedulerAdvice::Weights(prices) => {
                let (sum, solver) = self.joint.as_ref()?;
                let largest: f64 = prices.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
                let weight = |&requirement: &usize| {
                    round_significant(&from_f64_shortest((prices[requirement] / largest).max(1e-12)), 6, None)
                };
                let weights: Vec<Rational> = sum.requirements.iter().map(weight).collect();
                let BoxBound { values, cut } = solver.bound(&[ranges, &points(&weights)].concat(), Side::Lower).ok()?;
                stands(values[0], Relation::Greater, &sum.allowance(&weights))
                    .then_some(Cell::Unsafe(Refutation::Joint { weights, cut }))
            }
        }
    }

    /// The side along which the value changes most, unless the box would get too thin.
    fn axis_to_split(&self, ranges: &[Interval], gradient: Option<&[f64]>) -> Option<usize> {
        let width = |range: &Interval| to_f64(&(&range.upper - &range.lower));
        // Far from 0 a range is as coarse as its ends are large, however long the whole region is.
        let size = |range: &Interval| to_f64(&range.upper).abs().max(to_f64(&range.lower).abs()).max(1.0);
        let share =
            |axis: usize| width(&ranges[axis]) / width(&self.problem.domain.ranges[axis]).min(size(&ranges[axis]));
        let is_lopsided =
            |&axis: &usize| to_f64(&ranges[axis].upper) > MAX_RATIO * to_f64(&ranges[axis].lower).abs().max(1.0);
        if let Some(axis) = self.axes.iter().copied().find(is_lopsided) {
            return Some(axis);
        }
        let sides: Vec<(usize, f64, f64)> =
            self.axes.iter().map(|&axis| (axis, width(&ranges[axis]), share(axis))).collect();
        let longest: f64 = sides.iter().map(|side| side.2).fold(0.0, f64::max);
        let score = |&(axis, width, share): &(usize, f64, f64)| {
            (gradient.map_or(0.0, |gradient| gradient[axis].abs() * width), share)
        };
        let eligible = sides.iter().rev().filter(|side| side.2 > MIN_ASPECT * longest && side.2 > 1e-15);
        eligible
            .max_by(|first, second| score(first).partial_cmp(&score(second)).unwrap_or(std::cmp::Ordering::Equal))
            .map(|side| side.0)
    }
}

fn relevant_axes(problem: &Problem) -> Vec<usize> {
    let Problem { model, domain, .. } = problem;
    let values = problem.requirements.iter().flat_map(|requirement| requirement.quantity.functions());
    let constraints = domain.constraints.iter().map(|condition| &condition.function);
    let occurs: Vec<bool> = model.parameters_in(model.graph.functions().iter().chain(values).chain(constraints));
    domain.free.iter().copied().filter(|&parameter| occurs[parameter] && !domain.ranges[parameter].is_point()).collect()
}
