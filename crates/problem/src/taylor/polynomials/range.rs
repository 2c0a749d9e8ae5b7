//! How high a polynomial gets over a box, by branch and bound.

use std::sync::Arc;

use parasyn_model::Interval;
use parasyn_model::doubles::KeepNan;
use parasyn_model::number::to_f64;

use crate::taylor::control_points::residual::norm;
use crate::taylor::polynomials::monomials::Monomials;
use crate::taylor::{UNDERFLOW, or_infinite};

/// A slope must beat all that can bend it by this factor, which is far more than their rounding.
const CLEARLY: f64 = 1.0 + 1e-9;

/// Nothing that is computed from numbers up to this size overflows.
const LARGEST: f64 = 1e280;

/// For each axis, the middle of a part of the box and half its width, in offsets.
pub type Offsets = Vec<(f64, f64)>;

/// A part of the box that contains `part`, which lies within `whole`.
pub fn offsets(axes: &[usize], whole: &[Interval], part: &[Interval]) -> Offsets {
    let along = |&axis: &usize| {
        let (whole, part) = (&whole[axis], &part[axis]);
        if whole == part {
            return (0.0, 1.0);
        }
        let [low, high, start, end] =
            [&whole.lower, &whole.upper, &part.lower, &part.upper].map(to_f64);
        // Each end is off by at most ε of the largest, and each of the few operations below by less.
        let error: f64 =
            32.0 * (f64::EPSILON * low.abs().max_or_nan(high.abs()) + UNDERFLOW) / (high - low);
        if !(0.0..0.25).contains(&error) || low.abs().max_or_nan(high.abs()) > LARGEST {
            return (0.0, 1.0);
        }
        (
            ((start - low) - (high - end)) / (high - low),
            (end - start) / (high - low) + error,
        )
    };
    axes.iter().map(along).collect()
}

/// An upper bound on something, as a polynomial in offsets from -1 to 1. All that is made from it is one too.
#[derive(Clone, Debug)]
pub struct BoxPolynomial {
    pub monomials: Arc<Monomials>,
    pub coefficients: Vec<f64>,
}

impl BoxPolynomial {
    /// The polynomial with these coefficients, plus `remainder`.
    pub fn new(monomials: &Arc<Monomials>, coefficients: &[f64], remainder: f64) -> BoxPolynomial {
        let mut coefficients: Vec<f64> = coefficients.to_vec();
        coefficients[0] = (coefficients[0] + remainder).next_up();
        BoxPolynomial {
            monomials: Arc::clone(monomials),
            coefficients,
        }
    }

    /// The same bound over a part of the box, in that part's own offsets.
    pub fn part(&self, offsets: &[(f64, f64)]) -> BoxPolynomial {
        let mut part: BoxPolynomial = self.clone();
        for (axis, &(middle, radius)) in offsets
            .iter()
            .enumerate()
            .filter(|entry| *entry.1 != (0.0, 1.0))
        {
            part.narrow(axis, middle, radius);
        }
        part
    }

    /// The sum of the absolute values of all coefficients but the constant.
    pub fn variation(&self) -> f64 {
        norm(&self.coefficients[1..])
    }

    /// A bound all over the box. It is below `limit` if looking at `max_parts` parts can show that.
    pub fn maximum(&self, limit: f64, max_parts: usize) -> f64 {
        let whole: f64 = self.ceiling();
        if whole < limit || !whole.is_finite() {
            return whole;
        }
        let (mut waiting, mut highest): (Vec<BoxPolynomial>, f64) = (vec![self.clone()], f64::MIN);
        for _ in 0..max_parts {
            let Some(mut part) = waiting.pop() else {
                return highest;
            };
            let axis: Option<usize> = if part.ceiling() < limit {
                None
            } else {
                part.fix_monotone_axes()
            };
            let ceiling: f64 = part.ceiling();
            match axis {
                _ if ceiling < limit => highest = highest.max_or_nan(ceiling),
                Some(axis) if part.coefficients[0] < limit => {
                    // The higher half comes first, since a failure shows there.
                    let uphill: f64 = 0.5_f64.copysign(part.coefficients[1 + axis]);
                    let mut other: BoxPolynomial = part.clone();
                    part.narrow(axis, -uphill, 0.5);
                    other.narrow(axis, uphill, 0.5);
                    waiting.extend([part, other]);
                }
                _ => break,
            }
        }
        whole
    }

