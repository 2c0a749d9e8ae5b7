//! The monomials of a polynomial in a few variables, the *axes*, in the order in which its
//! coefficients are stored.
//!
//! They are sorted by total degree, also called *order*, and within that by falling exponents: 1,
//! x, y, x², xy, y², and so on. So the constant has position 0, and axis `i` has position `1 + i`.
//! Certificates store coefficients in this order.

use std::ops::Range;

use parasyn_kernel as kernel;
use rustc_hash::FxHashMap;

// These limit the memory that a certificate can ask for.

/// The most axes of a proof.
const MAX_AXES: usize = 128;
/// The highest total degree of a proof.
const MAX_DEGREE: usize = 16;
/// The most coefficients of one polynomial.
const MAX_COUNT: usize = 4096;

/// The exponent of each axis.
pub type Exponents = Vec<u8>;

/// The positions of two or more monomials that differ only in the exponent of one axis, which rises
/// from 0. An example along x is y, xy, x²y. The coefficients on a line form a polynomial in that
/// axis alone, so a substitution for the axis can be done line by line.
pub type Line = Vec<u32>;

/// All monomials in some axes, up to a total degree.
#[derive(Debug)]
pub struct Monomials {
    /// The number of axes.
    pub axes: usize,
    /// The highest total degree.
    pub degree: usize,
    /// The exponents of the monomial at each position.
    pub(crate) exponents: Vec<Exponents>,
    /// The inverse of `exponents`.
    pub(crate) positions: FxHashMap<Exponents, u32>,
    /// The first position of each total degree, followed by the number of monomials.
    starts: Vec<usize>,
    /// For each axis, the lines along it. The first along x is 1, x, x², and so on. There are none
    /// if `degree` is 0.
    pub(crate) lines: Vec<Vec<Line>>,
    /// For each monomial, whether it is a square, and so never negative.
    pub(crate) is_square: Vec<bool>,
}

/// The number of monomials, `C(axes + degree, degree)`; `None` beyond the limits of a proof.
pub fn monomial_count(axes: usize, degree: usize) -> Option<usize> {
    if axes > MAX_AXES || degree > MAX_DEGREE {
        return None;
    }

    let mut count: usize = 1;
    for order in 1..=degree {
        // C(n, k) = C(n-1, k-1) · n / k with n = axes + order and k = order, so the division is
        // exact.
        count = count * (axes + order) / order;
        if count > MAX_COUNT {
            return None;
        }
    }
    Some(count)
}

/// Whether all exponents are even.
pub(crate) fn is_square(exponents: &[u8]) -> bool {
    exponents.iter().all(|exponent| exponent % 2 == 0)
}

/// The sum of the exponents.
pub(crate) fn total_degree(exponents: &[u8]) -> usize {
    exponents
        .iter()
        .map(|&exponent| usize::from(exponent))
        .sum()
}

/// The exponents of the product of two monomials.
pub(crate) fn product(first: &[u8], second: &[u8]) -> Exponents {
    first
        .iter()
        .zip(second)
        .map(|(first, second)| first + second)
        .collect()
}

impl Monomials {
    /// Lists the monomials; `None` beyond the limits of a proof.
    pub fn new(axes: usize, degree: usize) -> Option<Monomials> {
        let mut exponents = Vec::<Exponents>::with_capacity(monomial_count(axes, degree)?);
        exponents.push(vec![0; axes]);
        let mut starts: Vec<usize> = vec![0, 1];
        for order in 1..=degree {
            // Each monomial of this order is one of the order below, at position `lower`, times an
            // axis.
            for lower in starts[order - 1]..starts[order] {
                // Only the last axis that occurs, or a later one, is raised. So each monomial
                // arises once.
                let last_axis: usize = exponents[lower]
                    .iter()
                    .rposition(|&exponent| exponent > 0)
                    .unwrap_or(0);
                for axis in last_axis..axes {
                    let mut raised: Exponents = exponents[lower].clone();
                    raised[axis] += 1;
                    exponents.push(raised);
                }
            }
            starts.push(exponents.len());
        }

        let mut monomials = Monomials {
            axes,
            degree,
            positions: exponents.iter().cloned().zip(0..).collect(),
            is_square: exponents
                .iter()
                .map(|monomial| is_square(monomial))
                .collect(),
            exponents,
            starts,
            lines: Vec::new(),
        };
        monomials.lines = (0..axes).map(|axis| monomials.lines_along(axis)).collect();
        Some(monomials)
    }

