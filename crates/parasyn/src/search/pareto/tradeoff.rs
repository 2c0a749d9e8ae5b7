//! Single points of a front, for one model: the least of one cost under limits on the others.

use std::sync::Arc;

use parasyn_model::number::{from_f64_shortest, to_f64};
use parasyn_model::{Relation, Side};
use parasyn_problem::{Objective, Problem, Specification};
use parasyn_synthesis::Candidate;
use parasyn_synthesis::front::{Frame, Target};
use parasyn_verifier::verdict::DIGITS;
use parasyn_verifier::{CompiledQuestion, Error, Point, Result, Run};

use crate::answers::describe;
use crate::question::Question;
use crate::search::boxes::splitting::{Effort, Reduced};
use crate::search::valuation::local::{Start, SynthesisDriver};
use crate::search::valuation::point::{Attempt, only_candidate};

/// While one cost is polished, the others may rise by this share. A search keeps less room than that from a bound.
const GIVE: f64 = 1e-6;
/// A polished point is taken if its cost falls by this share, which is more than such a rise buys at a smooth optimum.
const WORTHWHILE: f64 = 5e-3;
/// Two valuations that differ by less than this share of every range are taken to lie on one branch of the front.
const SAME_BRANCH: f64 = 0.25;

/// A valuation that meets all bounds.
#[derive(Clone)]
pub struct Found {
    pub point: Point,
    pub attempt: Arc<Attempt>,
    /// The objectives as they are reported, negated where they should be large.
    pub costs: Vec<f64>,
    /// Whether it was sought as the best of its variant in one objective.
    pub is_extreme: bool,
}

/// How far the search of one variant has come.
#[derive(Clone)]
pub enum Coverage {
    /// It was stopped before it had the best point for each objective.
    Stopped(Error),
    /// Local searches have ended.
    Searched,
    /// It has one valuation, and the values there are proven.
    Evaluated,
}

pub struct Tradeoff {
    pub compiled: Arc<CompiledQuestion>,
    /// Those that its compilation gave.
    pub warnings: Vec<String>,
    pub coverage: Coverage,
    /// The smaller problem that descents work on, if there is one.
    reduced: Option<Problem>,
    /// Whether values jump on a face of the region, where no descent arrives.
    has_jumps: bool,
    /// All that was found for this model, whether or not it is on the front.
    pub known: Vec<Found>,
}

impl Found {
    fn valuation(&self) -> Vec<f64> {
        self.attempt.proof.valuation.iter().map(to_f64).collect()
    }
}

impl Tradeoff {
    /// With the best point for each objective. Without one, the bounds seem out of reach.
    pub fn with_extremes(
        compiled: CompiledQuestion,
        question: &Question,
        run: &Run,
    ) -> Result<Tradeoff> {
        let driver = SynthesisDriver::new(question, run);
        let mut tradeoff = Tradeoff {
            compiled: Arc::new(compiled),
            warnings: run.warnings(),
            coverage: Coverage::Searched,
            reduced: None,
            has_jumps: false,
            known: Vec::new(),
        };
        let searched: Result<()> = match only_candidate(&tradeoff.compiled.problem) {
            Some(candidate) => tradeoff.evaluate(&candidate, &driver),
            None => tradeoff.search_extremes(&driver),
        };
        match searched {
            Err(error @ Error::Stopped(..)) => tradeoff.coverage = Coverage::Stopped(error),
            other => other?,
        }
        Ok(tradeoff)
    }

    fn evaluate(&mut self, candidate: &Candidate, driver: &SynthesisDriver<'_>) -> Result<()> {
        let Some(attempt) = driver.prove(&self.compiled.problem, candidate) else {
            return Ok(driver.run.budget.check()?);
        };
        let is_violated: bool = attempt.holds[..self.compiled.titles.len()].contains(&Some(false));
        self.known.extend(self.as_solution(attempt));
        if is_violated || !self.known.is_empty() {
            self.coverage = Coverage::Evaluated;
        }
        Ok(())
    }

