//! A point of a search with its measurements, and the oracle that computes them.
//!
//! A [`Measurement`] gives the *level* of a specification (also called a *bound*) or of the
//! objective. A level is the value on the scale of its [`Scaling`], such as log-odds, less any
//! threshold, and signed so that smaller is better. A bound holds where its level is negative.

use std::cmp::Ordering;

use parasyn_solver::Unsolved;

use super::scaling::{Measurement, Scaling};

/// Evaluates the specifications and the objective at points that a search chooses.
pub trait Oracle {
    /// The scaling of each specification, and then that of the objective if there is one.
    fn scalings(&self) -> &[Scaling];

    /// Measures all quantities at `point`. Fails where the model is ill defined or cannot be
    /// solved.
    fn evaluate(&mut self, point: &[f64], gradients: Gradients) -> Result<Iterate, Unsolved>;

    /// Asks that later evaluations be about this accurate. An oracle may ignore the request.
    fn set_tolerance(&mut self, _tolerance: f64) {}
}

/// Whether an evaluation fills in [`Measurement::gradient`], which takes one more solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gradients {
    /// Each measurement gets its gradient.
    Compute,
    /// The gradients stay empty.
    Skip,
}

/// A point at which an [`Oracle`] was evaluated.
#[derive(Clone, Debug)]
pub struct Iterate {
    /// The values of the parameters, and then those of any variables that the search has added.
    pub point: Vec<f64>,
    /// One for each specification, and then one for the objective if there is one.
    pub measurements: Vec<Measurement>,
    /// The number of measurements that belong to specifications.
    pub specification_count: usize,
}

/// Why a step led to no [`Iterate`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoIterate {
    /// The step violates a nonlinear constraint of the region, so it was too long.
    OutsideRegion,
    /// The oracle failed, which says nothing about the step.
    EvaluationFailed,
}

/// The key by which iterates are ordered. Smaller is better, so feasible iterates come first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Rank {
    /// True if some bound is violated.
    pub is_infeasible: bool,
    /// The level of the objective if there is one and the iterate is feasible, and else the
    /// violation.
    pub level: f64,
}

impl Iterate {
    /// The measurements of the specifications.
    pub fn bounds(&self) -> &[Measurement] {
        &self.measurements[..self.specification_count]
    }

    /// The measurement of the objective, if there is one.
    pub fn objective(&self) -> Option<&Measurement> {
        self.measurements.get(self.specification_count)
    }

    /// The largest level of a bound, which is negative if all bounds hold. It is never below -1, so
    /// that it is finite even without any bound. Points that meet all bounds by more than that
    /// therefore have the same violation.
    pub fn violation(&self) -> f64 {
        self.bounds()
            .iter()
            .map(|bound| bound.level)
            .fold(-1.0, f64::max)
    }

    /// True if all bounds hold strictly, as far as floating point can tell.
    pub fn is_feasible(&self) -> bool {
        self.violation() < 0.0
    }

    /// The size by which a change of the objective's level is divided to give a relative change.
    /// It is 1 if there is no objective.
    pub fn objective_magnitude(&self, scalings: &[Scaling]) -> f64 {
        // The scaling of the objective comes last, as in `Oracle::scalings`.
        match (self.objective(), scalings.last()) {
            (Some(objective), Some(scaling)) => scaling.magnitude(objective),
            _ => 1.0,
        }
    }

    /// The key by which this iterate is compared with others.
    pub fn rank(&self) -> Rank {
        let is_infeasible: bool = !self.is_feasible();
        let level: f64 = match self.objective() {
            Some(objective) if !is_infeasible => objective.level,
            _ => self.violation(),
        };
        Rank {
            is_infeasible,
            level,
        }
    }

    /// Orders by [`Rank`], so that the better iterate comes first. If the levels decide and one is
    /// NaN, the two count as equal.
    pub fn compare(&self, other: &Iterate) -> Ordering {
        self.rank()
            .partial_cmp(&other.rank())
            .unwrap_or(Ordering::Equal)
    }

    /// Makes this iterate the `incumbent` if there is none, or if this one is strictly better.
    pub fn replace_if_better(self, incumbent: &mut Option<Iterate>) {
        if incumbent
            .as_ref()
            .is_none_or(|incumbent| self.compare(incumbent).is_lt())
        {
            *incumbent = Some(self);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn iterate(bound: f64, objective: f64) -> Iterate {
        let measurements = [bound, objective].map(|level| Measurement {
            level,
            ..Measurement::default()
        });
        Iterate {
            point: Vec::new(),
            measurements: measurements.into(),
            specification_count: 1,
        }
    }

    #[test]
    fn feasible_iterates_come_first_by_objective_and_the_others_by_violation() {
        let ordered = [
            iterate(-0.1, 5.0),
            iterate(-0.9, 6.0),
            iterate(0.0, 1.0),
            iterate(0.5, 0.0),
        ];
        for pair in ordered.windows(2) {
            assert!(pair[0].compare(&pair[1]).is_lt());
        }
    }
}
