//! Polynomials as grids of integers, and their conversion to the bases of a box.
//!
//! A polynomial in several variables has a *grid* of coefficients, with one dimension for each
//! variable. The first dimension varies fastest. A change of basis multiplies the grid by one
//! matrix along each dimension.
//!
//! Over `[a, b]`, with `t = (x - a) / (b - a)`, the Bernstein basis of degree `n` consists of the
//! polynomials `C(n, j) · t^j · (1 - t)^(n-j)`. They are not negative and sum to 1. So all over a
//! box, a polynomial is an average of its coefficients in that basis, its *control points*. Control
//! point `j` of `x^k` is `e_k(z) / C(n, k)`, where `z` lists `b` `j` times and `a` `n - j` times,
//! and `e_k` is the elementary symmetric polynomial of degree `k`.

use dashu_base::Gcd;
use dashu_int::{IBig, UBig};

use crate::functions::{FunctionId, Polynomial, merge_equal};
use crate::numbers::{Interval, Rational, Side};

/// A grid with more control points is not made. Twelve parameters of degree 1 still fit.
const MAX_POINTS: usize = 4096;

/// The variables of a grid in increasing order, each with the degree in it.
pub(super) type Degrees = Vec<(FunctionId, usize)>;

/// A square matrix, by rows. Column `k` has the coefficients of `x^k` in the new basis.
pub(super) type Matrix = Vec<Vec<IBig>>;

/// The changes of basis for one variable. To keep them integers, both are multiplied by the same
/// positive number.
pub(super) struct Conversions {
    /// From powers of the variable to control points.
    pub to_control_points: Matrix,
    /// From powers of the variable to powers of its offset.
    pub to_offsets: Matrix,
}

impl Conversions {
    /// The changes for polynomials of this degree over this range. The common factor is
    /// `degree! · denominator^degree`.
    pub fn new(range: &Interval, degree: usize) -> Conversions {
        // The ends are `lower / denominator` and `upper / denominator`. The factor 2 makes the
        // middle and the radius whole multiples of `1 / denominator` too.
        let denominator: UBig = lcm(range.lower.denominator(), range.upper.denominator()) * 2u8;
        let lower: IBig = range.lower.numerator() * (&denominator / range.lower.denominator());
        let upper: IBig = range.upper.numerator() * (&denominator / range.upper.denominator());
        let middle: IBig = (&lower + &upper) / 2u8;
        let radius: IBig = &upper - &middle;

        let mut to_control_points = Matrix::new();
        for point in 0..=degree {
            // The coefficients of Π (1 + z·y), over the list z, are the e_k(z).
            let mut row: Vec<IBig> = vec![IBig::ONE];
            for factor in 0..degree {
                times_linear(
                    &mut row,
                    &IBig::ONE,
                    if factor < point { &upper } else { &lower },
                );
            }
            for (power, entry) in row.iter_mut().enumerate() {
                *entry *=
                    factorial(power) * factorial(degree - power) * denominator.pow(degree - power);
            }
            to_control_points.push(row);
        }

        // x = (middle + radius · offset) / denominator.
        let mut to_offsets: Matrix = vec![vec![IBig::ZERO; degree + 1]; degree + 1];
        let mut column: Vec<IBig> = vec![factorial(degree).into()];
        for power in 0..=degree {
            for (row, entry) in to_offsets.iter_mut().zip(&column) {
                row[power] = entry * denominator.pow(degree - power);
            }
            times_linear(&mut column, &middle, &radius);
        }
        Conversions {
            to_control_points,
            to_offsets,
        }
    }
}

/// Multiplies a grid by a matrix along the dimension whose neighbours are `stride` apart.
pub(super) fn transform(grid: &[IBig], stride: usize, matrix: &Matrix) -> Vec<IBig> {
    let mut result: Vec<IBig> = vec![IBig::ZERO; grid.len()];
    for (index, entry) in grid.iter().enumerate() {
        if entry.is_zero() {
            continue;
        }
        let column: usize = index / stride % matrix.len();
        let line_start: usize = index - column * stride;
        for (row, factors) in matrix.iter().enumerate() {
            result[line_start + row * stride] += &factors[column] * entry;
        }
    }
    result
}

/// The highest exponent of each variable in any of the polynomials.
pub(super) fn degrees_of<'a>(polynomials: impl Iterator<Item = &'a Polynomial>) -> Degrees {
    let mut degrees = Degrees::new();
    for (monomial, _) in polynomials.flat_map(Polynomial::terms) {
        degrees.extend(
            monomial
                .iter()
                .map(|&(variable, exponent)| (variable, exponent as usize)),
        );
    }
    merge_equal(&mut degrees, |kept, other| *kept = (*kept).max(*other));
    degrees
}