    fn search_extremes(&mut self, driver: &SynthesisDriver<'_>) -> Result<()> {
        let run: &Run = driver.run;
        self.has_jumps = driver.faces(&self.compiled.problem).next().is_some();
        self.reduced = Reduced::new(&self.compiled.problem, Effort::Brief, run).into_quotient();
        let count: usize = self.compiled.objectives.len();
        for objective in 0..count {
            let target = Target {
                objective,
                limits: vec![f64::INFINITY; count],
                aim: Vec::new(),
            };
            if let Some(found) = self.solve(&target, Vec::new(), driver.question, run)? {
                self.known.push(Found {
                    is_extreme: true,
                    ..found
                });
            }
            run.budget.check()?;
            if self.known.is_empty() {
                break;
            }
        }
        Ok(())
    }

    pub fn is_fixed(&self) -> bool {
        only_candidate(&self.compiled.problem).is_some()
    }

    /// The least of each cost.
    pub fn ideal(&self) -> Vec<f64> {
        let least = |index: usize| {
            self.known
                .iter()
                .map(|found| found.costs[index])
                .fold(f64::INFINITY, f64::min)
        };
        (0..self.compiled.objectives.len()).map(least).collect()
    }

    /// Between the known points on both sides of a target or, if those are far apart, at each of them.
    pub fn starts(&self, target: &Target, frame: &Frame) -> Vec<Vec<f64>> {
        let distance = |found: &Found| frame.distance(&found.costs, &target.aim);
        let nearest = |is_within: bool| {
            let side = self
                .known
                .iter()
                .filter(|found| target.admits(&found.costs) == is_within);
            side.min_by(|one, other| distance(one).total_cmp(&distance(other)))
        };
        let (Some(within), Some(beyond)) = (nearest(true), nearest(false)) else {
            return nearest(true)
                .or(nearest(false))
                .map(Found::valuation)
                .into_iter()
                .collect();
        };
        let (from, to): (Vec<f64>, Vec<f64>) = (within.valuation(), beyond.valuation());
        let widths = self
            .compiled
            .problem
            .domain
            .ranges
            .iter()
            .map(|range| to_f64(&(&range.upper - &range.lower)));
        if from
            .iter()
            .zip(&to)
            .zip(widths)
            .any(|((from, to), width)| (from - to).abs() > SAME_BRANCH * width)
        {
            return vec![from, to];
        }
        let share: f64 =
            distance(within) / (distance(within) + distance(beyond)).max(f64::MIN_POSITIVE);
        vec![
            from.iter()
                .zip(to)
                .map(|(from, to)| from + share * (to - from))
                .collect(),
        ]
    }

    /// Without `starts`, the whole region is searched. Costs that are not at their limits are then lowered in turn, or
    /// the point might be only as good as another that is better in those.
    pub fn solve(
        &self,
        target: &Target,
        starts: Vec<Vec<f64>>,
        question: &Question,
        run: &Run,
    ) -> Result<Option<Found>> {
        let driver: SynthesisDriver<'_> = SynthesisDriver::new(question, run);
        let Some(mut found) = self.minimise(target.objective, &target.limits, starts, &driver)?
        else {
            return Ok(None);
        };
        let count: usize = target.limits.len();
        for index in (1..count).map(|offset| (target.objective + offset) % count) {
            let room: f64 = target.limits[index] - found.costs[index];
            if room <= WORTHWHILE * self.size(index, found.costs[index])
                || run.budget.check().is_err()
            {
                continue;
            }
            match self.polish(&found, index, &driver) {
                Ok(Some(better)) => found = better,
                Ok(None) => {}
                Err(Error::Stopped(..)) => break,
                Err(error) => return Err(error),
            }
        }
        Ok(Some(found))
    }

    /// A point that is clearly better in one cost, and as good in the others.
    fn polish(
        &self,
        found: &Found,
        objective: usize,
        driver: &SynthesisDriver<'_>,
    ) -> Result<Option<Found>> {
        let mut limits: Vec<f64> = found
            .costs
            .iter()
            .enumerate()
            .map(|(index, &cost)| cost + GIVE * self.size(index, cost))
            .collect();
        limits[objective] = f64::INFINITY;
        let polished: Option<Found> =
            self.minimise(objective, &limits, vec![found.valuation()], driver)?;

        let old: f64 = found.costs[objective];
        Ok(polished
            .filter(|new| old - new.costs[objective] > WORTHWHILE * self.size(objective, old)))
    }

