//! The operations that the proof rules need of a number, and their implementation for doubles and
//! for rationals.

use std::marker::PhantomData;

use parasyn_model::doubles::KeepNan;
use parasyn_model::number::{from_f64, to_f64_towards};
use parasyn_model::{Extended, Rational, Side};
use parasyn_numerics::lifting::subdivision::Averaging;

use parasyn_findings::Rejection;

/// A sum of doubles below this may have lost its relative accuracy to underflow.
const TINY: f64 = 1e-290;

/// A number in a form that the kernel's witnesses can take without loss.
pub enum Binary {
    /// A double, which may be infinite.
    Double(f64),
    /// A rational times 2 to this power.
    Scaled(Rational, i32),
}

/// Non-negative numbers whose operations round to a chosen side of the exact result.
pub trait Rounded: Clone + PartialOrd + Send + Sync + 'static {
    const ZERO: Self;
    const ONE: Self;
    /// How many Bellman steps in these numbers may pass between two checks of the budget.
    const STEPS_PER_CHECK: usize = 1024;

    /// A bound on `value`, which is not negative.
    fn rounded(value: &Rational, side: Side) -> Self;

    /// The same number, without rounding. `None` if it is negative, infinite or a NaN.
    fn from_double(value: f64) -> Option<Self> {
        let exact: Rational = from_f64(value)?;
        // Every implementation represents each double exactly, so the side has no effect.
        (value >= 0.0).then(|| Self::rounded(&exact, Side::Lower))
    }

    /// The same number as a rational, or infinity after an overflow.
    fn to_extended(&self) -> Extended;

    /// The same number, for a witness.
    fn to_binary(&self) -> Binary;

    /// A bound on `start + Σ left · right`.
    fn dot<'a>(
        start: &Self,
        terms: impl ExactSizeIterator<Item = (&'a Self, &'a Self)>,
        side: Side,
    ) -> Self;

    /// A bound on `max(0, self - other)`. If `other` is itself a bound, it must be one on the
    /// opposite side, since the result falls as `other` grows.
    fn minus(&self, other: &Self, side: Side) -> Self;

    /// A bound on `self + other`.
    fn plus(&self, other: &Self, side: Side) -> Self {
        Self::dot(self, std::iter::once((other, &Self::ONE)), side)
    }

    /// A bound on `self + left · right`.
    #[inline(always)]
    fn plus_product(&self, left: &Self, right: &Self, side: Side) -> Self {
        Self::dot(self, std::iter::once((left, right)), side)
    }
}

/// Converts the doubles of a proof without rounding. Fails if one is negative, infinite or a NaN.
pub fn from_doubles<N: Rounded>(values: &[f64]) -> Result<Vec<N>, Rejection> {
    let numbers: Option<Vec<N>> = values.iter().map(|&value| N::from_double(value)).collect();
    numbers.ok_or(Rejection::Malformed("a value is negative or not a number"))
}

/// A double on the given side of a bound that is not negative. An infinite bound stays infinite.
pub fn bound_to_double(bound: &Extended, side: Side) -> f64 {
    match bound.finite() {
        Some(bound) => f64::rounded(bound, side),
        None => f64::INFINITY,
    }
}

/// The arithmetic of `N` with its side of rounding fixed. It implements [`Averaging`], so that the
/// subdivision of Bernstein control points, which takes only weighted averages, yields bounds on
/// that side.
pub struct Towards<N> {
    side: Side,
    numbers: PhantomData<N>,
}

impl<N> Towards<N> {
    /// The arithmetic in which every result is a bound on `side`.
    pub fn new(side: Side) -> Towards<N> {
        Towards {
            side,
            numbers: PhantomData,
        }
    }
}

impl<N: Rounded> Averaging for Towards<N> {
    type Number = N;

    fn number(&self, value: &Rational) -> N {
        N::rounded(value, self.side)
    }

    #[inline]
    fn dot<'a>(&self, terms: impl ExactSizeIterator<Item = (&'a N, &'a N)>) -> N {
        N::dot(&N::ZERO, terms, self.side)
    }
}

impl Rounded for f64 {
    const ZERO: f64 = 0.0;
    const ONE: f64 = 1.0;

    fn rounded(value: &Rational, side: Side) -> f64 {
        to_f64_towards(value, side)
    }

    fn from_double(value: f64) -> Option<f64> {
        (value.is_finite() && value >= 0.0).then_some(value)
    }

    fn to_binary(&self) -> Binary {
        Binary::Double(*self)
    }

    fn to_extended(&self) -> Extended {
        from_f64(*self).map_or(Extended::Infinite, Extended::Finite)
    }

    #[inline(always)]
    fn dot<'a>(
        start: &f64,
        terms: impl ExactSizeIterator<Item = (&'a f64, &'a f64)>,
        side: Side,
    ) -> f64 {
        // Let ε = f64::EPSILON. Each of the n terms passes through at most n + 1 roundings of
        // relative size ε/2, and nothing cancels. A product that underflows is off by less than
        // 2^-1074 instead, which is far below ε · TINY. So error = (n + 2) ε covers both, and the
        // rounding of the product with 1 ± error too:
        //     sum · (1 - error) <= exact sum <= sum · (1 + error)    if sum >= TINY,
        //     0 <= exact sum <= 2 · TINY                             otherwise.
        debug_assert!(u32::try_from(terms.len()).is_ok());
        let error: f64 = f64::from(terms.len() as u32) * f64::EPSILON + 2.0 * f64::EPSILON;
        let sum: f64 = terms.fold(*start, |sum, (left, right)| sum + left * right);

        match side {
            // An overflow must not make a lower bound infinite.
            Side::Lower if sum >= TINY => sum.min_or_nan(f64::MAX) * (1.0 - error),
            Side::Lower => 0.0,
            Side::Upper if sum >= TINY => sum * (1.0 + error),
            // A NaN comes from 0 times an infinite upper bound.
            Side::Upper if sum.is_nan() => f64::INFINITY,
            // Even a sum of 0 may come from positive products that have underflowed.
            Side::Upper => 2.0 * TINY,
        }
    }

    fn minus(&self, other: &f64, side: Side) -> f64 {
        // An infinite upper bound stands for an unknown number, so `∞ - ∞` must not become 0 below.
        if side == Side::Upper && self.is_infinite() {
            return f64::INFINITY;
        }
        if self <= other {
            return 0.0;
        }

        // The subtraction rounds to nearest, so next_down(computed) <= exact <= next_up(computed).
        match side {
            Side::Upper => (self - other).next_up(),
            Side::Lower => (self - other).next_down(),
        }
    }
}

