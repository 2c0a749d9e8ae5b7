//! The control points of a polynomial over a box: its coefficients in the Bernstein basis, exactly.
//!
//! Over `[a, b]`, with `t = (x - a) / (b - a)`, the Bernstein basis of degree `n` is
//! `B_j = C(n, j) · t^j · (1 - t)^(n-j)` for `j = 0..=n`. Over a box it consists of the products of
//! one such function for each parameter. These are not negative and sum to 1, so at each point of
//! the box a polynomial is an average of its control points.
//!
//! Control point `j` of `x^k` is `e_k(z) / C(n, k)`, where `z` lists `b` `j` times and `a` `n - j`
//! times, and `e_k` is the elementary symmetric polynomial of degree `k`. The control points of a
//! monomial are products of these, and those of a polynomial follow by linearity.

use parasyn_model::function::Polynomial;
use parasyn_model::function::{Node, merge_equal};
use parasyn_model::{FunctionTable, Interval, Rational};
use rustc_hash::FxHashMap;

use crate::Field;

/// Indices of parameters, each with an exponent. This describes a monomial, or the degrees of a
/// basis. In a basis the parameters are sorted.
pub type Degrees = Vec<(usize, u32)>;

/// A polynomial in the parameters, as monomials with their coefficients.
pub type Terms = Vec<(Degrees, Rational)>;

/// For pairs of a parameter and a degree, the result of [`powers_in_basis`] over that parameter's
/// range.
pub type PowerTables = FxHashMap<(usize, u32), Vec<Vec<Rational>>>;

/// The highest exponent of each parameter in any of the polynomials, sorted by parameter.
pub fn degrees_of<'a>(polynomials: impl IntoIterator<Item = &'a Terms>) -> Degrees {
    let mut degrees = Degrees::new();
    for (monomial, _) in polynomials.into_iter().flatten() {
        degrees.extend(monomial);
    }
    merge_equal(&mut degrees, |kept, other| *kept = (*kept).max(*other));
    degrees
}

/// The number of control points, also called *vertices*, in the basis with these degrees. It
/// saturates at `usize::MAX`.
pub fn vertex_count(degrees: &Degrees) -> usize {
    degrees.iter().fold(1, |count, &(_, degree)| {
        count.saturating_mul(degree as usize + 1)
    })
}

/// The terms of a polynomial; `None` if one of its unknowns is not a parameter but, for example, a
/// root or an absolute value.
pub fn terms_of(table: &FunctionTable, polynomial: &Polynomial) -> Option<Terms> {
    let mut terms = Terms::with_capacity(polynomial.terms().len());
    for (monomial, coefficient) in polynomial.terms() {
        let mut exponents = Degrees::new();
        for &(unknown, exponent) in monomial.iter() {
            let Node::Parameter(parameter) = table.node(unknown) else {
                return None;
            };
            exponents.push((*parameter as usize, exponent));
        }
        terms.push((exponents, coefficient.clone()));
    }
    Some(terms)
}

/// The control points of `1, x, …, x^degree` over `range`, in the basis of this degree:
/// `result[k][j]` is control point `j` of `x^k`.
///
/// `degree` must be at most 62, so that the binomial coefficients can be computed in 64 bits.
pub fn powers_in_basis(range: &Interval, degree: usize) -> Vec<Vec<Rational>> {
    debug_assert!(degree <= 62);
    let mut powers: Vec<Vec<Rational>> = vec![Vec::with_capacity(degree + 1); degree + 1];
    for point in 0..=degree {
        let sums: Vec<Rational> = elementary_symmetric(range, point, degree);
        // This is C(degree, exponent). A division by 1 is skipped only to save time.
        let mut binomial: u64 = 1;
        for (exponent, sum) in sums.into_iter().enumerate() {
            powers[exponent].push(if binomial == 1 {
                sum
            } else {
                sum / Rational::from(binomial)
            });
            binomial = binomial * (degree - exponent) as u64 / (exponent as u64 + 1);
        }
    }
    powers
}

