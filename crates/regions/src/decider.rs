//! Makes one attempt to show a box of parameter values safe or unsafe.
//!
//! A box is *safe* if all its valuations meet the specifications, and *unsafe* if none does. Either
//! verdict must agree with the centre of the box, so the values there are computed first, and only
//! the verdict that they leave possible is tried. If that fails, the attempt proposes a split.
//!
//! If the problem seeks one scheduler for all specifications, a box is safe if one scheduler serves
//! all of it. It is unsafe if a specification fails under every scheduler, or if a weighted sum of
//! the specifications does.
//!
//! The *box methods*, such as parameter lifting and Taylor models, bound a value over a whole box.
//! *Parent bounds* are polynomial bounds that were computed on a larger box. They hold on the parts
//! into which that box is split, and often decide those without solving anything. They are
//! *expensive* if computing them anew would cost as much as very many splits, which happens only in
//! a partition.

use std::cmp::Ordering;
use std::sync::Arc;

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Interval, Rational, Side, Stop};
use parasyn_problem::proof::{BoxProof, Cell, Refutation, Split};
use parasyn_problem::reduction::product::WeightedSum;
use parasyn_problem::reduction::scheduler::SchedulerAdvice;
use parasyn_problem::region::domain::point_box;
use parasyn_problem::{Problem, Scheduler, Specification};
use parasyn_solver::{BoxNotes, Estimate, ParentBounds, Wanted};

use crate::bounder::{Bounder, BoxFacts, Unproven};
use crate::joint::JointBounder;
use crate::probe::{Probe, Prober};
use crate::splitting::{axis_by_scores, axis_to_split, relevant_axes, rough_width, split_point};

/// The `refinement` of a box that belongs to no partition, so that no volume has to shrink.
const NO_REFINEMENT: f64 = 1.0;

/// Suggests, for a valuation, a scheduler that meets all specifications or weights that show that
/// none does. It returns `None` if it finds neither.
pub type Advisor<'a> = dyn Fn(&[f64]) -> Option<SchedulerAdvice> + Sync + 'a;

/// A valuation of the domain that was evaluated along the way. It has not been checked.
#[derive(Clone, Debug)]
pub struct Witness {
    /// The value of each parameter.
    pub valuation: Vec<Rational>,
    /// True if it seems to meet all specifications, and false if it seems to violate one.
    pub satisfies: bool,
    /// The scheduler under which it meets them, if the problem seeks one.
    pub scheduler: Option<Scheduler>,
}

/// The result of one attempt at a box.
pub(crate) struct BoxOutcome {
    /// The verdict with its candidate proof, or else the split to make.
    pub cell: Cell,
    /// Valuations that may serve as a solution or a counterexample.
    pub witnesses: Vec<Witness>,
    /// For each specification, the bounds to pass on to the parts of the box.
    pub parent_bounds: Vec<ParentBounds>,
    /// The cost of the attempt, where a box that takes only parameter lifting costs 1.
    pub work: usize,
}

/// Makes attempts at the boxes of one problem. Several threads may share it.
pub struct Decider<'a> {
    /// The model, its domain and the specifications.
    problem: &'a Problem,
    /// Whether the caller wants one verdict for the region, a partition, or only unsafe boxes. A
    /// partition needs no witnesses, and for `UnsafeOnly` no box is shown safe.
    wanted: Wanted,
    /// Evaluates the centres of boxes.
    prober: Prober<'a>,
    /// Bounds each specification by itself.
    bounder: Bounder<'a>,
    /// Bounds weighted sums of the specifications, if the problem seeks a scheduler.
    joint: Option<JointBounder<'a>>,
    /// Suggests schedulers and weights, if the problem seeks a scheduler.
    advisor: &'a Advisor<'a>,
    /// The parameters along which a box may be split.
    pub(crate) axes: Vec<usize>,
    /// The limits on time and memory.
    pub(crate) budget: &'a Budget,
}

