//! The best points that a search has seen, for several objectives.
//!
//! A *cost* is an objective, negated if it is to be large. The *extent* of a cost is the width of
//! its range over the archive.

use parasyn_synthesis::front::{by_spread, covers};

use super::Point;
use crate::settings::local::LEAST_GAIN;

/// Feasible points of which none covers another.
#[derive(Clone, Debug)]
pub struct Archive {
    points: Vec<Point>,
    /// The reciprocal of each cost's extent.
    scales: Vec<f64>,
    /// A point is kept only if it lies beyond the archive by more than this share of an extent.
    resolution: f64,
}

impl Archive {
    /// An empty archive. With the resolution 0 it keeps every point that no other covers.
    pub fn new(resolution: f64) -> Archive {
        Archive {
            points: Vec::new(),
            scales: Vec::new(),
            resolution,
        }
    }

    /// The points, in the order in which they came.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// For each cost, the factor that makes its extent 1.
    pub(super) fn scales(&self) -> &[f64] {
        &self.scales
    }

    /// By what share of an extent some cost is less than that of `known`, at most.
    pub(super) fn lead(&self, costs: &[f64], known: &[f64]) -> f64 {
        let mut greatest = f64::NEG_INFINITY;
        for ((own, other), scale) in costs.iter().zip(known).zip(&self.scales) {
            // Two infinite costs are equal, but have no difference.
            greatest = greatest.max(if own == other {
                0.0
            } else {
                (other - own) * scale
            });
        }
        greatest
    }

    /// How far these costs lie beyond the archive: their least lead over any of its points. That is
    /// positive unless one covers them.
    pub(super) fn gain(&self, costs: &[f64]) -> f64 {
        let mut least = f64::INFINITY;
        for point in &self.points {
            least = least.min(self.lead(costs, &point.estimate.score.costs));
            if least <= 0.0 {
                break;
            }
        }
        least
    }

    /// Whether a gain is enough to join the archive.
    pub(super) fn is_worth(&self, gain: f64) -> bool {
        gain > self.resolution
    }

    /// Adds the point if it is feasible and gains enough, and drops those that it covers.
    pub fn offer(&mut self, point: &Point) {
        let costs: &[f64] = &point.estimate.score.costs;
        if !point.estimate.score.is_feasible() || !self.is_worth(self.gain(costs)) {
            return;
        }
        self.points
            .retain(|old| !covers(costs, &old.estimate.score.costs));
        self.points.push(point.clone());
        self.scales = (0..costs.len())
            .map(|objective| self.scale_of(objective))
            .collect();
    }

    /// A cost that does not vary yet is measured against its own size.
    fn scale_of(&self, objective: usize) -> f64 {
        let costs = self
            .points
            .iter()
            .map(|point| point.estimate.score.costs[objective]);
        let finite = costs.filter(|cost| cost.is_finite());
        let least: f64 = finite.clone().fold(f64::INFINITY, f64::min);
        let greatest: f64 = finite.fold(f64::NEG_INFINITY, f64::max);
        if greatest - least > LEAST_GAIN * least.abs() {
            1.0 / (greatest - least)
        } else if least.is_normal() {
            1.0 / least.abs()
        } else {
            1.0
        }
    }

    /// At most `count` points: the best for each cost, and then always the farthest from those
    /// before.
    pub fn spread(&self, count: usize) -> Vec<&Point> {
        if self.points.is_empty() {
            return Vec::new();
        }
        let costs: Vec<Vec<f64>> = self
            .points
            .iter()
            .map(|point| point.estimate.score.costs.clone())
            .collect();
        by_spread(&costs, count)
            .into_iter()
            .map(|chosen| &self.points[chosen.index])
            .collect()
    }
}
