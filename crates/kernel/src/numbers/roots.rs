//! Rational bounds on roots.
//!
//! Up to the degree [`MAX_EXACT_DEGREE`], an `n`-th root comes from the integer root of a scaled
//! number. For a higher degree, an interval is halved, and a power with directed rounding tells
//! which half holds the root.

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::UBig;

use super::interval::Interval;
use super::order::Side;
use super::rational::{Rational, binary_exponent, floor_in_units, times_power_of_two};

/// The number of bits to which an irrational root is enclosed.
const ROOT_PRECISION: usize = 128;

/// An integer root of a higher degree would take seconds.
const MAX_EXACT_DEGREE: u32 = 200;

/// The bits that each step of a power keeps. They exceed [`ROOT_PRECISION`], so that the power
/// tells apart all the candidates for a root.
const POWER_PRECISION: isize = 170;

impl Interval {
    /// An interval that contains `x ^ (1 / degree)` for every `x` in this one, or `None` if `x` can
    /// be negative. `degree` must be at least 1.
    pub fn root(&self, degree: u32) -> Option<Interval> {
        if self.lower < Rational::ZERO {
            return None;
        }
        let lower: Rational = root_bound(&self.lower, degree, Side::Lower);
        let upper: Rational = root_bound(&self.upper, degree, Side::Upper);
        Some(Interval::new(lower, upper))
    }

    /// An interval that contains `x ^ exponent` for every `x` in this one, or `None` if the
    /// exponent is negative and `x` can be 0. A high power of a positive interval is rounded
    /// outwards, so that its ends have few digits.
    pub fn rounded_power(&self, exponent: i32) -> Option<Interval> {
        let degree: u32 = exponent.unsigned_abs();
        if degree <= MAX_EXACT_DEGREE || self.lower <= Rational::ZERO {
            return self.power(exponent);
        }
        let lower: Rational = power_bound(&self.lower, degree, Side::Lower);
        let upper: Rational = power_bound(&self.upper, degree, Side::Upper);
        // For a negative exponent, this takes the exact reciprocal.
        Interval::new(lower, upper).power(exponent.signum())
    }
}

/// A number `r >= 0` with `r^degree <= value` for the lower side, and `r^degree >= value` for the
/// upper. Up to [`MAX_EXACT_DEGREE`], it is the root itself if that is rational.
fn root_bound(value: &Rational, degree: u32, side: Side) -> Rational {
    if value.is_zero() || value.is_one() {
        return value.clone();
    }
    if degree > MAX_EXACT_DEGREE {
        return high_root_bound(value, degree, side);
    }

    // A reduced fraction has a rational root only if both of its parts are perfect powers.
    let degree = degree as usize;
    let numerator: UBig = value.numerator().unsigned_abs();
    let denominator: &UBig = value.denominator();
    let numerator_root: UBig = numerator.nth_root(degree);
    let denominator_root: UBig = denominator.nth_root(degree);
    if numerator_root.pow(degree) == numerator && denominator_root.pow(degree) == *denominator {
        return Rational::from_parts(numerator_root.into(), denominator_root);
    }

    // A small root has leading zero bits, which do not count towards its precision.
    let leading_zeros: usize = denominator.bit_len().saturating_sub(numerator.bit_len()) / degree;
    let shift: usize = ROOT_PRECISION + leading_zeros;

    // floor^degree <= value · 2^(shift · degree) < (floor + 1)^degree, and therefore
    // floor / 2^shift <= root < (floor + 1) / 2^shift.
    let floor: UBig = ((numerator << (shift * degree)) / denominator).nth_root(degree);
    let scaled_bound: UBig = match side {
        Side::Lower => floor,
        Side::Upper => floor + UBig::ONE,
    };
    Rational::from_parts(scaled_bound.into(), UBig::ONE << shift)
}

/// [`root_bound`] for a positive value and a high degree.
fn high_root_bound(value: &Rational, degree: u32, side: Side) -> Rational {
    // 2^(e-1) < value < 2^(e+1), so the root lies between the following powers of two.
    let exponent: isize = binary_exponent(value);
    let lowest: isize = (exponent - 1).div_euclid(degree as isize);
    let highest: isize = exponent.div_euclid(degree as isize) + 1;
    let mut range = Interval::new(
        times_power_of_two(&Rational::ONE, lowest),
        times_power_of_two(&Rational::ONE, highest),
    );

    // The end on `side` moves only to a number that is proven to be a bound.
    for _ in 0..ROOT_PRECISION {
        let middle: Rational = range.middle();
        let power: Rational = power_bound(&middle, degree, side.opposite());
        if side.exceeds(value, &power) {
            *range.end_mut(side.opposite()) = middle;
        } else {
            *range.end_mut(side) = middle;
        }
    }
    range.end(side).clone()
}

