//! The polynomial bounds that a box passes on to the smaller boxes into which it is split. A
//! smaller box can often be decided by these bounds, without solving any equations.
//!
//! Each polynomial is an upper bound on a *signed value*: the value for an upper bound, and the
//! negated value for a lower one. With both sides known, the value lies in a [`Band`] between them.
//! If that band is narrow, splitting the box gains more than new polynomials would.
//!
//! There is a polynomial for each initial state. Its variables range over `[-1, 1]` on the box, so
//! `coefficients[0]` is its value at the centre. Its *variation* is the sum of its other absolute
//! coefficients. The side `worst` is the one on which the specification fails: the upper side for
//! `P<=0.5`.

use std::sync::Arc;

use parasyn_model::doubles::SideSign;
use parasyn_model::{Interval, Side};
use parasyn_numerics::taylor::{BoxPolynomial, Offsets, Subrange};

use super::proven_bound::ProvenBound;
use super::task::{BoxBound, BoxTask};
use crate::settings::parent_bounds::{
    FIRST_BACK_OFF, MAX_UNDECIDED_SHARE, MAX_WIDTH_PER_VARIATION, SAMPLES, SHARE_OF_ALLOWED_VOLUME,
};
use crate::settings::taylor::{FEW_PARTS, MAX_REFINEMENT};

/// What is known of one query from the boxes that contain a box.
#[derive(Clone, Debug)]
pub struct ParentBounds {
    /// The latest bound for each side, indexed by [`Side`].
    known: [Option<Arc<ProvenBound>>; 2],
    /// The *back-off*: how many more splits are to pass before a new polynomial is computed.
    pub(crate) back_off: u8,
    /// Whether new bounds cost as much as very many splits.
    pub(crate) is_expensive: bool,
    /// Whether [`ParentBounds::estimate_if_splits_suffice`] decided, for this box or an enclosing
    /// one, to keep the known bounds and only split.
    pub(crate) is_kept: bool,
}

impl Default for ParentBounds {
    fn default() -> ParentBounds {
        ParentBounds {
            known: [None, None],
            back_off: FIRST_BACK_OFF,
            is_expensive: false,
            is_kept: false,
        }
    }
}

/// What the bounds of a larger box suggest about the value over a box.
#[derive(Clone, Debug)]
pub struct Estimate {
    /// The value at the centre.
    pub value: f64,
    /// For each parameter, how much the value varies along it, as in [`variations`]. All are 0 if
    /// the box needs no split.
    pub variations: Vec<f64>,
}

/// The bounds on both sides over one box, in the initial state whose value lies furthest to the
/// side `worst`. With `sign` the sign of that side, `-far <= sign · value <= near`.
pub struct Band {
    /// An upper bound on `sign · value`.
    pub near: BoxPolynomial,
    /// An upper bound on `-sign · value`.
    far: BoxPolynomial,
}

impl Band {
    /// The distance between the two bounds at the centre of the box.
    pub fn width(&self) -> f64 {
        self.near.coefficients[0] + self.far.coefficients[0]
    }

    /// Estimates the share of the box in which the signed threshold `limit` lies within the band.
    fn undecided_share(&self, limit: f64) -> f64 {
        let mut random = fastrand::Rng::with_seed(0);
        let mut undecided: usize = 0;
        for _ in 0..SAMPLES {
            // A point is a part of the box with radius 0.
            let point: Offsets = (0..self.near.monomials.axes)
                .map(|_| Subrange {
                    middle: 2.0 * random.f64() - 1.0,
                    radius: 0.0,
                })
                .collect();
            let is_decided: bool = self.near.part(&point).coefficients[0] < limit
                || self.far.part(&point).coefficients[0] < -limit;
            if !is_decided {
                undecided += 1;
            }
        }

        // The samples may all miss a thin undecided strip. The polynomial spans about 2 · variation
        // over the box, so the strip has a share of about width / (2 · variation). This estimate is
        // capped at the share of one sample, above which the samples are the better guide.
        let strip: f64 = (self.width() / self.near.variation() / 2.0).min(1.0 / SAMPLES as f64);
        strip.max(undecided as f64 / SAMPLES as f64)
    }
}

