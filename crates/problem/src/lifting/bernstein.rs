//! The exact control points of a polynomial over a box: its coefficients in the Bernstein basis.
//!
//! That basis is non-negative and sums to 1, so at each point of the box the polynomial is an average of them.

use parasyn_model::function::{Node, merge_equal};
use parasyn_model::polynomial::Polynomial;
use parasyn_model::{Field, FunctionId, FunctionTable, Interval, Rational};
use rustc_hash::FxHashMap;

/// Parameters with their degrees, sorted.
pub type Degrees = Vec<(usize, u32)>;
pub type Terms = Vec<(Degrees, Rational)>;

/// The highest power of each parameter in any of the polynomials.
pub fn degrees_of<'a>(polynomials: impl IntoIterator<Item = &'a Terms>) -> Degrees {
    let mut degrees: Degrees = polynomials
        .into_iter()
        .flatten()
        .flat_map(|term| &term.0)
        .copied()
        .collect();
    merge_equal(&mut degrees, |kept, other| *kept = (*kept).max(*other));
    degrees
}

pub fn vertex_count(degrees: &Degrees) -> usize {
    degrees.iter().fold(1, |count, &(_, degree)| {
        count.saturating_mul(degree as usize + 1)
    })
}

/// `None` if the polynomial has a root or an absolute value in it.
pub fn terms_of(table: &FunctionTable, polynomial: &Polynomial) -> Option<Terms> {
    let power = |&(atom, exponent): &(FunctionId, u32)| match table.node(atom) {
        Node::Parameter(index) => Some((*index as usize, exponent)),
        _ => None,
    };
    let terms = polynomial.terms().iter();
    terms
        .map(|(monomial, coefficient)| {
            Some((
                monomial.iter().map(power).collect::<Option<_>>()?,
                coefficient.clone(),
            ))
        })
        .collect()
}

/// `result[k][j]` is control point `j` of `x^k` over `range`, in the Bernstein basis of this degree.
pub fn powers_in_basis(range: &Interval, degree: usize) -> Vec<Vec<Rational>> {
    let ends: [&Rational; 2] = [&range.lower, &range.upper];
    let mut result: Vec<Vec<Rational>> = vec![Vec::with_capacity(degree + 1); degree + 1];
    for point in 0..=degree {
        // The elementary symmetric polynomials of `point` upper and `degree - point` lower ends.
        let mut symmetric: Vec<Rational> = vec![Rational::ZERO; degree + 1];
        symmetric[0] = Rational::ONE;
        for taken in 0..degree {
            for order in (1..=taken + 1).rev() {
                let (below, from_here) = symmetric.split_at_mut(order);
                from_here[0].add_product(&below[order - 1], ends[usize::from(taken < point)]);
            }
        }
        let mut binomial: u64 = 1;
        for (order, sum) in symmetric.into_iter().enumerate() {
            result[order].push(if binomial == 1 {
                sum
            } else {
                sum / Rational::from(binomial)
            });
            binomial = binomial * (degree - order) as u64 / (order as u64 + 1);
        }
    }
    result
}

/// The first parameter varies fastest among the points. One that `degrees` lacks is taken at its lower end.
pub fn add_control_points(
    points: &mut [Rational],
    terms: &Terms,
    degrees: &Degrees,
    blossoms: &FxHashMap<(usize, u32), Vec<Vec<Rational>>>,
    ranges: &[Interval],
) {
    for (powers, coefficient) in terms {
        let mut factor: Rational = coefficient.clone();
        let mut spanning: Vec<(usize, &[Rational])> = Vec::new();
        for &(parameter, exponent) in powers {
            match degrees.iter().position(|entry| entry.0 == parameter) {
                Some(axis) => {
                    let stride: usize = degrees[..axis]
                        .iter()
                        .map(|entry| entry.1 as usize + 1)
                        .product();
                    spanning.push((stride, &blossoms[&degrees[axis]][exponent as usize]));
                }
                None => factor *= ranges[parameter].lower.pow(exponent as isize),
            }
        }
        for (vertex, point) in points.iter_mut().enumerate() {
            let along = spanning
                .iter()
                .map(|&(stride, values)| &values[vertex / stride % values.len()]);
            *point = point.plus(&along.fold(factor.clone(), |product, value| product.times(value)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use parasyn_model::number::ratio;

    #[test]
    fn control_points_of_a_square() {
        let powers: Vec<Vec<Rational>> =
            powers_in_basis(&Interval::new(ratio(1, 2), ratio(1, 1)), 2);
        assert_eq!(powers[0], [ratio(1, 1), ratio(1, 1), ratio(1, 1)]);
        assert_eq!(powers[1], [ratio(1, 2), ratio(3, 4), ratio(1, 1)]);
        assert_eq!(powers[2], [ratio(1, 4), ratio(1, 2), ratio(1, 1)]);
    }
}
