//! How high a polynomial gets over a box, by branch and bound.
//!
//! The variables are *offsets*: each runs from -1 to 1 as one parameter, its *axis*, runs through
//! the box. So no monomial exceeds 1 in absolute value, which gives a quick bound. Where that is
//! not enough, the box is halved, and the polynomial is rewritten in the offsets of each half.
//! Every rounding error is added to the constant, so an upper bound stays one.
//!
//! Coefficient 0 is the constant, and coefficient `1 + axis` is the linear one of that axis.
//! A *line* along an axis lists the monomials that differ only in the exponent of its offset `x`,
//! which rises from 0. The first line is 1, x, x², ...

use std::sync::Arc;

use parasyn_kernel::RangeStep;
use parasyn_model::Interval;
use parasyn_model::Side;
use parasyn_model::doubles::KeepNan;
use parasyn_model::number::to_f64;

use super::monomials::{Line, Monomials};
use crate::taylor::rounding::{UNDERFLOW, norm, or_infinite};

/// The polynomial counts as monotone along an axis if its linear coefficient exceeds the variation
/// of the derivative by this factor. The margin is far more than the rounding error of that
/// variation.
const MONOTONICITY_MARGIN: f64 = 1.0 + 1e-9;
/// Nothing that is computed from numbers up to this size overflows.
const LARGEST: f64 = 1e280;
/// A part of a range whose offsets are less accurate than this counts as the whole range. That is
/// always sound, since the whole range contains the part.
const MAX_OFFSET_ERROR: f64 = 0.25;
/// The offsets from -1 to 1.
const WHOLE_RANGE: Subrange = Subrange {
    middle: 0.0,
    radius: 1.0,
};

/// A part of the range of one axis, in the offsets of the whole range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Subrange {
    /// The offset of its middle.
    pub middle: f64,
    /// Half its width.
    pub radius: f64,
}

/// A part of a box: a subrange for each axis.
pub type Offsets = Vec<Subrange>;

/// The position of the box `part` in the box `whole`, which must contain it. The result has a
/// subrange for each of the parameters `axes`, rounded outwards so that it contains `part`.
pub fn offsets(axes: &[usize], whole: &[Interval], part: &[Interval]) -> Offsets {
    axes.iter()
        .map(|&axis| subrange(&whole[axis], &part[axis]))
        .collect()
}

/// [`offsets`] for one axis.
fn subrange(whole: &Interval, part: &Interval) -> Subrange {
    if whole == part {
        return WHOLE_RANGE;
    }
    let low: f64 = to_f64(&whole.lower);
    let high: f64 = to_f64(&whole.upper);
    let start: f64 = to_f64(&part.lower);
    let end: f64 = to_f64(&part.upper);

    // Each of the four ends is off by at most ε · largest, and each operation below adds an error
    // of that order. Offsets are in units of the width, hence the division. The factor 32 covers
    // all these errors with room to spare:
    // |middle - exact middle| + |radius - exact radius| <= error, which is added to the radius.
    let largest: f64 = low.abs().max_or_nan(high.abs());
    let error: f64 = 32.0 * (f64::EPSILON * largest + UNDERFLOW) / (high - low);
    if !(0.0..MAX_OFFSET_ERROR).contains(&error) || largest > LARGEST {
        return WHOLE_RANGE;
    }

    let middle: f64 = ((start - low) - (high - end)) / (high - low);
    let radius: f64 = (end - start) / (high - low);
    Subrange {
        middle,
        radius: radius + error,
    }
}

/// An upper bound on some function over a box, as a polynomial in offsets. Every public method
/// keeps it an upper bound. A lower bound on `f` is stored as an upper bound on `-f`.
#[derive(Clone, Debug)]
pub struct BoxPolynomial {
    /// The monomials, in the order of the coefficients.
    pub monomials: Arc<Monomials>,
    /// One for each monomial.
    pub coefficients: Vec<f64>,
}