    /// All lines along `axis`. One starts at each monomial that lacks the axis and is below the
    /// highest degree. A monomial of the highest degree that lacks the axis would be alone on its
    /// line.
    fn lines_along(&self, axis: usize) -> Vec<Line> {
        let mut lines = Vec::<Line>::new();
        for first in &self.exponents[..self.starts[self.degree]] {
            if first[axis] > 0 {
                continue;
            }

            let mut line = Line::new();
            let mut current: Exponents = first.clone();
            while let Some(&position) = self.positions.get(&current) {
                line.push(position);
                current[axis] += 1;
            }
            lines.push(line);
        }
        lines
    }

    /// The number of monomials, and so of a polynomial's coefficients.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.exponents.len()
    }

    /// The positions of the monomials whose total degree is `order`.
    #[inline(always)]
    pub fn of_order(&self, order: usize) -> Range<usize> {
        self.starts[order]..self.starts[order + 1]
    }

    /// Entry `i` is the position of the product of the monomials at the positions `factor` and `i`.
    /// The list ends at the first product whose degree is too high. Monomials are sorted by degree,
    /// so all later products are too high as well.
    pub fn products(&self, factor: usize) -> Vec<u32> {
        let products = self
            .exponents
            .iter()
            .map(|other| product(other, &self.exponents[factor]));
        products
            .map_while(|product| self.positions.get(&product).copied())
            .collect()
    }

    /// The exponent of each axis in the monomial at this position.
    pub fn exponents(&self, monomial: usize) -> &[u8] {
        &self.exponents[monomial]
    }

    /// The same monomials, in the same order, as the kernel takes them.
    pub fn for_kernel(&self) -> kernel::Monomials {
        let mut list = Vec::<kernel::Monomial>::new();
        for exponents in &self.exponents {
            let powers = exponents.iter().enumerate();
            let axes =
                powers.flat_map(|(axis, &exponent)| std::iter::repeat_n(axis, exponent.into()));
            list.push(axes.collect());
        }
        kernel::Monomials::new(self.axes, list)
            .expect("each divisor of a monomial has a lower degree")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Certificates store coefficients in this order.
    #[test]
    fn the_order_is_by_degree_and_then_by_falling_exponents() {
        let listed = Monomials::new(3, 2).unwrap().exponents;
        let squares = [
            [2, 0, 0],
            [1, 1, 0],
            [1, 0, 1],
            [0, 2, 0],
            [0, 1, 1],
            [0, 0, 2],
        ];
        assert_eq!(listed[..4], [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]);
        assert_eq!(listed[4..], squares);
    }

    #[test]
    fn counts_are_binomials_up_to_a_limit() {
        assert_eq!(
            monomial_count(3, 4),
            Some(Monomials::new(3, 4).unwrap().count())
        );
        assert_eq!(
            [
                monomial_count(0, 0),
                monomial_count(2, 6),
                monomial_count(40, 3)
            ],
            [Some(1), Some(28), None]
        );
        assert_eq!(monomial_count(usize::MAX, 1), None);
    }

    #[test]
    fn lines_and_products_stop_at_the_degree() {
        let monomials = Monomials::new(2, 2).unwrap();
        assert_eq!(monomials.lines[1], [vec![0, 2, 5], vec![1, 4]]);
        assert_eq!(monomials.products(1), [1, 3, 4]);
    }
}
