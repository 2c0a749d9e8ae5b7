//! Single points of a Pareto front, for one model. If the question has discrete parameters, that
//! model is one *member* of a family.
//!
//! A *cost* is an objective, negated if it is to be large. A [`Target`] asks for the least of one
//! cost under limits on the others, and a local search solves it. The *extremes* of a model are its
//! best points for each cost without any limit. The *bounds* are the user's specifications, which
//! every point must be proven to meet.
//!
//! A local search consists of *descents*, each of which improves one start step by step. A *face*
//! of the region is a part on which some probability or reward is 0.

use std::sync::Arc;

use crate::search::settings::values::SOLUTION_PRECISION;
use parasyn_checker::WitnessMaker;
use parasyn_model::Interval;
use parasyn_model::Rational;
use parasyn_model::number::to_f64;
use parasyn_problem::Problem;
use parasyn_synthesis::Candidate;
use parasyn_synthesis::front::{Frame, Target};
use parasyn_verifier::verdict::front::FrontPoint;
use parasyn_verifier::{CompiledQuestion, Error, HoleValues, Result, Run};

use crate::search::pareto::objectives::MultiObjectiveProblem;
use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::Effort;
use crate::search::settings::pareto::{POLISH_ALLOWANCE, POLISH_GAIN, SAME_BRANCH};
use crate::search::valuation::local::{LocalSearch, Start};
use crate::search::valuation::point::{EvaluatedPoint, only_candidate, proofs_alone};

/// A valuation that is proven to meet all bounds, and so may belong to the front.
#[derive(Clone)]
pub struct FeasiblePoint {
    /// The values of the discrete parameters, which identify its member of the family.
    pub member: HoleValues,
    /// The valuation, with the proofs of its values.
    pub evaluated: Arc<EvaluatedPoint>,
    /// Present if the checker has accepted those proofs already.
    pub checked: Option<FrontPoint>,
    /// The cost of each objective there.
    pub costs: Vec<f64>,
    /// Whether it is the result of a search for an extreme. It is false for the point of a member
    /// that has only one valuation.
    pub is_extreme: bool,
}

impl FeasiblePoint {
    /// The valuation in doubles, as the start of another search.
    pub fn valuation(&self) -> Vec<f64> {
        self.evaluated.proof.valuation.iter().map(to_f64).collect()
    }
}

/// How far the search for the extremes of one member has come.
#[derive(Clone)]
pub enum Coverage {
    /// The search was stopped with this error before it had all extremes.
    Stopped(Error),
    /// The local searches have ended, or the only valuation could not be decided. Nothing proves
    /// that no better point exists.
    Searched,
    /// The member has one valuation, which is proven to meet the bounds or to violate one.
    Evaluated,
}

/// One model, with the points that were found for it.
pub struct MemberFront {
    /// The model and the question about it.
    pub compiled: Arc<CompiledQuestion>,
    /// The warnings that its compilation gave.
    pub warnings: Vec<String>,
    /// How far the search for its extremes has come.
    pub coverage: Coverage,
    /// All points that were found for this model, whether or not they are on the front of the
    /// family.
    pub known: Vec<FeasiblePoint>,
    /// The bisimulation quotient that descents work on, if there is one.
    quotient: Option<Problem>,
    /// Whether a value may jump on some face of the region. No descent from the inside finds such a
    /// value, so the faces are then searched too.
    may_jump: bool,
}

impl MemberFront {
    /// Searches for the extremes. If no point is known afterwards, the bounds seem to be out of
    /// reach in this model. If the member `is_chosen`, its point will most likely be in the answer.
    pub fn with_extremes(
        compiled: CompiledQuestion,
        is_chosen: bool,
        seed: u64,
        run: &Run,
    ) -> Result<MemberFront> {
        let local = LocalSearch::new(seed, run);
        let mut member = MemberFront {
            compiled: Arc::new(compiled),
            warnings: run.warnings(),
            coverage: Coverage::Searched,
            known: Vec::new(),
            quotient: None,
            may_jump: false,
        };

        let outcome: Result<()> = match only_candidate(&member.compiled.problem) {
            Some(candidate) if is_chosen && member.check_at_once(&candidate, run).is_some() => {
                Ok(())
            }
            Some(candidate) => member.evaluate_only_valuation(&candidate, &local),
            None => member.search_extremes(seed, &local),
        };
        match outcome {
            Ok(()) => {}
            // The extremes that were found before the stop are kept.
            Err(error @ Error::Stopped(..)) => member.coverage = Coverage::Stopped(error),
            Err(error) => return Err(error),
        }
        Ok(member)
    }

