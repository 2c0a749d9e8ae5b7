//! Decides a box for a transient or long-run query, by the cheapest bound that will do:
//!
//! 1. a polynomial bound from a larger box;
//! 2. a constant bound, as in parameter lifting;
//! 3. a *pilot*: a polynomial bound of low degree;
//! 4. a polynomial bound of the degree that the pilot suggests.
//!
//! A polynomial that does not decide the box is computed for the other side too. The value then
//! lies in the *band* between the two, and the parts of the box inherit both.
//!
//! The bound on the task's side is the *near* one, and the other is the *far* one. A *shape* is a
//! degree and the *axes*: the parameters that are variables of the polynomial. The *notes* of a box
//! carry its bounds to the smaller boxes, and tell the caller how to split it. The *border* is
//! where the value crosses the threshold.

use std::sync::Arc;

use parasyn_model::doubles::SideSign;
use parasyn_model::{Interval, Side};
use parasyn_numerics::taylor::CappedBound;
use parasyn_problem::proof::{BoxProof, Shape, TaylorProof};

use super::degree::{Forecast, highest_degree};
use crate::boxes::{Band, BoxBound, BoxMethod, BoxNotes, BoxTask, ProvenBound, Wanted, variations};
use crate::failure::Failure;
use crate::settings::model_method::{
    CHEAP_COEFFICIENTS, CHEAP_DEGREE, LARGE_WORK, MAX_COEFFICIENTS, MAX_DEGREE,
    MAX_PILOT_COEFFICIENTS, MAX_RATE, SHARE_OF_VARIATION, SHORT_BACK_OFF, WORK_OF_A_TRANSITION,
    WORK_OF_MANY_SPLITS,
};
use crate::settings::taylor::{MANY_PARTS, MAX_REFINEMENT, PILOT_DEGREE};

/// Computes Taylor-model bounds of any shape for one query.
pub trait TaylorBounds: Sync {
    /// The parameters that matter to the query and vary in the box, in increasing order.
    fn parameters(&self, ranges: &[Interval]) -> Vec<usize>;

    /// How large a polynomial is worth computing.
    fn limits(&self) -> DegreeLimits {
        DegreeLimits::USUAL
    }

    /// Bounds on the task's side over its box.
    fn bounds(&self, request: &BoundRequest<'_>) -> Result<ModelBounds, Failure>;
}

/// The argument of [`TaylorBounds::bounds`].
#[derive(Clone, Copy)]
pub struct BoundRequest<'a> {
    /// The box, the side and the threshold.
    pub task: &'a BoxTask<'a>,
    /// The axes and the degree of the polynomials.
    pub shape: Shape<'a>,
    /// The width that the band should have, once a pilot has shown that.
    pub wanted_width: Option<f64>,
}

/// The result of [`TaylorBounds::limits`].
#[derive(Clone, Copy)]
pub struct DegreeLimits {
    /// The highest degree.
    pub degree: usize,
    /// The most coefficients.
    pub coefficients: usize,
    /// After this much work on a box, in transitions, a pilot above the least degree is followed by
    /// a split.
    pub work_for_pilot_alone: usize,
}

impl DegreeLimits {
    /// For polynomials that are carried through steps.
    pub const USUAL: DegreeLimits = DegreeLimits {
        degree: MAX_DEGREE,
        coefficients: MAX_COEFFICIENTS,
        work_for_pilot_alone: LARGE_WORK,
    };
}

impl<'a> BoundRequest<'a> {
    fn new(task: &'a BoxTask<'a>, shape: Shape<'a>) -> BoundRequest<'a> {
        BoundRequest {
            task,
            shape,
            wanted_width: None,
        }
    }
}

/// The result of [`TaylorBounds::bounds`].
pub struct ModelBounds {
    /// What the checker needs to confirm the bounds.
    pub proof: TaylorProof,
    /// For each initial state, an upper bound on the value, or on its negation for the lower side.
    /// Each has a constant bound, and perhaps a polynomial one.
    pub bounds: Vec<CappedBound>,
    /// The same for the other side, if the proof serves both.
    pub opposite: Option<Vec<CappedBound>>,
    /// About how many multiplications it took.
    pub work: f64,
}

/// The box method for a query that has [`TaylorBounds`].
pub struct ModelMethod<B> {
    /// Computes the bounds.
    pub bounds: B,
    /// Whether the boxes are for one verdict on the region or for a partition of it, which decides
    /// how tight a bound is worth computing.
    pub wanted: Wanted,
    /// What one parameter lifting of the model costs, in transitions. It is positive, and is the
    /// unit of `BoxNotes::extra_work`.
    pub lifting_cost: usize,
}

impl<B: TaylorBounds> BoxMethod for ModelMethod<B> {
    fn name(&self) -> &'static str {
        "Taylor model of a transient or long-run value"
    }

