//! Finds a proof of a value: doubles first, exact arithmetic where they cannot settle it.

use std::time::{Duration, Instant};

use parasyn_checker::{Arithmetic, Enclosure, Enclosures, Instance, Rejection, ValueChecker};
use parasyn_model::{Budget, Rational};
use parasyn_problem::proof::{Cut, PointProof, ValueProof};
use parasyn_problem::{Goal, Problem, Quantity};
use parasyn_solver::{ProofSearch, Unsolved};
use parasyn_synthesis::Candidate;
use rayon::prelude::*;

use crate::run::Run;

/// Tried in turn while the checker rejects the bounds. If they are too far apart, the least slack is tried.
const SLACKS: [f64; 3] = [1e-12, 1e-10, 1e-8];

const PATIENCE: Duration = Duration::from_secs(30);

pub struct Proven {
    pub proof: ValueProof,
    pub arithmetic: Arithmetic,
    pub values: Enclosures,
}

pub struct Task<'a> {
    pub goal: &'a Goal,
    pub instance: &'a Instance,
    pub roots: &'a [u32],
    pub exact: bool,
    /// Whether the bounds on a root are good enough.
    pub suffices: &'a (dyn Fn(&Enclosure) -> bool + Sync),
    pub budget: &'a Budget,
    /// Gets the time of each stage, if the task has the run to itself.
    pub clock: Option<&'a Run>,
}

impl Task<'_> {
    /// The first proof that suffices or, failing that, the last one that the checker accepted.
    pub fn prove(&self) -> Result<Proven, Rejection> {
        let checker: ValueChecker<'_> =
            self.timed("reduce", || ValueChecker::new(self.goal, self.instance, self.roots, self.budget))?;
        let weights: Vec<Rational> = self.instance.rationals();
        let new_search = |budget| {
            self.timed("reduce", || ProofSearch::new(self.goal, checker.qualitative(), self.roots, &weights, budget))
        };
        let mut best: Option<Proven> = None;
        let mut search: Option<ProofSearch<'_>> = None;
        let first: ValueProof = if self.exact { ValueProof::Exact(Cut::default()) } else { ValueProof::default() };
        match self.check(&checker, first, Arithmetic::Doubles) {
            Ok(proven) if self.is_enough(&proven) => return Ok(proven),
            Ok(_) => best = Some(self.check(&checker, ValueProof::default(), Arithmetic::Rationals)?),
            Err(Rejection::UnbrokenCycle(_)) => search = Some(new_search(self.budget)),
            Err(rejection) => return Err(rejection),
        }
        if let Some(search) = search.as_mut().filter(|_| !self.exact) {
            let mut attempt = |slack: f64| {
                self.check(
                    &checker,
                    self.timed("search", || search.bounds(slack)).map_err(rejection)?,
                    Arithmetic::Doubles,
                )
            };
            best = SLACKS.into_iter().find_map(|slack| attempt(slack).ok());
            for slack in [3e-14, 0.0] {
                if !best.as_ref().is_some_and(|best| self.is_enough(best)) {
                    best = attempt(slack).ok().or(best);
                }
            }
        }
        if let Some(proven) = best.take_if(|best| self.is_enough(best)) {
            return Ok(proven);
        }
        if let Err(stop) = self.budget.check() {
            return best.ok_or(stop.into());
        }
        let budget: Budget = if self.exact { self.budget.clone() } else { impatient(self.budget) };
        let exact = self
            .timed("search", || search.map_or(Ok(ValueProof::Exact(Cut::default())), |search| search.exact(&budget)))
            .map_err(rejection);
        exact
            .and_then(|proof| self.check(&checker.with_budget(&budget), proof, Arithmetic::Doubles))
            .or_else(|failure| best.ok_or(failure))
    }

    fn check(
        &self,
        checker: &ValueChecker<'_>,
        proof: ValueProof,
        arithmetic: Arithmetic,
    ) -> Result<Proven, Rejection> {
        Ok(Proven { values: self.timed("verify", || checker.check(&proof, arithmetic))?, proof, arithmetic })
    }

    fn is_enough(&self, proven: &Proven) -> bool {
        matches!(proven.proof, ValueProof::Exact(_))
            || self.roots.iter().all(|&root| (self.suffices)(&proven.values.at(root as usize)))
    }

    fn timed<T>(&self, stage: &'static str, work: impl FnOnce() -> T) -> T {
        match self.clock {
            Some(run) => run.timed(stage, work),
            None => work(),
        }
    }
}