/// `e_0, …, e_count` of `count` numbers, of which `upper_count` are the upper end of the range and
/// the others its lower end.
fn elementary_symmetric(range: &Interval, upper_count: usize, count: usize) -> Vec<Rational> {
    let mut sums: Vec<Rational> = vec![Rational::ZERO; count + 1];
    sums[0] = Rational::ONE;
    for taken in 0..count {
        let end: &Rational = if taken < upper_count {
            &range.upper
        } else {
            &range.lower
        };
        // A further number z turns e_k into e_k + z · e_(k-1). The orders go downwards, so that
        // e_(k-1) is still the old one.
        for order in (1..=taken + 1).rev() {
            let (below, from_here) = sums.split_at_mut(order);
            from_here[0].add_product(&below[order - 1], end);
        }
    }
    sums
}

/// Adds to `points` the control points of a polynomial over the box `ranges`, in the basis with
/// these `degrees`. There are [`vertex_count`] points, and the index of the first parameter varies
/// fastest among them.
///
/// `powers` must have a table for each entry of `degrees`, and no exponent may exceed its
/// parameter's degree. A parameter that `degrees` lacks must have a single value in the box, which
/// is read from the lower end of its range.
pub fn add_control_points(
    points: &mut [Rational],
    terms: &Terms,
    degrees: &Degrees,
    powers: &PowerTables,
    ranges: &[Interval],
) {
    for (monomial, coefficient) in terms {
        // Split the term into a constant and the powers that vary along an axis of the basis.
        let mut constant: Rational = coefficient.clone();
        let mut factors = Vec::<AxisFactor<'_>>::new();
        for &(parameter, exponent) in monomial {
            match degrees.iter().position(|&(other, _)| other == parameter) {
                Some(axis) => factors.push(AxisFactor {
                    stride: stride_of(axis, degrees),
                    points: &powers[&degrees[axis]][exponent as usize],
                }),
                None => constant *= ranges[parameter].lower.pow(exponent as isize),
            }
        }

        for (index, point) in points.iter_mut().enumerate() {
            let mut product: Rational = constant.clone();
            for factor in &factors {
                product = product.times(factor.at(index));
            }
            *point = point.plus(&product);
        }
    }
}

/// The power of one parameter within a monomial.
struct AxisFactor<'a> {
    /// The distance between control points of the box that are neighbours along this parameter.
    stride: usize,
    /// The control points of the power over the parameter's range.
    points: &'a [Rational],
}

impl AxisFactor<'_> {
    /// The factor in the control point of the box with this index.
    fn at(&self, index: usize) -> &Rational {
        &self.points[index / self.stride % self.points.len()]
    }
}

/// The distance between control points that are neighbours along the axis at this position.
fn stride_of(axis: usize, degrees: &Degrees) -> usize {
    degrees[..axis]
        .iter()
        .map(|&(_, degree)| degree as usize + 1)
        .product()
}

#[cfg(test)]
mod tests {
    use parasyn_problem::testing::{number, range};

    use super::*;

    #[test]
    fn control_points_of_a_square() {
        let powers = powers_in_basis(&range("1/2", "1"), 2);
        assert_eq!(powers[0], ["1", "1", "1"].map(number));
        assert_eq!(powers[1], ["1/2", "3/4", "1"].map(number));
        assert_eq!(powers[2], ["1/4", "1/2", "1"].map(number));
    }

    #[test]
    fn a_multi_affine_polynomial_has_its_corner_values_with_the_first_parameter_fastest() {
        // 1 + p·q
        let terms = vec![(vec![], number("1")), (vec![(0, 1), (1, 1)], number("1"))];
        let ranges = [range("1", "2"), range("3", "5")];
        let degrees = degrees_of([&terms]);
        let powers = degrees
            .iter()
            .map(|&(parameter, _)| ((parameter, 1), powers_in_basis(&ranges[parameter], 1)))
            .collect();

        let mut points = vec![Rational::ZERO; vertex_count(&degrees)];
        add_control_points(&mut points, &terms, &degrees, &powers, &ranges);
        assert_eq!(points, ["4", "7", "6", "11"].map(number));
    }
}