/// The state of an attempt at one box.
struct Attempt<'a> {
    /// The box, with the notes of the box methods on each specification: parent bounds, hints for
    /// the split, and the work done.
    facts: BoxFacts<'a>,
    /// The centre of the box.
    centre: Vec<Rational>,
    /// The centre, rounded to doubles.
    rounded_centre: Vec<f64>,
    /// The values at the centre, if they could be computed. Without them, a refutation of every
    /// specification is tried. If a scheduler is sought, each specification is evaluated by itself,
    /// under its own optimal scheduler.
    probe: Option<Probe>,
    /// Whether the centre seems to meet all specifications, if that is known. With `Some(false)`,
    /// no attempt is made to show the box safe.
    centre_satisfies: Option<bool>,
    /// The scheduler that the advisor found for the centre.
    scheduler: Option<Scheduler>,
    /// The specification that guides the split: the one that could not be shown to hold, if that
    /// was tried, and otherwise the one that the centre misses by most or meets most narrowly.
    obstacle: Option<usize>,
}

impl Attempt<'_> {
    /// By how much the centre misses a specification, relative to its threshold, if that is known.
    /// It is positive exactly if the specification is violated.
    fn violation(&self, specification: usize) -> Option<f64> {
        Some(self.probe.as_ref()?.violations[specification])
    }
}

