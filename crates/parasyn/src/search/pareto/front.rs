//! The search for the Pareto front of a family: first the extremes of each member, then points in
//! the largest gaps.
//!
//! A *family* has one model, a *member*, for each *hole assignment*: a value for every discrete
//! parameter, stored as [`HoleValues`]. A single model is a family of one. A *point* is a
//! [`FeasiblePoint`]: a valuation of one member that meets the specifications.
//!
//! A *cost* is an objective, negated if it is maximised. One point *covers* (weakly dominates)
//! another if none of its costs is greater. A member's *extremes* are its best points for each
//! cost, and its *ideal point* has all those least costs together. A [`Target`] asks for the least
//! of one cost under limits on the others; its *aim* is the costs that the result is expected to
//! have.
//!
//! All searches are local. So a true extreme may be better than the one found, and the front may
//! lack points or have some that an unseen point dominates.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parasyn_families::Quotients;
use parasyn_families::local::neighbourhood::{
    Neighbourhood, given_start, scattered, steps_between,
};
use parasyn_synthesis::front::{Frame, SpreadPoint, Target, by_spread, covers, next_targets};
use parasyn_verifier::family::{Family, MAX_COVERED};
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::{CompiledQuestion, Error, HoleValues, Result, Run, Stage};
use rayon::prelude::*;

use crate::answers::parts::Combinations;
use crate::search::family::order::{coarse_to_fine, waves};
use crate::search::pareto::member::{Coverage, FeasiblePoint, MemberFront, distance_to_aim};
use crate::search::settings::family::SCATTERED_STARTS;
use crate::search::settings::pareto::{
    COLD_START_PERIOD, FAR_STEPS, MEMBERS_PER_TARGET, SAME_POINT, SEARCHES_PER_POINT,
    WORK_OF_A_SEARCH,
};

/// The work after which the local search over members ends: twice that of visiting the largest
/// family that is listed in full. More work may find more of the front, but takes longer.
const MAX_LOCAL_SEARCH_WORK: usize = 2 * MAX_COVERED;

/// A search's result is clearly beaten by a point that is better by this share of the front's
/// extent. Searches that end at the same optimum differ by far less.
const CLEARLY_BEATEN: f64 = 0.05;

/// The state of the search for a front.
pub struct FrontSearch<'a> {
    /// The family. It also records the members that are left out, because their region is empty or
    /// their model ill defined, and the first stop.
    pub results: MemberResults<'a>,
    /// The best points so far. None covers another.
    pub(super) front: Vec<FeasiblePoint>,
    /// The members that are searched for targets: those with a point and more than one valuation,
    /// unless the front has covered their ideal point. The models of the others are dropped.
    active: BTreeMap<HoleValues, MemberFront>,
    /// The members whose extremes were sought.
    pub(super) visited: BTreeSet<HoleValues>,
    /// Those of them that have a point.
    pub(super) with_points: BTreeSet<HoleValues>,
    /// The first visited member that could be compiled. An answer without points reports the size
    /// of its model.
    first_compiled: Option<HoleValues>,
    /// The number of members whose search for extremes ended without being stopped.
    pub(super) finished: usize,
    /// How many of the finished members have only one valuation, whose values are proven.
    evaluated: usize,
    /// The work of the searches for extremes: 1 for each visited member, and [`WORK_OF_A_SEARCH`]
    /// more if it has more than one valuation.
    work: usize,
    /// Chooses the random starts.
    pub(super) seed: u64,
    /// The limits of the call.
    pub(super) run: &'a Run,
}

/// What is kept of the search for one member's extremes.
struct Extremes {
    /// The extremes that were found.
    points: Vec<FeasiblePoint>,
    /// How far the search has come.
    coverage: Coverage,
    /// The member's model, for later targets. `None` if it has only one valuation.
    member: Option<MemberFront>,
}

/// What the searches for one target have found.
#[derive(Default)]
struct TargetResult {
    /// At most one point for each member that was searched.
    points: Vec<FeasiblePoint>,
    /// Why they ended early.
    error: Option<Error>,
}

/// How far a member is from a target. The nearest members are searched first.
#[derive(PartialEq, PartialOrd)]
struct Remoteness {
    /// The L1 distance from its hole assignment to the nearest among those of the front's points
    /// around the target, capped at [`FAR_STEPS`]. It is compared first.
    steps: f64,
    /// The distance from its own nearest point to the target's aim.
    distance: f64,
}

