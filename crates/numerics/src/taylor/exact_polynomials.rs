//! Helpers for tests, which compare the bounds on rounding errors with results in exact arithmetic.
//!
//! The variables of a polynomial are *offsets*: the parameters (*axes*) of a box, each scaled to
//! `[-1, 1]`.

use parasyn_kernel::Branches;
use parasyn_model::number::{from_f64, ratio};
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational};

use super::control_points::rows::PolynomialRows;
use super::polynomials::monomials::Monomials;
use crate::Equations;

/// The same number as a rational.
pub fn exact(double: f64) -> Rational {
    from_f64(double).expect("a finite double")
}

/// The absolute value.
pub fn absolute(number: Rational) -> Rational {
    number.clone().max(-number)
}

/// Doubles of either sign, whose magnitudes differ. The division by 3 fills all bits of the
/// mantissa, so that operations on them do round.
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

/// The exact value of a polynomial at a point, which has an offset for each axis. Coefficients
/// beyond the number of monomials are padding, and are ignored.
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

/// The equation `x = p² · 1 + (1 - p²) · 0`, for two heads in two tosses of a coin, and its row as
/// Bernstein control points over `p` in [0, 1].
pub fn two_tosses() -> (Equations, PolynomialRows) {
    let mut table = FunctionTable::default();
    let p = table.parameter(0);
    let both = table.product(&[(p, 2)]);
    let not_both = table.linear(Rational::ONE, [(both, ratio(-1, 1))]);

    let mut equations = Equations::default();
    equations.push_edge(Equations::ONE_NODE, both);
    equations.push_edge(Equations::ZERO_NODE, not_both);
    equations.end_row(FunctionId::ZERO);
    equations.end_node();

    let rows = PolynomialRows::new(
        &equations,
        &table,
        &[Interval::new(Rational::ZERO, Rational::ONE)],
        &Branches::default(),
    );
    (equations, rows.expect("the row is a polynomial"))
}