/// The coefficients of a polynomial, which are whole numbers, as a grid with these dimensions.
pub(super) fn grid_of(polynomial: &Polynomial, degrees: &Degrees) -> Vec<IBig> {
    let size: usize = degrees.iter().map(|(_, degree)| degree + 1).product();
    let mut grid: Vec<IBig> = vec![IBig::ZERO; size];
    for (monomial, coefficient) in polynomial.terms() {
        debug_assert!(coefficient.is_int());
        let mut index: usize = 0;
        for &(variable, degree) in degrees.iter().rev() {
            let power = monomial.iter().find(|&&(other, _)| other == variable);
            index = index * (degree + 1) + power.map_or(0, |&(_, exponent)| exponent as usize);
        }
        grid[index] = coefficient.numerator().clone();
    }
    grid
}

/// The number of control points with these degrees; `None` if they are too many.
pub(super) fn point_count(degrees: &Degrees) -> Option<usize> {
    let mut count: usize = 1;
    for (_, degree) in degrees {
        count = count
            .checked_mul(degree + 1)
            .filter(|&count| count <= MAX_POINTS)?;
    }
    Some(count)
}

/// A positive factor that makes all coefficients of the polynomials whole.
pub(super) fn whole_multiple<'a>(polynomials: impl Iterator<Item = &'a Polynomial>) -> Rational {
    let mut multiple = UBig::ONE;
    for (_, coefficient) in polynomials.flat_map(Polynomial::terms) {
        multiple = lcm(&multiple, coefficient.denominator());
    }
    multiple.into()
}

/// [`Side::Upper`] if no control point of a polynomial is negative, and else [`Side::Lower`] if
/// none is positive. `None` if they have both signs, or a variable has no range.
pub(super) fn weak_sign<'a>(
    polynomial: &Polynomial,
    degrees: &Degrees,
    range_of: impl Fn(FunctionId) -> Option<&'a Interval>,
) -> Option<Side> {
    let whole: Polynomial = polynomial.scaled(&whole_multiple([polynomial].into_iter()));
    let mut points: Vec<IBig> = grid_of(&whole, degrees);
    if polynomial.as_constant().is_none() {
        let mut stride: usize = 1;
        for &(variable, degree) in degrees {
            let conversions = Conversions::new(range_of(variable)?, degree);
            points = transform(&points, stride, &conversions.to_control_points);
            stride *= degree + 1;
        }
    }

    if points.iter().all(|point| *point >= IBig::ZERO) {
        Some(Side::Upper)
    } else if points.iter().all(|point| *point <= IBig::ZERO) {
        Some(Side::Lower)
    } else {
        None
    }
}

/// The least common multiple of two positive numbers.
pub(super) fn lcm(first: &UBig, second: &UBig) -> UBig {
    first / first.gcd(second) * second
}

fn factorial(number: usize) -> UBig {
    (1..=number).map(UBig::from).product()
}

/// Multiplies a polynomial in one variable `y` by `constant + slope · y`.
fn times_linear(coefficients: &mut Vec<IBig>, constant: &IBig, slope: &IBig) {
    coefficients.push(IBig::ZERO);
    for power in (1..coefficients.len()).rev() {
        coefficients[power] = &coefficients[power] * constant + &coefficients[power - 1] * slope;
    }
    coefficients[0] *= constant;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numbers::ratio;

    #[test]
    fn both_conversions_share_one_factor() {
        // 1 + x² over [1/2, 4/3] has the control points 5/4, 5/3 and 25/9, and in the offset y it
        // is 265/144 + 55/72 y + 25/144 y². The factor is 2! · 12².
        let conversions = Conversions::new(&Interval::new(ratio(1, 2), ratio(4, 3)), 2);
        let grid = [1, 0, 1].map(IBig::from);
        assert_eq!(
            transform(&grid, 1, &conversions.to_control_points),
            [360, 480, 800].map(IBig::from)
        );
        assert_eq!(
            transform(&grid, 1, &conversions.to_offsets),
            [530, 220, 50].map(IBig::from)
        );
    }

    #[test]
    fn a_transformation_follows_one_dimension() {
        let swap = vec![vec![IBig::ZERO, IBig::ONE], vec![IBig::ONE, IBig::ZERO]];
        let grid = [1, 2, 3, 4].map(IBig::from);
        assert_eq!(transform(&grid, 1, &swap), [2, 1, 4, 3].map(IBig::from));
        assert_eq!(transform(&grid, 2, &swap), [3, 4, 1, 2].map(IBig::from));
    }

    #[test]
    fn the_common_multiple_is_the_least() {
        assert_eq!(lcm(&4u8.into(), &6u8.into()), 12u8.into());
    }
}
