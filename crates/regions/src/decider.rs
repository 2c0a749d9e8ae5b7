//! One attempt at one box: the values at its centre say which verdict to try.

use std::cmp::Ordering;
use std::sync::Arc;

use parasyn_model::number::{from_f64_shortest, round_significant, to_f64};
use parasyn_model::{Budget, Interval, Rational, Relation, Side, Stop};
use parasyn_problem::domain::points;
use parasyn_problem::product::WeightedSum;
use parasyn_problem::proof::{BoxProof, Cell, Refutation, Split};
use parasyn_problem::scheduler::SchedulerAdvice;
use parasyn_problem::{Problem, Scheduler, Specification};
use parasyn_solver::{BoxBound, BoxNotes, Estimate, LiftedSolver, ParentBounds, Wanted};

use crate::bounder::{Bounder, Survey, stands};
use crate::probe::{Probe, Prober};
use crate::splitting::{axis_by_scores, axis_to_split, relevant_axes, split_point};

/// A weight of 0 would make loops free, and the sum harder to bound.
const LEAST_WEIGHT: f64 = 1e-12;
/// Enough to keep what the search found, and short in a certificate.
const WEIGHT_DIGITS: u32 = 6;

/// Says, for a valuation, how one scheduler might or might not meet all bounds.
pub type Advisor<'a> = dyn Fn(&[f64]) -> Option<SchedulerAdvice> + Sync + 'a;

/// A valuation in the domain that seems to meet the specifications, or not to.
#[derive(Clone, Debug)]
pub struct Witness {
    pub valuation: Vec<Rational>,
    pub satisfies: bool,
    pub scheduler: Option<Scheduler>,
}

pub(crate) struct BoxOutcome {
    /// A split if the box is still open.
    pub cell: Cell,
    pub witnesses: Vec<Witness>,
    /// For each specification.
    pub parent_bounds: Vec<ParentBounds>,
    /// In boxes that take lifting alone.
    pub work: usize,
}

pub struct Decider<'a> {
    problem: &'a Problem,
    wanted: Wanted,
    prober: Prober<'a>,
    singles: Bounder<'a>,
    joint: Option<(&'a WeightedSum, LiftedSolver<'a>)>,
    advisor: &'a Advisor<'a>,
    pub(crate) axes: Vec<usize>,
    pub(crate) budget: &'a Budget,
}

/// A box, and what has been learnt about its centre.
struct Trial<'a> {
    survey: Survey<'a>,
    centre: Vec<Rational>,
    point: Vec<f64>,
    /// `None` where the model is ill defined; every verdict is then worth a try.
    probe: Option<Probe>,
    satisfies: Option<bool>,
    scheduler: Option<Scheduler>,
    /// The specification that stands in the way of a verdict.
    obstacle: Option<usize>,
}

