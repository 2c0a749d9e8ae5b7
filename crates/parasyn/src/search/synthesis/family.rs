//! Synthesis over discrete parameters: every combination if there are few, and a local search otherwise.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;

use parasyn_checker::Enclosure;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Extended, Side};
use parasyn_problem::proof::Evidence;
use parasyn_problem::{Problem, Quantity, Specification};
use parasyn_synthesis::{Candidate, SearchOutcome};
use parasyn_verifier::family::MAX_COVERED;
use parasyn_verifier::member_results::MemberBound;
use parasyn_verifier::verdict::Kind;
use parasyn_verifier::{CompiledQuestion, Point, Result, Run};

use crate::answers::parts::Combinations;
use crate::question::Question;
use crate::search::family::members::{Entry, Ledger, waves};
use crate::search::family::neighbourhood::{exchanges, given_start, scattered, single_moves};
use crate::search::synthesis::member::{Proved, Solving, judged};
use crate::search::valuation::methods::{Method, Searched};
use crate::search::valuation::point::{Attempt, only_candidate};

/// A local search descends from this many scattered combinations, the best first, while its budget lasts.
const STARTS: usize = 4;
/// It compares this many to choose them.
const SCATTERED: usize = 12;
/// Values are compared in logarithms, and cut off here.
const TINY: f64 = 1e-300;

/// Whether it misses a bound; then by how much, or else its objective. Less is better.
type Rank = (bool, f64);
const WORST: Rank = (true, f64::INFINITY);

/// The best that was found for one combination.
pub struct Found {
    pub point: Point,
    pub solution: Option<Attempt>,
    pub searched: Searched,
    good_side: Option<Side>,
    rank: Rank,
    /// Present if the variant has one valuation, and the checker has accepted its value.
    bound: Option<MemberBound>,
}

/// The search of one variant.
struct Visited {
    found: Found,
    steps: usize,
    /// Whether it ended before any stop.
    is_covered: bool,
}

pub struct MemberSearch<'a> {
    pub ledger: Ledger<'a>,
    pub best: Option<Found>,
    pub steps: usize,
    /// For each variant that has one valuation, if there is an objective.
    pub bounds: BTreeMap<Point, MemberBound>,
    /// How many variants were searched before any stop.
    covered: usize,
    ranks: BTreeMap<Point, Rank>,
    question: &'a Question,
    method: Method,
    guarantee: Option<f64>,
    run: &'a Run,
}

impl Found {
    fn new(compiled: &CompiledQuestion, solution: Option<Attempt>, searched: Searched) -> Found {
        let good_side: Option<Side> = compiled
            .problem
            .objective
            .as_ref()
            .map(|objective| objective.direction.side());
        let cost = |solution: &Attempt| {
            Some(-good_side?.sign() * solution.worst_objective(good_side?)?.to_f64())
        };
        let rank: Rank = solution
            .as_ref()
            .map_or(WORST, |solution| (false, cost(solution).unwrap_or(0.0)));
        Found {
            point: compiled.input.assignment.point(),
            solution,
            searched,
            good_side,
            rank,
            bound: None,
        }
    }

    fn objective(&self) -> Option<&Extended> {
        self.solution.as_ref()?.worst_objective(self.good_side?)
    }

    /// Doubles cannot tell values apart that are very near 1, or very small.
    fn beats(&self, other: &Found) -> bool {
        match (self.objective(), other.objective(), self.good_side) {
            (Some(own), Some(other), Some(side)) => side.exceeds(own, other),
            _ => self.rank < other.rank,
        }
    }
}

