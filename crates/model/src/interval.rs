//! Closed intervals with exact rational ends.

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::UBig;

use crate::number::{from_f64, ratio, round_significant, to_f64};
use crate::{Rational, Side};

/// Bits to which an irrational root is enclosed.
const ROOT_PRECISION: usize = 128;
/// The integer root behind a higher degree would take seconds, so such roots and powers are rounded as they go.
const MAX_EXACT_DEGREE: u32 = 200;
const ROUNDED_DIGITS: u32 = 50;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    pub lower: Rational,
    pub upper: Rational,
}

impl Interval {
    pub fn new(lower: Rational, upper: Rational) -> Interval {
        Interval { lower, upper }
    }

    pub fn point(value: Rational) -> Interval {
        Interval {
            lower: value.clone(),
            upper: value,
        }
    }

    pub fn is_point(&self) -> bool {
        self.lower == self.upper
    }

    pub fn end(&self, side: Side) -> &Rational {
        match side {
            Side::Lower => &self.lower,
            Side::Upper => &self.upper,
        }
    }

    pub fn end_mut(&mut self, side: Side) -> &mut Rational {
        match side {
            Side::Lower => &mut self.lower,
            Side::Upper => &mut self.upper,
        }
    }

    pub fn middle(&self) -> Rational {
        if self.is_point() {
            self.lower.clone()
        } else {
            (&self.lower + &self.upper) / Rational::from(2u8)
        }
    }

    pub fn contains(&self, value: &Rational) -> bool {
        self.lower <= *value && *value <= self.upper
    }

    /// The lower or the upper half.
    pub fn half(&self, side: Side) -> Interval {
        match side {
            Side::Lower => Interval::new(self.lower.clone(), self.middle()),
            Side::Upper => Interval::new(self.middle(), self.upper.clone()),
        }
    }

    pub fn plus(&self, other: &Interval) -> Interval {
        if self.is_point() && other.is_point() {
            return Interval::point(&self.lower + &other.lower);
        }
        Interval::new(&self.lower + &other.lower, &self.upper + &other.upper)
    }

    pub fn scaled(&self, factor: &Rational) -> Interval {
        if self.is_point() {
            return Interval::point(&self.lower * factor);
        }
        Interval::spanning(&self.lower * factor, &self.upper * factor)
    }

    pub fn times(&self, other: &Interval) -> Interval {
        if other.is_point() {
            return self.scaled(&other.lower);
        }
        if self.lower >= Rational::ZERO && other.lower >= Rational::ZERO {
            return Interval::new(&self.lower * &other.lower, &self.upper * &other.upper);
        }
        let (first, second) = (self.scaled(&other.lower), self.scaled(&other.upper));
        Interval::new(first.lower.min(second.lower), first.upper.max(second.upper))
    }

    pub fn abs(&self) -> Interval {
        if self.lower >= Rational::ZERO {
            self.clone()
        } else if self.upper <= Rational::ZERO {
            Interval::new(-&self.upper, -&self.lower)
        } else {
            Interval::new(Rational::ZERO, self.upper.clone().max(-&self.lower))
        }
    }

    /// `None` when a negative power may divide by zero.
    pub fn power(&self, exponent: i32) -> Option<Interval> {
        if exponent < 0 && self.contains(&Rational::ZERO) {
            return None;
        }
        if self.is_point() {
            return Some(Interval::point(self.lower.pow(exponent as isize)));
        }
        let base: Interval = if exponent % 2 == 0 {
            self.abs()
        } else {
            self.clone()
        };
        Some(Interval::spanning(
            base.lower.pow(exponent as isize),
            base.upper.pow(exponent as isize),
        ))
    }

    /// `None` when the argument may be negative.
    pub fn root(&self, degree: u32) -> Option<Interval> {
        (self.lower >= Rational::ZERO).then(|| {
            Interval::new(
                root(&self.lower, degree, Side::Lower),
                root(&self.upper, degree, Side::Upper),
            )
        })
    }

    /// Like [`Interval::power`], but a high power of a positive interval is rounded outwards to stay short.
    pub fn rounded_power(&self, exponent: i32) -> Option<Interval> {
        if exponent.unsigned_abs() <= MAX_EXACT_DEGREE || self.lower <= Rational::ZERO {
            return self.power(exponent);
        }
        let [lower, upper] =
            Side::BOTH.map(|side| rounded_power(self.end(side), exponent.unsigned_abs(), side));
        Interval::new(lower, upper).power(exponent.signum())
    }

    fn spanning(first: Rational, second: Rational) -> Interval {
        if first <= second {
            Interval::new(first, second)
        } else {
            Interval::new(second, first)
        }
    }
}