impl<'a> Decider<'a> {
    /// `weighted` and `advisor` matter only if the problem seeks a scheduler.
    pub fn new(
        problem: &'a Problem,
        wanted: Wanted,
        weighted: Option<&'a WeightedSum>,
        advisor: &'a Advisor<'a>,
        budget: &'a Budget,
    ) -> Result<Decider<'a>, Stop> {
        Ok(Decider {
            problem,
            wanted,
            prober: Prober::new(problem, budget)?,
            singles: Bounder::new(problem, wanted, budget)?,
            joint: weighted.map(|sum| {
                (
                    sum,
                    LiftedSolver::new(&sum.query, &sum.table, &problem.domain, budget),
                )
            }),
            advisor,
            axes: relevant_axes(problem),
            budget,
        })
    }

    /// A proof that no scheduler serves this valuation.
    pub fn refute_point(&self, valuation: &[Rational]) -> Option<Refutation> {
        match self.attempt(&points(valuation), &[], 1.0).cell {
            Cell::Unsafe(refutation) => Some(refutation),
            _ => None,
        }
    }

    /// `refinement` is the factor by which the undecided volume has yet to shrink.
    pub(crate) fn attempt(
        &self,
        ranges: &[Interval],
        inherited: &[ParentBounds],
        refinement: f64,
    ) -> BoxOutcome {
        let Problem { domain, model, .. } = self.problem;
        if domain.excludes(&model.functions, ranges) {
            return BoxOutcome {
                cell: Cell::Outside,
                witnesses: Vec::new(),
                parent_bounds: Vec::new(),
                work: 1,
            };
        }
        let mut survey: Survey<'_> = Survey {
            refinement,
            ..Survey::new(self.problem, ranges)
        };
        survey
            .notes
            .iter_mut()
            .zip(inherited)
            .for_each(|(notes, inherited)| notes.parent_bounds = inherited.clone());
        let mut trial: Trial<'_> = self.begin(survey);
        let tactics = [
            Decider::refute_one,
            Decider::follow_advice,
            Decider::confirm_all,
        ];
        let decided: Option<Cell> = tactics.iter().find_map(|tactic| tactic(self, &mut trial));

        if decided.is_none() && !self.problem.find_scheduler {
            self.singles.prepay(&mut trial.survey);
        }

        let is_inside: bool = self.completes(&mut trial.centre);
        let cell: Cell = decided.unwrap_or_else(|| self.split(&mut trial, is_inside));
        let Trial {
            centre: valuation,
            satisfies,
            scheduler,
            survey: Survey { mut notes, .. },
            ..
        } = trial;
        let centre = satisfies.filter(|_| is_inside && self.wanted != Wanted::Partition);
        let mut witnesses: Vec<Witness> = Vec::from_iter(centre.map(|satisfies| Witness {
            valuation,
            satisfies,
            scheduler,
        }));
        witnesses.extend(
            notes
                .iter_mut()
                .filter_map(|notes| self.witness_at(notes.contrary.take()?)),
        );
        BoxOutcome {
            cell,
            witnesses,
            work: 1 + notes.iter().map(|notes| notes.extra_work).sum::<usize>(),
            parent_bounds: notes.into_iter().map(|notes| notes.parent_bounds).collect(),
        }
    }

    /// Whether dear bounds are known that spare this box all solving.
    pub(crate) fn is_prepaid(
        &self,
        ranges: &[Interval],
        inherited: &[ParentBounds],
        refinement: f64,
    ) -> bool {
        let mut dear = inherited
            .iter()
            .zip(&self.problem.specifications)
            .filter(|entry| entry.0.is_expensive())
            .peekable();
        !self.problem.find_scheduler
            && dear.peek().is_some()
            && dear.all(|(known, specification)| {
                estimate(&mut known.clone(), specification, ranges, refinement).is_some()
            })
    }

    /// Fills in the parameters that equations define, and says whether the valuation is then in the domain.
    fn completes(&self, valuation: &mut [Rational]) -> bool {
        let Problem { domain, model, .. } = self.problem;
        (domain.constraints.is_empty() && domain.definitions.is_empty())
            || (domain.complete(&model.functions, valuation)
                && domain.objection(model, valuation).is_none())
    }

    fn witness_at(&self, mut valuation: Vec<Rational>) -> Option<Witness> {
        if self.problem.find_scheduler
            || self.wanted == Wanted::Partition
            || !self.completes(&mut valuation)
        {
            return None;
        }
        let point: Vec<f64> = valuation.iter().map(to_f64).collect();
        let probe: Probe = self
            .prober
            .probe(&point, &vec![None; self.problem.specifications.len()])?;
        Some(Witness {
            valuation,
            satisfies: probe.satisfies(),
            scheduler: None,
        })
    }

    fn begin<'b>(&self, mut survey: Survey<'b>) -> Trial<'b> {
        let centre: Vec<Rational> = survey.ranges.iter().map(Interval::middle).collect();
        let point: Vec<f64> = centre.iter().map(to_f64).collect();
        let (probe, satisfies): (Option<Probe>, Option<bool>) = if self.singles.is_beyond_doubles()
        {
            (
                None,
                Some(
                    self.singles
                        .confirm(&mut Survey::new(self.problem, &points(&centre)))
                        .is_ok(),
                ),
            )
        } else {
            let known = |(notes, specification): (&mut BoxNotes, &Specification)| {
                let (value, variations) = estimate(
                    &mut notes.parent_bounds,
                    specification,
                    survey.ranges,
                    survey.refinement,
                )?;
                notes.variations = Some(variations);
                Some(value)
            };
            let known: Vec<Option<f64>> = survey
                .notes
                .iter_mut()
                .zip(&self.problem.specifications)
                .map(known)
                .collect();
            let probe: Option<Probe> = self.prober.probe(&point, &known);
            let satisfies: Option<bool> = probe.as_ref().map(Probe::satisfies);
            (probe, satisfies)
        };
        survey.is_finite = probe
            .as_ref()
            .is_some_and(|probe| probe.excesses.iter().all(|excess| excess.is_finite()));
        Trial {
            survey,
            centre,
            point,
            probe,
            satisfies,
            scheduler: None,
            obstacle: None,
        }
    }

    /// Tries the specifications that the centre misses, the worst first.
    fn refute_one(&self, trial: &mut Trial<'_>) -> Option<Cell> {
        let excess = |specification: usize| {
            trial
                .probe
                .as_ref()
                .map(|probe| probe.excesses[specification])
        };
        let mut by_excess: Vec<usize> = (0..self.problem.specifications.len()).collect();
        by_excess.sort_by(|&first, &second| {
            excess(second)
                .partial_cmp(&excess(first))
                .unwrap_or(Ordering::Equal)
        });
        trial.obstacle = by_excess.first().copied();
        let mut suspects = by_excess
            .into_iter()
            .filter(|&specification| excess(specification).is_none_or(|excess| excess > 0.0));
        suspects.find_map(|specification| self.singles.refute(specification, &mut trial.survey))
    }

    fn confirm_all(&self, trial: &mut Trial<'_>) -> Option<Cell> {
        if self.problem.find_scheduler
            || self.wanted == Wanted::UnsafeOnly
            || trial.satisfies == Some(false)
        {
            return None;
        }
        let proofs = self
            .singles
            .confirm(&mut trial.survey)
            .inspect_err(|&specification| trial.obstacle = Some(specification));
        Some(Cell::Safe {
            scheduler: None,
            proofs: proofs.ok()?,
        })
    }

    /// Where each bound can be met by itself, asks whether one scheduler meets them together.
    fn follow_advice(&self, trial: &mut Trial<'_>) -> Option<Cell> {
        if !self.problem.find_scheduler || trial.satisfies == Some(false) {
            return None;
        }
        let advice: Option<SchedulerAdvice> = (self.advisor)(&trial.point);
        trial.satisfies = advice
            .as_ref()
            .map(|advice| matches!(advice, SchedulerAdvice::Scheduler(_)));
        match advice? {
            SchedulerAdvice::Scheduler(scheduler) => {
                self.confirm_under(trial.scheduler.insert(scheduler), trial.survey.ranges)
            }
            SchedulerAdvice::Weights(prices) => self.refute_jointly(&prices, trial.survey.ranges),
        }
    }

    fn confirm_under(&self, scheduler: &Scheduler, ranges: &[Interval]) -> Option<Cell> {
        if self.wanted == Wanted::UnsafeOnly {
            return None;
        }
        let induced: Problem = self
            .problem
            .on_chain(|graph, table| scheduler.induce(graph, table))
            .0;
        let proofs: Vec<BoxProof> = Bounder::new(&induced, self.wanted, self.budget)
            .ok()?
            .confirm(&mut Survey::new(&induced, ranges))
            .ok()?;
        Some(Cell::Safe {
            scheduler: Some(Arc::new(scheduler.clone())),
            proofs,
        })
    }

    fn refute_jointly(&self, prices: &[f64], ranges: &[Interval]) -> Option<Cell> {
        let (sum, solver) = self.joint.as_ref()?;
        let largest: f64 = prices.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let mut weights: Vec<Rational> = Vec::new();
        for &specification in &sum.specifications {
            let weight: Rational =
                from_f64_shortest((prices[specification] / largest).max(LEAST_WEIGHT))?;
            weights.push(round_significant(&weight, WEIGHT_DIGITS, None));
        }
        let BoxBound {
            values,
            proof: BoxProof::Lifting(feedback),
        } = solver.bound(&[ranges, &points(&weights)].concat(), Side::Lower)?
        else {
            return None;
        };
        stands(values[0], Relation::Greater, &sum.allowance(&weights))
            .then_some(Cell::Unsafe(Refutation::Joint { weights, feedback }))
    }

    fn split(&self, trial: &mut Trial<'_>, is_inside: bool) -> Cell {
        let (ranges, region): (&[Interval], &[Interval]) =
            (trial.survey.ranges, &self.problem.domain.ranges);
        let notes: Option<&BoxNotes> = trial
            .obstacle
            .map(|specification| &trial.survey.notes[specification]);
        let by_scores: Option<usize> = notes
            .and_then(|notes| axis_by_scores(&self.axes, ranges, region, notes.scores.as_ref()?));
        let by_variation = || {
            let by_gradient = || {
                let (probe, specification) = trial
                    .probe
                    .as_mut()
                    .zip(trial.obstacle)
                    .filter(|_| is_inside && self.axes.len() > 1)?;
                let change = |(slope, range): (f64, &Interval)| {
                    slope.abs() * (to_f64(&range.upper) - to_f64(&range.lower))
                };
                Some(
                    self.prober
                        .gradient(probe, specification)
                        .into_iter()
                        .zip(ranges)
                        .map(change)
                        .collect(),
                )
            };
            let variations: Option<Vec<f64>> = notes
                .and_then(|notes| notes.variations.clone())
                .or_else(by_gradient);
            axis_to_split(&self.axes, ranges, region, variations.as_deref())
        };
        let Some(parameter) = by_scores.or_else(by_variation) else {
            return Cell::Undecided;
        };
        // A partition is measured by volume, of which there is little near 0 and 1.
        Cell::Split(Split {
            parameter,
            at: split_point(&ranges[parameter]).filter(|_| self.wanted != Wanted::Partition),
        })
    }
}

/// What the inherited bounds say of a box, unless it is time for new ones.
fn estimate(
    known: &mut ParentBounds,
    specification: &Specification,
    ranges: &[Interval],
    refinement: f64,
) -> Option<Estimate> {
    let worst: Side = specification.relation.side();
    if known.is_expensive() {
        known.estimate_if_splits_suffice(
            ranges,
            (worst, to_f64(&specification.threshold)),
            refinement,
        )
    } else {
        known.estimate(ranges, worst)
    }
}