    /// Each axis's own parabola at its highest, and every other term at its worst.
    pub fn ceiling(&self) -> f64 {
        let (monomials, coefficients) = (&self.monomials, &self.coefficients);
        if !(0.0..=LARGEST).contains(&norm(coefficients)) {
            return f64::INFINITY;
        }
        let worst = |index: usize| {
            if monomials.is_square[index] {
                coefficients[index].max_or_nan(0.0)
            } else {
                coefficients[index].abs()
            }
        };
        let mut sum: f64 = coefficients[0] + (1..coefficients.len()).map(worst).sum::<f64>();
        for lines in monomials.lines.iter().filter(|_| monomials.degree >= 2) {
            let (slope, bend) = (
                coefficients[lines[0][1] as usize].abs(),
                -coefficients[lines[0][2] as usize],
            );
            if bend > 0.0 {
                let peak: f64 = (slope / (2.0 * bend)).min_or_nan(1.0);
                sum += peak * (slope - bend * peak) - slope;
            }
        }
        or_infinite(
            sum + (2 * coefficients.len() + 8) as f64 * f64::EPSILON * norm(coefficients)
                + UNDERFLOW,
        )
    }

    /// Puts each axis along which the polynomial only rises or falls at its better end. Returns the one that bends it most.
    fn fix_monotone_axes(&mut self) -> Option<usize> {
        let mut most: (f64, Option<usize>) = (0.0, None);
        for axis in (0..self.monomials.axes)
            .filter(|_| self.monomials.degree > 0)
            .collect::<Vec<usize>>()
        {
            let slope: f64 = self.coefficients[1 + axis];
            let mut bend: f64 = 0.0;
            for (number, line) in self.monomials.lines[axis].iter().enumerate() {
                // The first line starts at the constant, so its second entry is the slope.
                let terms = line
                    .iter()
                    .enumerate()
                    .skip(if number == 0 { 2 } else { 1 });
                bend += terms
                    .map(|(power, &index)| power as f64 * self.coefficients[index as usize].abs())
                    .sum::<f64>();
            }
            if slope.abs() > CLEARLY * bend + UNDERFLOW {
                self.narrow(axis, slope.signum(), 0.0);
            } else if bend > most.0 {
                most = (bend, Some(axis));
            }
        }
        most.1
    }

    /// Replaces one offset `x` by `middle + radius · x`, by Horner's scheme.
    fn narrow(&mut self, axis: usize, middle: f64, radius: f64) {
        let BoxPolynomial {
            monomials,
            coefficients,
        } = self;
        let growth: f64 = (middle.abs() + radius)
            .max_or_nan(1.0)
            .powi(monomials.degree as i32);
        let error: f64 =
            (3 * monomials.degree + 4) as f64 * f64::EPSILON * growth * norm(coefficients)
                + UNDERFLOW;
        for line in &monomials.lines[axis] {
            for first in 0..line.len() - 1 {
                for power in (first..line.len() - 1).rev() {
                    coefficients[line[power] as usize] +=
                        middle * coefficients[line[power + 1] as usize];
                }
            }
            let mut scale: f64 = 1.0;
            for &index in &line[1..] {
                scale *= radius;
                coefficients[index as usize] *= scale;
            }
        }
        coefficients[0] += error;
    }
}

/// Two upper bounds on one thing. The cap has no rounding error to spare, so it can settle a tie.
#[derive(Clone, Debug)]
pub struct CappedBound {
    pub curve: Option<BoxPolynomial>,
    pub cap: f64,
}

impl CappedBound {
    pub fn flat(cap: f64) -> CappedBound {
        CappedBound { curve: None, cap }
    }

    pub fn ceiling(&self) -> f64 {
        self.curve
            .as_ref()
            .map_or(self.cap, |curve| curve.ceiling().min_or_nan(self.cap))
    }

    /// A bound on each of several things.
    pub fn outermost(mut bounds: Vec<CappedBound>) -> CappedBound {
        match bounds.len() {
            1 => bounds.swap_remove(0),
            _ => CappedBound::flat(
                bounds
                    .iter()
                    .map(CappedBound::ceiling)
                    .reduce(f64::max_or_nan)
                    .unwrap_or(f64::INFINITY),
            ),
        }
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
        assert!(steep.ceiling() >= 1.2e307);
        let end = ratio(10, 1).pow(308);
        let (whole, half) = (
            Interval::new(-end.clone(), end.clone()),
            Interval::new(ratio(0, 1), end),
        );
        assert_eq!(offsets(&[0], &[whole], &[half]), [(0.0, 1.0)]);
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

    /// A plane reaches its ceiling at a corner, so only the error term keeps the two apart.
    #[test]
    fn a_ceiling_covers_its_rounding() {
        let mut random = fastrand::Rng::with_seed(5);
        let monomials = Arc::new(Monomials::new(3, 1).unwrap());
        for _ in 0..100 {
            let plane = BoxPolynomial::new(&monomials, &random_doubles(&mut random, 4), 0.0);
            for corner in corners(3) {
                assert!(
                    value_at(&monomials, &plane.coefficients, &corner) <= exact(plane.ceiling())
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
            let part = whole.part(&[(middle, radius)]);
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
            let (middle, radius) = offsets(
                &[0],
                &[Interval::new(low, high)],
                std::slice::from_ref(&part),
            )[0];
            assert!(&centre + &half_width * (exact(middle) - exact(radius)) <= part.lower);
            assert!(&centre + &half_width * (exact(middle) + exact(radius)) >= part.upper);
        }
    }
}
