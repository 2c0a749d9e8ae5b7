//! Local searches for a valuation, whose candidates count only once their values are proven.
//!
//! A search descends in floating point and offers its best candidates to a *judge*, a function that
//! says whether it accepts them. The search ends at the first that is accepted.
//!
//! A *face* is a part of the region's boundary on which some transitions have probability 0. The
//! graph changes there, so a value may jump, and no descent from the inside finds it. Each such
//! face is searched as a problem of its own.
//!
//! A run has two limits. It is *stopped* when `budget` is exhausted, which ends the descents.
//! `rounding_budget` lasts for a grace period beyond that, in which the best point so far is still
//! rounded to decimals and proven.

use std::sync::atomic::{AtomicUsize, Ordering};

use parasyn_checker::WitnessMaker;
use parasyn_families::estimate::Score;
use parasyn_findings::{CheckedPoint, check_point};
use parasyn_model::number::to_f64;
use parasyn_model::{Extended, Rational, Side};
use parasyn_problem::Problem;
use parasyn_regions::Witness;
use parasyn_synthesis::scp::{self, ScpReport, ScpResult};
use parasyn_synthesis::{Candidate, Iteration, SearchContext, SearchOutcome, jumping_faces};
use parasyn_verifier::{CompiledQuestion, Result, Run, Stage};

use crate::search::settings::values::SOLUTION_PRECISION;
use crate::search::valuation::estimate::{estimate, is_worse};
use crate::search::valuation::point::{EvaluatedPoint, good_side, prove_point};

/// Says whether a candidate is accepted, which ends the search.
pub type Judge<'a> = dyn FnMut(&Candidate) -> bool + 'a;

/// Where a search begins.
#[derive(Clone, Debug, Default)]
pub struct Start {
    /// A value for each parameter. `None` leaves that parameter to the search.
    pub values: Vec<Option<f64>>,
    /// Whether the values are only a guess. Without this flag, the search offers no other point
    /// before it has descended from them, as a start that the user gave requires.
    pub is_a_hint: bool,
    /// Valuations that are known to be near the answer. If there are any, they replace the starts
    /// that the search would scatter over the region.
    pub warm: Vec<Vec<f64>>,
}

impl Start {
    /// A start that gives every parameter a value.
    pub fn at(point: impl IntoIterator<Item = f64>) -> Start {
        Start {
            values: point.into_iter().map(Some).collect(),
            ..Start::default()
        }
    }

    /// The start that the user gave, which may leave some or all parameters open.
    pub fn given_in(compiled: &CompiledQuestion) -> Start {
        let values: Vec<Option<f64>> = compiled
            .start
            .iter()
            .map(|value| value.as_ref().map(to_f64))
            .collect();
        Start {
            values,
            ..Start::default()
        }
    }
}

/// The result of a search for a solution.
#[derive(Default)]
pub struct LocalResult {
    /// A valuation that is proven to meet all specifications, if one was found.
    pub solution: Option<EvaluatedPoint>,
    /// How the search ended.
    pub outcome: SearchOutcome,
}

/// Runs local searches under the limits of one run, and counts their steps.
pub struct LocalSearch<'a> {
    /// The limits, and the observer of the steps.
    pub run: &'a Run,
    /// Chooses the random starts.
    seed: u64,
    /// A search rounds its result to short decimals. For each parameter, this has a value that
    /// rounding prefers to any other nearby, such as its old value in a repair. It may be empty.
    anchors: &'a [Rational],
    /// The objective that another member of a family has reached.
    incumbent: Option<&'a Extended>,
    /// The steps of all searches so far.
    steps: AtomicUsize,
}

