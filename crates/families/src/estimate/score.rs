//! How good the values of a member are.

use parasyn_model::doubles::SideSign;
use parasyn_model::number::to_f64;
use parasyn_problem::{Problem, Specification};

use crate::settings::estimates::THRESHOLD_SLACK;

/// Values are kept between this and its inverse, so that their logarithms are finite. So 0 and all
/// negative values count as equal, and a [`shortfall`] cannot tell them apart.
const TINY: f64 = 1e-300;

/// The values of a member, as a search compares them.
#[derive(Clone, Debug, PartialEq)]
pub struct Score {
    /// The sum of the [`shortfall`] of each specification that is clearly violated.
    pub shortfall: f64,
    /// Each objective, negated if it is to be large.
    pub costs: Vec<f64>,
}

impl Score {
    /// `values` has one for each quantity of the problem.
    pub fn new(problem: &Problem, values: &[f64]) -> Score {
        let mut total: f64 = 0.0;
        for (specification, &value) in problem.specifications.iter().zip(values) {
            let threshold: f64 = to_f64(&specification.threshold);
            let excess: f64 = specification.relation.side().sign() * (value - threshold);
            // A value of exactly 0 comes from the graph, and has no error.
            let fails_exactly: bool =
                value == 0.0 && !specification.relation.holds(&value, &threshold);
            if excess > THRESHOLD_SLACK * threshold.abs() || fails_exactly {
                total += shortfall(specification, value).max(THRESHOLD_SLACK);
            }
        }

        let objectives = values
            .iter()
            .zip(problem.bad_sides())
            .skip(problem.specifications.len());
        Score {
            shortfall: total,
            costs: objectives
                .map(|(value, bad_side)| bad_side.sign() * value)
                .collect(),
        }
    }

    /// Whether all specifications seem to hold.
    pub fn is_feasible(&self) -> bool {
        self.shortfall == 0.0
    }
}

/// How far a value lies beyond the threshold of a specification, or 0. A probability is measured in
/// log-odds and any other value by its logarithm, so that shortfalls of any size can be added. For
/// `P>=0.5` and a value of 0.2, that is ln(0.5/0.5) − ln(0.2/0.8) = ln 4.
pub fn shortfall(specification: &Specification, value: f64) -> f64 {
    let threshold: f64 = to_f64(&specification.threshold);
    let difference: f64 =
        on_log_scale(value, specification) - on_log_scale(threshold, specification);
    (specification.relation.side().sign() * difference).max(0.0)
}

fn on_log_scale(value: f64, specification: &Specification) -> f64 {
    if specification
        .quantity
        .query()
        .is_some_and(|query| query.is_probability())
    {
        finite_logarithm(value) - finite_logarithm(1.0 - value)
    } else {
        finite_logarithm(value)
    }
}

fn finite_logarithm(value: f64) -> f64 {
    value.clamp(TINY, 1.0 / TINY).ln()
}
