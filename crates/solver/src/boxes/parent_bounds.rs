//! Polynomial bounds over a larger box, which decide the boxes inside it with no further solve.

use std::sync::Arc;

use parasyn_model::{Interval, Side};
use parasyn_problem::proof::{BoxProof, TaylorProof};
use parasyn_problem::taylor::{BoxPolynomial, CappedBound, Monomials, Offsets, offsets};

use crate::boxes::task::{BoxBound, BoxTask};

/// The parts of a box in which a polynomial is compared with the threshold. The checker looks at more.
pub(crate) const MANY_PARTS: usize = 2_000;
/// The same on a border, where a box that needs more is as well split.
pub(crate) const FEW_PARTS: usize = 8;
/// While the two bounds are no further apart than this share of what the value varies in a box, new ones gain little.
const SHARP: f64 = 0.25;
/// A few splits often decide a region, and cost less than one polynomial.
const FIRST_PAUSE: u8 = 3;

/// The points at which the undecided share of a box is estimated.
const SAMPLES: usize = 64;
/// Dear bounds are kept if they leave at most this part of what a partition may leave undecided.
const SHARE_OF_TOLERANCE: f64 = 0.7;
/// They then serve the smaller boxes on the border, until this share of one lies between them.
const USED_UP: f64 = 0.75;
/// No bounds are sought for a finer border than this at once.
pub(crate) const MAX_REFINEMENT: f64 = 1_000.0;

/// A proof, with what it shows for each initial state: an upper bound on the value times the side's sign.
#[derive(Debug)]
pub(crate) struct Enclosing {
    pub proof: Arc<TaylorProof>,
    /// `None` where the value is infinite.
    pub bounds: Vec<Option<BoxPolynomial>>,
}

#[derive(Clone, Debug)]
pub struct ParentBounds {
    /// Indexed by side.
    pub(crate) known: [Option<Arc<Enclosing>>; 2],
    /// For how many more splits polynomials are not worth a try.
    pub(crate) pause: u8,
    /// Whether new bounds cost as much as very many splits.
    pub(crate) is_expensive: bool,
    /// Whether the known ones were found good enough for a larger box.
    pub(crate) is_kept: bool,
}

impl Default for ParentBounds {
    fn default() -> ParentBounds {
        ParentBounds {
            known: [None, None],
            pause: FIRST_PAUSE,
            is_expensive: false,
            is_kept: false,
        }
    }
}

impl Enclosing {
    /// Each cap stands in where there is no curve.
    pub fn of_capped(proof: &Arc<TaylorProof>, bounds: Vec<CappedBound>) -> Option<Arc<Enclosing>> {
        let monomials: Arc<Monomials> = Arc::new(Monomials::new(proof.axes.len(), proof.degree)?);
        let flat = |cap: f64| BoxPolynomial::new(&monomials, &vec![0.0; monomials.count()], cap);
        let bounds = bounds
            .into_iter()
            .map(|bound| Some(bound.curve.unwrap_or_else(|| flat(bound.cap))));
        Some(Arc::new(Enclosing {
            proof: Arc::clone(proof),
            bounds: bounds.collect(),
        }))
    }

    /// The bound over the task's box, if that is enough.
    pub fn decide(&self, task: &BoxTask<'_>, max_parts: usize) -> Option<BoxBound> {
        let (part, limit): (Offsets, f64) = (self.offsets(task.ranges), task.limit());
        let value = |bound: &Option<BoxPolynomial>| {
            bound.as_ref().map_or(f64::INFINITY, |bound| {
                task.side.sign() * bound.part(&part).maximum(limit, max_parts)
            })
        };
        let values: Vec<f64> = self.bounds.iter().map(value).collect();
        let suffices: bool = task
            .starts
            .suffice(values.iter().map(|value| task.side.sign() * value < limit));
        suffices.then(|| BoxBound {
            values,
            proof: BoxProof::Polynomial(Arc::clone(&self.proof)),
        })
    }

    fn offsets(&self, ranges: &[Interval]) -> Offsets {
        offsets(&self.proof.axes, &self.proof.ranges, ranges)
    }

    /// Over a smaller box, for the initial state where it is highest or lowest at the centre.
    fn outermost(&self, ranges: &[Interval], end: Side) -> Option<BoxPolynomial> {
        let part: Offsets = self.offsets(ranges);
        let parts = self
            .bounds
            .iter()
            .map(|bound| Some(bound.as_ref()?.part(&part)));
        parts.reduce(|first, second| {
            let (first, second) = (first?, second?);
            Some(
                if end.exceeds(&second.coefficients[0], &first.coefficients[0]) {
                    second
                } else {
                    first
                },
            )
        })?
    }
}

