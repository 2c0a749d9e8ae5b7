//! Coordinates in which the costs of a Pareto front are comparable.
//!
//! Each cost is measured as a *share* of the front's extent: 0 is its least known value, and 1 its
//! greatest. A cost that is the same at all known points gets no coordinate.

use super::scale::Scale;
use super::target::Target;

/// Shares are cut off this far outside `[0, 1]`. That is beyond every gap, and keeps distances finite.
const OUTSIDE: f64 = 1.0;

/// Measures costs in shares of the front's extent.
pub struct Frame {
    /// One for each cost.
    pub(super) scales: Vec<Scale>,
    /// The indices of the costs that vary along the front. A list of shares is indexed like this one.
    pub(super) varying_costs: Vec<usize>,
}

impl Frame {
    /// The frame of the known points, of which there must be at least one.
    pub fn of(points: &[Vec<f64>]) -> Frame {
        let cost_count: usize = points[0].len();
        let scales: Vec<Scale> = (0..cost_count)
            .map(|cost| Scale::of(points.iter().map(|point| point[cost]).collect()))
            .collect();
        let varying_costs: Vec<usize> = (0..cost_count)
            .filter(|&cost| scales[cost].varies())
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
            .map(|&cost| self.share(one, cost) - self.share(other, cost));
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
            .map(|&cost| self.share(point, cost))
            .collect()
    }

    fn share(&self, point: &[f64], cost: usize) -> f64 {
        self.scales[cost]
            .share(point[cost])
            .clamp(-OUTSIDE, 1.0 + OUTSIDE)
    }

    /// The shares below which the search for `target` has found nothing: its limits, and for its
    /// objective the best value that any of the `points` has within those limits.
    pub(super) fn floor(&self, target: &Target, points: &[Vec<f64>]) -> Vec<f64> {
        let mut costs: Vec<f64> = target.limits.clone();
        costs[target.objective] = target.best_of(points);
        let has_result: bool = points.iter().any(|point| target.admits(point));

        // An infinite cost that a point has is on the scale. An infinity that means "no limit" or
        // "no result" must lie beyond it.
        let mut floor: Vec<f64> = self.shares(&costs);
        for (share, &cost) in floor.iter_mut().zip(&self.varying_costs) {
            let is_attained: bool = cost == target.objective && has_result;
            if costs[cost] == f64::INFINITY && !is_attained {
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
