//! The search for a Pareto front: the extremes of each variant, then point after point in the largest gaps.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parasyn_synthesis::front::{Frame, Target, by_spread, covers, next_targets};
use parasyn_verifier::family::MAX_COVERED;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::{CompiledQuestion, Error, Point, Result, Run, Stage};
use rayon::prelude::*;

use crate::answers::parts::Combinations;
use crate::question::Question;
use crate::search::family::members::waves;
use crate::search::family::neighbourhood::{exchanges, given_start, scattered, single_moves};
use crate::search::family::order::coarse_to_fine;
use crate::search::pareto::tradeoff::{Coverage, Found, Tradeoff};

/// A front with jumps takes several searches to find each, so there may be this many for each point.
const SEARCHES_PER_POINT: usize = 4;
/// A search from a neighbour may follow a branch that is no longer the best, so one in so many searches the whole region.
const COLD_EVERY: usize = 8;
/// At most this many variants, those that come nearest, are searched for one target.
const MEMBERS_PER_TARGET: usize = 12;
/// Of too many combinations to cover, so many scattered ones are the first.
const SCATTERED: usize = 12;
/// A variant with real parameters costs about as much as this many without.
const COST_OF_A_SEARCH: usize = 10;
/// Points that are closer than this share of the front's extent are the same.
const SAME_POINT: f64 = 1e-6;

pub struct FrontSearch<'a> {
    pub member_results: MemberResults<'a>,
    /// The first that could be compiled.
    any_member: Option<Point>,
    /// The variants that may still add to the front.
    members: BTreeMap<Point, Tradeoff>,
    /// No point covers another.
    front: Vec<Found>,
    visited: BTreeSet<Point>,
    /// How many variants were not stopped, and how many of those are [`Coverage::Evaluated`].
    covered: usize,
    evaluated: usize,
    /// In variants without real parameters.
    work: usize,
    question: &'a Question,
    run: &'a Run,
}

/// What is kept of a variant's first search.
struct Extremes {
    points: Vec<Found>,
    coverage: Coverage,
    /// `None` if the variant has only one valuation.
    tradeoff: Option<Tradeoff>,
}

/// What the searches for one target have found.
#[derive(Default)]
struct Reached {
    points: Vec<Found>,
    /// Why they ended early.
    error: Option<Error>,
}