impl BoxPolynomial {
    /// The polynomial with these coefficients, plus `remainder`.
    pub fn new(monomials: &Arc<Monomials>, coefficients: &[f64], remainder: f64) -> BoxPolynomial {
        // The sum rounds to nearest, so exact sum <= next_up(computed sum).
        let mut coefficients: Vec<f64> = coefficients.to_vec();
        coefficients[0] = (coefficients[0] + remainder).next_up();
        BoxPolynomial {
            monomials: Arc::clone(monomials),
            coefficients,
        }
    }

    /// The same bound over a part of the box, in that part's own offsets. If `offsets` was rounded
    /// outwards beyond the box, the result bounds the function only within the box.
    pub fn part(&self, offsets: &[Subrange]) -> BoxPolynomial {
        let mut part: BoxPolynomial = self.clone();
        for (axis, &subrange) in offsets.iter().enumerate() {
            if subrange != WHOLE_RANGE {
                part.narrow(axis, subrange.middle, subrange.radius);
            }
        }
        part
    }

    /// The sum of the absolute values of all coefficients but the constant. It is rounded to
    /// nearest, so it is only an estimate of how far the polynomial strays from its constant.
    pub fn variation(&self) -> f64 {
        norm(&self.coefficients[1..])
    }

    /// An upper bound on the maximum over the box, by branch and bound. It is only made tight
    /// enough to get below `limit`. If that fails, or takes `max_parts` or more parts of the box,
    /// the result is [`Self::constant_bound`].
    pub fn maximum(&self, limit: f64, max_parts: usize) -> f64 {
        self.branch_and_bound(limit, max_parts, &mut |_| {})
    }

    /// The steps by which [`Self::maximum`] gets below `limit`, for the kernel; `None` if it does
    /// not.
    pub fn steps_below(&self, limit: f64, max_parts: usize) -> Option<Vec<RangeStep>> {
        let mut steps = Vec::<RangeStep>::new();
        let maximum: f64 = self.branch_and_bound(limit, max_parts, &mut |step| steps.push(step));
        (maximum < limit).then_some(steps)
    }

    fn branch_and_bound(
        &self,
        limit: f64,
        max_parts: usize,
        record: &mut impl FnMut(RangeStep),
    ) -> f64 {
        let of_whole: f64 = self.constant_bound();
        if of_whole < limit || !of_whole.is_finite() {
            record(RangeStep::Bound);
            return of_whole;
        }

        let mut waiting: Vec<BoxPolynomial> = vec![self.clone()];
        let mut highest = f64::MIN;
        for _ in 0..max_parts {
            let Some(mut part) = waiting.pop() else {
                return highest;
            };

            // Fixing the monotone axes changes `part` and may lower its bound, which is therefore
            // computed again.
            let axis_to_split: Option<usize> = if part.constant_bound() < limit {
                None
            } else {
                part.fix_monotone_axes(record)
            };
            let constant_bound: f64 = part.constant_bound();
            if constant_bound < limit {
                record(RangeStep::Bound);
                highest = highest.max_or_nan(constant_bound);
                continue;
            }

            // The constant is the value at the centre. If that reaches the limit, no splitting can
            // help. One part that fails ends the whole search.
            match axis_to_split {
                Some(axis) if part.coefficients[0] < limit => {
                    waiting.extend(part.halves(axis, record))
                }
                _ => break,
            }
        }
        of_whole
    }

    /// The bound over each half of the box. The half towards which the polynomial rises is last, so
    /// that a stack yields it first: if the limit is exceeded, then most likely there.
    fn halves(mut self, axis: usize, record: &mut impl FnMut(RangeStep)) -> [BoxPolynomial; 2] {
        let higher_middle: f64 = 0.5_f64.copysign(self.coefficients[1 + axis]);
        let higher_side: Side = if higher_middle < 0.0 {
            Side::Lower
        } else {
            Side::Upper
        };
        record(RangeStep::Halve(axis, higher_side));

        let mut higher: BoxPolynomial = self.clone();
        self.narrow(axis, -higher_middle, 0.5);
        higher.narrow(axis, higher_middle, 0.5);
        [self, higher]
    }