impl<'a> Decider<'a> {
    /// Prepares the solvers. `weighted` and `advisor` matter only if the problem seeks a scheduler.
    /// Without `weighted`, specifications are refuted only one at a time.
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
            bounder: Bounder::new(problem, wanted, budget)?,
            joint: weighted.map(|sum| JointBounder::new(sum, &problem.domain, budget)),
            advisor,
            axes: relevant_axes(problem),
            budget,
        })
    }

    /// Looks for a proof that no scheduler meets the specifications at this valuation.
    pub fn refute_point(&self, valuation: &[Rational]) -> Option<Refutation> {
        // The valuation is treated as a box of one point, which has no parent.
        match self.attempt(&point_box(valuation), &[], NO_REFINEMENT).cell {
            Cell::Unsafe(refutation) => Some(refutation),
            _ => None,
        }
    }

    /// Tries to decide the box `ranges`, and proposes a split if that fails.
    ///
    /// `parent_bounds` has an entry for each specification, or is empty for a box without a parent.
    /// `refinement` is the partition's undecided volume divided by the volume that may stay
    /// undecided. The larger it is, the tighter expensive parent bounds must be for splits alone to
    /// suffice.
    pub(crate) fn attempt(
        &self,
        ranges: &[Interval],
        parent_bounds: &[ParentBounds],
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

        let mut facts = BoxFacts::new(self.problem, ranges);
        facts.refinement = refinement;
        for (notes, bounds) in facts.notes.iter_mut().zip(parent_bounds) {
            notes.parent_bounds = bounds.clone();
        }

        let mut attempt: Attempt<'_> = self.evaluate_centre(facts);
        let verdict: Option<Cell> = self.find_verdict(&mut attempt);
        // The box will be split. A transient or long-run bound that its parts will need is cheaper
        // to compute once, here. If a scheduler is sought, the parts are shown safe on induced
        // chains, where these bounds are not used.
        if verdict.is_none() && !self.problem.seeks_scheduler() {
            self.bounder.bound_ahead_of_splitting(&mut attempt.facts);
        }

        // A witness needs values for the parameters that equations define. Filling them in does not
        // affect the values computed above, since the model depends only on the free parameters. A
        // centre outside the domain may have guided the attempt badly, but every verdict has its
        // own proof.
        let is_centre_inside: bool = self.complete_within_domain(&mut attempt.centre);
        if !is_centre_inside {
            // A valuation outside the domain is no witness, and its gradient may be meaningless.
            attempt.centre_satisfies = None;
            attempt.probe = None;
        }
        let cell: Cell = verdict.unwrap_or_else(|| self.propose_split(&mut attempt));
        self.conclude(attempt, cell)
    }

    /// True if some specification has expensive parent bounds, and all expensive ones are tight
    /// enough on this box to need no renewal. Cheap bounds are ignored, though the attempt may
    /// renew them.
    ///
    /// An attempt at such a box is far quicker than one at the other boxes, so the tree of boxes
    /// gives it priority and batches it apart. The answer affects only that order.
    pub(crate) fn is_solve_free(
        &self,
        ranges: &[Interval],
        parent_bounds: &[ParentBounds],
        refinement: f64,
    ) -> bool {
        // With a scheduler, an attempt may call the advisor, whatever the parent bounds say.
        if self.problem.seeks_scheduler() {
            return false;
        }

        let mut has_expensive_bounds: bool = false;
        for (bounds, specification) in parent_bounds.iter().zip(&self.problem.specifications) {
            if !bounds.is_expensive() {
                continue;
            }
            // `estimate` records in the bounds whether they are to be kept. Only the real attempt
            // may record that, so it gets a copy.
            if estimate(&mut bounds.clone(), specification, ranges, refinement).is_none() {
                return false;
            }
            has_expensive_bounds = true;
        }
        has_expensive_bounds
    }

    /// Begins an attempt by finding out whether the centre of the box meets the specifications.
    fn evaluate_centre<'b>(&self, facts: BoxFacts<'b>) -> Attempt<'b> {
        let centre: Vec<Rational> = facts.ranges.iter().map(Interval::middle).collect();
        let mut attempt = Attempt {
            facts,
            rounded_centre: centre.iter().map(to_f64).collect(),
            centre,
            probe: None,
            centre_satisfies: None,
            scheduler: None,
            obstacle: None,
        };

        if self.bounder.is_beyond_doubles() {
            // The prober cannot compare its doubles with the threshold of some query.
            // Instead the centre is bounded as a box of one point. If that fails,
            // the centre counts as violating: a box around it would hardly be shown safe, and
            // witnesses are checked later.
            let point: Vec<Interval> = point_box(&attempt.centre);
            let proofs = self
                .bounder
                .confirm(&mut BoxFacts::new(self.problem, &point));
            attempt.centre_satisfies = Some(proofs.is_ok());
            return attempt;
        }

        let estimates: Vec<Option<f64>> = self.estimates_from_parent(&mut attempt.facts);
        attempt.probe = self.prober.probe(&attempt.rounded_centre, &estimates);
        if let Some(probe) = &attempt.probe {
            attempt.centre_satisfies = Some(probe.satisfies());
            attempt.facts.is_finite = probe.is_finite();
        }
        attempt
    }

    /// For each specification, its value at the centre if the parent bounds are sharp enough to
    /// give it. How much that value varies along each parameter goes into the notes, and the parent
    /// bounds there record whether they are to be kept.
    fn estimates_from_parent(&self, facts: &mut BoxFacts<'_>) -> Vec<Option<f64>> {
        let mut values = Vec::<Option<f64>>::with_capacity(facts.notes.len());
        for (notes, specification) in facts.notes.iter_mut().zip(&self.problem.specifications) {
            let bounds: &mut ParentBounds = &mut notes.parent_bounds;
            match estimate(bounds, specification, facts.ranges, facts.refinement) {
                Some(Estimate { value, variations }) => {
                    notes.variations = Some(variations);
                    values.push(Some(value));
                }
                None => values.push(None),
            }
        }
        values
    }

    /// Tries each verdict that the centre leaves possible. If a specification already fails there
    /// by itself, the advisor is not asked.
    fn find_verdict(&self, attempt: &mut Attempt<'_>) -> Option<Cell> {
        if let Some(refutation) = self.refute_one_specification(attempt) {
            return Some(Cell::Unsafe(refutation));
        }
        if attempt.centre_satisfies == Some(false) {
            return None;
        }

        if self.problem.seeks_scheduler() {
            self.follow_advice(attempt)
        } else {
            self.confirm_all(attempt)
        }
    }

    /// Tries to refute the specifications that the centre violates, the most violated first, or all
    /// in their order if there is no probe. Also makes the first in that order the obstacle.
    fn refute_one_specification(&self, attempt: &mut Attempt<'_>) -> Option<Refutation> {
        let mut worst_first: Vec<usize> = (0..self.problem.specifications.len()).collect();
        worst_first.sort_by(|&first, &second| {
            let order = attempt
                .violation(second)
                .partial_cmp(&attempt.violation(first));
            order.unwrap_or(Ordering::Equal)
        });
        attempt.obstacle = worst_first.first().copied();

        for specification in worst_first {
            // A specification that holds at the centre cannot fail on the whole box.
            let may_fail: bool = attempt
                .violation(specification)
                .is_none_or(|share| share > 0.0);
            if may_fail
                && let Some(refutation) = self.bounder.refute(specification, &mut attempt.facts)
            {
                return Some(refutation);
            }
        }
        None
    }

    /// Tries to show the box safe, for a problem that seeks no scheduler.
    fn confirm_all(&self, attempt: &mut Attempt<'_>) -> Option<Cell> {
        if self.wanted == Wanted::UnsafeOnly {
            return None;
        }
        match self.bounder.confirm(&mut attempt.facts) {
            Ok(proofs) => Some(Cell::Safe {
                scheduler: None,
                proofs,
            }),
            Err(Unproven { specification }) => {
                attempt.obstacle = Some(specification);
                None
            }
        }
    }

    /// Asks the advisor whether one scheduler meets all specifications at the centre, and tries to
    /// extend its answer to the whole box.
    fn follow_advice(&self, attempt: &mut Attempt<'_>) -> Option<Cell> {
        // That each specification can be met by itself says nothing about all of them together.
        attempt.centre_satisfies = None;

        let ranges: &[Interval] = attempt.facts.ranges;
        match (self.advisor)(&attempt.rounded_centre)? {
            SchedulerAdvice::Scheduler(scheduler) => {
                attempt.centre_satisfies = Some(true);
                self.confirm_under(attempt.scheduler.insert(scheduler), ranges)
            }
            SchedulerAdvice::Weights(weights) => {
                attempt.centre_satisfies = Some(false);
                self.joint
                    .as_ref()?
                    .refute(&weights, ranges)
                    .map(Cell::Unsafe)
            }
        }
    }

    /// Tries to show the box safe on the Markov chain that `scheduler` induces.
    fn confirm_under(&self, scheduler: &Scheduler, ranges: &[Interval]) -> Option<Cell> {
        if self.wanted == Wanted::UnsafeOnly {
            return None;
        }
        // The induced chain is a new model for each scheduler, so it needs a bounder of its own,
        // and the notes on this box do not apply to it.
        let (induced, _) = self
            .problem
            .on_chain(|graph, table| scheduler.induce(graph, table));
        let bounder = Bounder::new(&induced, self.wanted, self.budget).ok()?;
        let proofs: Vec<BoxProof> = bounder.confirm(&mut BoxFacts::new(&induced, ranges)).ok()?;
        Some(Cell::Safe {
            scheduler: Some(Arc::new(scheduler.clone())),
            proofs,
        })
    }

    /// Proposes how to split an undecided box. Returns [`Cell::Undecided`] if no side can be split.
    fn propose_split(&self, attempt: &mut Attempt<'_>) -> Cell {
        let Some(parameter) = self.choose_axis(attempt) else {
            return Cell::Undecided;
        };
        // `None` splits at the middle. `split_point` instead splits a range next to 0 or 1 on a
        // logarithmic scale. That decides little volume, so it is not used for a partition.
        let at: Option<Rational> = match self.wanted {
            Wanted::Partition => None,
            Wanted::Verdict | Wanted::UnsafeOnly => split_point(&attempt.facts.ranges[parameter]),
        };
        Cell::Split(Split { parameter, at })
    }

    /// The parameter that causes most of the error of the obstacle's bound, or else the one along
    /// which the obstacle's value varies most. If neither is known, it is that of the longest side.
    /// `None` if all sides are too short.
    fn choose_axis(&self, attempt: &mut Attempt<'_>) -> Option<usize> {
        let ranges: &[Interval] = attempt.facts.ranges;
        let region: &[Interval] = &self.problem.domain.ranges;
        let Some(obstacle) = attempt.obstacle else {
            return axis_to_split(&self.axes, ranges, region, None);
        };

        let notes: &BoxNotes = &attempt.facts.notes[obstacle];
        // The scores say how much of the error of parameter lifting is due to each parameter.
        if let Some(scores) = &notes.scores
            && let Some(axis) = axis_by_scores(&self.axes, ranges, region, scores)
        {
            return Some(axis);
        }

        // A gradient costs a solve, so it is the last resort, and needless with a single axis.
        let mut variations: Option<Vec<f64>> = notes.variations.clone();
        if variations.is_none()
            && self.axes.len() > 1
            && let Some(probe) = &mut attempt.probe
        {
            let slopes = self
                .prober
                .gradient(probe, obstacle)
                .into_iter()
                .zip(ranges);
            variations = Some(
                slopes
                    .map(|(slope, range)| slope.abs() * rough_width(range))
                    .collect(),
            );
        }
        axis_to_split(&self.axes, ranges, region, variations.as_deref())
    }

    /// Gathers the witnesses, the cost and the parent bounds of a finished attempt.
    fn conclude(&self, attempt: Attempt<'_>, cell: Cell) -> BoxOutcome {
        let mut outcome = BoxOutcome {
            cell,
            witnesses: Vec::new(),
            parent_bounds: Vec::with_capacity(attempt.facts.notes.len()),
            work: 1,
        };
        if self.wanted != Wanted::Partition
            && let Some(satisfies) = attempt.centre_satisfies
        {
            outcome.witnesses.push(Witness {
                valuation: attempt.centre,
                satisfies,
                scheduler: attempt.scheduler,
            });
        }

        for notes in attempt.facts.notes {
            // A box method may have come across a valuation on the other side of the threshold.
            if let Some(valuation) = notes.counterexample {
                outcome.witnesses.extend(self.witness_at(valuation));
            }
            outcome.work += notes.extra_work;
            outcome.parent_bounds.push(notes.parent_bounds);
        }
        outcome
    }

    /// Evaluates a valuation as a witness. Returns `None` if none is wanted, or it cannot be one.
    fn witness_at(&self, mut valuation: Vec<Rational>) -> Option<Witness> {
        if self.problem.seeks_scheduler() || self.wanted == Wanted::Partition {
            return None;
        }
        if !self.complete_within_domain(&mut valuation) {
            return None;
        }

        let point: Vec<f64> = valuation.iter().map(to_f64).collect();
        let no_estimates: Vec<Option<f64>> = vec![None; self.problem.specifications.len()];
        let probe: Probe = self.prober.probe(&point, &no_estimates)?;
        Some(Witness {
            valuation,
            satisfies: probe.satisfies(),
            scheduler: None,
        })
    }

    /// Fills in the parameters that the region defines by equations, and returns whether the
    /// valuation then lies in the domain. The valuation must come from a box of the region, since
    /// its ranges are not tested if there are no constraints or equations.
    fn complete_within_domain(&self, valuation: &mut [Rational]) -> bool {
        let Problem { domain, model, .. } = self.problem;
        if domain.constraints.is_empty() && domain.definitions.is_empty() {
            return true;
        }
        domain.complete(&model.functions, valuation) && domain.objection(model, valuation).is_none()
    }
}