    fn attempt(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Option<BoxBound> {
        // The caller sets `notes.variations` if the inherited band is already so narrow that the
        // box should be split without a new solve.
        let known: Option<BoxBound> = notes.parent_bounds.decide(task);
        if known.is_some() || notes.variations.is_some() {
            return known;
        }

        self.solve(task, notes)
            .inspect_err(
                |failure| tracing::trace!(side = ?task.side, ?failure, "no bound decides the box"),
            )
            .ok()
    }
}

impl<B: TaylorBounds> ModelMethod<B> {
    /// Tries a constant bound, and then polynomials.
    fn solve(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Result<BoxBound, Failure> {
        let found: ModelBounds = self.compute(&BoundRequest::new(task, Shape::CONSTANT), notes)?;
        let proof = Arc::new(found.proof);
        let constant = BoxBound {
            values: found
                .bounds
                .iter()
                .map(|bound| task.side.sign() * bound.constant_bound())
                .collect(),
            proof: BoxProof::Polynomial(Arc::clone(&proof)),
        };
        if task.is_met_by(&constant.values) {
            // Another specification may still cause a split of the box, and the parts can then
            // reuse this bound.
            notes
                .parent_bounds
                .set(task.side, ProvenBound::of_capped(&proof, found.bounds));
            return Ok(constant);
        }

        // The *back-off* is the number of splits that are to pass before a polynomial is computed,
        // and `backs_off` counts it down. It is kept short while no bound is inherited, since
        // constant bounds through many steps are loose.
        if notes.parent_bounds.is_empty() {
            notes.parent_bounds.back_off = notes.parent_bounds.back_off.min(SHORT_BACK_OFF);
        }
        let result: Result<BoxBound, Failure> = if notes.parent_bounds.backs_off() {
            Err(Failure::NoProof)
        } else {
            self.by_polynomials(task, notes)
        };

        // The constant bound missed the margin that `is_met_by` leaves for rounding. But a bound
        // such as 1 has no rounding error, so the checker may accept it even at the threshold
        // itself.
        if result.is_err() && task.is_met_or_tied_by(&constant.values) {
            return Ok(constant);
        }
        result
    }

    /// Tries the pilot, and then perhaps one higher degree.
    fn by_polynomials(
        &self,
        task: &BoxTask<'_>,
        notes: &mut BoxNotes,
    ) -> Result<BoxBound, Failure> {
        let axes: &[usize] = &self.bounds.parameters(task.ranges);
        let pilot = Shape {
            axes,
            degree: pilot_degree(axes.len()).ok_or(Failure::Unsupported)?,
        };
        if let Some(bound) = self.try_shape(&BoundRequest::new(task, pilot), notes)? {
            return Ok(bound);
        }

        let band: Band = notes
            .parent_bounds
            .band(task.ranges, task.side)
            .ok_or(Failure::NoProof)?;
        if !band.width().is_finite() {
            return Err(Failure::NotFinite);
        }
        // The caller chooses the parameter to split by `notes.variations`. Only the terms of the
        // pilot's own degree are counted, since the highest terms predict the error that a split
        // should shrink.
        notes.variations = Some(variations(
            &band.near,
            pilot.degree,
            axes,
            task.ranges.len(),
        ));

        // The value lies within half the band's width of the band's middle, so that is the pilot's
        // error.
        let forecast = Forecast::new(pilot, band.width() / 2.0, band.near.variation());
        if !forecast.has_rate_below(MAX_RATE) {
            notes.parent_bounds.back_off = forecast.back_off();
            return Err(Failure::NoProof);
        }
        let wanted_width: f64 = self.wanted_width(task, &band);
        let needed: usize = forecast.degree_to_shrink_by(wanted_width / band.width());
        let limits: DegreeLimits = self.bounds.limits();
        let highest: usize = highest_degree(axes.len(), limits.degree, limits.coefficients)
            .ok_or(Failure::Unsupported)?;
        let degree: usize = needed.min(highest);

        // If this box has already taken much work, and the pilot has more than the usual degree,
        // the box is split instead of computing a still higher degree.
        let work_in_transitions: usize = notes.extra_work * self.lifting_cost;
        let stops_at_pilot: bool =
            work_in_transitions > limits.work_for_pilot_alone && pilot.degree > PILOT_DEGREE;
        if stops_at_pilot || degree <= pilot.degree {
            return Err(Failure::NoProof);
        }
        let request = BoundRequest {
            task,
            shape: Shape { axes, degree },
            wanted_width: Some(wanted_width),
        };
        self.try_shape(&request, notes)?.ok_or(Failure::NoProof)
    }

    /// The width of band that should decide the whole box, or else its parts along the border,
    /// whichever is greater.
    ///
    /// If the border crosses the box, `distance_to_threshold` is negative. The share of the box
    /// that stays undecided is then about `width / variation`. It should be a fraction of
    /// `1 / refinement`, where `refinement` is the factor by which the undecided volume still has
    /// to shrink. Only a partition has such a target, so the other goals take the greatest factor.
    fn wanted_width(&self, task: &BoxTask<'_>, band: &Band) -> f64 {
        // From the greatest value of the band's middle up to the threshold, in the sign of the near
        // bound.
        let distance_to_threshold: f64 =
            task.limit() - (band.near.constant_bound() - band.width() / 2.0);
        let refinement: f64 = match self.wanted {
            Wanted::Partition => task.refinement.min(MAX_REFINEMENT),
            Wanted::Verdict | Wanted::UnsafeOnly => MAX_REFINEMENT,
        };
        distance_to_threshold.max(SHARE_OF_VARIATION * band.near.variation() / refinement)
    }

    /// Stores a bound of this shape in `notes`, and returns it if it decides the task. If it does
    /// not, the far bound in `notes` is replaced too, or removed if no new one can be computed.
    fn try_shape(
        &self,
        request: &BoundRequest<'_>,
        notes: &mut BoxNotes,
    ) -> Result<Option<BoxBound>, Failure> {
        let BoundRequest { task, shape, .. } = *request;
        let found: ModelBounds = self.compute(request, notes)?;
        let proof = Arc::new(found.proof);
        let near: Arc<ProvenBound> =
            ProvenBound::of_capped(&proof, found.bounds).ok_or(Failure::Unsupported)?;
        let decided: Option<BoxBound> = near.decide(task, MANY_PARTS);
        tracing::debug!(
            ?shape,
            is_decided = decided.is_some(),
            "computed a polynomial bound"
        );

        notes.parent_bounds.set(task.side, Some(near));
        // `is_kept` says that the inherited bounds are good enough to finish the box by splits
        // alone. That was not tested for the new bound.
        notes.parent_bounds.is_kept = false;
        if decided.is_some() {
            return Ok(decided);
        }

        let far_side: Side = task.side.opposite();
        let far_task = BoxTask {
            side: far_side,
            ..*task
        };
        let far_request = BoundRequest {
            task: &far_task,
            ..*request
        };
        let far: Option<Arc<ProvenBound>> = match found.opposite {
            Some(bounds) => ProvenBound::of_capped(&proof, bounds),
            None => match self.compute(&far_request, notes) {
                Ok(other) => ProvenBound::of_capped(&Arc::new(other.proof), other.bounds),
                Err(_) => None,
            },
        };
        notes.parent_bounds.set(far_side, far);
        Ok(None)
    }

    /// Computes bounds, and notes the work that they took.
    fn compute(
        &self,
        request: &BoundRequest<'_>,
        notes: &mut BoxNotes,
    ) -> Result<ModelBounds, Failure> {
        let found: ModelBounds = self.bounds.bounds(request)?;
        notes.extra_work += (found.work / WORK_OF_A_TRANSITION) as usize / self.lifting_cost;
        // Record that a new bound costs as much as very many splits.
        if self.wanted == Wanted::Partition && found.work > WORK_OF_MANY_SPLITS {
            notes.parent_bounds.is_expensive = true;
        }
        Ok(found)
    }
}

/// The degree of a pilot in this many variables: above `PILOT_DEGREE` if there are so few variables
/// that this is cheap, and else at most that. `None` if there are no variables, or too many.
fn pilot_degree(axis_count: usize) -> Option<usize> {
    match highest_degree(axis_count, CHEAP_DEGREE, CHEAP_COEFFICIENTS) {
        Some(degree) if degree > PILOT_DEGREE => Some(degree),
        _ => highest_degree(axis_count, PILOT_DEGREE, MAX_PILOT_COEFFICIENTS),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn more_variables_get_a_lower_pilot() {
        assert_eq!(
            [0, 1, 2, 3].map(pilot_degree),
            [None, Some(4), Some(4), Some(2)]
        );
    }
}
