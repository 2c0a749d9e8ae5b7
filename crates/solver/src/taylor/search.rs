//! Looks for a polynomial bound on an unbounded query that is tight enough for its purpose.
//!
//! The bound is a polynomial in some parameters, its *axes*, plus a constant *remainder* that
//! covers the polynomial's error. Its degree and axes are its *shape*. A first bound of low degree,
//! the *pilot*, is computed. If its remainder is too large, a forecast from the pilot gives a
//! higher degree that should do, and that degree is tried. A *preview* is a bound that has no proof
//! yet.
//!
//! All values are *signed*: negated if a lower bound is sought. So a bound decides a box if it
//! stays below `task.limit()`, the signed threshold less a margin.

use std::sync::Arc;

use parasyn_numerics::taylor::{ControlPoints, monomial_count};
use parasyn_problem::proof::Shape;

use super::degree::{Forecast, highest_degree};
use super::system::{Preview, TaylorSystem};
use crate::boxes::{BoxNotes, BoxTask, ProvenBound};
use crate::failure::Failure;
use crate::settings::polynomial_search::{
    ACCEPTED_FACTOR, COEFFICIENTS_PER_LIFTING, GAMES_PER_BOUND, MAX_COEFFICIENTS, MAX_DEGREE,
    MAX_HELD_NUMBERS, MAX_RATE, MAX_STORED_NUMBERS, SHARE_OF_DISTANCE, SHARE_OF_VARIATION,
};
use crate::settings::taylor::{MANY_PARTS, MAX_BACK_OFF, MAX_REFINEMENT, PILOT_DEGREE};

/// What a polynomial bound is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// To decide the box as a whole.
    WholeBox,
    /// To decide the small parts on either side of a threshold that crosses the box.
    Border,
}

impl Purpose {
    /// The remainder that should be small enough. It is not positive if no remainder will do.
    fn wanted_remainder(self, task: &BoxTask<'_>, preview: &Preview) -> f64 {
        let Preview { bound, remainder } = preview;
        match self {
            Purpose::WholeBox => {
                // These are the distances from the polynomial to the threshold. `bound` has the
                // remainder added to its constant term, so that is subtracted again.
                // `constant_bound` is a quick upper bound over the box, and `coefficients[0]` is
                // the value at the centre.
                let at_highest: f64 = task.limit() - (bound.constant_bound() - remainder);
                let at_centre: f64 = task.limit() - (bound.coefficients[0] - remainder);
                // The remainder may use up half of the least distance, which leaves room for an
                // error of the forecast. But `constant_bound` overestimates the maximum, and may
                // leave no distance although the polynomial does. The second term is for that case.
                (at_highest / 2.0).max(SHARE_OF_DISTANCE * at_centre)
            }
            Purpose::Border => {
                // The *variation* is how far the polynomial can move from its value at the centre.
                // The undecided share of the box is about remainder / variation, and must shrink by
                // the factor `task.refinement`.
                SHARE_OF_VARIATION * bound.variation() / task.refinement.min(MAX_REFINEMENT)
            }
        }
    }

    /// True if the bound is good enough to be given a proof.
    fn is_served_by(self, task: &BoxTask<'_>, preview: &Preview) -> bool {
        match self {
            // `maximum` bounds the polynomial by branch and bound. It stops as soon as it is below
            // the limit, and gives up after `MANY_PARTS` parts of the box.
            Purpose::WholeBox => preview.bound.maximum(task.limit(), MANY_PARTS) < task.limit(),
            Purpose::Border => {
                // The factor is above 1: a remainder that is somewhat too large costs less, in
                // further splits, than a second bound would.
                preview.remainder < ACCEPTED_FACTOR * self.wanted_remainder(task, preview)
            }
        }
    }
}

/// A proven bound that is a polynomial in the parameters `axes`, and whose preview serves the
/// purpose. The proof loosens it a little, so the caller must still compare it with the threshold.
/// `points` are the Bernstein control points, over the task's box, of the probabilities and the
/// reward of each choice.
///
/// The bound is also stored in `notes`, from which the parts of the box inherit it. If an attempt
/// fails, `notes` gets a *back-off*: the number of splits before a polynomial is tried again.
pub fn find_polynomial_bound(
    system: &TaylorSystem,
    task: &BoxTask<'_>,
    points: &ControlPoints,
    axes: &[usize],
    purpose: Purpose,
    notes: &mut BoxNotes,
) -> Result<Arc<ProvenBound>, Failure> {
    let highest: usize = highest_degree(axes.len(), MAX_DEGREE, max_coefficients(system))
        .ok_or(Failure::Unsupported)?;
    let mut shape = Shape {
        axes,
        degree: highest.min(PILOT_DEGREE),
    };

    // The loop runs at most twice: for the pilot, and for one higher degree.
    loop {
        notes.extra_work += work(shape);
        let attempt = system
            .polynomial_bound(task, points, shape, |preview| {
                purpose.is_served_by(task, preview)
            })
            .inspect_err(|_| notes.parent_bounds.back_off = MAX_BACK_OFF)?;
        tracing::debug!(
            ?shape,
            ?purpose,
            remainder = attempt.preview.remainder,
            is_proven = attempt.proven.is_some(),
            "computed a polynomial bound"
        );
        if let Some(proven) = attempt.proven {
            notes
                .parent_bounds
                .set(task.side, Some(Arc::clone(&proven)));
            return Ok(proven);
        }

        let preview: Preview = attempt.preview;
        let forecast = Forecast::new(shape, preview.remainder, preview.bound.variation());
        let wanted: f64 = purpose.wanted_remainder(task, &preview);
        // Only the pilot is followed by another attempt.
        let may_rise: bool = shape.degree == PILOT_DEGREE && shape.degree < highest;
        // The forecast's *rate* is the factor by which each further degree should multiply the
        // remainder. A rate somewhat above 1 is accepted, since Taylor terms may grow before they
        // shrink.
        let is_promising: bool = wanted > 0.0 && forecast.has_rate_below(MAX_RATE);
        if !may_rise || !is_promising {
            notes.parent_bounds.back_off = forecast.back_off();
            return Err(Failure::NoProof);
        }
        // For a rate of 1 or more, the forecast is `usize::MAX`, and so `highest` is tried.
        shape.degree = forecast
            .degree_to_shrink_by(wanted / preview.remainder)
            .clamp(shape.degree + 1, highest);
    }
}

/// What a polynomial bound costs, in units of one parameter lifting on the same box.
///
/// A bound solves `GAMES_PER_BOUND` games between the scheduler and a player who picks control
/// points, and each is about as much work as one lifting. The rest grows with the number of
/// coefficients.
pub fn work(shape: Shape<'_>) -> usize {
    // There is no count for a shape beyond the limits of a proof. No bound is computed for such a
    // shape, so its coefficients cost nothing.
    let coefficients: usize = monomial_count(shape.axes.len(), shape.degree).unwrap_or(0);
    GAMES_PER_BOUND + coefficients / COEFFICIENTS_PER_LIFTING
}

/// The most coefficients that each unknown's polynomial may have in this system. The proof stores a
/// polynomial for each state on a cycle, and the search holds one in memory for every unknown.
fn max_coefficients(system: &TaylorSystem) -> usize {
    // A system may have no cycle, but it always has nodes: those of the constants 0 and 1.
    let stored_polynomials: usize = system.proof_states.len().max(1);
    let held_polynomials: usize = system.system.equations.node_count();
    MAX_COEFFICIENTS
        .min(MAX_STORED_NUMBERS / stored_polynomials)
        .min(MAX_HELD_NUMBERS / held_polynomials)
}
