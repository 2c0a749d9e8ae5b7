//! Exact values at single valuations, and random numbers, against which bounds are tested.

use dashu_base::{Abs, UnsignedAbs};
use fastrand::Rng;

use crate::functions::{FunctionId, Functions, Node};
use crate::numbers::{Interval, Rational, ratio};
use crate::offsets::{Monomial, Monomials, multiply};

/// `10^-digits`.
pub fn tiny(digits: isize) -> Rational {
    ratio(1, 10).pow(digits)
}

/// A fraction between -9 and 9.
pub fn random_ratio(rng: &mut Rng) -> Rational {
    ratio(rng.i64(-9..=9), rng.u64(1..=7))
}

pub fn random_ratios(rng: &mut Rng, count: usize) -> Vec<Rational> {
    (0..count).map(|_| random_ratio(rng)).collect()
}

/// The valuations that divide each range into `steps` equal parts, with its ends.
pub fn grid(ranges: &[Interval], steps: u64) -> Vec<Vec<Rational>> {
    let mut valuations = vec![Vec::new()];
    for range in ranges {
        let step = (&range.upper - &range.lower) / Rational::from(steps);
        let mut longer = Vec::new();
        for index in 0..=steps {
            let value = [&range.lower + &step * Rational::from(index)];
            longer.extend(valuations.iter().map(|known| [&known[..], &value].concat()));
        }
        longer.dedup();
        valuations = longer;
    }
    valuations
}

/// The [`grid`] of the box in which offsets lie.
pub fn offset_grid(axis_count: usize, steps: u64) -> Vec<Vec<Rational>> {
    let offsets = Interval::new(Rational::NEG_ONE, Rational::ONE);
    grid(&vec![offsets; axis_count], steps)
}

/// The offset of a value in its range. It is 0 if the range is a point.
pub fn offset_in(range: &Interval, value: &Rational) -> Rational {
    if range.is_point() {
        return Rational::ZERO;
    }
    (value - range.middle()) / (&range.upper - range.middle())
}

/// All monomials up to a total degree, by degree: `1, x, y, x², xy, y²` and so on.
pub fn monomials_up_to(axis_count: usize, degree: usize) -> Monomials {
    let mut list = vec![Monomial::new()];
    let mut next = 0;
    while next < list.len() && list[next].len() < degree {
        for axis in list[next].last().copied().unwrap_or(0)..axis_count {
            list.push(multiply(&list[next], &[axis]));
        }
        next += 1;
    }
    Monomials::new(axis_count, list).unwrap()
}

/// The value of a polynomial in offsets.
pub fn polynomial_at(
    monomials: &Monomials,
    coefficients: &[Rational],
    offsets: &[Rational],
) -> Rational {
    let mut sum = Rational::ZERO;
    for (monomial, coefficient) in monomials.list().iter().zip(coefficients) {
        let factors = monomial.iter().map(|&axis| &offsets[axis]);
        sum += factors.fold(coefficient.clone(), |product, factor| product * factor);
    }
    sum
}

/// The value of a function, or `None` where it is undefined. Its roots must be rational.
pub fn function_at(
    table: &dyn Functions,
    function: FunctionId,
    valuation: &[Rational],
) -> Option<Rational> {
    match table.node(function) {
        Node::Constant(value) => Some(value.clone()),
        Node::Parameter(index) => Some(valuation[*index as usize].clone()),
        Node::Sum { constant, terms } => {
            let mut sum = constant.clone();
            for (term, coefficient) in terms {
                sum += function_at(table, *term, valuation)? * coefficient;
            }
            Some(sum)
        }
        Node::Product(factors) => {
            let mut product = Rational::ONE;
            for &(factor, exponent) in factors {
                let base = function_at(table, factor, valuation)?;
                if base.is_zero() && exponent < 0 {
                    return None;
                }
                product *= base.pow(exponent as isize);
            }
            Some(product)
        }
        Node::Root(argument, degree) => {
            rational_root(function_at(table, *argument, valuation)?, *degree as usize)
        }
        Node::Abs(argument) => Some(function_at(table, *argument, valuation)?.abs()),
        Node::Interval(_) => None,
    }
}

fn rational_root(value: Rational, degree: usize) -> Option<Rational> {
    if value < Rational::ZERO {
        return None;
    }
    let numerator = value.numerator().unsigned_abs().nth_root(degree);
    let root = Rational::from_parts(numerator.into(), value.denominator().nth_root(degree));
    assert_eq!(root.pow(degree as isize), value, "a root is irrational");
    Some(root)
}