impl<'a> FrontSearch<'a> {
    /// Begins with an empty front.
    pub fn new(results: MemberResults<'a>, seed: u64, run: &'a Run) -> FrontSearch<'a> {
        FrontSearch {
            results,
            front: Vec::new(),
            active: BTreeMap::new(),
            visited: BTreeSet::new(),
            with_points: BTreeSet::new(),
            first_compiled: None,
            finished: 0,
            evaluated: 0,
            work: 0,
            seed,
            run,
        }
    }

    /// Runs the search, and returns at most `wanted` points: first the best for each cost, and then
    /// always the point that is farthest from those before it. If a limit or the user stops the
    /// search, the points found so far are returned, and the stop is noted in `results`. A large
    /// family comes with its `quotients`.
    pub fn search(
        &mut self,
        quotients: Option<&mut Quotients<'a>>,
        wanted: usize,
    ) -> Result<Vec<FeasiblePoint>> {
        // An estimate gives each objective a scheduler of its own, so it is no guide to a common
        // one.
        let quotients: Option<&mut Quotients<'a>> = quotients.filter(|quotients| {
            quotients
                .some_problem()
                .is_some_and(|problem| !problem.seeks_scheduler())
        });
        match (self.results.assignments.clone(), quotients) {
            (Some(all), Some(quotients)) if !quotients.has_free_parameters() => {
                self.add_best_of_all(quotients, &all, wanted)?;
            }
            // The order spreads the members over the family, in case the search is stopped early.
            (Some(all), _) => self.add_members(&coarse_to_fine(&all))?,
            (None, Some(quotients)) => self.add_best_by_exploring(quotients, wanted)?,
            (None, None) => self.add_members_by_local_search()?,
        }
        tracing::info!(
            members = self.visited.len(),
            active = self.active.len(),
            points = self.front.len(),
            "found the extremes"
        );

        match self.fill_gaps(wanted) {
            Ok(()) => {}
            Err(error @ Error::Stopped(..)) => {
                self.results.stop.get_or_insert(error);
            }
            Err(error) => return Err(error),
        }
        if self.front.is_empty() {
            return Ok(Vec::new());
        }

        let mut chosen = Vec::<FeasiblePoint>::new();
        for SpreadPoint { index, distance } in by_spread(&self.costs(), wanted) {
            // `distance` is that to the nearest earlier point, as a share of the front's extent,
            // and is infinite for the first. A point that nearly coincides with an earlier one is
            // dropped.
            if distance > SAME_POINT {
                chosen.push(self.front[index].clone());
            }
        }
        Ok(chosen)
    }

    /// How many members were reached. `None` without discrete parameters.
    pub fn combinations(&self) -> Option<Combinations> {
        Combinations::new(&self.results, self.finished, self.evaluated)
    }

    /// The member whose model size and warnings the answer reports. `closing` is the run for the
    /// work after the search: it limits any compilation, and receives the warnings.
    ///
    /// The members of the chosen points are tried in order, and then `first_compiled`. The first
    /// whose model is still in memory or can be compiled again is returned.
    pub fn shown_member(
        &self,
        chosen: &[FeasiblePoint],
        closing: &Run,
    ) -> Result<Arc<CompiledQuestion>> {
        let mut first_error: Option<Error> = None;
        for assignment in chosen
            .iter()
            .map(|point| &point.member)
            .chain(&self.first_compiled)
        {
            if let Some(member) = self.active.get(assignment) {
                for warning in &member.warnings {
                    closing.warn(warning);
                }
                return Ok(Arc::clone(&member.compiled));
            }
            match self.results.member(assignment, closing) {
                Ok(compiled) => return Ok(Arc::new(compiled)),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or_else(|| self.results.failure()))
    }

    /// Frees all models but those of the chosen points, and returns the remaining ones. A chosen
    /// member that is no longer active has no entry.
    pub fn keep_models_of(
        &mut self,
        chosen: &[FeasiblePoint],
    ) -> BTreeMap<HoleValues, Arc<CompiledQuestion>> {
        let needed: BTreeSet<&HoleValues> = chosen.iter().map(|point| &point.member).collect();
        self.active
            .retain(|assignment, _| needed.contains(assignment));
        self.active
            .iter()
            .map(|(assignment, member)| (assignment.clone(), Arc::clone(&member.compiled)))
            .collect()
    }

    /// The costs of each point of the front.
    fn costs(&self) -> Vec<Vec<f64>> {
        self.front.iter().map(|point| point.costs.clone()).collect()
    }

    /// At most `count` points of the front, which must not be empty, each far from those before it.
    pub(super) fn spread_points(&self, count: usize) -> Vec<&FeasiblePoint> {
        by_spread(&self.costs(), count)
            .into_iter()
            .map(|point| &self.front[point.index])
            .collect()
    }

    /// Puts a point on the front unless it is covered, and drops those that it covers.
    fn add_point(&mut self, new: &FeasiblePoint) {
        // Of two points with equal costs, that of the lower hole assignment stays, whichever was
        // found first.
        let wins_tie: bool = self
            .front
            .iter()
            .any(|old| new.member < old.member && old.costs == new.costs);
        let is_covered: bool = self.front.iter().any(|old| covers(&old.costs, &new.costs));
        if wins_tie || !is_covered {
            self.front.retain(|old| !covers(&new.costs, &old.costs));
            self.front.push(new.clone());
        }
    }

    /// Adds the extremes of those of these members that were not visited before.
    pub(super) fn add_members(&mut self, assignments: &[HoleValues]) -> Result<()> {
        self.add_members_on(assignments, false, self.run)
    }

    /// The same, within the limits of any run. If the members `are_chosen`, estimates have put them
    /// on the front.
    pub(super) fn add_members_on(
        &mut self,
        assignments: &[HoleValues],
        are_chosen: bool,
        run: &Run,
    ) -> Result<()> {
        let mut unvisited = Vec::<HoleValues>::new();
        for assignment in assignments {
            if self.visited.insert(assignment.clone()) {
                unvisited.push(assignment.clone());
            }
        }

        let seed: u64 = self.seed;
        // The members of a wave are visited in parallel. Between waves, models are freed. A visit
        // gives `None` if the member is left out or was stopped.
        for wave in waves(&unvisited) {
            let visits: Vec<Option<Extremes>> =
                self.results.visit(wave, run, |compiled, run| {
                    let member = MemberFront::with_extremes(compiled, are_chosen, seed, run)?;
                    Ok(Extremes {
                        points: member.known.clone(),
                        coverage: member.coverage.clone(),
                        member: (!member.is_fixed()).then_some(member),
                    })
                })?;

            self.work += wave.len();
            for (assignment, visit) in wave.iter().zip(visits) {
                if let Some(extremes) = visit {
                    self.add_extremes(assignment, extremes);
                }
            }
            // A single model is kept in any case, since the answer needs it again.
            if self.results.family.has_parameters() {
                self.drop_covered_members();
            }
        }
        Ok(())
    }

    /// Adds a visited member's extremes to the front, counts the visit, and keeps the member active
    /// if it has a solution and more than one valuation.
    fn add_extremes(&mut self, assignment: &HoleValues, extremes: Extremes) {
        self.first_compiled
            .get_or_insert_with(|| assignment.clone());
        match extremes.coverage {
            Coverage::Stopped(error) => self.results.note_stop(error, assignment),
            Coverage::Searched => self.finished += 1,
            Coverage::Evaluated => {
                self.finished += 1;
                self.evaluated += 1;
            }
        }

        for point in &extremes.points {
            self.with_points.insert(assignment.clone());
            self.add_point(point);
        }
        if let Some(member) = extremes.member {
            self.work += WORK_OF_A_SEARCH;
            if !extremes.points.is_empty() {
                self.active.insert(assignment.clone(), member);
            }
        }
    }

    /// Drops each member whose ideal point the front covers, since it is not expected to add
    /// anything. Its points on the front stay.
    fn drop_covered_members(&mut self) {
        self.active.retain(|_, member| {
            let ideal: Vec<f64> = member.ideal();
            !self.front.iter().any(|point| covers(&point.costs, &ideal))
        });
    }

    /// Pareto local search, for a family with too many members to list. It starts from the user's
    /// assignment, if any, and a few scattered ones. It then adds the neighbours of each member on
    /// the front, until none is new or [`MAX_LOCAL_SEARCH_WORK`] is reached.
    fn add_members_by_local_search(&mut self) -> Result<()> {
        let family: &Family = self.results.family;
        // `near` finds a member close to the given values; `None` lets it move every parameter.
        let given: Option<HoleValues> =
            given_start(&self.results, self.run)?.and_then(|start| family.near(&start, None));
        let mut starts: Vec<HoleValues> = given.into_iter().collect();
        starts.extend(scattered(family, SCATTERED_STARTS, self.seed));
        self.add_members(&starts)?;

        let mut expanded = BTreeSet::<(Neighbourhood, HoleValues)>::new();
        while self.work < MAX_LOCAL_SEARCH_WORK
            && !self.front.is_empty()
            && self.run.budget.check().is_ok()
            && let Some((neighbourhood, assignment)) = self.next_to_expand(&expanded)
        {
            self.add_members(&neighbourhood.of(&assignment, family))?;
            expanded.insert((neighbourhood, assignment));
        }
        Ok(())
    }

    /// A member on the front, and a neighbourhood of it that is not yet `expanded`. Moves of one
    /// parameter are tried for all members before any exchange between two parameters.
    fn next_to_expand(
        &self,
        expanded: &BTreeSet<(Neighbourhood, HoleValues)>,
    ) -> Option<(Neighbourhood, HoleValues)> {
        let points: Vec<&FeasiblePoint> = self.spread_points(self.front.len());
        for neighbourhood in Neighbourhood::ALL {
            for point in &points {
                let step: (Neighbourhood, HoleValues) = (neighbourhood, point.member.clone());
                if !expanded.contains(&step) {
                    return Some(step);
                }
            }
        }
        None
    }

    /// Solves rounds of targets, until `next_targets` finds no gap worth a search for a front of
    /// `wanted` evenly spread points, or the allowed number of searches or the budget is used up.
    fn fill_gaps(&mut self, wanted: usize) -> Result<()> {
        let mut tried = Vec::<Target>::new();
        // For each of those, the least cost within its limits after its search.
        let mut results = Vec::<f64>::new();
        while !self.active.is_empty()
            && tried.len() < SEARCHES_PER_POINT * wanted
            && self.run.budget.check().is_ok()
        {
            let mut targets: Vec<Target> = self.targets_at_extremes(wanted);
            targets.retain(|target| !tried.contains(target));
            if targets.is_empty() {
                let costs: Vec<Vec<f64>> = self.costs();
                targets = next_targets(&costs, &unbeaten(&tried, &results, &costs), wanted);
            }
            if targets.is_empty() {
                break;
            }

            self.solve_targets(&targets, tried.len())?;
            let costs: Vec<Vec<f64>> = self.costs();
            results.extend(targets.iter().map(|target| target.best_of(&costs)));
            tried.extend(targets);
            tracing::debug!(
                targets = tried.len(),
                points = self.front.len(),
                "a round of targets ended"
            );
            // Each target is reported as one step. A front has no single objective value (`None`),
            // and all its points meet the bounds (a violation of 0).
            self.run.tell_step(tried.len(), None, 0.0);
        }
        tracing::info!(
            targets = tried.len(),
            points = self.front.len(),
            "filled the gaps of the front"
        );
        Ok(())
    }

    /// For each extreme among `wanted` well-spread points of the front, a target that asks to beat
    /// it. There is none unless some other member is active.
    ///
    /// Member A's extreme may be dominated by a point of member B that is not an extreme of B. That
    /// point lies in no gap of the front, so `next_targets` would never ask for it.
    fn targets_at_extremes(&self, wanted: usize) -> Vec<Target> {
        let mut targets = Vec::<Target>::new();
        for point in self.spread_points(wanted) {
            let has_other_member: bool = self
                .active
                .keys()
                .any(|assignment| *assignment != point.member);
            if !point.is_extreme || !has_other_member {
                continue;
            }
            // A point that dominates the extreme is within its costs. So any one cost may be
            // minimised with the others as limits; the last is taken.
            let objective: usize = point.costs.len() - 1;
            let mut limits: Vec<f64> = point.costs.clone();
            limits[objective] = f64::INFINITY;
            targets.push(Target {
                objective,
                limits,
                aim: point.costs.clone(),
            });
        }
        targets
    }

    /// Solves targets in parallel. `earlier` is the number of targets in previous rounds. What was
    /// found is kept even if a search fails.
    fn solve_targets(&mut self, targets: &[Target], earlier: usize) -> Result<()> {
        let costs: Vec<Vec<f64>> = self.costs();
        let frame = Frame::of(&costs);
        let results: Vec<TargetResult> = self.run.timed(Stage::Search, || {
            targets
                .par_iter()
                .enumerate()
                .map(|(index, target)| self.solve_target(target, earlier + index, &costs, &frame))
                .collect()
        });

        let mut first_error: Option<Error> = None;
        for (target, result) in targets.iter().zip(results) {
            first_error = first_error.or(result.error);

            // Only the best point joins the front, and only if its minimised cost is at most
            // `best_of`, the least among the front's points within the limits. Searches end at
            // slightly different distances from a limit. So a worse result may be a little lower in
            // a limited cost, escape being covered, and clutter the front.
            let objective: usize = target.objective;
            let best: Option<&FeasiblePoint> = result
                .points
                .iter()
                .min_by(|one, other| one.costs[objective].total_cmp(&other.costs[objective]));
            tracing::debug!(limits = ?target.limits, costs = ?best.map(|point| &point.costs), "searched for a target");
            if let Some(best) = best
                && best.costs[objective] <= target.best_of(&costs)
            {
                self.add_point(best);
            }

            // Every point can serve its own member as a start.
            for point in result.points {
                if let Some(member) = self.active.get_mut(&point.member) {
                    member.known.push(point);
                }
            }
        }
        first_error.map_or(Ok(()), Err)
    }

    /// Searches the promising members for a target. `number` is the target's position among those
    /// of all rounds. `costs` are those of the front, and `frame` scales them for distances.
    fn solve_target(
        &self,
        target: &Target,
        number: usize,
        costs: &[Vec<f64>],
        frame: &Frame,
    ) -> TargetResult {
        // A start near a known point may follow a branch of the front that is no longer the best.
        // So some targets get no starts, which makes their search cover the whole region.
        let is_cold_start: bool = number.is_multiple_of(COLD_START_PERIOD);
        let mut least_cost: f64 = target.best_of(costs);
        let mut result = TargetResult::default();

        for member in self.promising_members(target, least_cost, frame) {
            // An earlier member may have lowered the cost to beat.
            if !may_improve(member, target, least_cost) || self.run.budget.check().is_err() {
                continue;
            }
            let starts: Vec<Vec<f64>> = if is_cold_start {
                Vec::new()
            } else {
                member.starts(target, frame)
            };
            match member.solve(target, starts, self.seed, &self.run.helper()) {
                Ok(Some(point)) => {
                    least_cost = least_cost.min(point.costs[target.objective]);
                    result.points.push(point);
                }
                Ok(None) => {}
                Err(error) => {
                    result.error = Some(error);
                    break;
                }
            }
        }
        result
    }

    /// The members nearest to a target among those that [`may_improve`] on `least_cost`, the
    /// nearest first.
    fn promising_members(
        &self,
        target: &Target,
        least_cost: f64,
        frame: &Frame,
    ) -> Vec<&MemberFront> {
        // A gap is bounded by as many points as there are objectives. The points nearest to the aim
        // are taken to be those around the target's gap.
        let mut neighbours: Vec<&FeasiblePoint> = self.front.iter().collect();
        neighbours.sort_by(|one, other| {
            distance_to_aim(one, target, frame).total_cmp(&distance_to_aim(other, target, frame))
        });
        neighbours.truncate(target.limits.len());

        let mut promising = Vec::<(Remoteness, &MemberFront)>::new();
        for (assignment, member) in &self.active {
            if !may_improve(member, target, least_cost) {
                continue;
            }
            let steps: f64 = neighbours
                .iter()
                .map(|point| steps_between(&point.member, assignment) as f64)
                .fold(FAR_STEPS, f64::min);
            let distance: f64 = member
                .known
                .iter()
                .map(|point| distance_to_aim(point, target, frame))
                .fold(f64::INFINITY, f64::min);
            promising.push((Remoteness { steps, distance }, member));
        }

        promising.sort_by(|(one, _), (other, _)| one.partial_cmp(other).unwrap_or(Ordering::Equal));
        promising
            .into_iter()
            .take(MEMBERS_PER_TARGET)
            .map(|(_, member)| member)
            .collect()
    }
}