    fn problem(&self) -> MultiObjectiveProblem<'_> {
        MultiObjectiveProblem::new(&self.compiled.problem)
    }

    /// Has the checker judge the only valuation now, so that the model is built and solved just
    /// once. `None` unless it is accepted as a point.
    fn check_at_once(&mut self, candidate: &Candidate, run: &Run) -> Option<()> {
        let valuation: Vec<Rational> = candidate.valuation.clone();
        let (proof, arithmetic) = proofs_alone(
            &self.compiled.problem,
            valuation,
            SOLUTION_PRECISION,
            &run.budget,
        )
        .ok()?;
        let point = FrontPoint::new(
            &self.compiled,
            &proof,
            &WitnessMaker::new(arithmetic),
            &run.budget,
        )
        .ok()?;

        let feasible: FeasiblePoint = self.as_feasible(EvaluatedPoint {
            proof,
            arithmetic,
            holds: point.checked.holds().to_vec(),
            values: point.checked.values().to_vec(),
        })?;
        self.known.push(FeasiblePoint {
            checked: Some(point),
            ..feasible
        });
        self.coverage = Coverage::Evaluated;
        Some(())
    }

    /// Evaluates a model that has only one valuation. If that meets the bounds, it is the extreme
    /// for every cost.
    fn evaluate_only_valuation(
        &mut self,
        candidate: &Candidate,
        local: &LocalSearch<'_>,
    ) -> Result<()> {
        let Some(evaluated) = local.evaluate(&self.compiled.problem, candidate) else {
            // The evaluation failed. That is an error only if the run was stopped.
            return Ok(local.run.budget.check()?);
        };

        // The member is settled if the bounds are proven to hold, or one is proven to fail.
        let is_violated: bool = evaluated.holds.contains(&Some(false));
        self.known.extend(self.as_feasible(evaluated));
        if is_violated || !self.known.is_empty() {
            self.coverage = Coverage::Evaluated;
        }
        Ok(())
    }

    /// Prepares the model for descents, and minimises each cost in turn.
    fn search_extremes(&mut self, seed: u64, local: &LocalSearch<'_>) -> Result<()> {
        let run: &Run = local.run;
        self.may_jump = local.faces(&self.compiled.problem).next().is_some();
        self.quotient =
            ReducedProblem::quotient(&self.compiled.problem, Effort::Brief, run).into_quotient();

        let count: usize = self.problem().objective_count();
        for objective in 0..count {
            // An extreme has no limits. It needs no aim either, since the search has no given
            // starts.
            let target = Target {
                objective,
                limits: vec![f64::INFINITY; count],
                aim: Vec::new(),
            };
            if let Some(point) = self.solve(&target, Vec::new(), seed, run)? {
                self.known.push(FeasiblePoint {
                    is_extreme: true,
                    ..point
                });
            }
            run.budget.check()?;

            // If the first search cannot meet the bounds, another objective will not help.
            if self.known.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// Whether the model has only one valuation, so that no target can add a point.
    pub fn is_fixed(&self) -> bool {
        only_candidate(&self.compiled.problem).is_some()
    }

    /// The *ideal point*: the least known value of each cost. No point of this model is expected to
    /// be below it.
    pub fn ideal(&self) -> Vec<f64> {
        let mut ideal: Vec<f64> = vec![f64::INFINITY; self.problem().objective_count()];
        for point in &self.known {
            for (least, &cost) in ideal.iter_mut().zip(&point.costs) {
                *least = least.min(cost);
            }
        }
        ideal
    }

    /// Where to start the search for a target. We take the known point that is nearest to the
    /// target's aim among those within its limits, and the nearest among those beyond them.
    ///
    /// The start lies between their valuations. If those are far apart, they may belong to
    /// different branches of the front, and each is a start too. Neither is enough by itself, since
    /// a descent may not get away from the region's boundary. If only one of the two points exists,
    /// it is the start.
    pub fn starts(&self, target: &Target, frame: &Frame) -> Vec<Vec<f64>> {
        let (admitted, excluded): (Vec<&FeasiblePoint>, Vec<&FeasiblePoint>) = self
            .known
            .iter()
            .partition(|point| target.admits(&point.costs));
        let (within, beyond): (&FeasiblePoint, &FeasiblePoint) = match (
            nearest(&admitted, target, frame),
            nearest(&excluded, target, frame),
        ) {
            (Some(within), Some(beyond)) => (within, beyond),
            (Some(only), None) | (None, Some(only)) => return vec![only.valuation()],
            (None, None) => return Vec::new(),
        };

        let from: Vec<f64> = within.valuation();
        let to: Vec<f64> = beyond.valuation();

        // Interpolate between the valuations. The nearer a point's costs are to the aim, the nearer
        // the start is to its valuation. The `max` avoids 0/0.
        let before_aim: f64 = distance_to_aim(within, target, frame);
        let after_aim: f64 = distance_to_aim(beyond, target, frame);
        let share: f64 = before_aim / (before_aim + after_aim).max(f64::MIN_POSITIVE);
        let between: Vec<f64> = from
            .iter()
            .zip(&to)
            .map(|(from, to)| from + share * (to - from))
            .collect();
        if are_far_apart(&from, &to, &self.compiled.problem.domain.ranges) {
            return vec![from, to, between];
        }
        vec![between]
    }

    /// Solves a target from these `starts` or, without any, over the whole region.
    ///
    /// The result might be only weakly Pareto optimal. So each other cost is then *polished*: it is
    /// minimised in turn while the remaining costs may rise only by a tiny allowance. A cost that
    /// is at its limit is skipped: that limit presumably binds, so lowering the cost would raise
    /// the minimised one.
    pub fn solve(
        &self,
        target: &Target,
        starts: Vec<Vec<f64>>,
        seed: u64,
        run: &Run,
    ) -> Result<Option<FeasiblePoint>> {
        let local = LocalSearch::new(seed, run);
        let Some(mut point) = self.minimise(target.objective, &target.limits, starts, &local)?
        else {
            return Ok(None);
        };

        let count: usize = target.limits.len();
        for offset in 1..count {
            let objective: usize = (target.objective + offset) % count;
            let cost: f64 = point.costs[objective];
            let is_at_limit: bool =
                target.limits[objective] - cost <= self.least_gain(objective, cost);
            if is_at_limit || run.budget.check().is_err() {
                continue;
            }
            match self.polish(&point, objective, &local) {
                Ok(Some(better)) => point = better,
                Ok(None) => {}
                Err(Error::Stopped(..)) => break,
                Err(error) => return Err(error),
            }
        }
        Ok(Some(point))
    }

    /// By how much a cost must fall for polishing to count it as a gain. `scale_at` is the cost's
    /// magnitude or, for a probability, its distance from 0 or 1.
    fn least_gain(&self, objective: usize, cost: f64) -> f64 {
        POLISH_GAIN * self.problem().objective(objective).scale_at(cost)
    }

    /// A point that is clearly better than `point` in one cost, and as good in the others up to
    /// [`POLISH_ALLOWANCE`].
    fn polish(
        &self,
        point: &FeasiblePoint,
        objective: usize,
        local: &LocalSearch<'_>,
    ) -> Result<Option<FeasiblePoint>> {
        // The other costs may rise by a tiny allowance. A search keeps a margin from each limit,
        // and would otherwise regard `point` itself as infeasible.
        let mut limits = Vec::<f64>::new();
        for (index, &cost) in point.costs.iter().enumerate() {
            limits.push(cost + POLISH_ALLOWANCE * self.problem().objective(index).scale_at(cost));
        }
        limits[objective] = f64::INFINITY;

        let old_cost: f64 = point.costs[objective];
        let polished: Option<FeasiblePoint> =
            self.minimise(objective, &limits, vec![point.valuation()], local)?;
        Ok(polished
            .filter(|new| old_cost - new.costs[objective] > self.least_gain(objective, old_cost)))
    }

    /// One local search for the least of a cost under limits on the others. Any `starts` replace
    /// those that the search would scatter over the region. The result is proven to meet the
    /// bounds, but need not be within the limits.
    fn minimise(
        &self,
        objective: usize,
        limits: &[f64],
        starts: Vec<Vec<f64>>,
        local: &LocalSearch<'_>,
    ) -> Result<Option<FeasiblePoint>> {
        let whole: MultiObjectiveProblem<'_> = self.problem();
        let reduced: MultiObjectiveProblem<'_> = self
            .quotient
            .as_ref()
            .map_or(whole, MultiObjectiveProblem::new);
        // The scalarised problem has one objective, and the limits as further bounds.
        let searched: Problem = reduced.scalarised(objective, limits);
        let start = Start {
            warm: starts,
            ..Start::given_in(&self.compiled)
        };

        // `LocalSearch::solve` also searches the faces, and picks the best solution by proven
        // values of the scalarised problem. Those proofs lack the other objectives, so `judge`
        // evaluates the winner again.
        if self.may_jump {
            let Some(solution) = local
                .solve(&searched, &whole.scalarised(objective, limits), start)?
                .solution
            else {
                return Ok(None);
            };
            let candidate = Candidate {
                valuation: solution.proof.valuation,
                scheduler: solution.proof.scheduler,
            };
            return Ok(self.judge(&candidate, local));
        }

        // The search offers its best candidates, and ends with the first that `judge` accepts.
        let mut found: Option<FeasiblePoint> = None;
        local.offer(&searched, start, &mut |candidate| {
            found = self.judge(candidate, local);
            found.is_some()
        })?;
        Ok(found)
    }

    /// Proves the bounds and all objectives at a candidate. The limits only steer the search, so
    /// they need no proof.
    fn judge(&self, candidate: &Candidate, local: &LocalSearch<'_>) -> Option<FeasiblePoint> {
        self.as_feasible(local.evaluate(&self.compiled.problem, candidate)?)
    }

    /// The point with its costs, if it is proven to meet all bounds.
    fn as_feasible(&self, evaluated: EvaluatedPoint) -> Option<FeasiblePoint> {
        if !evaluated.meets_all() {
            return None;
        }
        Some(FeasiblePoint {
            member: self.compiled.input.assignment.hole_values(),
            costs: self.problem().costs(&evaluated),
            evaluated: Arc::new(evaluated),
            checked: None,
            is_extreme: false,
        })
    }
}

/// How far a point's costs are from the target's *aim*, the costs that it expects its new point to
/// have. `frame` scales each cost so that the known front spans 0 to 1.
pub fn distance_to_aim(point: &FeasiblePoint, target: &Target, frame: &Frame) -> f64 {
    frame.distance(&point.costs, &target.aim)
}

/// The point whose costs are nearest to the target's aim.
fn nearest<'a>(
    points: &[&'a FeasiblePoint],
    target: &Target,
    frame: &Frame,
) -> Option<&'a FeasiblePoint> {
    points.iter().copied().min_by(|one, other| {
        distance_to_aim(one, target, frame).total_cmp(&distance_to_aim(other, target, frame))
    })
}