/// The budget for exact arithmetic that the user did not ask for.
pub fn impatient(budget: &Budget) -> Budget {
    Budget { deadline: budget.deadline.into_iter().chain([Instant::now() + PATIENCE]).min(), ..budget.clone() }
}

fn rejection(unsolved: Unsolved) -> Rejection {
    match unsolved {
        Unsolved::Stopped(stop) => Rejection::Stopped(stop),
        Unsolved::NotConverged => Rejection::Malformed("the equations could not be solved"),
    }
}

/// A proof of every quantity at a candidate, and whether each requirement seems to hold.
pub struct Attempt {
    pub proof: PointProof,
    pub arithmetic: Arithmetic,
    pub holds: Vec<Option<bool>>,
    /// In the worst initial state.
    pub values: Vec<Enclosure>,
}

pub fn prove_point(
    problem: &Problem,
    candidate: &Candidate,
    precision: f64,
    budget: &Budget,
) -> Result<Attempt, Rejection> {
    let induced: Option<Problem> =
        candidate.scheduler.as_ref().map(|scheduler| problem.on_chain(|graph, table| scheduler.induce(graph, table)).0);
    let problem: &Problem = induced.as_ref().unwrap_or(problem);
    let instance: Instance = Instance::new(&problem.model.functions, &candidate.valuation);
    let prove = |(index, quantity): (usize, &Quantity)| -> Result<(ValueProof, Arithmetic, Vec<Enclosure>), Rejection> {
        let goal: Goal = match quantity {
            Quantity::Function(function) => {
                return Ok((ValueProof::default(), Arithmetic::Doubles, vec![instance.value(*function)?]));
            }
            Quantity::Goal(goal) => goal.unfolded(budget)?,
        };
        let is_decided = |value: &Enclosure| {
            problem.requirements.get(index).is_none_or(|bound| value.decide(bound.relation, &bound.threshold).is_some())
        };
        let suffices = |value: &Enclosure| is_decided(value) && value.relative_width() <= precision / 2.0;
        let roots: &[u32] = goal.graph.initial();
        let Proven { proof, arithmetic, values } =
            Task { goal: &goal, instance: &instance, roots, exact: false, suffices: &suffices, budget, clock: None }
                .prove()?;
        Ok((proof, arithmetic, roots.iter().map(|&state| values.at(state as usize)).collect()))
    };
    let proven: Vec<Result<_, Rejection>> =
        problem.quantities().collect::<Vec<&Quantity>>().into_par_iter().enumerate().map(prove).collect();
    let (proofs, arithmetics, initial): (Vec<ValueProof>, Vec<Arithmetic>, Vec<Vec<Enclosure>>) =
        proven.into_iter().collect::<Result<_, _>>()?;
    Ok(Attempt {
        proof: PointProof {
            valuation: candidate.valuation.clone(),
            scheduler: candidate.scheduler.clone(),
            values: proofs,
        },
        arithmetic: arithmetics.into_iter().max().unwrap_or(Arithmetic::Doubles),
        holds: problem
            .requirements
            .iter()
            .zip(&initial)
            .map(|(bound, values)| Enclosure::decide_all(values, bound.relation, &bound.threshold))
            .collect(),
        values: initial
            .iter()
            .zip(problem.bad_sides())
            .filter_map(|(values, side)| Enclosure::outermost(values, side))
            .collect(),
    })
}
