//! The search for a Pareto front: the extremes of each variant, then point after point in the largest gaps.

use std::collections::{BTreeMap, BTreeSet};

use parasyn_synthesis::front::{Frame, Target, by_spread, covers, next_targets};
use parasyn_verifier::lattice::MAX_COVERED;
use parasyn_verifier::survey::Survey;
use parasyn_verifier::{Point, Result, Run, Stage};
use rayon::prelude::*;

use super::ledger::waves;
use super::neighbourhood::{exchanges, given_start, scattered, single_moves};
use super::tradeoff::{Found, Tradeoff};
use crate::question::Question;

/// A front with jumps takes several searches to find each, so there may be this many for each point.
const SEARCHES_PER_POINT: usize = 4;
/// A search from a neighbour may follow a branch that is no longer the best, so one in so many searches the whole region.
const COLD_EVERY: usize = 8;
/// At most this many variants, those that come nearest, are searched for one target.
const VARIANTS_PER_TARGET: usize = 12;
/// Of too many combinations to cover, so many scattered ones are the first.
const SCATTERED: usize = 12;
/// A variant with real parameters costs about as much as this many without.
const COST_OF_A_SEARCH: usize = 10;
/// Points that are closer than this share of the front's extent are the same.
const SAME_POINT: f64 = 1e-6;

pub struct FrontSearch<'a> {
    pub survey: Survey<'a>,
    /// The first that could be compiled.
    pub any_variant: Option<Point>,
    /// The variants that may still add to the front.
    variants: BTreeMap<Point, Tradeoff>,
    /// No point covers another.
    front: Vec<Found>,
    visited: BTreeSet<Point>,
    /// In variants without real parameters.
    work: usize,
    question: &'a Question,
    run: &'a Run,
}

