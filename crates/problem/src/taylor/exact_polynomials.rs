//! Polynomials in exact arithmetic, against which the tests hold each bound on a rounding error.

use parasyn_model::Rational;
use parasyn_model::number::{from_f64, ratio};

use super::polynomials::monomials::Monomials;

pub fn exact(double: f64) -> Rational {
    from_f64(double).expect("a finite double")
}

pub fn absolute(number: Rational) -> Rational {
    number.clone().max(-number)
}

/// Doubles of either sign that use all their bits, and whose magnitudes differ.
pub fn random_doubles(random: &mut fastrand::Rng, count: usize) -> Vec<f64> {
    (0..count)
        .map(|_| (random.f64() - 0.5) / 3.0 * 10f64.powi(random.i32(-1..=1)))
        .collect()
}

/// The points at which every offset is -1 or 1.
pub fn corners(axes: usize) -> Vec<Vec<Rational>> {
    let offset =
        |corner: usize, axis: usize| ratio(if corner >> axis & 1 == 1 { 1 } else { -1 }, 1);
    (0..1 << axes)
        .map(|corner| (0..axes).map(|axis| offset(corner, axis)).collect())
        .collect()
}

pub fn value_at(monomials: &Monomials, coefficients: &[f64], point: &[Rational]) -> Rational {
    let mut sum = Rational::ZERO;
    for (index, &coefficient) in coefficients.iter().enumerate().take(monomials.count()) {
        let mut term = exact(coefficient);
        for (&exponent, offset) in monomials.exponents(index).iter().zip(point) {
            term *= offset.pow(exponent.into());
        }
        sum += term;
    }
    sum
}
