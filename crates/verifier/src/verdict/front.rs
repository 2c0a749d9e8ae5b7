//! The points of a Pareto front.
//!
//! Each point is proven to satisfy all *specifications*, the properties with a threshold. Each of
//! its objectives has an *enclosure*, a proven interval around the value. It is not claimed that no
//! better point exists.

use std::sync::Arc;

use parasyn_findings::{CheckedPoint, Elaborator, check_point};
use parasyn_model::{Budget, Extended, Side};
use parasyn_problem::Enclosure;
use parasyn_problem::proof::PointProof;

use crate::error::{Error, Result};
use crate::question::compile::CompiledQuestion;

/// A valuation that satisfies all specifications, with proven values of the objectives.
#[derive(Clone)]
#[non_exhaustive]
pub struct FrontPoint {
    /// The question for which the point was checked. With discrete parameters, it is compiled for
    /// the point's values of those, so it can differ from point to point.
    pub compiled: Arc<CompiledQuestion>,
    /// The valuation, with the values of the specifications and then of the objectives.
    pub checked: CheckedPoint,
}

impl FrontPoint {
    /// Has the checker test `proof`. Fails unless the proof shows that all specifications hold.
    pub fn new(
        compiled: &Arc<CompiledQuestion>,
        proof: &PointProof,
        elaborator: &dyn Elaborator,
        budget: &Budget,
    ) -> Result<FrontPoint> {
        let checked: CheckedPoint = check_point(&compiled.problem, proof, elaborator, budget)?;

        if !checked.meets_all() {
            return Err(Error::undecided(
                "a point of the front is not proven to meet all bounds",
            ));
        }
        Ok(FrontPoint {
            compiled: Arc::clone(compiled),
            checked,
        })
    }

    /// The enclosure of each objective.
    pub fn objectives(&self) -> &[Enclosure] {
        &self.checked.values()[self.compiled.problem.specifications.len()..]
    }
}

/// Whether some point is proven to dominate another. Each point is given by its objectives, and
/// `good_sides` says for each objective on which side its good values lie. A point is also compared
/// with itself, which is harmless, since it cannot be proven better than itself.
pub(crate) fn any_is_dominated(points: &[Vec<Enclosure>], good_sides: &[Side]) -> bool {
    points
        .iter()
        .any(|one| points.iter().any(|other| dominates(one, other, good_sides)))
}

/// Whether `one` is proven to be at least as good as `other` in every objective, and better in one.
fn dominates(one: &[Enclosure], other: &[Enclosure], good_sides: &[Side]) -> bool {
    // The true values may lie anywhere in their enclosures. So the worst value that `one` can have
    // is compared with the best that `other` can have. `exceeds` means "is strictly better" here.
    let mut is_better_somewhere = false;
    for ((one, other), &good_side) in one.iter().zip(other).zip(good_sides) {
        let worst_of_one: &Extended = one.end(good_side.opposite());
        let best_of_other: &Extended = other.end(good_side);
        if good_side.exceeds(best_of_other, worst_of_one) {
            return false;
        }
        is_better_somewhere |= good_side.exceeds(worst_of_one, best_of_other);
    }
    is_better_somewhere
}
