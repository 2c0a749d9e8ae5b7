//! Local searches, with the checker as their judge.

use std::sync::atomic::{AtomicUsize, Ordering};

use parasyn_checker::{CheckedPoint, check_point};
use parasyn_model::number::to_f64;
use parasyn_model::{Rational, Side};
use parasyn_problem::Problem;
use parasyn_regions::Witness;
use parasyn_synthesis::scp::{self, ScpReport};
use parasyn_synthesis::{Candidate, Iteration, SearchContext, SearchOutcome, jumping_faces};

use parasyn_verifier::{Result, Run, Stage};

use crate::question::Question;
use crate::search::valuation::point::{Attempt, prove_point};

/// How far apart the proven bounds at a solution may be, as a share of the value.
const PRECISION: f64 = 1e-6;

/// Where a search begins.
#[derive(Clone, Debug, Default)]
pub struct Start {
    /// `None` leaves a parameter to the search.
    pub values: Vec<Option<f64>>,
    /// Whether it is only parasyn's own idea.
    pub is_a_hint: bool,
    /// If there are any, only these valuations are started from.
    pub warm: Vec<Vec<f64>>,
}

impl Start {
    pub fn at(point: impl IntoIterator<Item = f64>) -> Start {
        Start {
            values: point.into_iter().map(Some).collect(),
            ..Start::default()
        }
    }
}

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
        SynthesisDriver {
            question,
            run,
            anchors: &[],
            steps: AtomicUsize::new(0),
        }
    }

    /// Runs a search with the run's limits, and counts its steps.
    fn search<T>(&self, start: Start, work: impl FnOnce(&SearchContext<'_>) -> T) -> T {
        let SynthesisDriver {
            question,
            run,
            anchors,
            ..
        } = self;
        let context: SearchContext<'_> = SearchContext {
            start: start.values,
            start_is_a_hint: start.is_a_hint,
            warm_starts: start.warm,
            anchors,
            seed: question.seed,
            budget: &run.budget,
            last_resort: &run.last_resort,
            on_step: &|step: Iteration| run.tell_step(step.count, step.objective, step.violation),
            steps: self.steps.load(Ordering::Relaxed).into(),
        };
        let outcome: T = run.timed(Stage::Search, || work(&context));
        self.steps
            .store(context.steps.into_inner(), Ordering::Relaxed);
        outcome
    }

    /// Searches `problem`, and offers each candidate to `judge`.
    pub fn offer(
        &self,
        problem: &Problem,
        start: Start,
        judge: &mut dyn FnMut(&Candidate) -> bool,
    ) -> Result<SearchOutcome> {
        Ok(self.search(start, |context| {
            parasyn_synthesis::search(problem, context, judge)
        })?)
    }

    /// `None` if the problem's variables are not all positive.
    pub fn solve_by_scp(
        &self,
        problem: &Problem,
        start: Start,
    ) -> Result<Option<(Option<Attempt>, SearchOutcome, ScpReport)>> {
        let mut solution: Option<Attempt> = None;
        let mut judge = |candidate: &Candidate| {
            solution = self.solution(problem, candidate);
            solution.is_some()
        };
        let searched = self.search(start, |context| scp::search(problem, context, &mut judge))?;
        Ok(searched.map(|(outcome, report)| (solution, outcome, report)))
    }

    /// Like [`SynthesisDriver::offer`], and goes on to the faces where values jump for as long as nothing is accepted.
    pub fn offer_with_faces(
        &self,
        problem: &Problem,
        judge: &mut dyn FnMut(&Candidate) -> bool,
    ) -> Result<()> {
        if !self.offer(problem, Start::default(), judge)?.is_accepted {
            for face in self.faces(problem) {
                if self.offer(&face, Start::default(), judge)?.is_accepted {
                    break;
                }
            }
        }
        Ok(())
    }

    pub fn faces(&self, problem: &Problem) -> impl Iterator<Item = Problem> {
        let faces: Vec<Problem> = self
            .run
            .timed(Stage::Reduce, || jumping_faces(problem, &self.run.budget));
        faces
            .into_iter()
            .take_while(|_| self.run.budget.check().is_ok())
    }

    /// Once the search is stopped, any bounds will do that decide the specifications.
    pub fn prove(&self, problem: &Problem, candidate: &Candidate) -> Option<Attempt> {
        let precision: f64 = if self.run.budget.check().is_ok() {
            PRECISION
        } else {
            f64::INFINITY
        };
        self.run
            .timed(Stage::Verify, || {
                prove_point(problem, candidate, precision, &self.run.last_resort)
            })
            .ok()
    }

    /// For values that are shown beside the answer.
    pub fn checked(&self, problem: &Problem, candidate: &Candidate) -> Option<CheckedPoint> {
        let attempt: Attempt = self.prove(problem, candidate)?;
        check_point(
            problem,
            &attempt.proof,
            attempt.arithmetic,
            &self.run.last_resort,
        )
        .ok()
    }

    pub fn solution(&self, problem: &Problem, candidate: &Candidate) -> Option<Attempt> {
        self.prove(problem, candidate).filter(Attempt::meets_all)
    }

    /// Searches `searched` for a solution of `problem`: inside, and on the faces where values jump.
    pub fn solve(
        &self,
        searched: &Problem,
        problem: &Problem,
        start: Start,
    ) -> Result<(Option<Attempt>, SearchOutcome)> {
        let mut best: (Option<Attempt>, SearchOutcome) =
            self.solve_inside(searched, problem, start)?;
        let good_side: Option<Side> = problem
            .objective
            .as_ref()
            .map(|objective| objective.direction.side());
        if best.0.is_some() && good_side.is_none() {
            return Ok(best);
        }
        for face in self.faces(searched) {
            let (new, outcome): (Attempt, SearchOutcome) =
                match self.solve_inside(&face, problem, Start::default()) {
                    Ok((Some(new), outcome)) => (new, outcome),
                    Ok((None, _)) => continue,
                    Err(_) if best.0.is_some() && self.run.budget.check().is_err() => break,
                    Err(error) => return Err(error),
                };
            let Some(side) = good_side else {
                return Ok((Some(new), outcome));
            };
            let end = |attempt: &Attempt, side: Side| {
                attempt.values.last().map(|value| value.end(side).clone())
            };
            if best
                .0
                .as_ref()
                .is_none_or(|old| side.exceeds(&end(&new, side.opposite()), &end(old, side)))
            {
                best = (Some(new), outcome);
            }
        }
        Ok(best)
    }

    fn solve_inside(
        &self,
        searched: &Problem,
        problem: &Problem,
        start: Start,
    ) -> Result<(Option<Attempt>, SearchOutcome)> {
        let mut solution: Option<Attempt> = None;
        let outcome: SearchOutcome = self.offer(searched, start, &mut |candidate| {
            solution = self.solution(problem, candidate);
            solution.is_some()
        })?;
        Ok((solution, outcome))
    }

    /// The solution that a search of `searched` finds from a witness, or else the witness itself.
    pub fn improve(
        &self,
        problem: &Problem,
        searched: &Problem,
        witness: &Witness,
    ) -> Result<Option<Attempt>> {
        let start: Start = Start::at(witness.valuation.iter().map(to_f64));
        let itself: Candidate = Candidate {
            valuation: witness.valuation.clone(),
            scheduler: witness.scheduler.clone(),
        };
        Ok(self
            .solve_inside(searched, problem, start)?
            .0
            .or_else(|| self.solution(problem, &itself)))
    }
}