/// Whether two valuations differ so much in some parameter that they seem to lie on different
/// branches of the front.
fn are_far_apart(one: &[f64], other: &[f64], ranges: &[Interval]) -> bool {
    ranges.iter().enumerate().any(|(parameter, range)| {
        let width: f64 = to_f64(&(&range.upper - &range.lower));
        (one[parameter] - other[parameter]).abs() > SAME_BRANCH * width
    })
}

#[cfg(test)]
mod tests {
    use parasyn_verifier::ObjectiveText;

    use super::*;
    use crate::question::Question;
    use crate::testing::{coin, compiled};

    fn member(bound: &str) -> MemberFront {
        let mut question = Question::new().region("0.2<=p<=0.8").property(bound);
        question.input.front = Some(vec![
            ObjectiveText::Minimize("p".into()),
            ObjectiveText::Maximize("P=? [F s=1]".into()),
        ]);
        MemberFront::with_extremes(compiled(&coin(), &question), false, 0, &Run::default()).unwrap()
    }

    #[test]
    fn the_ideal_point_has_the_best_of_each_cost_under_the_bounds() {
        let ideal = member("P<=0.5 [F s=1]").ideal();
        assert!(
            (ideal[0] - 0.2).abs() < 1e-4 && (ideal[1] + 0.5).abs() < 1e-4,
            "{ideal:?}"
        );
    }

    #[test]
    fn bounds_out_of_reach_leave_no_point() {
        assert!(member("P>=0.9 [F s=1]").known.is_empty());
    }
}