impl ParentBounds {
    /// True if new bounds cost as much as very many splits.
    pub fn is_expensive(&self) -> bool {
        self.is_expensive
    }

    /// True if the known bounds were found good enough to finish the box by splits alone.
    pub fn is_kept(&self) -> bool {
        self.is_kept
    }

    /// True if no bound is known on either side.
    pub(crate) fn is_empty(&self) -> bool {
        self.known.iter().all(Option::is_none)
    }

    /// Replaces the bound on one side.
    pub(crate) fn set(&mut self, side: Side, bound: Option<Arc<ProvenBound>>) {
        self.known[side as usize] = bound;
    }

    fn get(&self, side: Side) -> Option<&ProvenBound> {
        self.known[side as usize].as_deref()
    }

    /// The known bound over the task's box, if it can be shown to lie on the wanted side of the
    /// threshold by subdividing the box into at most [`FEW_PARTS`] parts.
    pub(crate) fn decide(&self, task: &BoxTask<'_>) -> Option<BoxBound> {
        self.get(task.side)?.decide(task, FEW_PARTS)
    }

    /// True if the back-off is not over, so no polynomial is to be computed. In that case, this
    /// also counts the back-off down by one split.
    pub(crate) fn backs_off(&mut self) -> bool {
        if self.back_off == 0 {
            return false;
        }
        self.back_off -= 1;
        true
    }

    /// The band over a box. `None` unless both sides have polynomials in the same parameters, of
    /// which there is at least one, and the value is finite in every initial state.
    pub(crate) fn band(&self, ranges: &[Interval], worst: Side) -> Option<Band> {
        let near: &ProvenBound = self.get(worst)?;
        let far: &ProvenBound = self.get(worst.opposite())?;
        if near.proof.axes.is_empty() || near.proof.axes != far.proof.axes {
            return None;
        }
        // The worst initial state has the greatest bound on `sign · value`, and the least bound on
        // the negation.
        Some(Band {
            near: near.outermost(ranges, Side::Upper)?,
            far: far.outermost(ranges, Side::Lower)?,
        })
    }

    /// An estimate for the initial state whose value lies furthest to `worst`. `None` if there is
    /// no band over this box, or if the band is wide compared with the variation of `near`.
    pub fn estimate(&self, ranges: &[Interval], worst: Side) -> Option<Estimate> {
        let band: Band = self.band(ranges, worst)?;
        if band.width().is_finite()
            && band.width() <= MAX_WIDTH_PER_VARIATION * band.near.variation()
        {
            self.middle_of(&band, ranges, worst)
        } else {
            None
        }
    }

