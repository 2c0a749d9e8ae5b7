//! Non-negative numbers whose operations round to a chosen side.

use std::marker::PhantomData;

use dashu_base::{BitTest, DivRem, UnsignedAbs};
use dashu_int::UBig;
use parasyn_model::doubles::KeepNan;
use parasyn_model::number::{from_f64, to_f64_towards};
use parasyn_model::{Extended, Rational, Side};
use parasyn_problem::subdivision::Averaging;

/// The numbers with which bounds are computed. Each rounds away from the true value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Arithmetic {
    /// Doubles, widened by a bound on their rounding error.
    Doubles,
    /// Rationals alone.
    Rationals,
}

pub trait Rounded: Clone + PartialOrd + Send + Sync + 'static {
    const ZERO: Self;
    const ONE: Self;
    /// How many steps may pass between looks at the clock.
    const STEPS_PER_CHECK: usize = 1024;

    /// `value` is not negative.
    fn rounded(value: &Rational, side: Side) -> Self;

    /// The same number, without rounding. `None` if it is negative, infinite or a NaN.
    fn from_double(value: f64) -> Option<Self> {
        let exact: Rational = from_f64(value)?;
        (value >= 0.0).then(|| Self::rounded(&exact, Side::Lower))
    }

    /// The same number, without rounding.
    fn from_count(count: u32) -> Self {
        Self::rounded(&Rational::from(count), Side::Lower)
    }

    fn to_extended(&self) -> Extended;

    /// A bound on `start + Σ left · right`.
    fn dot<'a>(
        start: &Self,
        terms: impl ExactSizeIterator<Item = (&'a Self, &'a Self)>,
        side: Side,
    ) -> Self;

    /// A bound on `max(0, self - other)`.
    fn minus(&self, other: &Self, side: Side) -> Self;

    fn plus(&self, other: &Self, side: Side) -> Self {
        Self::dot(self, std::iter::once((other, &Self::ONE)), side)
    }
}

/// An arithmetic with its side chosen.
pub struct Towards<N>(Side, PhantomData<N>);

impl<N> Towards<N> {
    pub fn new(side: Side) -> Towards<N> {
        Towards(side, PhantomData)
    }
}

impl<N: Rounded> Averaging for Towards<N> {
    type Number = N;

    fn number(&self, value: &Rational) -> N {
        N::rounded(value, self.0)
    }

    #[inline]
    fn dot<'a>(&self, terms: impl ExactSizeIterator<Item = (&'a N, &'a N)>) -> N {
        N::dot(&N::ZERO, terms, self.0)
    }
}

/// Sums below this may have lost their relative accuracy to underflow.
const TINY: f64 = 1e-290;

impl Rounded for f64 {
    const ZERO: f64 = 0.0;
    const ONE: f64 = 1.0;

    fn rounded(value: &Rational, side: Side) -> f64 {
        to_f64_towards(value, side)
    }

    fn from_double(value: f64) -> Option<f64> {
        (value.is_finite() && value >= 0.0).then_some(value)
    }

    fn from_count(count: u32) -> f64 {
        count.into()
    }

    fn to_extended(&self) -> Extended {
        from_f64(*self).map_or(Extended::Infinite, Extended::Finite)
    }

    /// Each of the `n` terms passes through at most `n + 1` roundings of relative size `ε/2`, and
    /// nothing cancels. Widening by `(n + 2)·ε` covers them, its own rounding, and underflow above `TINY`.
    #[inline(always)]
    fn dot<'a>(
        start: &f64,
        terms: impl ExactSizeIterator<Item = (&'a f64, &'a f64)>,
        side: Side,
    ) -> f64 {
        let error: f64 = f64::from(terms.len() as u32) * f64::EPSILON + 2.0 * f64::EPSILON;
        let sum: f64 = terms.fold(*start, |sum, (left, right)| sum + left * right);
        match side {
            Side::Lower if sum >= TINY => sum.min_or_nan(f64::MAX) * (1.0 - error),
            Side::Lower => 0.0,
            Side::Upper if sum >= TINY => sum * (1.0 + error),
            Side::Upper if sum.is_nan() => f64::INFINITY,
            Side::Upper => 2.0 * TINY,
        }
    }

    fn minus(&self, other: &f64, side: Side) -> f64 {
        match side {
            Side::Upper if self.is_infinite() => f64::INFINITY,
            _ if self <= other => 0.0,
            Side::Upper => (self - other).next_up(),
            Side::Lower => (self - other).next_down(),
        }
    }
}

impl Rounded for Rational {
    const STEPS_PER_CHECK: usize = 1;
    const ZERO: Rational = Rational::ZERO;
    const ONE: Rational = Rational::ONE;

