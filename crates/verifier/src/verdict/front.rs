//! The points of a Pareto front, as the checker finds them. That no other point exists is not claimed.

use std::sync::Arc;

use parasyn_checker::{Arithmetic, CheckedPoint, Enclosure, check_point};
use parasyn_model::{Budget, Side};
use parasyn_problem::proof::PointProof;

use crate::error::{Error, Result};
use crate::question::compile::CompiledQuestion;

/// A valuation that meets all bounds, with proven values of the objectives.
#[non_exhaustive]
pub struct FrontPoint {
    pub compiled: Arc<CompiledQuestion>,
    pub checked: CheckedPoint,
}

impl FrontPoint {
    pub fn new(
        compiled: &Arc<CompiledQuestion>,
        proof: &PointProof,
        arithmetic: Arithmetic,
        budget: &Budget,
    ) -> Result<FrontPoint> {
        let checked: CheckedPoint = check_point(&compiled.problem, proof, arithmetic, budget)?;
        if checked.holds()[..compiled.titles.len()]
            .iter()
            .any(|&holds| holds != Some(true))
        {
            return Err(Error::undecided(
                "a point of the front is not proven to meet all bounds",
            ));
        }
        Ok(FrontPoint {
            compiled: Arc::clone(compiled),
            checked,
        })
    }

    pub fn objectives(&self) -> &[Enclosure] {
        &self.checked.values()[self.compiled.titles.len()..]
    }
}

/// Whether one point is proven to be at least as good as another in every objective, and better in one.
pub(crate) fn any_is_dominated(points: &[Vec<Enclosure>], good_sides: &[Side]) -> bool {
    let dominates = |one: &[Enclosure], other: &[Enclosure]| {
        let ends = || {
            one.iter()
                .zip(other)
                .zip(good_sides)
                .map(|((one, other), &side)| (side, one.end(side.opposite()), other.end(side)))
        };
        ends().all(|(side, worst, best)| !side.exceeds(best, worst))
            && ends().any(|(side, worst, best)| side.exceeds(worst, best))
    };
    points
        .iter()
        .any(|one| points.iter().any(|other| dominates(one, other)))
}
