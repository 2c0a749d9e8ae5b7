//! Seeks points in the largest gaps of a front, once the extremes of its members are known.
//!
//! A [`Target`] asks for the least of one cost under limits on the others. Its *aim* is the costs
//! that the result is expected to have. `front` defines the other terms.

use std::cmp::Ordering;

use parasyn_families::local::neighbourhood::steps_between;
use parasyn_synthesis::front::{Frame, Target, next_targets};
use parasyn_verifier::{Error, Result, Stage};
use rayon::prelude::*;

use crate::search::pareto::front::FrontSearch;
use crate::search::pareto::member::{FeasiblePoint, MemberFront, distance_to_aim};
use crate::search::settings::pareto::{
    COLD_START_PERIOD, FAR_STEPS, MEMBERS_PER_TARGET, SEARCHES_PER_POINT,
};

/// A search's result is clearly beaten by a point that is better by this share of the front's
/// extent. Searches that end at the same optimum differ by far less.
const CLEARLY_BEATEN: f64 = 0.05;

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

impl FrontSearch<'_> {
    /// Solves rounds of targets, until `next_targets` finds no gap worth a search for a front of
    /// `wanted` evenly spread points, or the allowed number of searches or the budget is used up.
    pub(super) fn fill_gaps(&mut self, wanted: usize) -> Result<()> {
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