/// What the known bounds say of a box: its value at the centre, and how much that varies along each parameter.
pub type Estimate = (f64, Vec<f64>);

impl ParentBounds {
    pub fn is_expensive(&self) -> bool {
        self.is_expensive
    }

    pub fn is_kept(&self) -> bool {
        self.is_kept
    }

    /// Over this box in the `worst` initial state: the bound on that side, and that on the other.
    fn both(&self, ranges: &[Interval], worst: Side) -> Option<[BoxPolynomial; 2]> {
        let (own, other) = (
            self.known[worst as usize].as_ref()?,
            self.known[worst.opposite() as usize].as_ref()?,
        );
        if own.proof.axes.is_empty() || own.proof.axes != other.proof.axes {
            return None;
        }
        Some([
            own.outermost(ranges, Side::Upper)?,
            other.outermost(ranges, Side::Lower)?,
        ])
    }

    /// Over this box in the `worst` initial state: the bound on that side, and how far the other is from it.
    pub(crate) fn band(&self, ranges: &[Interval], worst: Side) -> Option<(BoxPolynomial, f64)> {
        let [near, far] = self.both(ranges, worst)?;
        let band: f64 = near.coefficients[0] + far.coefficients[0];
        Some((near, band)).filter(|_| band.is_finite())
    }

    /// If both bounds are sharp over this box.
    pub fn estimate(&self, ranges: &[Interval], worst: Side) -> Option<Estimate> {
        let (near, band) = self.band(ranges, worst)?;
        (band <= SHARP * near.variation()).then(|| self.middle(&near, band, ranges, worst))?
    }

    /// If splits alone should bring this box as far as a partition needs, in which the undecided volume has yet to
    /// shrink by the factor `refinement`.
    pub fn estimate_if_splits_suffice(
        &mut self,
        ranges: &[Interval],
        (worst, threshold): (Side, f64),
        refinement: f64,
    ) -> Option<Estimate> {
        for (side, end) in [(worst, Side::Upper), (worst.opposite(), Side::Lower)] {
            let bound = self.known[side as usize]
                .as_ref()
                .and_then(|known| known.outermost(ranges, end));
            if let Some(bound) = bound.filter(|bound| bound.ceiling() < side.sign() * threshold) {
                return Some((side.sign() * bound.coefficients[0], vec![0.0; ranges.len()]));
            }
        }
        let ([near, far], limit) = (self.both(ranges, worst)?, worst.sign() * threshold);
        let mut random: fastrand::Rng = fastrand::Rng::with_seed(0);
        let is_open = |_: &usize| {
            let point: Offsets = (0..near.monomials.axes)
                .map(|_| (2.0 * random.f64() - 1.0, 0.0))
                .collect();
            !(near.part(&point).coefficients[0] < limit
                || far.part(&point).coefficients[0] < -limit)
        };
        // The points miss a thin seam, which is as wide as the band is against the slope.
        let band: f64 = near.coefficients[0] + far.coefficients[0];
        let seam: f64 = (band / near.variation() / 2.0).min(1.0 / SAMPLES as f64);
        let open: f64 = seam.max((0..SAMPLES).filter(is_open).count() as f64 / SAMPLES as f64);
        self.is_kept = open < USED_UP
            && (self.is_kept || open * refinement.min(MAX_REFINEMENT) < SHARE_OF_TOLERANCE);
        self.is_kept
            .then(|| self.middle(&near, band, ranges, worst))?
    }

    fn middle(
        &self,
        near: &BoxPolynomial,
        band: f64,
        ranges: &[Interval],
        worst: Side,
    ) -> Option<Estimate> {
        let axes: &[usize] = &self.known[worst as usize].as_ref()?.proof.axes;
        Some((
            worst.sign() * (near.coefficients[0] - band / 2.0),
            scores(near, 1, axes, ranges.len()),
        ))
    }
}

/// For each parameter, how much of the terms from one total degree on is due to it.
pub(crate) fn scores(
    polynomial: &BoxPolynomial,
    order: usize,
    axes: &[usize],
    parameters: usize,
) -> Vec<f64> {
    let mut scores: Vec<f64> = vec![0.0; parameters];
    for monomial in polynomial.monomials.of_order(order).start..polynomial.monomials.count() {
        for (&axis, &exponent) in axes.iter().zip(polynomial.monomials.exponents(monomial)) {
            scores[axis] += f64::from(exponent) * polynomial.coefficients[monomial].abs();
        }
    }
    scores
}