/// Whether a member's ideal point is within the target's limits, and has less than `least_cost` in
/// the target's objective. If not, no point of the member is expected to do so.
fn may_improve(member: &MemberFront, target: &Target, least_cost: f64) -> bool {
    let ideal: Vec<f64> = member.ideal();
    target.admits(&ideal) && ideal[target.objective] < least_cost
}

/// The tried targets whose results no point of the front clearly beats. A search that is beaten has
/// ended in a local optimum, so it does not show that the rest of its gap is empty.
fn unbeaten(tried: &[Target], results: &[f64], costs: &[Vec<f64>]) -> Vec<Target> {
    let mut kept = Vec::<Target>::new();
    for (target, &result) in tried.iter().zip(results) {
        let finite = costs
            .iter()
            .map(|point| point[target.objective])
            .filter(|cost| cost.is_finite());
        let extent: f64 =
            finite.clone().fold(f64::NEG_INFINITY, f64::max) - finite.fold(f64::INFINITY, f64::min);
        let is_beaten: bool = target.best_of(costs) < result - CLEARLY_BEATEN * extent;
        if !is_beaten {
            kept.push(target.clone());
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_that_a_later_point_beats_shows_no_empty_gap() {
        let target = |limit: f64| Target {
            objective: 0,
            limits: vec![f64::INFINITY, limit],
            aim: Vec::new(),
        };
        let costs = [vec![1.0, 0.0], vec![0.0, 1.0]];
        let tried = [target(0.3), target(0.6), target(0.9)];
        assert!(unbeaten(&tried, &[5.0, 1.001, 1.0], &costs) == tried[1..]);
    }
}
