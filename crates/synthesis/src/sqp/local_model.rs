//! The linear models of the bounds and the objective around the current point.
//!
//! Each bound and the objective has a *measurement* at a point, in that order. Its *level* is its
//! value on a scale where smaller is better, and where a bound holds up to 0. A step has one entry
//! for each *moving axis*, a variable that the descent may change.
//!
//! A level that is a maximum over schedulers has kinks, and one gradient describes only one side of
//! a kink. So such a level is modelled by the maximum of several linearisations, as in a bundle
//! method: the one at the current point, and those at a few recent points.

use std::collections::VecDeque;

use super::settings::TRUST_REGION;
use crate::nlp::{Iterate, Measurement, Scaling};
use crate::vector::dot;

/// The model `level + gradient · d` of one measurement, for a step `d` from the current point.
#[derive(Clone, Debug)]
pub struct Linearisation {
    /// The index of the measurement in an [`Iterate`].
    pub measurement: usize,
    /// The model's value at the current point.
    pub level: f64,
    /// One entry for each moving axis.
    pub gradient: Vec<f64>,
}

/// All linearisations around one point. In each list, those taken at the point itself come first,
/// in the order of the measurements.
pub struct LocalModel {
    /// The models of the bounds. A bound holds where all its models are at most 0.
    pub bounds: Vec<Linearisation>,
    /// The same, raised by the feasibility margin, so that a step aims slightly inside each bound.
    pub tightened_bounds: Vec<Linearisation>,
    /// The models of the objective. Empty if there is none.
    pub objectives: Vec<Linearisation>,
}

impl Linearisation {
    /// The linearisation of a measurement at `source`, written as a model around `current`.
    fn at(
        source: &Iterate,
        measurement: usize,
        current: &Iterate,
        moving_axes: &[usize],
    ) -> Linearisation {
        let Measurement {
            level, gradient, ..
        } = &source.measurements[measurement];
        let change: f64 = moving_axes
            .iter()
            .map(|&axis| gradient[axis] * (current.point[axis] - source.point[axis]))
            .sum();
        Linearisation {
            measurement,
            level: level + change,
            gradient: moving_axes.iter().map(|&axis| gradient[axis]).collect(),
        }
    }

    /// The level that this model predicts after a step.
    pub fn level_after(&self, step: &[f64]) -> f64 {
        self.level + dot(&self.gradient, step)
    }
}

impl LocalModel {
    /// The model around `current`. The `recent` points add linearisations of the levels that have
    /// kinks. All iterates must have gradients.
    pub fn new(
        current: &Iterate,
        recent: &VecDeque<Iterate>,
        scalings: &[Scaling],
        moving_axes: &[usize],
    ) -> LocalModel {
        let mut linearisations: Vec<Linearisation> = (0..current.measurements.len())
            .map(|measurement| Linearisation::at(current, measurement, current, moving_axes))
            .collect();

        for (measurement, scaling) in scalings.iter().enumerate() {
            if !scaling.has_kinks {
                continue;
            }
            let current_level: f64 = linearisations[measurement].level;
            for source in recent {
                // Levels are not convex, so another point's linearisation may pass above the
                // current level. It is then shifted to pass as far below, so that the maximum of
                // all linearisations stays exact at the current point.
                let mut linearisation =
                    Linearisation::at(source, measurement, current, moving_axes);
                linearisation.level = current_level - (current_level - linearisation.level).abs();
                linearisations.push(linearisation);
            }
        }

        let (bounds, objectives): (Vec<Linearisation>, Vec<Linearisation>) = linearisations
            .into_iter()
            .partition(|linearisation| linearisation.measurement < current.specification_count);
        let mut tightened_bounds: Vec<Linearisation> = bounds.clone();
        for bound in &mut tightened_bounds {
            bound.level += TRUST_REGION.feasibility_margin;
        }
        LocalModel {
            bounds,
            tightened_bounds,
            objectives,
        }
    }

    /// One tightened model for each bound, shifted so that, but for the margin, it is exact at
    /// `trial`, the result of `step`. This serves the second-order correction, which repeats a step
    /// that the curvature of a bound has spoilt.
    pub fn bounds_shifted_to(&self, trial: &Iterate, step: &[f64]) -> Vec<Linearisation> {
        // The first models are those taken at the current point, one for each bound.
        let mut bounds: Vec<Linearisation> = self.bounds[..trial.specification_count].to_vec();
        for bound in &mut bounds {
            let observed: f64 = trial.measurements[bound.measurement].level;
            bound.level = observed + TRUST_REGION.feasibility_margin - dot(&bound.gradient, step);
        }
        bounds
    }
}
