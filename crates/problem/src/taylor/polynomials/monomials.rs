//! The monomials of a polynomial in a few offsets, in the order in which its coefficients are stored.

use std::ops::Range;

use rustc_hash::FxHashMap;

/// A proof may have no more axes, no higher degree and no more coefficients for each state.
const MAX_AXES: usize = 128;
const MAX_DEGREE: usize = 16;
const MAX_COUNT: usize = 4096;

/// The exponent of each axis.
pub type Exponents = Vec<u8>;

/// By total degree, and within that by falling exponents: 1, x, y, x², xy, y², and so on.
#[derive(Debug)]
pub struct Monomials {
    pub axes: usize,
    pub degree: usize,
    pub(crate) exponents: Vec<Exponents>,
    pub(crate) positions: FxHashMap<Exponents, u32>,
    /// Where each total degree starts, and where the last ends.
    starts: Vec<usize>,
    /// For each axis, the runs of two or more monomials that differ only in its exponent, which rises from 0.
    pub(crate) lines: Vec<Vec<Vec<u32>>>,
    /// For each monomial, whether it is a square, and so never negative.
    pub(crate) is_square: Vec<bool>,
}

/// `None` beyond the limits of a proof.
pub fn monomial_count(axes: usize, degree: usize) -> Option<usize> {
    if axes > MAX_AXES || degree > MAX_DEGREE {
        return None;
    }
    (1..=degree).try_fold(1, |count, order| {
        Some(count * (axes + order) / order).filter(|&count| count <= MAX_COUNT)
    })
}

pub(crate) fn is_square(exponents: &[u8]) -> bool {
    exponents.iter().all(|exponent| exponent % 2 == 0)
}

impl Monomials {
    pub fn new(axes: usize, degree: usize) -> Option<Monomials> {
        let mut exponents: Vec<Exponents> = Vec::with_capacity(monomial_count(axes, degree)?);
        exponents.push(vec![0; axes]);
        let mut starts: Vec<usize> = vec![0, 1];
        for order in 1..=degree {
            for lower in starts[order - 1]..starts[order] {
                // Each monomial arises once, by raising its last axis.
                for axis in exponents[lower]
                    .iter()
                    .rposition(|&exponent| exponent > 0)
                    .unwrap_or(0)..axes
                {
                    let mut raised: Exponents = exponents[lower].clone();
                    raised[axis] += 1;
                    exponents.push(raised);
                }
            }
            starts.push(exponents.len());
        }
        let positions: FxHashMap<Exponents, u32> = exponents.iter().cloned().zip(0..).collect();
        let line = |axis: usize, first: &Exponents| -> Vec<u32> {
            let mut current: Exponents = first.clone();
            let position = |exponent: u8| {
                current[axis] = exponent;
                positions.get(&current).copied()
            };
            (0..).map_while(position).collect()
        };
        let lines = (0..axes).map(|axis| {
            let firsts = exponents[..starts[degree]]
                .iter()
                .filter(|first| first[axis] == 0);
            firsts.map(|first| line(axis, first)).collect()
        });
        Some(Monomials {
            axes,
            degree,
            lines: lines.collect(),
            is_square: exponents.iter().map(|each| is_square(each)).collect(),
            exponents,
            positions,
            starts,
        })
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.exponents.len()
    }

    /// The monomials of one total degree.
    #[inline(always)]
    pub fn of_order(&self, order: usize) -> Range<usize> {
        self.starts[order]..self.starts[order + 1]
    }

    /// The position of the product of `factor` with each monomial in turn, for as long as that is within the degree.
    pub fn products(&self, factor: usize) -> Vec<u32> {
        let product = |other: &Exponents| {
            let sum: Exponents = other
                .iter()
                .zip(&self.exponents[factor])
                .map(|(own, other)| own + other)
                .collect();
            self.positions.get(&sum).copied()
        };
        self.exponents.iter().map_while(product).collect()
    }

    pub fn exponents(&self, monomial: usize) -> &[u8] {
        &self.exponents[monomial]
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
}