/// Nothing is rounded, so the side is ignored.
impl Rounded for Rational {
    const ZERO: Rational = Rational::ZERO;
    const ONE: Rational = Rational::ONE;
    /// The numbers grow without limit, so a single step may take long.
    const STEPS_PER_CHECK: usize = 1;

    fn rounded(value: &Rational, _: Side) -> Rational {
        value.clone()
    }

    fn to_binary(&self) -> Binary {
        Binary::Scaled(self.clone(), 0)
    }

    fn to_extended(&self) -> Extended {
        Extended::Finite(self.clone())
    }

    fn dot<'a>(
        start: &Rational,
        terms: impl ExactSizeIterator<Item = (&'a Rational, &'a Rational)>,
        _: Side,
    ) -> Rational {
        terms.fold(start.clone(), |sum, (left, right)| sum + left * right)
    }

    fn minus(&self, other: &Rational, _: Side) -> Rational {
        (self - other).max(Rational::ZERO)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::arithmetic::Dyadic;

    fn random_number(random: &mut fastrand::Rng) -> Rational {
        let scale = [0, 0, 0, -1, 40, -70, -130, -1000, -1070][random.usize(..9)];
        ratio(
            random.i64(0..1 << 60) * random.i64(0..8).min(1),
            random.u64(1..1 << 60),
        ) * ratio(2, 1).pow(scale)
    }

    fn encloses_exact_results<N: Rounded>() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let exact: Vec<Rational> = (0..7).map(|_| random_number(&mut random)).collect();
            let wanted =
                &exact[0] + &exact[1] * &exact[2] + &exact[3] * &exact[4] + &exact[5] * &exact[6];
            let difference = (&exact[0] - &exact[1]).max(Rational::ZERO);
            for side in Side::BOTH {
                let numbers: Vec<N> = exact.iter().map(|value| N::rounded(value, side)).collect();
                let bound = N::dot(
                    &numbers[0],
                    numbers[1..].chunks(2).map(|pair| (&pair[0], &pair[1])),
                    side,
                );
                assert!(!side.exceeds(&Extended::Finite(wanted.clone()), &bound.to_extended()));
                let bound = numbers[0].minus(&N::rounded(&exact[1], side.opposite()), side);
                assert!(!side.exceeds(&Extended::Finite(difference.clone()), &bound.to_extended()));
            }
        }
    }

    #[test]
    fn doubles_round_outwards() {
        encloses_exact_results::<f64>();
    }

    #[test]
    fn dyadics_round_outwards() {
        encloses_exact_results::<Dyadic>();
    }

    #[test]
    fn dyadics_hold_doubles_exactly() {
        for value in [0.0, 1.0, 0.1, 3e-320, 1e300] {
            assert_eq!(
                Dyadic::from_double(value).unwrap().to_extended(),
                value.to_extended()
            );
        }
        assert!(
            Dyadic::ZERO < Dyadic::from_double(1e-300).unwrap()
                && Dyadic::from_double(0.9).unwrap() < Dyadic::ONE
        );
    }

    #[test]
    fn only_finite_doubles_that_are_not_negative_are_admitted() {
        for value in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -5e-324] {
            assert_eq!(f64::from_double(value), None);
            assert_eq!(Dyadic::from_double(value), None);
            assert_eq!(Rational::from_double(value), None);
        }
    }

    /// So comparisons of bounds cannot drop a NaN, and an infinite lower bound cannot come from an
    /// overflow.
    #[test]
    fn doubles_give_no_nan_and_overflow_only_upwards() {
        let finite = [0.0, 5e-324, 1e-300, 1.0, 1e300, f64::MAX];
        let extended = [finite.as_slice(), &[f64::INFINITY]].concat();
        for (side, numbers, others) in [
            (Side::Lower, &finite[..], &extended[..]),
            (Side::Upper, &extended, &finite),
        ] {
            let is_in_range =
                |bound: f64| bound >= 0.0 && (bound.is_finite() || side == Side::Upper);
            for start in numbers {
                for left in numbers {
                    assert!(numbers.iter().all(|right| is_in_range(f64::dot(
                        start,
                        [(left, right)].into_iter(),
                        side
                    ))));
                }
                assert!(
                    others
                        .iter()
                        .all(|other| is_in_range(start.minus(other, side)))
                );
            }
        }
    }

    #[test]
    fn a_dyadic_sum_keeps_a_term_far_below_its_last_bit() {
        let tiny = Dyadic::from_double(1e-100).unwrap();
        assert!(Dyadic::ONE.plus(tiny, Side::Upper) > Dyadic::ONE);
        assert!(Dyadic::ONE.minus(tiny, Side::Lower) < Dyadic::ONE);
    }
}
