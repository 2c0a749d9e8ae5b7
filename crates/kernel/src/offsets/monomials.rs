//! The monomials of a polynomial in offsets, in the order of its coefficients.

use std::collections::BTreeMap;

use crate::error::{Result, require};

/// The axes that are multiplied, by their positions, in increasing order: `x²y` is `[0, 0, 1]`.
pub type Monomial = Vec<usize>;

/// The highest total degree. The bounds on machine integers in `range.rs` rely on it.
const MAX_DEGREE: usize = 1 << 10;

/// A list of distinct monomials that starts with 1, and has every divisor of each of them.
#[derive(Debug)]
pub struct Monomials {
    list: Vec<Monomial>,
    /// For each monomial, whether all its exponents are even, so that it is never negative.
    is_square: Vec<bool>,
    /// For each axis, its lines. A *line* has the positions of `m`, `m·x`, `m·x²` and so on, where
    /// `x` is the axis and does not divide `m`. Lines of a single monomial are left out.
    lines: Vec<Vec<Vec<usize>>>,
}

impl Monomials {
    /// Fails unless the monomials form such a list, in the axes `0..axis_count`.
    pub fn new(axis_count: usize, list: Vec<Monomial>) -> Result<Monomials> {
        let positions: BTreeMap<&[usize], usize> =
            list.iter().map(Vec::as_slice).zip(0..).collect();
        require(positions.len() == list.len(), "a monomial is repeated")?;
        require(
            list.first().is_some_and(Vec::is_empty),
            "the first monomial is not 1",
        )?;

        let mut lines: Vec<Vec<Vec<usize>>> = vec![Vec::new(); axis_count];
        for monomial in &list {
            let is_valid: bool = monomial.is_sorted()
                && monomial.len() <= MAX_DEGREE
                && monomial.iter().all(|&axis| axis < axis_count);
            require(is_valid, "a monomial is malformed")?;

            for (index, &axis) in monomial.iter().enumerate() {
                let mut divisor: Monomial = monomial.clone();
                divisor.remove(index);
                require(
                    positions.contains_key(&divisor[..]),
                    "a divisor of a monomial is missing",
                )?;
                // Each line is found once, from its second member.
                if !divisor.contains(&axis) {
                    lines[axis].push(line(divisor, axis, &positions));
                }
            }
        }

        let is_square: Vec<bool> = list.iter().map(|monomial| is_square(monomial)).collect();
        Ok(Monomials {
            list,
            is_square,
            lines,
        })
    }

    /// The number of axes.
    pub fn axis_count(&self) -> usize {
        self.lines.len()
    }

    /// The monomials, in order.
    pub fn list(&self) -> &[Monomial] {
        &self.list
    }

    /// The lines along an axis. A line has the positions of `m`, `m·x`, `m·x²` and so on.
    pub fn lines(&self, axis: usize) -> &[Vec<usize>] {
        &self.lines[axis]
    }

    /// Whether the monomial at this position is never negative.
    #[inline]
    pub(crate) fn is_square(&self, position: usize) -> bool {
        self.is_square[position]
    }
}

/// The product of two monomials.
pub(crate) fn multiply(first: &[usize], second: &[usize]) -> Monomial {
    let mut product: Monomial = [first, second].concat();
    product.sort_unstable();
    product
}

fn line(mut monomial: Monomial, axis: usize, positions: &BTreeMap<&[usize], usize>) -> Vec<usize> {
    let mut line = Vec::<usize>::new();
    while let Some(&position) = positions.get(&monomial[..]) {
        line.push(position);
        monomial = multiply(&monomial, &[axis]);
    }
    line
}

fn is_square(monomial: &[usize]) -> bool {
    let mut powers = monomial.chunk_by(|first, second| first == second);
    powers.all(|power| power.len() % 2 == 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_follow_one_axis() {
        let list = vec![vec![], vec![0], vec![1], vec![0, 0], vec![0, 1]];
        let monomials = Monomials::new(2, list).unwrap();
        assert_eq!(monomials.lines(0), [vec![0, 1, 3], vec![2, 4]]);
        assert_eq!(monomials.lines(1), [vec![0, 2], vec![1, 4]]);
        assert_eq!(monomials.is_square, [true, false, false, true, false]);
    }

    #[test]
    fn a_list_must_be_closed_under_division() {
        for list in [
            vec![],
            vec![vec![0], vec![]],
            vec![vec![], vec![0, 0]],
            vec![vec![], vec![0], vec![0]],
            vec![vec![], vec![2]],
            vec![vec![], vec![0], vec![1], vec![1, 0]],
        ] {
            assert!(Monomials::new(2, list.clone()).is_err(), "{list:?}");
        }
    }

    #[test]
    fn the_degree_is_limited() {
        let powers = |degree| (0..=degree).map(|exponent| vec![0; exponent]);
        // The order of the list is free, so the monomial that is too high can be tested early.
        let mut list: Vec<_> = powers(1025).collect();
        list[1..].reverse();
        let error = Monomials::new(1, list).unwrap_err();
        assert_eq!(error.to_string(), "a monomial is malformed");
        assert!(Monomials::new(1, powers(50).collect()).is_ok());
    }

    #[test]
    fn an_axis_must_exist() {
        assert!(Monomials::new(2, vec![vec![], vec![1]]).is_ok());
        assert!(Monomials::new(1, vec![vec![], vec![1]]).is_err());
    }

    #[test]
    fn a_square_has_only_even_exponents() {
        assert!(is_square(&[]) && is_square(&[0, 0, 0, 0, 2, 2]));
        assert!(!is_square(&[0, 0, 0, 1]) && !is_square(&[0, 0, 1]));
    }
}