/// Whether a box lies in another, as far as that one goes.
pub fn is_within(ranges: &[Interval], outer: &[Interval]) -> bool {
    ranges.len() >= outer.len()
        && outer
            .iter()
            .zip(ranges)
            .all(|(outer, range)| outer.lower <= range.lower && range.upper <= outer.upper)
}

/// A bound on the root of a non-negative number; the root itself when that is rational.
fn root(value: &Rational, degree: u32, side: Side) -> Rational {
    if degree > MAX_EXACT_DEGREE && !value.is_zero() && !value.is_one() {
        return high_root(value, degree, side);
    }
    let degree: usize = degree as usize;
    let (numerator, denominator) = (value.numerator().unsigned_abs(), value.denominator());
    let (top, bottom) = (numerator.nth_root(degree), denominator.nth_root(degree));
    if top.pow(degree) == numerator && bottom.pow(degree) == *denominator {
        return Rational::from_parts(top.into(), bottom);
    }
    let shift: usize =
        ROOT_PRECISION + denominator.bit_len().saturating_sub(numerator.bit_len()) / degree;
    let floor: UBig = ((numerator << (shift * degree)) / denominator).nth_root(degree);
    let rounded: UBig = if side == Side::Upper {
        floor + UBig::ONE
    } else {
        floor
    };
    Rational::from_parts(rounded.into(), UBig::ONE << shift)
}

fn rounded_power(base: &Rational, exponent: u32, side: Side) -> Rational {
    let round = |value: Rational| round_significant(&value, ROUNDED_DIGITS, Some(side));
    (0..u32::BITS - exponent.leading_zeros())
        .rev()
        .fold(Rational::ONE, |power, bit| {
            round(if exponent >> bit & 1 == 1 {
                power.sqr() * base
            } else {
                power.sqr()
            })
        })
}

/// Newton's method from a double's guess, then moved outwards until its power shows it to be a bound.
fn high_root(value: &Rational, degree: u32, side: Side) -> Rational {
    /// Each about doubles the twelve digits of the guess.
    const NEWTON_STEPS: usize = 3;
    let scale: isize =
        value.numerator().bit_len() as isize - value.denominator().bit_len() as isize;
    let binary: f64 =
        (to_f64(&(value * ratio(2, 1).pow(-scale))).log2() + scale as f64) / f64::from(degree);
    let mantissa: Rational = from_f64((binary - binary.floor()).exp2()).unwrap_or(Rational::ONE);
    let mut root: Rational = mantissa * ratio(2, 1).pow(binary.floor() as isize);
    for _ in 0..NEWTON_STEPS {
        let correction: Rational =
            (value / rounded_power(&root, degree, side) - Rational::ONE) / Rational::from(degree);
        root = round_significant(&(root * (Rational::ONE + correction)), ROUNDED_DIGITS, None);
    }
    let mut factor: Rational = Rational::ONE + ratio(1, 2).pow(ROOT_PRECISION as isize);
    while side.exceeds(value, &rounded_power(&root, degree, side.opposite())) {
        root = round_significant(
            &(&root * factor.pow(side.sign() as isize)),
            ROUNDED_DIGITS,
            Some(side),
        );
        factor = round_significant(&factor.sqr(), ROUNDED_DIGITS, None);
    }
    root
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn high_roots_are_enclosed_tightly() {
        for value in [ratio(3, 10), ratio(10, 1).pow(400)] {
            let root = Interval::point(value.clone()).root(301).unwrap();
            assert!(root.lower.pow(301) <= value && value <= root.upper.pow(301));
            assert!(to_f64(&((&root.upper - &root.lower) / &root.upper)) < 1e-35);
            assert!(root.rounded_power(301).unwrap().contains(&value));
        }
    }

    #[test]
    fn roots_are_exact_or_enclosed() {
        assert_eq!(
            Interval::point(ratio(4, 9)).root(2),
            Some(Interval::point(ratio(2, 3)))
        );
        let root = Interval::point(ratio(1, 3)).root(5).unwrap();
        assert!(root.lower.pow(5) < ratio(1, 3) && ratio(1, 3) < root.upper.pow(5));
        assert_eq!(Interval::new(ratio(-1, 9), ratio(1, 1)).root(2), None);
    }

    #[test]
    fn powers_respect_signs() {
        let across = Interval::new(ratio(-2, 1), ratio(1, 1));
        assert_eq!(
            across.power(2),
            Some(Interval::new(ratio(0, 1), ratio(4, 1)))
        );
        assert_eq!(
            across.power(3),
            Some(Interval::new(ratio(-8, 1), ratio(1, 1)))
        );
        assert_eq!(across.power(-1), None);
        assert_eq!(
            across.times(&across),
            Interval::new(ratio(-2, 1), ratio(4, 1))
        );
    }
}