    /// An upper bound all over the box, without splitting it. It is never a NaN.
    pub fn constant_bound(&self) -> f64 {
        let size: f64 = norm(&self.coefficients);
        if !(0.0..=LARGEST).contains(&size) {
            return f64::INFINITY;
        }

        let count: usize = self.coefficients.len();
        let others: f64 = (1..count)
            .map(|monomial| self.greatest_of_term(monomial))
            .sum();
        let mut sum: f64 = self.coefficients[0] + others;

        // Along each axis, `sum` has counted the linear and the square term separately. If they are
        // concave, they have the form `slope · |x| - curvature · x²` at most, and were counted as
        // `slope + 0`. Their joint maximum is lower. It lies at `|x| = peak`, the vertex of the
        // parabola or else the end of the range, and replaces `slope`.
        if self.monomials.degree >= 2 {
            for lines in &self.monomials.lines {
                let powers: &Line = &lines[0];
                let slope: f64 = self.coefficients[powers[1] as usize].abs();
                let curvature: f64 = -self.coefficients[powers[2] as usize];
                if curvature > 0.0 {
                    let peak: f64 = (slope / (2.0 * curvature)).min_or_nan(1.0);
                    sum += peak * (slope - curvature * peak) - slope;
                }
            }
        }

        // With n = `count`, there are fewer than 2n additions, and a few operations for each peak:
        // exact sum <= sum + (2n + 8) ε · size.
        or_infinite(sum + (2 * count + 8) as f64 * f64::EPSILON * size + UNDERFLOW)
    }

    /// The greatest value over the box of one term that is not the constant.
    #[inline(always)]
    fn greatest_of_term(&self, monomial: usize) -> f64 {
        let coefficient: f64 = self.coefficients[monomial];
        if self.monomials.is_square[monomial] {
            coefficient.max_or_nan(0.0)
        } else {
            coefficient.abs()
        }
    }

    /// Fixes each offset in which the polynomial is monotone at the end where the polynomial is
    /// higher. This preserves the maximum, but the result is no longer a bound at each point.
    /// Returns the axis to split: of the remaining ones, that along which the derivative varies
    /// most. `None` if no derivative varies.
    fn fix_monotone_axes(&mut self, record: &mut impl FnMut(RangeStep)) -> Option<usize> {
        if self.monomials.degree == 0 {
            return None;
        }

        let mut most_varying: Option<usize> = None;
        let mut greatest_variation: f64 = 0.0;
        for axis in 0..self.monomials.axes {
            // |derivative - slope| <= variation all over the box, so a greater slope gives the
            // derivative its sign.
            let slope: f64 = self.coefficients[1 + axis];
            let variation: f64 = self.variation_of_derivative(axis);
            if slope.abs() > MONOTONICITY_MARGIN * variation + UNDERFLOW {
                let higher_end: f64 = slope.signum();
                let no_radius: f64 = 0.0;
                self.narrow(axis, higher_end, no_radius);
                record(RangeStep::Fix(axis));
            } else if variation > greatest_variation {
                greatest_variation = variation;
                most_varying = Some(axis);
            }
        }
        most_varying
    }

    /// The sum of the absolute coefficients of the derivative along an axis, without its constant.
    fn variation_of_derivative(&self, axis: usize) -> f64 {
        let mut variation: f64 = 0.0;
        for (index, line) in self.monomials.lines[axis].iter().enumerate() {
            // The first line is 1, x, x², ..., and its x gives the derivative's constant.
            let first_power: usize = if index == 0 { 2 } else { 1 };
            let terms = line.iter().enumerate().skip(first_power);
            variation += terms
                .map(|(power, &monomial)| power as f64 * self.coefficients[monomial as usize].abs())
                .sum::<f64>();
        }
        variation
    }