    /// What a change of a cost is small against. For a probability it is the distance from 0 or 1.
    fn size(&self, index: usize, cost: f64) -> f64 {
        let query = self.compiled.problem.specifications[self.compiled.titles.len() + index]
            .quantity
            .query();
        match cost.abs() {
            value if query.is_some_and(|query| query.is_probability()) => value.min(1.0 - value),
            value if value.is_finite() => value,
            _ => 0.0,
        }
    }

    fn minimise(
        &self,
        objective: usize,
        limits: &[f64],
        warm: Vec<Vec<f64>>,
        driver: &SynthesisDriver<'_>,
    ) -> Result<Option<Found>> {
        let searched: Problem = self.limited(
            self.reduced.as_ref().unwrap_or(&self.compiled.problem),
            objective,
            limits,
        );
        let values: Vec<Option<f64>> = self
            .compiled
            .start
            .iter()
            .map(|value| value.as_ref().map(to_f64))
            .collect();
        let start: Start = Start {
            values,
            warm,
            is_a_hint: false,
        };
        if self.has_jumps {
            let (solution, _) = driver.solve(
                &searched,
                &self.limited(&self.compiled.problem, objective, limits),
                start,
            )?;
            let candidate = |Attempt { proof, .. }: Attempt| Candidate {
                valuation: proof.valuation,
                scheduler: proof.scheduler,
            };
            return Ok(solution.and_then(|solution| self.judge(&candidate(solution), driver)));
        }
        let mut found: Option<Found> = None;
        driver.offer(&searched, start, &mut |candidate| {
            found = self.judge(candidate, driver);
            found.is_some()
        })?;
        Ok(found)
    }

    fn limited(&self, whole: &Problem, objective: usize, limits: &[f64]) -> Problem {
        let mut problem: Problem = whole.clone();
        let objectives: Vec<Specification> =
            problem.specifications.split_off(self.compiled.titles.len());
        for (
            index,
            Specification {
                quantity, relation, ..
            },
        ) in objectives.into_iter().enumerate()
        {
            let bad_side: Side = relation.side();
            // A value that must stay infinite is asked to exceed all doubles, since a threshold is finite.
            let value: f64 = bad_side.sign() * limits[index].max(f64::MIN);
            // Every probability keeps a limit beyond 0 or 1, and every reward one below 0.
            let is_void: bool = quantity
                .query()
                .is_some_and(|query| !bad_side.exceeds(&query.extreme(bad_side), &value));
            if index == objective {
                problem.objective = Some(Objective {
                    quantity,
                    direction: bad_side.opposite().direction(),
                });
            } else if !is_void && let Some(threshold) = from_f64_shortest(value) {
                let relation: Relation = if bad_side == Side::Upper {
                    Relation::AtMost
                } else {
                    Relation::AtLeast
                };
                problem.specifications.push(Specification {
                    quantity,
                    relation,
                    threshold,
                });
            }
        }
        problem
    }

    /// The limits only steer the search, so they need no proof.
    fn judge(&self, candidate: &Candidate, driver: &SynthesisDriver<'_>) -> Option<Found> {
        self.as_solution(driver.prove(&self.compiled.problem, candidate)?)
    }

    fn as_solution(&self, attempt: Attempt) -> Option<Found> {
        let stated: usize = self.compiled.titles.len();
        let cost = |(value, good_side): (_, Side)| {
            Some(
                -good_side.sign()
                    * describe::numeric_result("", &describe::estimate_of(value), DIGITS).value?,
            )
        };
        let costs: Vec<f64> = attempt.values[stated..]
            .iter()
            .zip(self.compiled.good_sides())
            .map(cost)
            .collect::<Option<_>>()?;
        let is_solution: bool = attempt.holds[..stated]
            .iter()
            .all(|&holds| holds == Some(true));
        is_solution.then(|| Found {
            point: self.compiled.input.assignment.point(),
            attempt: Arc::new(attempt),
            costs,
            is_extreme: false,
        })
    }
}
