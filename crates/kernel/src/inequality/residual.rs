//! Upper bounds on a polynomial in offsets, all over its box, in each [`Basis`](super::Basis).

use dashu_int::{IBig, UBig};

use super::arithmetic::Arithmetic;
use super::grid::{Conversions, lcm, transform};
use super::shape::Products;
use crate::numbers::{Interval, Rational};
use crate::offsets::Monomials;

/// A Bernstein bound is not computed on a larger grid.
const MAX_GRID_SIZE: usize = 1 << 20;

/// The constant, plus the greatest value of each other term. It changes by no more than the norm of
/// a change to the coefficients.
#[inline]
pub(super) fn by_monomials<A: Arithmetic>(
    coefficients: &[A::Sum],
    monomials: &Monomials,
) -> A::Sum {
    let mut sum: A::Sum = coefficients[0].clone();
    for (position, coefficient) in coefficients.iter().enumerate().skip(1) {
        let at_least_value: A::Sum = if monomials.is_square(position) {
            A::Sum::default()
        } else {
            -coefficient.clone()
        };
        sum += at_least_value.max(coefficient.clone());
    }
    sum
}

/// The same for the coefficients in the Chebyshev basis, which replace the given ones.
///
/// The conversion only averages, since `x · T_0 = T_1` and `x · T_n = (T_{n-1} + T_{n+1}) / 2`. So
/// it does not enlarge the norm of an error. Each halving adds at most 1 to that norm.
pub(super) fn by_chebyshev<A: Arithmetic>(
    coefficients: &mut [A::Sum],
    monomials: &Monomials,
) -> A::Sum {
    let mut result = Vec::<A::Sum>::new();
    let mut product = Vec::<A::Sum>::new();
    for line in (0..monomials.axis_count()).flat_map(|axis| monomials.lines(axis)) {
        // Horner's scheme: result := x · result + coefficient.
        for &position in line.iter().rev() {
            product.push(std::mem::take(&mut coefficients[position]));
            product.resize(result.len() + 1, A::Sum::default());
            for (degree, coefficient) in result.drain(..).enumerate() {
                let half: A::Sum = A::half(coefficient);
                product[degree.abs_diff(1)] += half.clone();
                product[degree + 1] += half;
            }
            std::mem::swap(&mut result, &mut product);
        }
        for (&position, coefficient) in line.iter().zip(result.drain(..)) {
            coefficients[position] = coefficient;
        }
    }

    let mut sum: A::Sum = coefficients[0].clone();
    for coefficient in &coefficients[1..] {
        sum += coefficient.clone().max(-coefficient.clone());
    }
    sum
}

/// The greatest control point; `None` if there are too many.
pub(super) fn by_bernstein(coefficients: &[Rational], products: &Products) -> Option<Rational> {
    let monomials: &Monomials = &products.monomials;
    let mut degrees = Vec::<usize>::new();
    let mut strides = Vec::<usize>::new();
    let mut size: usize = 1;
    for axis in 0..monomials.axis_count() {
        let point_count: usize = monomials
            .lines(axis)
            .iter()
            .map(Vec::len)
            .max()
            .unwrap_or(1);
        degrees.push(point_count - 1);
        strides.push(size);
        size = size
            .checked_mul(point_count)
            .filter(|&size| size <= MAX_GRID_SIZE)?;
    }

    // The grid is `scale` times the polynomial.
    let denominators = coefficients.iter().map(Rational::denominator);
    let mut scale = IBig::from(denominators.fold(UBig::ONE, |common, other| lcm(&common, other)));
    let mut grid: Vec<IBig> = vec![IBig::ZERO; size];
    for (monomial, coefficient) in monomials.list().iter().zip(coefficients) {
        let index: usize = monomial.iter().map(|&axis| strides[axis]).sum();
        grid[index] = coefficient.numerator() * (&scale / coefficient.denominator());
    }

    let offsets = Interval::new(Rational::NEG_ONE, Rational::ONE);
    for (&degree, &stride) in degrees.iter().zip(&strides) {
        let matrix = Conversions::new(&offsets, degree).to_control_points;
        grid = transform(&grid, stride, &matrix);
        // The control points of the constant 1 are 1, so this entry is the matrix's factor.
        scale *= &matrix[0][0];
    }
    Some(Rational::from_parts_signed(grid.into_iter().max()?, scale))
}