    /// Replaces one offset `x` by `middle + radius · x`, and raises the constant by a bound on the
    /// rounding errors.
    fn narrow(&mut self, axis: usize, middle: f64, radius: f64) {
        let BoxPolynomial {
            monomials,
            coefficients,
        } = self;

        // With degree d, each term passes through at most 3d operations, and its absolute values
        // grow by at most `growth`: norm(computed - exact coefficients) <= (3d + 4) ε · growth ·
        // norm + UNDERFLOW.
        let growth: f64 = (middle.abs() + radius)
            .max_or_nan(1.0)
            .powi(monomials.degree as i32);
        let error: f64 =
            (3 * monomials.degree + 4) as f64 * f64::EPSILON * growth * norm(coefficients)
                + UNDERFLOW;

        // Along each line, the coefficients form a polynomial in this offset alone.
        for line in &monomials.lines[axis] {
            // Horner's scheme, repeated, shifts it by `middle`.
            for lowest in 0..line.len() - 1 {
                for power in (lowest..line.len() - 1).rev() {
                    coefficients[line[power] as usize] +=
                        middle * coefficients[line[power + 1] as usize];
                }
            }

            let mut scale: f64 = 1.0;
            for &monomial in &line[1..] {
                scale *= radius;
                coefficients[monomial as usize] *= scale;
            }
        }
        coefficients[0] += error;
    }
}

/// Two upper bounds on one function over a box.
#[derive(Clone, Debug)]
pub struct CappedBound {
    /// A polynomial bound, if one is known.
    pub polynomial: Option<BoxPolynomial>,
    /// A constant bound. Unlike the polynomial's bounds, it has no margin for rounding added. So it
    /// can prove a bound that the value attains exactly, such as a probability of at most 1.
    pub cap: f64,
}

impl CappedBound {
    /// A constant bound alone.
    pub fn constant(cap: f64) -> CappedBound {
        CappedBound {
            polynomial: None,
            cap,
        }
    }

    /// A constant bound: the lesser of the cap and the polynomial's constant bound.
    pub fn constant_bound(&self) -> f64 {
        match &self.polynomial {
            Some(polynomial) => polynomial.constant_bound().min_or_nan(self.cap),
            None => self.cap,
        }
    }

    /// From an upper bound on each of several functions, one upper bound on them all. A single
    /// bound keeps its polynomial, and several give their greatest constant bound. An empty list
    /// gives `+∞`, which claims nothing.
    pub fn outermost(mut bounds: Vec<CappedBound>) -> CappedBound {
        if bounds.len() == 1 {
            return bounds.swap_remove(0);
        }
        let greatest: Option<f64> = bounds
            .iter()
            .map(CappedBound::constant_bound)
            .reduce(f64::max_or_nan);
        CappedBound::constant(greatest.unwrap_or(f64::INFINITY))
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::taylor::exact_polynomials::{corners, exact, random_doubles, value_at};

    fn at(polynomial: &BoxPolynomial, point: &[f64]) -> f64 {
        let power = |index| {
            polynomial
                .monomials
                .exponents(index)
                .iter()
                .zip(point)
                .map(|(&e, x)| x.powi(e.into()))
        };
        polynomial
            .coefficients
            .iter()
            .enumerate()
            .map(|(index, c)| c * power(index).product::<f64>())
            .sum()
    }

    #[test]
    fn a_ridge_is_bounded_closely() {
        // 1 - (x - y)²
        let ridge = BoxPolynomial::new(
            &Arc::new(Monomials::new(2, 2).unwrap()),
            &[1., 0., 0., -1., 2., -1.],
            0.0,
        );
        assert!((1.0..1.001).contains(&ridge.maximum(1.001, 2000)));
        assert!(ridge.maximum(0.999, 2000) >= 1.0 && ridge.maximum(1.001, 3) >= 1.001);
    }

    #[test]
    fn overflow_loosens_a_bound_and_never_tightens_it() {
        let steep = BoxPolynomial::new(
            &Arc::new(Monomials::new(1, 2).unwrap()),
            &[0.0, 7e307, -1e308],
            0.0,
        );
        assert!(steep.constant_bound() >= 1.2e307);
        let end = ratio(10, 1).pow(308);
        let (whole, half) = (
            Interval::new(-end.clone(), end.clone()),
            Interval::new(ratio(0, 1), end),
        );
        assert_eq!(offsets(&[0], &[whole], &[half]), [WHOLE_RANGE]);
    }

    #[test]
    fn no_point_of_a_part_lies_above_its_maximum() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..300 {
            let monomials =
                Arc::new(Monomials::new(random.usize(1..4), random.usize(0..6)).unwrap());
            let coefficients: Vec<f64> = (0..monomials.count())
                .map(|_| (random.f64() - 0.5).powi(3))
                .collect();
            let polynomial = BoxPolynomial::new(&monomials, &coefficients, 0.0);
            let axes: Vec<usize> = (0..monomials.axes).collect();
            let ends: Vec<[i64; 2]> = axes
                .iter()
                .map(|_| [random.i64(0..4), random.i64(4..8)])
                .collect();
            let part: Vec<Interval> = ends
                .iter()
                .map(|ends| Interval::new(ratio(ends[0], 7), ratio(ends[1], 7)))
                .collect();
            let whole = vec![Interval::new(ratio(0, 1), ratio(1, 1)); axes.len()];
            let sample = |index: usize| {
                let step = |axis: usize| (index / 13_usize.pow(axis as u32) % 13) as f64 / 12.0;
                let offset = |&axis: &usize| {
                    (ends[axis][0] as f64 + (ends[axis][1] - ends[axis][0]) as f64 * step(axis))
                        / 3.5
                        - 1.0
                };
                at(&polynomial, &axes.iter().map(offset).collect::<Vec<f64>>())
            };
            let highest = (0..13_usize.pow(axes.len() as u32))
                .map(sample)
                .fold(f64::MIN, f64::max_or_nan);
            let narrowed = polynomial.part(&offsets(&axes, &whole, &part));
            assert!(narrowed.maximum(highest, 500) >= highest);
            assert!((highest..highest + 0.02).contains(&narrowed.maximum(highest + 0.02, 5000)));
        }
    }

