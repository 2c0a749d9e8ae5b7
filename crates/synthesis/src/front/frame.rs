//! Coordinates in which the costs of a Pareto front are comparable.
//!
//! A *cost* is an objective to be minimised, and a *point* has a value for each cost. Each value is
//! measured as a *share* of the front's extent: 0 is the least known value of that cost, and 1 the
//! greatest. A cost that is the same at all known points gets no coordinate.

use super::scale::Scale;
use super::target::Target;

/// Shares are cut off this far outside `[0, 1]`, so that distances stay finite. New points are
/// sought only well within `[-OUTSIDE, 1 + OUTSIDE]`, so the cut hides none of them.
const OUTSIDE: f64 = 1.0;

/// Measures costs in shares of the front's extent.
pub struct Frame {
    /// One for each cost.
    pub(super) scales: Vec<Scale>,
    /// The indices of the costs that vary along the front. A list of shares is indexed like this
    /// one.
    pub(super) varying_costs: Vec<usize>,
}

impl Frame {
    /// The frame of the known points, of which there must be at least one.
    pub fn of(points: &[Vec<f64>]) -> Frame {
        let cost_count: usize = points[0].len();
        let scales: Vec<Scale> = (0..cost_count)
            .map(|index| Scale::of(points.iter().map(|point| point[index]).collect()))
            .collect();
        let varying_costs: Vec<usize> = (0..cost_count)
            .filter(|&index| scales[index].varies())
            .collect();
        Frame {
            scales,
            varying_costs,
        }
    }

    /// The Euclidean distance between the shares of two points.
    pub fn distance(&self, one: &[f64], other: &[f64]) -> f64 {
        let differences = self
            .varying_costs
            .iter()
            .map(|&index| self.share(one, index) - self.share(other, index));
        differences
            .map(|difference| difference.powi(2))
            .sum::<f64>()
            .sqrt()
    }

    /// The number of costs that vary.
    pub(super) fn dimension(&self) -> usize {
        self.varying_costs.len()
    }

    /// The coordinates of a point.
    pub(super) fn shares(&self, point: &[f64]) -> Vec<f64> {
        self.varying_costs
            .iter()
            .map(|&index| self.share(point, index))
            .collect()
    }

    /// The share of the point's cost with this index.
    fn share(&self, point: &[f64], index: usize) -> f64 {
        self.scales[index]
            .share(point[index])
            .clamp(-OUTSIDE, 1.0 + OUTSIDE)
    }

    /// The *floor* of a finished search, in shares: a corner such that the search found no point
    /// that is below it in all costs at once. The planner of the front takes the space below a
    /// floor to be empty, and does not search it again. Since a search is only local, that is an
    /// assumption and no proof.
    ///
    /// The search minimised the cost `target.objective` within `target.limits`. So the floor
    /// consists of those limits and, for the objective, of the least value among the `points`
    /// within the limits.
    pub(super) fn floor(&self, target: &Target, points: &[Vec<f64>]) -> Vec<f64> {
        let mut costs: Vec<f64> = target.limits.clone();
        costs[target.objective] = target.best_of(points);
        let has_result: bool = points.iter().any(|point| target.admits(point));

        // If a known point has an infinite cost, the scale gives infinity the share 1. An infinity
        // that means "no limit" or "no result" must lie above that point too, so it gets the
        // largest share.
        let mut floor: Vec<f64> = self.shares(&costs);
        for (share, &index) in floor.iter_mut().zip(&self.varying_costs) {
            let is_attained: bool = index == target.objective && has_result;
            if costs[index] == f64::INFINITY && !is_attained {
                *share = 1.0 + OUTSIDE;
            }
        }
        floor
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_ignore_units_and_constant_costs() {
        let points = [vec![0.0, 7.0, 5000.0], vec![0.1, 7.0, 1000.0]];
        let frame = Frame::of(&points);
        assert_eq!(frame.dimension(), 2);
        assert_eq!(frame.distance(&points[0], &points[1]), 2f64.sqrt());
    }
}
