//! Local searches, with the checker as their judge.

use std::sync::atomic::{AtomicUsize, Ordering};

use parasyn_checker::{CheckedPoint, check_point};
use parasyn_model::number::to_f64;
use parasyn_model::{Rational, Side};
use parasyn_problem::Problem;
use parasyn_regions::Witness;
use parasyn_synthesis::{Candidate, Iteration, SearchContext, SearchOutcome, jumping_faces};

use parasyn_verifier::{Result, Run, Stage};

use super::point::{Attempt, prove_point};
use crate::question::Question;

/// How far apart the proven bounds at a solution may be, as a share of the value.
const PRECISION: f64 = 1e-6;

/// Local searches on behalf of one run.
pub struct SynthesisDriver<'a> {
    pub question: &'a Question,
    pub run: &'a Run,
    /// Values that rounding keeps unless the search has moved away from them.
    pub anchors: &'a [Rational],
    pub steps: AtomicUsize,
}

impl SynthesisDriver<'_> {
    pub fn new<'a>(question: &'a Question, run: &'a Run) -> SynthesisDriver<'a> {
        SynthesisDriver { question, run, anchors: &[], steps: AtomicUsize::new(0) }
    }

    /// Searches `problem`, and offers each candidate to `judge`.
    pub fn offer(
        &self,
        problem: &Problem,
        start: Vec<Option<f64>>,
        judge: &mut dyn FnMut(&Candidate) -> bool,
    ) -> Result<SearchOutcome> {
        let SynthesisDriver { question, run, anchors, .. } = self;
        let on_step = |step: Iteration| run.tell_step(step.count, step.objective, step.violation);
        let steps: AtomicUsize = self.steps.load(Ordering::Relaxed).into();
        let search: SearchContext<'_> = SearchContext {
            start,
            anchors,
            seed: question.seed,
            budget: &run.budget,
            last_resort: &run.last_resort,
            on_step: &on_step,
            steps,
        };
        let outcome = run.timed(Stage::Search, || parasyn_synthesis::search(problem, &search, judge));
        self.steps.store(search.steps.into_inner(), Ordering::Relaxed);
        Ok(outcome?)
    }

    /// Like [`SynthesisDriver::offer`], and goes on to the faces where values jump for as long as nothing is accepted.
    pub fn offer_with_faces(&self, problem: &Problem, judge: &mut dyn FnMut(&Candidate) -> bool) -> Result<()> {
        if !self.offer(problem, Vec::new(), judge)?.is_accepted {
            for face in self.faces(problem) {
                if self.offer(&face, Vec::new(), judge)?.is_accepted {
                    break;
                }
            }
        }
        Ok(())
    }

    fn faces(&self, problem: &Problem) -> impl Iterator<Item = Problem> {
        let faces: Vec<Problem> = self.run.timed(Stage::Reduce, || jumping_faces(problem, &self.run.budget));
        faces.into_iter().take_while(|_| self.run.budget.check().is_ok())
    }

    /// Once the search is stopped, any bounds will do that decide the requirements.
    pub fn prove(&self, problem: &Problem, candidate: &Candidate) -> Option<Attempt> {
        let precision: f64 = if self.run.budget.check().is_ok() { PRECISION } else { f64::INFINITY };
        self.run.timed(Stage::Verify, || prove_point(problem, candidate, precision, &self.run.last_resort)).ok()
    }

    /// For values that are shown beside the answer.
    pub fn checked(&self, problem: &Problem, candidate: &Candidate) -> Option<CheckedPoint> {
        let attempt: Attempt = self.prove(problem, candidate)?;
        check_point(problem, &attempt.proof, attempt.arithmetic, &self.run.last_resort).ok()
    }

    pub fn solution(&self, problem: &Problem, candidate: &Candidate) -> Option<Attempt> {
        self.prove(problem, candidate).filter(Attempt::meets_all)
    }

    /// Searches `searched` for a solution of `problem`: inside, and on the faces where values jump.
    pub fn solve(
        &self,
        searched: &Problem,
        problem: &Problem,
        start: Vec<Option<f64>>,
    ) -> Result<(Option<Attempt>, SearchOutcome)> {
        let mut best: (Option<Attempt>, SearchOutcome) = self.solve_inside(searched, problem, start)?;
        let good_side: Option<Side> = problem.objective.as_ref().map(|objective| objective.direction.side());
        if best.0.is_some() && good_side.is_none() {
            return Ok(best);
        }
        for face in self.faces(searched) {
            let (Some(new), outcome) = self.solve_inside(&face, problem, Vec::new())? else { continue };
            let Some(side) = good_side else { return Ok((Some(new), outcome)) };
            let end = |attempt: &Attempt, side: Side| attempt.values.last().map(|value| value.end(side).clone());
            if best.0.as_ref().is_none_or(|old| side.exceeds(&end(&new, side.opposite()), &end(old, side))) {
                best = (Some(new), outcome);
            }
        }
        Ok(best)
    }

    fn solve_inside(
        &self,
        searched: &Problem,
        problem: &Problem,
        start: Vec<Option<f64>>,
    ) -> Result<(Option<Attempt>, SearchOutcome)> {
        let mut solution: Option<Attempt> = None;
        let outcome: SearchOutcome = self.offer(searched, start, &mut |candidate| {
            solution = self.solution(problem, candidate);
            solution.is_some()
        })?;
        Ok((solution, outcome))
    }

    /// The solution that a search of `searched` finds from a witness, or else the witness itself.
    pub fn improve(&self, problem: &Problem, searched: &Problem, witness: &Witness) -> Result<Option<Attempt>> {
        let start: Vec<Option<f64>> = witness.valuation.iter().map(|value| Some(to_f64(value))).collect();
        let itself: Candidate =
            Candidate { valuation: witness.valuation.clone(), scheduler: witness.scheduler.clone() };
        Ok(self.solve_inside(searched, problem, start)?.0.or_else(|| self.solution(problem, &itself)))
    }
}