impl<'a> MemberSearch<'a> {
    pub fn new(
        ledger: Ledger<'a>,
        question: &'a Question,
        method: Method,
        guarantee: Option<f64>,
        run: &'a Run,
    ) -> MemberSearch<'a> {
        MemberSearch {
            ledger,
            best: None,
            steps: 0,
            bounds: BTreeMap::new(),
            covered: 0,
            ranks: BTreeMap::new(),
            question,
            method,
            guarantee,
            run,
        }
    }

    pub fn search(&mut self) -> Result<()> {
        let start: Option<Point> = given_start(&self.ledger.member_results, self.run)?;
        let Some(mut points) = self.ledger.member_results.points.clone() else {
            return self.search_locally(start);
        };
        if let Some(start) = start {
            points.sort_by_key(|point| {
                point
                    .iter()
                    .zip(&start)
                    .map(|(own, start)| u64::from(own.abs_diff(*start)))
                    .sum::<u64>()
            });
        }
        self.evaluate(&points)
    }

    /// Fills the ledger. Returns why less is proven than was asked, if it is.
    pub fn prove(&mut self) -> Result<Option<String>> {
        let mut reason: Option<String> = self.ledger.stop().filter(|_| !self.is_finished());
        if reason.is_none() && (!self.is_solved() || self.guarantee.is_some()) {
            reason = match self.ledger.member_results.points.clone() {
                Some(points) => self.exhaust(&points)?,
                None if self.is_solved() => {
                    Some(format!("the optimum is not proven global: {}", too_many()))
                }
                None => Some(format!(
                    "the search found no valuation, and none is proven not to exist: {}",
                    too_many()
                )),
            };
        }
        let Some(best) = &self.best else {
            return Err(self.ledger.member_results.failure());
        };
        if self
            .ledger
            .member_results
            .parts()
            .all(|part| part.point != best.point)
        {
            let run: &Run = &self.run.closing_helper();
            let compiled: CompiledQuestion = self.ledger.member_results.member(&best.point, run)?;
            let proved: Proved = judged(
                &compiled.problem,
                best.solution.clone(),
                Evidence::default(),
                run,
            )?;
            self.ledger
                .record(entry(&compiled, &proved, self.question, run)?);
        }
        Ok(reason)
    }

    /// `None` without an objective, since the search then ends at the first solution.
    pub fn combinations(&self) -> Option<Combinations> {
        self.best.as_ref()?.good_side?;
        Combinations::new(&self.ledger.member_results, self.covered, self.bounds.len())
    }

    fn is_solved(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|best| best.solution.is_some())
    }

    /// Without an objective, any solution will do.
    fn is_finished(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|best| best.solution.is_some() && best.good_side.is_none())
    }

    fn note(&mut self, found: Found) {
        self.ranks.insert(found.point.clone(), found.rank);
        if self.best.as_ref().is_none_or(|best| found.beats(best)) {
            self.best = Some(found);
        }
    }

    /// Searches each variant that was not searched before.
    fn evaluate(&mut self, points: &[Point]) -> Result<()> {
        let new: Vec<Point> = points
            .iter()
            .filter(|point| !self.ranks.contains_key(*point))
            .cloned()
            .collect();
        let (question, method, guarantee) = (self.question, self.method, self.guarantee);
        let is_local: bool = self.ledger.member_results.points.is_none();
        for wave in waves(&new) {
            if self.is_finished()
                || (self.ledger.member_results.stop.is_some() && self.run.budget.check().is_err())
            {
                break;
            }
            // A local search needs the ranks of poor variants too.
            let rival: Option<&Extended> = self
                .best
                .as_ref()
                .filter(|_| !is_local)
                .and_then(Found::objective);
            let results = self
                .ledger
                .member_results
                .visit(wave, self.run, |compiled, run| {
                    let solving: Solving<'_> = Solving::new(&compiled, question, guarantee, run)?;
                    let found: Found = search_member(&solving, method, rival)?;
                    let is_covered: bool = found.bound.is_some() || run.budget.check().is_ok();
                    Ok(Visited {
                        found,
                        steps: solving.driver.steps.load(Ordering::Relaxed),
                        is_covered,
                    })
                })?;
            self.ranks
                .extend(wave.iter().map(|point| (point.clone(), WORST)));
            for Visited {
                mut found,
                steps,
                is_covered,
            } in results.into_iter().flatten()
            {
                self.steps += steps;
                self.covered += usize::from(is_covered);
                if let Some(bound) = found.bound.take() {
                    self.bounds.insert(found.point.clone(), bound);
                }
                self.note(found);
            }
            let objective: Option<f64> = self
                .best
                .as_ref()
                .and_then(Found::objective)
                .map(Extended::to_f64);
            self.run.tell_step(
                self.steps + self.ranks.len(),
                objective,
                f64::from(u8::from(!self.is_solved())),
            );
        }
        Ok(())
    }

    fn search_locally(&mut self, start: Option<Point>) -> Result<()> {
        let family = self.ledger.member_results.family;
        let given: Option<Point> = start.and_then(|start| family.near(&start, None));
        self.evaluate(given.as_slice())?;
        let mut starts: Vec<Point> = scattered(family, SCATTERED, self.question.seed);
        self.evaluate(&starts)?;
        starts.sort_by(|one, other| {
            self.rank(one)
                .partial_cmp(&self.rank(other))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        let mut optima: Vec<Point> = Vec::new();
        for mut point in given.into_iter().chain(starts).take(STARTS) {
            while self.ranks.len() < MAX_COVERED
                && let Some(better) = self.step_from(&point)?
            {
                point = better;
            }
            // Two descents that meet at the best combination suggest that it has no rival.
            if optima.contains(&point) && self.best.as_ref().is_some_and(|best| best.point == point)
            {
                break;
            }
            optima.push(point);
        }
        Ok(())
    }

    /// The best neighbour, if it is better.
    fn step_from(&mut self, point: &Point) -> Result<Option<Point>> {
        for moves in [single_moves, exchanges] {
            let mut neighbours: Vec<Point> = moves(self.ledger.member_results.family, point);
            neighbours.truncate(MAX_COVERED);
            self.evaluate(&neighbours)?;
            let best: Option<Point> = neighbours.into_iter().reduce(|best, other| {
                if self.rank(&other) < self.rank(&best) {
                    other
                } else {
                    best
                }
            });
            if let Some(best) = best.filter(|best| self.rank(best) < self.rank(point)) {
                return Ok(Some(best));
            }
        }
        Ok(None)
    }

    fn rank(&self, point: &Point) -> Rank {
        self.ranks.get(point).copied().unwrap_or(WORST)
    }

    /// Refutes variant after variant. One that has a better solution after all tightens the bound for later ones.
    fn exhaust(&mut self, points: &[Point]) -> Result<Option<String>> {
        let (question, guarantee) = (self.question, self.guarantee);
        for wave in waves(points) {
            let best: Option<&Found> = self.best.as_ref();
            let results = self
                .ledger
                .member_results
                .visit(wave, self.run, |compiled, run| {
                    let solving: Solving<'_> = Solving::new(&compiled, question, guarantee, run)?;
                    let own: Option<&Found> =
                        best.filter(|best| best.point == compiled.input.assignment.point());
                    let proved: Proved = solving.prove(
                        solving.reduced(),
                        own.and_then(|own| own.solution.clone()),
                        best.and_then(Found::objective),
                    )?;
                    let entry: Entry = entry(&compiled, &proved, question, run)?;
                    let searched: Searched = Searched {
                        outcome: SearchOutcome::accepted(true),
                        ..Searched::default()
                    };
                    Ok((
                        entry,
                        Found::new(&compiled, proved.solution, searched),
                        proved.reason,
                    ))
                })?;
            let mut reason: Option<String> = self.ledger.stop();
            for (entry, found, own_reason) in results.into_iter().flatten() {
                reason = reason.or(own_reason.map(|own| self.ledger.placed(&found.point, &own)));
                self.ledger.record(entry);
                self.note(found);
            }
            if self.is_solved() && guarantee.is_none() {
                break;
            } else if reason.is_some() {
                return Ok(reason);
            }
        }
        Ok(None)
    }
}

pub fn too_many() -> String {
    format!(
        "the discrete parameters have too many combinations to cover; the limit is {MAX_COVERED}"
    )
}

fn entry(
    compiled: &CompiledQuestion,
    proved: &Proved,
    question: &Question,
    run: &Run,
) -> Result<Entry> {
    Entry::new(
        Kind::Synthesis,
        compiled,
        &proved.findings,
        question.wants_certificate.then_some(&proved.evidence),
        run,
    )
}

fn search_member(solving: &Solving<'_>, method: Method, rival: Option<&Extended>) -> Result<Found> {
    let (compiled, problem): (&CompiledQuestion, &Problem) =
        (solving.compiled, &solving.compiled.problem);
    let budget: &Budget = &solving.driver.run.budget;
    if rival.is_some_and(|rival| cannot_beat(problem, rival)) {
        let bound: Option<MemberBound> = only_candidate(problem)
            .and_then(|only| MemberBound::of_expression(problem, only.valuation, budget));
        return Ok(Found {
            bound,
            ..Found::new(compiled, None, Searched::default())
        });
    }
    let (attempt, searched): (Option<Attempt>, Searched) = match only_candidate(problem) {
        Some(candidate) => {
            let attempt: Option<Attempt> = solving.driver.prove(problem, &candidate);
            let outcome: SearchOutcome = SearchOutcome {
                closest: Some(candidate),
                ..SearchOutcome::accepted(true)
            };
            (
                attempt,
                Searched {
                    outcome,
                    ..Searched::default()
                },
            )
        }
        None => {
            let (solution, searched) = solving.search(&solving.reduced(), method)?;
            let closest: Option<&Candidate> = searched.outcome.closest.as_ref();
            (
                solution.or_else(|| solving.driver.prove(problem, closest?)),
                searched,
            )
        }
    };
    let bound: Option<MemberBound> = attempt
        .as_ref()
        .and_then(|attempt| MemberBound::new(problem, &attempt.proof, attempt.arithmetic, budget));
    Ok(match attempt {
        Some(attempt) if !attempt.meets_all() => Found {
            rank: (true, shortfall(problem, &attempt)),
            bound,
            ..Found::new(compiled, None, searched)
        },
        solution => Found {
            bound,
            ..Found::new(compiled, solution, searched)
        },
    })
}

/// Whether the objective is an expression that is nowhere better.
fn cannot_beat(problem: &Problem, rival: &Extended) -> bool {
    problem.objective.as_ref().is_some_and(|objective| {
        let (Quantity::Function(function), side) =
            (&objective.quantity, objective.direction.side())
        else {
            return false;
        };
        let range = problem
            .model
            .functions
            .enclose(*function, &problem.domain.ranges);
        range.is_some_and(|range| !side.exceeds(&Extended::Finite(range.end(side).clone()), rival))
    })
}

/// How far the bounds are from holding, in log-odds for probabilities and in logarithms otherwise.
fn shortfall(problem: &Problem, attempt: &Attempt) -> f64 {
    let own = |(
        Specification {
            quantity,
            relation,
            threshold,
        },
        value,
    ): (&Specification, &Enclosure)| {
        let logarithm = |value: f64| value.clamp(TINY, 1.0 / TINY).ln();
        let is_probability: bool = quantity.query().is_some_and(|query| query.is_probability());
        let scaled = |value: f64| {
            logarithm(value)
                - if is_probability {
                    logarithm(1.0 - value)
                } else {
                    0.0
                }
        };
        let side: Side = relation.side();
        (side.sign() * (scaled(value.end(side).to_f64()) - scaled(to_f64(threshold)))).max(0.0)
    };
    problem
        .specifications
        .iter()
        .zip(&attempt.values)
        .map(own)
        .sum()
}