impl<'a> LocalSearch<'a> {
    /// Searches without anchors.
    pub fn new(seed: u64, run: &'a Run) -> LocalSearch<'a> {
        LocalSearch {
            run,
            seed,
            anchors: &[],
            incumbent: None,
            steps: AtomicUsize::new(0),
        }
    }

    /// Makes the rounding of a result prefer these values of the parameters to any others nearby.
    pub fn anchored_at(self, anchors: &'a [Rational]) -> LocalSearch<'a> {
        LocalSearch { anchors, ..self }
    }

    /// Under a time bound, makes [`LocalSearch::solve`] end without a proof at a solution that is
    /// worse than `incumbent`. That is then only the closest candidate of the outcome.
    pub fn against(self, incumbent: Option<&'a Extended>) -> LocalSearch<'a> {
        LocalSearch { incumbent, ..self }
    }

    /// The estimate at a candidate that needs no proof, since it seems to be no solution or a worse
    /// one than the incumbent.
    pub fn estimate_if_inferior(&self, problem: &Problem, candidate: &Candidate) -> Option<Score> {
        let score: Score = estimate(problem, candidate, &self.run.budget)?;
        let is_inferior: bool = !score.is_feasible()
            || self
                .incumbent
                .is_some_and(|incumbent| is_worse(problem, &score, incumbent));
        is_inferior.then_some(score)
    }

    /// Whether a candidate seems to be a solution that is worse than the incumbent.
    fn is_inferior_solution(&self, problem: &Problem, candidate: &Candidate) -> bool {
        self.incumbent.is_some()
            && self
                .estimate_if_inferior(problem, candidate)
                .is_some_and(|score| score.is_feasible())
    }

    /// The steps of all searches so far.
    pub fn steps(&self) -> usize {
        self.steps.load(Ordering::Relaxed)
    }

    /// Runs one search of the crate `parasyn_synthesis`, and adds its steps to the count. The count
    /// is right only if the searches of one `LocalSearch` run one after another.
    fn run_search<T>(&self, start: Start, search: impl FnOnce(&SearchContext<'_>) -> T) -> T {
        let run: &Run = self.run;
        let context = SearchContext {
            start: start.values,
            start_is_a_hint: start.is_a_hint,
            warm_starts: start.warm,
            anchors: self.anchors,
            seed: self.seed,
            budget: &run.budget,
            rounding_budget: &run.rounding_budget,
            on_step: &|step: Iteration| run.tell_step(step.count, step.objective, step.violation),
            steps: self.steps().into(),
        };
        let outcome: T = run.timed(Stage::Search, || search(&context));
        self.steps
            .store(context.steps.into_inner(), Ordering::Relaxed);
        outcome
    }

    /// Searches the inside of the problem's region, and offers each candidate to `judge`.
    pub fn offer(
        &self,
        problem: &Problem,
        start: Start,
        judge: &mut Judge<'_>,
    ) -> Result<SearchOutcome> {
        Ok(self.run_search(start, |context| {
            parasyn_synthesis::search(problem, context, judge)
        })?)
    }

    /// Like [`LocalSearch::offer`], and goes on to the faces for as long as nothing is accepted.
    pub fn offer_with_faces(&self, problem: &Problem, judge: &mut Judge<'_>) -> Result<()> {
        if self.offer(problem, Start::default(), judge)?.is_accepted {
            return Ok(());
        }
        for face in self.faces(problem) {
            if self.offer(&face, Start::default(), judge)?.is_accepted {
                break;
            }
        }
        Ok(())
    }

    /// The problem restricted to each face on which a value may jump. The sequence ends early if
    /// the run is stopped.
    pub fn faces(&self, problem: &Problem) -> impl Iterator<Item = Problem> {
        let faces: Vec<Problem> = self
            .run
            .timed(Stage::Reduce, || jumping_faces(problem, &self.run.budget));
        faces
            .into_iter()
            .take_while(|_| self.run.budget.check().is_ok())
    }

    /// Proves the values at a candidate, whether or not it meets the specifications. `None` if no
    /// proof was found.
    pub fn evaluate(&self, problem: &Problem, candidate: &Candidate) -> Option<EvaluatedPoint> {
        // `precision` is the greatest relative distance between the bounds on a value. After a stop
        // only the grace period is left, so any bounds that decide the specifications will do.
        let is_stopped: bool = self.run.budget.check().is_err();
        let precision: f64 = if is_stopped {
            f64::INFINITY
        } else {
            SOLUTION_PRECISION
        };

        self.run
            .timed(Stage::Verify, || {
                prove_point(problem, candidate, precision, &self.run.rounding_budget)
            })
            .inspect_err(
                |rejection| tracing::debug!(%rejection, "a candidate has no proven values"),
            )
            .ok()
    }

    /// The values at a candidate as the checker confirms them. `None` if they are not proven.
    ///
    /// The proof of a solution is checked at the end, with the rest of the answer's evidence. This
    /// is for values that an answer shows but its evidence lacks, such as those before a repair.
    pub fn checked_values(&self, problem: &Problem, candidate: &Candidate) -> Option<CheckedPoint> {
        let point: EvaluatedPoint = self.evaluate(problem, candidate)?;
        check_point(
            problem,
            &point.proof,
            &WitnessMaker::new(point.arithmetic),
            &self.run.rounding_budget,
        )
        .ok()
    }

    /// The candidate with its values, if it is proven to meet all specifications.
    fn as_solution(&self, problem: &Problem, candidate: &Candidate) -> Option<EvaluatedPoint> {
        self.evaluate(problem, candidate)
            .filter(EvaluatedPoint::meets_all)
    }

    /// Searches by sequential convex programming. `None` if a parameter may be negative, since the
    /// method works with logarithms.
    pub fn solve_by_scp(
        &self,
        problem: &Problem,
        start: Start,
    ) -> Result<Option<(LocalResult, ScpReport)>> {
        let mut solution: Option<EvaluatedPoint> = None;
        let ending: ScpResult = self.run_search(start, |context| {
            scp::search(problem, context, &mut |candidate: &Candidate| {
                solution = self.as_solution(problem, candidate);
                solution.is_some()
            })
        })?;
        Ok(match ending {
            ScpResult::Ran { outcome, report } => Some((LocalResult { solution, outcome }, report)),
            ScpResult::NegativeParameter => None,
        })
    }

    /// Seeks the best solution of `problem`, inside the region and on its faces.
    ///
    /// The descents work on `searched`, which has the same parameters but may be a bisimulation
    /// quotient, or have stricter demands. Candidates are always proven on `problem`.
    pub fn solve(
        &self,
        searched: &Problem,
        problem: &Problem,
        start: Start,
    ) -> Result<LocalResult> {
        let mut best: LocalResult = self.solve_inside(searched, problem, start)?;

        // `good_side` is the side on which the objective is better. It is `None` without an
        // objective, and then any solution will do.
        let good_side: Option<Side> = good_side(problem);
        if best.solution.is_some() && good_side.is_none() {
            return Ok(best);
        }

        for face in self.faces(searched) {
            let on_face: LocalResult = match self.solve_inside(&face, problem, Start::default()) {
                Ok(result) => result,
                // A stop must not lose the solution that is already there.
                Err(_) if best.solution.is_some() && self.run.budget.check().is_err() => break,
                Err(error) => return Err(error),
            };
            let Some(new) = &on_face.solution else {
                continue;
            };
            let Some(side) = good_side else {
                return Ok(on_face);
            };
            if best
                .solution
                .as_ref()
                .is_none_or(|old| new.is_proven_better_than(old, side))
            {
                best = on_face;
            }
        }
        Ok(best)
    }

    /// Like [`LocalSearch::solve`], without the faces.
    fn solve_inside(
        &self,
        searched: &Problem,
        problem: &Problem,
        start: Start,
    ) -> Result<LocalResult> {
        let mut solution: Option<EvaluatedPoint> = None;
        let mut inferior: Option<Candidate> = None;
        let mut outcome: SearchOutcome = self.offer(searched, start, &mut |candidate| {
            if self.is_inferior_solution(problem, candidate) {
                inferior = Some(candidate.clone());
                return true;
            }
            solution = self.as_solution(problem, candidate);
            solution.is_some()
        })?;
        outcome.closest = inferior.or(outcome.closest);
        Ok(LocalResult { solution, outcome })
    }

    /// The solution of `problem` that a search of `searched` finds from a witness, or else the
    /// witness itself if it is a solution. A *witness* is an unchecked valuation that the search
    /// over boxes has sampled.
    pub fn solve_from(
        &self,
        searched: &Problem,
        problem: &Problem,
        witness: &Witness,
    ) -> Result<Option<EvaluatedPoint>> {
        let start = Start::at(witness.valuation.iter().map(to_f64));
        let found: Option<EvaluatedPoint> = match self.solve_inside(searched, problem, start) {
            Ok(result) => result.solution,
            // After a stop, the witness can still be proven in the grace period.
            Err(_) if self.run.budget.check().is_err() => None,
            Err(error) => return Err(error),
        };
        if found.is_some() {
            return Ok(found);
        }

        let itself = Candidate {
            valuation: witness.valuation.clone(),
            scheduler: witness.scheduler.clone(),
        };
        Ok(self.as_solution(problem, &itself))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use parasyn_model::number::ratio;

    use super::*;
    use crate::question::Question;
    use crate::testing::{coin, compiled};

    fn solution_for(property: &str) -> Option<f64> {
        let question = Question::new().region("0.1<=p<=0.9").property(property);
        let problem = compiled(&coin(), &question).problem;
        let run = Run::default();
        let result = LocalSearch::new(0, &run)
            .solve(&problem, &problem, Start::default())
            .unwrap();
        result
            .solution
            .map(|solution| to_f64(&solution.proof.valuation[0]))
    }

    #[test]
    fn only_a_valuation_that_meets_the_bounds_is_a_solution() {
        assert!(solution_for("P>=0.8 [F s=1]").unwrap() >= 0.8);
        assert_eq!(solution_for("P>=0.95 [F s=1]"), None);
    }

    #[test]
    fn a_witness_is_still_proven_after_a_stop() {
        // A stopped search fails at once, since it cannot unfold the step bound.
        let question = Question::new()
            .region("0.1<=p<=0.9")
            .property("P>=0.5 [F<=2 s=1]");
        let problem = compiled(&coin(), &question).problem;
        let mut run = Run::default();
        run.budget.deadline = Some(Instant::now());
        let witness = Witness {
            valuation: vec![ratio(4, 5)],
            satisfies: true,
            scheduler: None,
        };

        let solution = LocalSearch::new(0, &run)
            .solve_from(&problem, &problem, &witness)
            .unwrap();
        assert_eq!(solution.unwrap().proof.valuation, [ratio(4, 5)]);
    }
}
