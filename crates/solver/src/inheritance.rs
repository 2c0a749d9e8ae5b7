//! Polynomial bounds over a larger box, which decide the boxes inside it with no further solve.

use std::sync::Arc;

use parasyn_model::{Interval, Side};
use parasyn_problem::expansion::{BoxPolynomial, CappedBound, Monomials, Offsets, offsets};
use parasyn_problem::proof::{BoxProof, Expansion};

use crate::box_task::{BoxBound, BoxTask};

/// The parts of a box in which a polynomial is compared with the threshold. The checker looks at more.
pub(crate) const MANY_PARTS: usize = 2_000;
/// The same on a border, where a box that needs more is as well split.
pub(crate) const FEW_PARTS: usize = 8;
/// While the two bounds are no further apart than this share of what the value varies in a box, new ones gain little.
const SHARP: f64 = 0.25;
/// A few splits often decide a region, and cost less than one polynomial.
const FIRST_PAUSE: u8 = 3;

/// A proof, with what it shows for each initial state: an upper bound on the value times the side's sign.
#[derive(Debug)]
pub(crate) struct Enclosing {
    pub proof: Arc<Expansion>,
    /// `None` where the value is infinite.
    pub bounds: Vec<Option<BoxPolynomial>>,
}

#[derive(Clone, Debug)]
pub struct Inheritance {
    /// Indexed by side.
    pub(crate) known: [Option<Arc<Enclosing>>; 2],
    /// For how many more splits polynomials are not worth a try.
    pub(crate) pause: u8,
}

impl Default for Inheritance {
    fn default() -> Inheritance {
        Inheritance { known: [None, None], pause: FIRST_PAUSE }
    }
}

impl Enclosing {
    /// Each cap stands in where there is no curve.
    pub fn of_capped(proof: &Arc<Expansion>, bounds: Vec<CappedBound>) -> Option<Arc<Enclosing>> {
        let monomials: Arc<Monomials> = Arc::new(Monomials::new(proof.axes.len(), proof.degree)?);
        let flat = |cap: f64| BoxPolynomial::new(&monomials, &vec![0.0; monomials.count()], cap);
        let bounds = bounds.into_iter().map(|bound| Some(bound.curve.unwrap_or_else(|| flat(bound.cap))));
        Some(Arc::new(Enclosing { proof: Arc::clone(proof), bounds: bounds.collect() }))
    }

    /// The bound over the task's box, if that is enough.
    pub fn decide(&self, task: &BoxTask<'_>, max_parts: usize) -> Option<BoxBound> {
        let (part, limit): (Offsets, f64) = (self.offsets(task.ranges), task.limit());
        let value = |bound: &Option<BoxPolynomial>| {
            bound.as_ref().map_or(f64::INFINITY, |bound| task.side.sign() * bound.part(&part).maximum(limit, max_parts))
        };
        let values: Vec<f64> = self.bounds.iter().map(value).collect();
        let suffices: bool = task.starts.suffice(values.iter().map(|value| task.side.sign() * value < limit));
        suffices.then(|| BoxBound { values, proof: BoxProof::Polynomial(Arc::clone(&self.proof)) })
    }

    fn offsets(&self, ranges: &[Interval]) -> Offsets {
        offsets(&self.proof.axes, &self.proof.ranges, ranges)
    }

    /// Over a smaller box, for the initial state where it is highest or lowest at the centre.
    fn outermost(&self, ranges: &[Interval], end: Side) -> Option<BoxPolynomial> {
        let part: Offsets = self.offsets(ranges);
        let parts = self.bounds.iter().map(|bound| Some(bound.as_ref()?.part(&part)));
        parts.reduce(|first, second| {
            let (first, second) = (first?, second?);
            Some(if end.exceeds(&second.coefficients[0], &first.coefficients[0]) { second } else { first })
        })?
    }
}

impl Inheritance {
    /// Over this box in the `worst` initial state: the bound on that side, and how far the other is from it.
    pub(crate) fn band(&self, ranges: &[Interval], worst: Side) -> Option<(BoxPolynomial, f64)> {
        let (own, other) = (self.known[worst as usize].as_ref()?, self.known[worst.opposite() as usize].as_ref()?);
        if own.proof.axes.is_empty() || own.proof.axes != other.proof.axes {
            return None;
        }
        let (near, far) = (own.outermost(ranges, Side::Upper)?, other.outermost(ranges, Side::Lower)?);
        let band: f64 = near.coefficients[0] + far.coefficients[0];
        Some((near, band)).filter(|_| band.is_finite())
    }

    /// If both bounds are sharp over this box: the value at its centre in the `worst` initial state, and how much that
    /// varies along each parameter.
    pub fn estimate(&self, ranges: &[Interval], worst: Side) -> Option<(f64, Vec<f64>)> {
        let (own, (near, band)) = (self.known[worst as usize].as_ref()?, self.band(ranges, worst)?);
        if band > SHARP * near.variation() {
            return None;
        }
        let mut variations: Vec<f64> = vec![0.0; ranges.len()];
        for (monomial, coefficient) in near.coefficients.iter().enumerate().skip(1) {
            for (&axis, &exponent) in own.proof.axes.iter().zip(near.monomials.exponents(monomial)) {
                variations[axis] += f64::from(exponent) * coefficient.abs();
            }
        }
        Some((worst.sign() * (near.coefficients[0] - band / 2.0), variations))
    }
}