    /// Takes the place of [`ParentBounds::estimate`] if new bounds are expensive. Gives an estimate
    /// even from a wide band, if splits with the known bounds should decide as much of this box as
    /// a partition needs; `None` if it is time for new bounds. Records the decision in `is_kept`,
    /// unless one bound decides the whole box or there is no band.
    ///
    /// The partition may leave about `1 / refinement` of the box undecided. One pair of bounds is
    /// never asked for more than [`MAX_REFINEMENT`], since later ones on smaller boxes can do the
    /// rest with a lower degree.
    pub fn estimate_if_splits_suffice(
        &mut self,
        ranges: &[Interval],
        worst: Side,
        threshold: f64,
        refinement: f64,
    ) -> Option<Estimate> {
        // If one bound decides the whole box, no parameter needs a split. The specification holds
        // if it holds in all initial states, so the greatest bound on the side `worst` counts. It
        // fails if it fails in one, so on the opposite side the least bound counts.
        for (side, end) in [(worst, Side::Upper), (worst.opposite(), Side::Lower)] {
            if let Some(known) = self.get(side)
                && let Some(bound) = known.outermost(ranges, end)
                && bound.constant_bound() < side.sign() * threshold
            {
                // The bound stands in for the value, since the other side may be unknown.
                return Some(Estimate {
                    value: side.sign() * bound.coefficients[0],
                    variations: vec![0.0; ranges.len()],
                });
            }
        }

        let band: Band = self.band(ranges, worst)?;
        let undecided: f64 = band.undecided_share(worst.sign() * threshold);
        let is_fine_enough: bool =
            undecided * refinement.min(MAX_REFINEMENT) < SHARE_OF_ALLOWED_VOLUME;
        // The undecided share grows as boxes shrink around the border between safe and unsafe
        // valuations. So bounds that were fine enough for an enclosing box are kept, until so much
        // of the box lies within the band that splits no longer help.
        self.is_kept = undecided < MAX_UNDECIDED_SHARE && (self.is_kept || is_fine_enough);
        if !self.is_kept {
            return None;
        }
        self.middle_of(&band, ranges, worst)
    }

    /// The estimate that lies midway between the two bounds.
    fn middle_of(&self, band: &Band, ranges: &[Interval], worst: Side) -> Option<Estimate> {
        let axes: &[usize] = &self.get(worst)?.proof.axes;
        let value: f64 = worst.sign() * (band.near.coefficients[0] - band.width() / 2.0);
        // All terms but the constant count.
        let least_order: usize = 1;
        Some(Estimate {
            value,
            variations: variations(&band.near, least_order, axes, ranges.len()),
        })
    }
}

/// For each parameter, a bound on the slope along it of the terms of total degree at least
/// `least_order`: the sum of `|coefficient| · exponent` over those terms. The polynomial's
/// variables are the parameters `axes`, and the others get 0.
pub fn variations(
    polynomial: &BoxPolynomial,
    least_order: usize,
    axes: &[usize],
    parameter_count: usize,
) -> Vec<f64> {
    let mut variations: Vec<f64> = vec![0.0; parameter_count];
    let first: usize = polynomial.monomials.of_order(least_order).start;
    for monomial in first..polynomial.monomials.count() {
        // On the box, the slope of `c xⁿ` along `x` is at most `n |c|`.
        for (&axis, &exponent) in axes.iter().zip(polynomial.monomials.exponents(monomial)) {
            variations[axis] += f64::from(exponent) * polynomial.coefficients[monomial].abs();
        }
    }
    variations
}

#[cfg(test)]
mod tests {
    use parasyn_numerics::taylor::Monomials;

    use super::*;

    fn polynomial(axes: usize, degree: usize, coefficients: &[f64]) -> BoxPolynomial {
        BoxPolynomial::new(
            &Arc::new(Monomials::new(axes, degree).unwrap()),
            coefficients,
            0.0,
        )
    }

    #[test]
    fn variations_go_to_the_parameters_behind_the_axes() {
        let polynomial = polynomial(2, 2, &[9.0, 1.0, -2.0, 4.0, 0.0, 0.0]);
        let rounded = |order| {
            variations(&polynomial, order, &[0, 2], 3)
                .iter()
                .map(|each| each.round())
                .collect::<Vec<_>>()
        };
        assert_eq!(rounded(1), [9.0, 0.0, 2.0]);
        assert_eq!(rounded(2), [8.0, 0.0, 0.0]);
    }

    #[test]
    fn a_strip_that_all_samples_miss_still_counts() {
        let band = |radius| Band {
            near: polynomial(1, 1, &[radius, 1.0]),
            far: polynomial(1, 1, &[radius, -1.0]),
        };
        assert!((band(1e-6).undecided_share(0.0) / 1e-6 - 1.0).abs() < 1e-3);
        assert_eq!(band(2.0).undecided_share(0.0), 1.0);
    }
}