impl<'a> FrontSearch<'a> {
    pub fn new(survey: Survey<'a>, question: &'a Question, run: &'a Run) -> FrontSearch<'a> {
        FrontSearch {
            survey,
            any_variant: None,
            variants: BTreeMap::new(),
            front: Vec::new(),
            visited: BTreeSet::new(),
            work: 0,
            question,
            run,
        }
    }

    /// At most `wanted` points, in the order of their costs.
    pub fn search(&mut self, wanted: usize) -> Result<Vec<Found>> {
        match self.survey.points.clone() {
            Some(points) => self.add_variants(&points)?,
            None => self.search_locally()?,
        }
        let mut tried: Vec<Target> = Vec::new();
        while !self.variants.is_empty() && tried.len() < SEARCHES_PER_POINT * wanted && self.run.budget.check().is_ok()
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
        if self.front.is_empty() {
            return Ok(Vec::new());
        }
        let spread = by_spread(&self.costs(), wanted).into_iter().filter(|entry| entry.1 > SAME_POINT);
        let mut chosen: Vec<Found> = spread.map(|(index, _)| self.front[index].clone()).collect();
        chosen.sort_by(|one, other| one.costs.partial_cmp(&other.costs).unwrap_or(std::cmp::Ordering::Equal));
        Ok(chosen)
    }

    fn costs(&self) -> Vec<Vec<f64>> {
        self.front.iter().map(|found| found.costs.clone()).collect()
    }

    /// One variant's extreme may be beaten by a point of another that is not yet found.
    fn challenges(&self, wanted: usize) -> Vec<Target> {
        let has_rival = |found: &&Found| found.is_extreme && self.variants.keys().any(|point| *point != found.point);
        let challenge = |found: &Found| {
            let (mut limits, objective): (Vec<f64>, usize) = (found.costs.clone(), found.costs.len() - 1);
            limits[objective] = f64::INFINITY;
            Target { objective, limits, aim: found.costs.clone() }
        };
        by_spread(&self.costs(), wanted)
            .iter()
            .map(|entry| &self.front[entry.0])
            .filter(has_rival)
            .map(challenge)
            .collect()
    }

    fn add(&mut self, new: &Found) {
        if !self.front.iter().any(|old| covers(&old.costs, &new.costs)) {
            self.front.retain(|old| !covers(&new.costs, &old.costs));
            self.front.push(new.clone());
        }
    }

    fn add_variants(&mut self, points: &[Point]) -> Result<()> {
        let new: Vec<Point> = points.iter().filter(|&point| self.visited.insert(point.clone())).cloned().collect();
        let question: &Question = self.question;
        for wave in waves(&new) {
            let results = self.survey.visit(wave, self.run, |compiled, run| {
                let tradeoff: Tradeoff = Tradeoff::with_extremes(compiled, question, run)?;
                Ok((tradeoff.known.clone(), Some(tradeoff).filter(|tradeoff| !tradeoff.is_fixed())))
            })?;
            self.work += wave.len();
            let compiled: Option<usize> = results.iter().position(Option::is_some);
            self.any_variant = self.any_variant.take().or(compiled.map(|index| wave[index].clone()));
            for (known, tradeoff) in results.into_iter().flatten() {
                self.work += if tradeoff.is_some() { COST_OF_A_SEARCH } else { 0 };
                known.iter().for_each(|found| self.add(found));
                self.variants.extend(known.first().map(|found| found.point.clone()).zip(tradeoff));
            }
            // A model is dropped once the front has a point that is as good as all its extremes together.
            let front: &[Found] = &self.front;
            self.variants.retain(|_, tradeoff| {
                let ideal: Vec<f64> = tradeoff.ideal();
                !front.iter().any(|found| covers(&found.costs, &ideal))
            });
        }
        Ok(())
    }

    /// Pareto local search: the neighbours of each combination on the front are tried, until none is new.
    fn search_locally(&mut self) -> Result<()> {
        let lattice = self.survey.lattice;
        let given: Option<Point> = given_start(&self.survey, self.run)?.and_then(|start| lattice.near(&start, None));
        self.add_variants(&[given.as_slice(), &scattered(lattice, SCATTERED, self.question.seed)].concat())?;
        let mut expanded: [BTreeSet<Point>; 2] = Default::default();
        while self.work < 2 * MAX_COVERED && !self.front.is_empty() && self.run.budget.check().is_ok() {
            let order: Vec<(usize, f64)> = by_spread(&self.costs(), self.front.len());
            let on_front = || order.iter().map(|entry| &self.front[entry.0].point);
            let next = (0..2)
                .find_map(|kind| Some((kind, on_front().find(|point| !expanded[kind].contains(*point))?.clone())));
            let Some((kind, point)) = next else { break };
            self.add_variants(&[single_moves, exchanges][kind](lattice, &point))?;
            expanded[kind].insert(point);
        }
        Ok(())
    }

    fn fill(&mut self, targets: &[Target], earlier: usize) -> Result<()> {
        let costs: Vec<Vec<f64>> = self.costs();
        let (frame, run): (Frame, &Run) = (Frame::of(&costs), self.run);
        let reach = |(index, target): (usize, &Target)| -> Result<Vec<Found>> {
            let (mut best, mut found): (f64, Vec<Found>) = (target.best_of(&costs), Vec::new());
            for tradeoff in self.hopeful(target, best, &frame) {
                if tradeoff.ideal()[target.objective] >= best || run.budget.check().is_err() {
                    continue;
                }
                let is_cold: bool = (earlier + index).is_multiple_of(COLD_EVERY);
                let starts: Vec<Vec<f64>> = if is_cold { Vec::new() } else { tradeoff.starts(target, &frame) };
                found.extend(tradeoff.solve(target, starts, self.question, &run.helper())?);
                best = found.iter().map(|each| each.costs[target.objective]).fold(best, f64::min);
            }
            Ok(found)
        };
        let results: Vec<Result<Vec<Found>>> =
            run.timed(Stage::Search, || targets.par_iter().enumerate().map(reach).collect());
        for (target, result) in
            targets.iter().zip(results).filter(|entry| entry.1.is_ok() || run.budget.check().is_ok())
        {
            let all: Vec<Found> = result?;
            // The others would stay beside the best, by lying a hair further within the limits.
            let cost = |found: &Found| found.costs[target.objective];
            let best: Option<&Found> = all.iter().min_by(|one, other| cost(one).total_cmp(&cost(other)));
            best.filter(|best| cost(best) <= target.best_of(&costs)).into_iter().for_each(|best| self.add(best));
            for found in all {
                self.variants.entry(found.point.clone()).and_modify(|tradeoff| tradeoff.known.push(found));
            }
        }
        Ok(())
    }

    /// The variants whose extremes allow them to do better than `best`, the nearest first.
    fn hopeful(&self, target: &Target, best: f64, frame: &Frame) -> Vec<&Tradeoff> {
        let may_help = |tradeoff: &&Tradeoff| {
            let ideal: Vec<f64> = tradeoff.ideal();
            target.admits(&ideal) && ideal[target.objective] < best
        };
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
            let nearest: f64 = tradeoff.known.iter().map(distance).fold(f64::INFINITY, f64::min);
            (leaders.iter().map(steps).fold(2.0, f64::min), nearest)
        };
        let mut hopeful: Vec<(&Tradeoff, (f64, f64))> =
            self.variants.values().filter(may_help).map(|each| (each, remoteness(each))).collect();
        hopeful.sort_by(|one, other| one.1.partial_cmp(&other.1).unwrap_or(std::cmp::Ordering::Equal));
        hopeful.into_iter().take(VARIANTS_PER_TARGET).map(|entry| entry.0).collect()
    }
}