    #[test]
    fn a_remainder_is_added_upwards() {
        let monomials = Arc::new(Monomials::new(0, 0).unwrap());
        for numbers in random_doubles(&mut fastrand::Rng::with_seed(4), 200).chunks(2) {
            let sum = BoxPolynomial::new(&monomials, &numbers[..1], numbers[1]).coefficients[0];
            assert!(exact(sum) >= exact(numbers[0]) + exact(numbers[1]));
        }
    }

    /// A plane reaches its constant bound at a corner, so only the error term keeps the two apart.
    #[test]
    fn a_constant_bound_covers_its_rounding() {
        let mut random = fastrand::Rng::with_seed(5);
        let monomials = Arc::new(Monomials::new(3, 1).unwrap());
        for _ in 0..100 {
            let plane = BoxPolynomial::new(&monomials, &random_doubles(&mut random, 4), 0.0);
            for corner in corners(3) {
                assert!(
                    value_at(&monomials, &plane.coefficients, &corner)
                        <= exact(plane.constant_bound())
                );
            }
        }
    }

    #[test]
    fn a_part_covers_its_rounding() {
        let mut random = fastrand::Rng::with_seed(6);
        let monomials = Arc::new(Monomials::new(1, 4).unwrap());
        for _ in 0..100 {
            let whole = BoxPolynomial::new(&monomials, &random_doubles(&mut random, 5), 0.0);
            let (middle, radius) = (random.f64() - 0.5, random.f64() / 2.0);
            let part = whole.part(&[Subrange { middle, radius }]);
            for corner in corners(1) {
                let in_whole = [exact(middle) + exact(radius) * &corner[0]];
                let wanted = value_at(&monomials, &whole.coefficients, &in_whole);
                assert!(value_at(&monomials, &part.coefficients, &corner) >= wanted);
            }
        }
    }

    #[test]
    fn offsets_cover_their_rounding() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..100 {
            let mut ends = [(); 4].map(|_| ratio(7_000_000 + random.i64(0..1000), 9_000_001));
            ends.sort();
            let [low, start, end, high] = ends;
            let centre = (&low + &high) * ratio(1, 2);
            let half_width = (&high - &low) * ratio(1, 2);

            let part = Interval::new(start, end);
            let Subrange { middle, radius } = offsets(
                &[0],
                &[Interval::new(low, high)],
                std::slice::from_ref(&part),
            )[0];
            assert!(&centre + &half_width * (exact(middle) - exact(radius)) <= part.lower);
            assert!(&centre + &half_width * (exact(middle) + exact(radius)) >= part.upper);
        }
    }
}