    fn rounded(value: &Rational, _: Side) -> Rational {
        value.clone()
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

/// The rational `mantissa · 2^exponent`, kept to 64 bits by integer arithmetic. It cannot underflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dyadic {
    exponent: i64,
    /// Zero, or with its top bit set, so that the derived order is the numbers' order.
    mantissa: u64,
}

impl Dyadic {
    pub fn to_rational(self) -> Rational {
        let exponent: i64 = if self.mantissa == 0 { 0 } else { self.exponent };
        let numerator: UBig = UBig::from(self.mantissa) << exponent.max(0) as usize;
        Rational::from_parts(numerator.into(), UBig::ONE << (-exponent).max(0) as usize)
    }

    /// Rounds a number that is `wide · 2^exponent` or, if `inexact`, less than one unit above it.
    fn narrow(wide: u128, exponent: i64, inexact: bool, side: Side) -> Dyadic {
        let wide: u128 = wide + u128::from(inexact && side == Side::Upper);
        if wide == 0 {
            return Dyadic::ZERO;
        }
        let shifted: u128 = wide << wide.leading_zeros();
        let exponent: i64 = exponent + 64 - i64::from(wide.leading_zeros());
        match ((shifted >> 64) as u64)
            .checked_add(u64::from(side == Side::Upper && shifted as u64 != 0))
        {
            Some(mantissa) => Dyadic { exponent, mantissa },
            None => Dyadic {
                exponent: exponent + 1,
                mantissa: 1 << 63,
            },
        }
    }

    /// The mantissa in units of `2^(exponent - 62)`, rounded down, and whether that lost anything.
    fn aligned_to(self, exponent: i64) -> (u128, bool) {
        let wide: u128 = u128::from(self.mantissa) << 62;
        let shift: u32 = exponent.saturating_sub(self.exponent).min(127) as u32;
        (wide >> shift, wide >> shift << shift != wide)
    }

    fn times(self, other: Dyadic, side: Side) -> Dyadic {
        if self.mantissa == 0 || other.mantissa == 0 {
            return Dyadic::ZERO;
        }
        Dyadic::narrow(
            u128::from(self.mantissa) * u128::from(other.mantissa),
            self.exponent + other.exponent,
            false,
            side,
        )
    }
}

impl Rounded for Dyadic {
    const ZERO: Dyadic = Dyadic {
        exponent: i64::MIN / 2,
        mantissa: 0,
    };
    const ONE: Dyadic = Dyadic {
        exponent: -63,
        mantissa: 1 << 63,
    };

    fn rounded(value: &Rational, side: Side) -> Dyadic {
        let (numerator, denominator): (UBig, &UBig) =
            (value.numerator().unsigned_abs(), value.denominator());
        let shift: i64 = 100 + denominator.bit_len() as i64 - numerator.bit_len() as i64;
        let (quotient, remainder) =
            (numerator << shift.max(0) as usize).div_rem(denominator << (-shift).max(0) as usize);
        let wide: u128 = quotient
            .try_into()
            .expect("the quotient has at most 101 bits");
        Dyadic::narrow(wide, -shift, !remainder.is_zero(), side)
    }

    fn to_extended(&self) -> Extended {
        Extended::Finite(self.to_rational())
    }

    fn dot<'a>(
        start: &Dyadic,
        terms: impl ExactSizeIterator<Item = (&'a Dyadic, &'a Dyadic)>,
        side: Side,
    ) -> Dyadic {
        terms.fold(*start, |sum, (left, right)| {
            sum.plus(&left.times(*right, side), side)
        })
    }

    fn plus(&self, other: &Dyadic, side: Side) -> Dyadic {
        let (large, small): (Dyadic, Dyadic) = (*self.max(other), *self.min(other));
        let (addend, inexact) = small.aligned_to(large.exponent);
        Dyadic::narrow(
            large.aligned_to(large.exponent).0 + addend,
            large.exponent - 62,
            inexact,
            side,
        )
    }

    fn minus(&self, other: &Dyadic, side: Side) -> Dyadic {
        if self <= other {
            return Dyadic::ZERO;
        }
        let (subtrahend, inexact) = other.aligned_to(self.exponent);
        Dyadic::narrow(
            self.aligned_to(self.exponent).0 - subtrahend - u128::from(inexact),
            self.exponent - 62,
            inexact,
            side,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use parasyn_model::number::ratio;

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

    /// So comparisons of bounds cannot drop a NaN, and an infinite lower bound cannot come from an overflow.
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
        assert!(Dyadic::ONE.plus(&tiny, Side::Upper) > Dyadic::ONE);
        assert!(Dyadic::ONE.minus(&tiny, Side::Lower) < Dyadic::ONE);
    }
}