impl<'a> FrontSearch<'a> {
    pub fn new(
        member_results: MemberResults<'a>,
        question: &'a Question,
        run: &'a Run,
    ) -> FrontSearch<'a> {
        FrontSearch {
            member_results,
            any_member: None,
            members: BTreeMap::new(),
            front: Vec::new(),
            visited: BTreeSet::new(),
            covered: 0,
            evaluated: 0,
            work: 0,
            question,
            run,
        }
    }

    /// At most `wanted` points, the ends first, and then each far from those before it. A stop keeps what was found.
    pub fn search(&mut self, wanted: usize) -> Result<Vec<Found>> {
        match self.member_results.points.clone() {
            Some(points) => self.add_members(&coarse_to_fine(&points))?,
            None => self.search_locally()?,
        }
        if let Err(error) = self.fill_gaps(wanted) {
            let Error::Stopped(..) = error else {
                return Err(error);
            };
            self.member_results.stop.get_or_insert(error);
        }
        if self.front.is_empty() {
            return Ok(Vec::new());
        }
        let spread = by_spread(&self.costs(), wanted)
            .into_iter()
            .filter(|entry| entry.1 > SAME_POINT);
        Ok(spread.map(|(index, _)| self.front[index].clone()).collect())
    }

    /// `None` without discrete parameters.
    pub fn combinations(&self) -> Option<Combinations> {
        Combinations::new(&self.member_results, self.covered, self.evaluated)
    }

    /// The variant that gives an answer its size and its warnings, which go to `closing`. It is that of the first point
    /// whose model can still be had.
    pub fn shown_member(&self, chosen: &[Found], closing: &Run) -> Result<Arc<CompiledQuestion>> {
        let mut first_error: Option<Error> = None;
        for point in chosen
            .iter()
            .map(|found| &found.point)
            .chain(&self.any_member)
        {
            if let Some(tradeoff) = self.members.get(point) {
                tradeoff
                    .warnings
                    .iter()
                    .for_each(|warning| closing.warn(warning));
                return Ok(Arc::clone(&tradeoff.compiled));
            }
            match self.member_results.member(point, closing) {
                Ok(compiled) => return Ok(Arc::new(compiled)),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or_else(|| self.member_results.failure()))
    }

    /// Frees all models but those of these points, and returns those that it still has.
    pub fn keep_models_of(&mut self, chosen: &[Found]) -> BTreeMap<Point, Arc<CompiledQuestion>> {
        let points: BTreeSet<&Point> = chosen.iter().map(|found| &found.point).collect();
        self.members.retain(|point, _| points.contains(point));
        self.members
            .iter()
            .map(|(point, tradeoff)| (point.clone(), Arc::clone(&tradeoff.compiled)))
            .collect()
    }

    fn fill_gaps(&mut self, wanted: usize) -> Result<()> {
        let mut tried: Vec<Target> = Vec::new();
        while !self.members.is_empty()
            && tried.len() < SEARCHES_PER_POINT * wanted
            && self.run.budget.check().is_ok()
        {
            let mut targets: Vec<Target> = self.challenges(wanted);
            targets.retain(|target| !tried.contains(target));
            if targets.is_empty() {
                targets = next_targets(&self.costs(), &tried, wanted);
            }
            if targets.is_empty() {
                break;
            }
            self.fill(&targets, tried.len())?;
            tried.extend(targets);
            self.run.tell_step(tried.len(), None, 0.0);
        }
        Ok(())
    }

    fn costs(&self) -> Vec<Vec<f64>> {
        self.front.iter().map(|found| found.costs.clone()).collect()
    }

    /// One variant's extreme may be beaten by a point of another that is not yet found.
    fn challenges(&self, wanted: usize) -> Vec<Target> {
        let has_rival = |found: &&Found| {
            found.is_extreme && self.members.keys().any(|point| *point != found.point)
        };
        let challenge = |found: &Found| {
            let (mut limits, objective): (Vec<f64>, usize) =
                (found.costs.clone(), found.costs.len() - 1);
            limits[objective] = f64::INFINITY;
            Target {
                objective,
                limits,
                aim: found.costs.clone(),
            }
        };
        by_spread(&self.costs(), wanted)
            .iter()
            .map(|entry| &self.front[entry.0])
            .filter(has_rival)
            .map(challenge)
            .collect()
    }

    /// Of two points with equal costs, that of the lower combination stays.
    fn add(&mut self, new: &Found) {
        let is_lower_twin: bool = self
            .front
            .iter()
            .any(|old| new.point < old.point && old.costs == new.costs);
        if is_lower_twin || !self.front.iter().any(|old| covers(&old.costs, &new.costs)) {
            self.front.retain(|old| !covers(&new.costs, &old.costs));
            self.front.push(new.clone());
        }
    }

    fn add_members(&mut self, points: &[Point]) -> Result<()> {
        let new: Vec<Point> = points
            .iter()
            .filter(|&point| self.visited.insert(point.clone()))
            .cloned()
            .collect();
        let question: &Question = self.question;
        for wave in waves(&new) {
            let results = self.member_results.visit(wave, self.run, |compiled, run| {
                let tradeoff: Tradeoff = Tradeoff::with_extremes(compiled, question, run)?;
                Ok(Extremes {
                    points: tradeoff.known.clone(),
                    coverage: tradeoff.coverage.clone(),
                    tradeoff: Some(tradeoff).filter(|tradeoff| !tradeoff.is_fixed()),
                })
            })?;
            self.work += wave.len();
            for (point, extremes) in wave.iter().zip(results) {
                if let Some(extremes) = extremes {
                    self.add_extremes(point, extremes);
                }
            }
            if self.member_results.family.has_parameters() {
                self.drop_covered_members();
            }
        }
        Ok(())
    }

    fn add_extremes(&mut self, point: &Point, extremes: Extremes) {
        self.any_member.get_or_insert_with(|| point.clone());
        match extremes.coverage {
            Coverage::Stopped(error) => self.member_results.note_stop(error, point),
            Coverage::Searched => self.covered += 1,
            Coverage::Evaluated => {
                self.covered += 1;
                self.evaluated += 1;
            }
        }
        for found in &extremes.points {
            self.add(found);
        }
        if let Some(tradeoff) = extremes.tradeoff {
            self.work += COST_OF_A_SEARCH;
            if !extremes.points.is_empty() {
                self.members.insert(point.clone(), tradeoff);
            }
        }
    }

    /// A model is dropped once the front has a point that is as good as all its extremes together.
    fn drop_covered_members(&mut self) {
        let front: &[Found] = &self.front;
        self.members.retain(|_, tradeoff| {
            let ideal: Vec<f64> = tradeoff.ideal();
            !front.iter().any(|found| covers(&found.costs, &ideal))
        });
    }

    /// Pareto local search: the neighbours of each combination on the front are tried, until none is new.
    fn search_locally(&mut self) -> Result<()> {
        let family = self.member_results.family;
        let given: Option<Point> = given_start(&self.member_results, self.run)?
            .and_then(|start| family.near(&start, None));
        self.add_members(
            &[
                given.as_slice(),
                &scattered(family, SCATTERED, self.question.seed),
            ]
            .concat(),
        )?;
        let mut expanded: [BTreeSet<Point>; 2] = Default::default();
        while self.work < 2 * MAX_COVERED
            && !self.front.is_empty()
            && self.run.budget.check().is_ok()
        {
            let order: Vec<(usize, f64)> = by_spread(&self.costs(), self.front.len());
            let on_front = || order.iter().map(|entry| &self.front[entry.0].point);
            let next = (0..2).find_map(|kind| {
                Some((
                    kind,
                    on_front()
                        .find(|point| !expanded[kind].contains(*point))?
                        .clone(),
                ))
            });
            let Some((kind, point)) = next else { break };
            self.add_members(&[single_moves, exchanges][kind](family, &point))?;
            expanded[kind].insert(point);
        }
        Ok(())
    }

    /// Keeps what was found even if it fails.
    fn fill(&mut self, targets: &[Target], earlier: usize) -> Result<()> {
        let costs: Vec<Vec<f64>> = self.costs();
        let frame = Frame::of(&costs);
        let results: Vec<Reached> = self.run.timed(Stage::Search, || {
            let numbered = targets.par_iter().enumerate();
            numbered
                .map(|(index, target)| self.reach(target, earlier + index, &costs, &frame))
                .collect()
        });
        let mut first_error: Option<Error> = None;
        for (target, Reached { points: all, error }) in targets.iter().zip(results) {
            first_error = first_error.or(error);
            // The others would stay beside the best, by lying a hair further within the limits.
            let cost = |found: &Found| found.costs[target.objective];
            let best: Option<&Found> = all
                .iter()
                .min_by(|one, other| cost(one).total_cmp(&cost(other)));
            best.filter(|best| cost(best) <= target.best_of(&costs))
                .into_iter()
                .for_each(|best| self.add(best));
            for found in all {
                self.members
                    .entry(found.point.clone())
                    .and_modify(|tradeoff| tradeoff.known.push(found));
            }
        }
        first_error.map_or(Ok(()), Err)
    }

    /// Searches the variants for a target, which has this `number` among all.
    fn reach(&self, target: &Target, number: usize, costs: &[Vec<f64>], frame: &Frame) -> Reached {
        let is_cold: bool = number.is_multiple_of(COLD_EVERY);
        let mut best: f64 = target.best_of(costs);
        let mut reached = Reached::default();
        for tradeoff in self.can_reach_target(target, best, frame) {
            if !may_improve(tradeoff, target, best) || self.run.budget.check().is_err() {
                continue;
            }
            let starts: Vec<Vec<f64>> = if is_cold {
                Vec::new()
            } else {
                tradeoff.starts(target, frame)
            };
            match tradeoff.solve(target, starts, self.question, &self.run.helper()) {
                Ok(Some(found)) => {
                    best = best.min(found.costs[target.objective]);
                    reached.points.push(found);
                }
                Ok(None) => {}
                Err(error) => {
                    return Reached {
                        error: Some(error),
                        ..reached
                    };
                }
            }
        }
        reached
    }

    /// The variants whose extremes allow them to do better than `best`, the nearest first.
    fn can_reach_target(&self, target: &Target, best: f64, frame: &Frame) -> Vec<&Tradeoff> {
        let distance = |found: &Found| frame.distance(&found.costs, &target.aim);
        let mut leaders: Vec<&Found> = self.front.iter().collect();
        leaders.sort_by(|one, other| distance(one).total_cmp(&distance(other)));
        leaders.truncate(target.limits.len());
        // In steps from the combinations that lead there, then by its own nearest point.
        let remoteness = |tradeoff: &Tradeoff| {
            let steps = |leader: &&Found| {
                leader
                    .point
                    .iter()
                    .zip(&tradeoff.known[0].point)
                    .map(|(one, other)| f64::from(one.abs_diff(*other)))
                    .sum::<f64>()
            };
            let nearest: f64 = tradeoff
                .known
                .iter()
                .map(distance)
                .fold(f64::INFINITY, f64::min);
            (leaders.iter().map(steps).fold(2.0, f64::min), nearest)
        };
        let mut can_reach_target: Vec<(&Tradeoff, (f64, f64))> = self
            .members
            .values()
            .filter(|each| may_improve(each, target, best))
            .map(|each| (each, remoteness(each)))
            .collect();
        can_reach_target.sort_by(|one, other| {
            one.1
                .partial_cmp(&other.1)
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        can_reach_target
            .into_iter()
            .take(MEMBERS_PER_TARGET)
            .map(|entry| entry.0)
            .collect()
    }
}

/// Whether a variant's extremes allow it to do better than `best` within a target's limits.
fn may_improve(tradeoff: &Tradeoff, target: &Target, best: f64) -> bool {
    let ideal: Vec<f64> = tradeoff.ideal();
    target.admits(&ideal) && ideal[target.objective] < best
}