/// What the parent bounds say about a specification's value on a box: its value at the centre, and
/// its variation along each parameter. Returns `None` if it is time to compute new bounds.
fn estimate(
    bounds: &mut ParentBounds,
    specification: &Specification,
    ranges: &[Interval],
    refinement: f64,
) -> Option<Estimate> {
    let side: Side = specification.relation.side();
    if !bounds.is_expensive() {
        return bounds.estimate(ranges, side);
    }
    // Expensive bounds are kept even when they are loose, as long as further splits with these
    // bounds would decide as much of the box as the partition needs.
    let threshold: f64 = to_f64(&specification.threshold);
    bounds.estimate_if_splits_suffice(ranges, side, threshold, refinement)
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, exact, problem};

    use super::*;

    /// One attempt at the bound `1/p <= 2`.
    fn attempt(wanted: Wanted, lower: &str, upper: &str) -> BoxOutcome {
        let problem = problem(RETRY, "R<=2 [F s>0]", "0.1<=p<=0.9");
        let budget = Budget::default();
        let decider = Decider::new(&problem, wanted, None, &|_| None, &budget).unwrap();
        decider.attempt(&[Interval::new(exact(lower), exact(upper))], &[], 1.0)
    }

    #[test]
    fn a_box_is_decided_or_split() {
        assert!(matches!(
            attempt(Wanted::Verdict, "0.6", "0.9").cell,
            Cell::Safe { .. }
        ));
        assert!(matches!(
            attempt(Wanted::Verdict, "0.1", "0.4").cell,
            Cell::Unsafe(_)
        ));
        assert_eq!(
            attempt(Wanted::Verdict, "0.4", "0.8").cell,
            Cell::Split(Split::halving(0))
        );
    }

    #[test]
    fn only_what_is_wanted_is_sought() {
        let witness = &attempt(Wanted::Verdict, "0.6", "0.9").witnesses[0];
        assert!(witness.satisfies && witness.valuation == [exact("0.75")]);
        assert!(
            attempt(Wanted::Partition, "0.6", "0.9")
                .witnesses
                .is_empty()
        );
        assert!(matches!(
            attempt(Wanted::UnsafeOnly, "0.6", "0.9").cell,
            Cell::Split(_)
        ));
    }
}