/// A bound on `base^exponent` on this side, for a positive base.
fn power_bound(base: &Rational, exponent: u32, side: Side) -> Rational {
    // Square and multiply, from the highest bit of the exponent to the lowest. Both are monotone on
    // positive numbers, so a bound stays a bound.
    let mut power = Rational::ONE;
    for bit in (0..u32::BITS - exponent.leading_zeros()).rev() {
        power = power.sqr();
        if (exponent >> bit) & 1 == 1 {
            power *= base;
        }

        // Rounding the negated power down rounds the power up.
        let unit: isize = binary_exponent(&power) - POWER_PRECISION;
        let inwards: Side = side.opposite();
        let units = Rational::from(floor_in_units(&inwards.signed(power), unit));
        power = times_power_of_two(&inwards.signed(units), unit);
    }
    power
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inequality::tests::brute_force::tiny;
    use crate::numbers::ratio;
    use crate::testing::range;

    #[test]
    fn high_roots_are_enclosed_tightly() {
        let powers_of_two = [-302, -301, -1, 300, 301].map(|exponent| ratio(2, 1).pow(exponent));
        for value in [ratio(3, 10), ratio(7, 4), ratio(10, 1).pow(400)]
            .into_iter()
            .chain(powers_of_two)
        {
            let root = Interval::point(value.clone()).root(301).unwrap();
            assert!(root.lower.pow(301) <= value && value <= root.upper.pow(301));
            assert!((&root.upper - &root.lower) / &root.upper < ratio(10, 1).pow(-35));
        }
    }

    #[test]
    fn a_high_power_is_rounded_outwards() {
        for exponent in [301, -301] {
            let power = Interval::point(ratio(3, 7))
                .rounded_power(exponent)
                .unwrap();
            assert!(power.contains(&ratio(3, 7).pow(exponent as isize)) && !power.is_point());
            assert!((&power.upper - &power.lower) / &power.upper < ratio(10, 1).pow(-45));
        }
    }

    #[test]
    fn roots_are_exact_or_enclosed() {
        assert_eq!(
            Interval::point(ratio(4, 9)).root(2),
            Some(Interval::point(ratio(2, 3)))
        );
        for value in [ratio(1, 3), ratio(4, 3), ratio(10, 1).pow(-501)] {
            let root = Interval::point(value.clone()).root(2).unwrap();
            assert!(root.lower.pow(2) < value && value < root.upper.pow(2));
            assert!((&root.upper - &root.lower) / &root.upper < ratio(10, 1).pow(-35));
        }
        assert_eq!(Interval::new(ratio(-1, 9), ratio(1, 1)).root(2), None);
    }

    #[test]
    fn the_root_of_an_interval_contains_the_roots_of_its_ends() {
        for degree in [1, 2, 3, 7] {
            for (lower, upper) in [(0, 5), (2, 9), (9, 1000)] {
                let base = range(lower, upper, 9);
                let root = base.root(degree).unwrap();
                let power = root.power(degree as i32).unwrap();
                assert!(power.lower <= base.lower && base.lower < power.lower + tiny(30));
                assert!(power.upper >= base.upper && base.upper > power.upper - tiny(30));
            }
        }
    }

    #[test]
    fn rational_roots_are_exact_up_to_the_highest_exact_degree() {
        let power = Interval::point(ratio(2, 3).pow(200));
        assert_eq!(power.root(MAX_EXACT_DEGREE), Some(range(2, 2, 3)));
        assert_eq!(range(0, 1, 1).root(u32::MAX), Some(range(0, 1, 1)));
    }

    #[test]
    fn a_high_root_is_enclosed_just_beside_a_power_of_two() {
        // The binary exponents of these values are 0, 201 and 200.
        let large = ratio(2, 1).pow(201);
        for value in [ratio(2, 3), &large * ratio(2, 3), &large * ratio(3, 4)] {
            let root = Interval::point(value.clone()).root(201).unwrap();
            assert!(root.power(201).unwrap().contains(&value));
        }
    }

    #[test]
    fn a_low_power_or_one_of_a_range_that_is_not_positive_is_exact() {
        for (base, exponent) in [
            (range(2, 3, 7), 200),
            (range(0, 3, 7), 201),
            (range(-3, 2, 7), 202),
            (range(0, 3, 7), -201),
        ] {
            assert_eq!(base.rounded_power(exponent), base.power(exponent));
        }
    }

    #[test]
    fn a_rounded_power_contains_the_exact_one() {
        for exponent in [201, 256, -255] {
            let base = range(5, 9, 7);
            let rounded = base.rounded_power(exponent).unwrap();
            let exact = base.power(exponent).unwrap();
            assert!(rounded.lower < exact.lower && exact.upper < rounded.upper);
        }
    }
}
