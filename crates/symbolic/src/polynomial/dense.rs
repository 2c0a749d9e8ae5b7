//! Lays polynomials out in arrays, by Kronecker's substitution.
//!
//! If each variable `xᵢ` has degree at most `dᵢ`, the exponents of a monomial are the digits of a
//! number in a mixed radix. That number is the monomial's *place*:
//!
//! ```text
//! place(e₁, …, eₙ) = Σᵢ eᵢ · strideᵢ,    strideᵢ = Π_{j > i} (dⱼ + 1).
//! ```
//!
//! Places are ordered like their monomials, and the place of a product is the sum of the places as
//! long as the product stays within the degrees. Where most monomials occur, an array of
//! coefficients indexed by place is far quicker than a map.

use dashu_int::IBig;

use super::sparse::{IntegerPolynomial, MAX_VARIABLES, Monomial};
use crate::settings::polynomial::{MAX_PLACES, PLACES_PER_PRODUCT};

/// The places of all monomials up to given degrees.
pub struct DenseLayout {
    /// For each variable, how far one more in its exponent moves the place; 0 if it does not occur.
    strides: [usize; MAX_VARIABLES],
    /// The length of an array with this layout.
    pub place_count: usize,
}

/// A term whose monomial is given by its place.
#[derive(Clone, Copy)]
pub struct PlacedTerm<T> {
    /// The place of the monomial.
    pub place: usize,
    /// The coefficient, as a machine word or a reference to a big integer.
    pub coefficient: T,
}

/// A number did not fit its machine word.
#[derive(Debug, PartialEq, Eq)]
pub struct Overflow;

impl DenseLayout {
    /// The layout for monomials up to `degrees`. `product_count` estimates how many pairs of terms
    /// the caller will multiply. Returns `None` if the array would take too much memory, or if
    /// scanning it would take longer than those multiplications.
    pub fn new(degrees: &Monomial, product_count: usize) -> Option<DenseLayout> {
        let mut strides: [usize; MAX_VARIABLES] = [0; MAX_VARIABLES];
        let mut place_count: usize = 1;
        for (variable, &degree) in degrees.iter().enumerate().rev() {
            // Callers add degrees with saturation, so `u16::MAX` may stand for any larger degree.
            if degree == u16::MAX {
                return None;
            }
            if degree > 0 {
                strides[variable] = place_count;
                place_count = place_count.checked_mul(usize::from(degree) + 1)?;
            }
        }

        let max_places: usize = MAX_PLACES.min(product_count.saturating_mul(PLACES_PER_PRODUCT));
        (place_count <= max_places).then_some(DenseLayout {
            strides,
            place_count,
        })
    }

    /// The place of a monomial within the layout's degrees.
    pub fn place_of(&self, monomial: &Monomial) -> usize {
        monomial
            .iter()
            .zip(&self.strides)
            .map(|(&exponent, stride)| usize::from(exponent) * stride)
            .sum()
    }

    /// The monomial at a place.
    pub fn monomial_at(&self, mut place: usize) -> Monomial {
        debug_assert!(place < self.place_count);
        self.strides.map(|stride| {
            // A variable that does not occur has stride 0, and gets exponent 0.
            let exponent: usize = place.checked_div(stride).unwrap_or(0);
            place -= exponent * stride;
            exponent as u16
        })
    }

    /// The terms of a polynomial with their places, the leading term first.
    pub fn place_terms<'a>(&self, polynomial: &'a IntegerPolynomial) -> Vec<PlacedTerm<&'a IBig>> {
        polynomial
            .terms
            .iter()
            .map(|term| PlacedTerm {
                place: self.place_of(&term.monomial),
                coefficient: &term.coefficient,
            })
            .collect()
    }

    /// Like [`DenseLayout::place_terms`], with the coefficients as machine words. Fails unless all
    /// fit.
    pub fn place_words(
        &self,
        polynomial: &IntegerPolynomial,
    ) -> Result<Vec<PlacedTerm<i64>>, Overflow> {
        let mut words = Vec::<PlacedTerm<i64>>::with_capacity(polynomial.terms.len());
        for term in &polynomial.terms {
            words.push(PlacedTerm {
                place: self.place_of(&term.monomial),
                coefficient: i64::try_from(&term.coefficient).map_err(|_| Overflow)?,
            });
        }
        Ok(words)
    }
}

/// Adds `factor` times each of `terms` to the sum at its place. After an overflow, only some of the
/// terms have been added, so the sums must be discarded.
///
/// To multiply the terms by a monomial as well, pass the slice of sums that starts at its place.
pub fn add_multiple(
    sums: &mut [i128],
    terms: &[PlacedTerm<i64>],
    factor: i64,
) -> Result<(), Overflow> {
    for term in terms {
        // A product of two 64-bit numbers always fits 128 bits, so only the sum can overflow.
        let product: i128 = i128::from(factor) * i128::from(term.coefficient);
        sums[term.place] = sums[term.place].checked_add(product).ok_or(Overflow)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::sparse::UNIT;
    use super::*;

    #[test]
    fn places_number_the_monomials_in_order() {
        let mut degrees = UNIT;
        degrees[..3].copy_from_slice(&[2, 0, 3]);
        assert!(DenseLayout::new(&degrees, 2).is_none());

        let layout = DenseLayout::new(&degrees, 3).unwrap();
        let monomials: Vec<_> = (0..layout.place_count)
            .map(|place| layout.monomial_at(place))
            .collect();
        assert!(monomials.is_sorted() && monomials[11] == degrees);
        assert!(
            monomials
                .iter()
                .map(|monomial| layout.place_of(monomial))
                .eq(0..12)
        );
    }

    #[test]
    fn an_overflow_is_reported() {
        let terms = [PlacedTerm {
            place: 0,
            coefficient: 1,
        }];
        assert_eq!(add_multiple(&mut [i128::MAX], &terms, -1), Ok(()));
        assert_eq!(add_multiple(&mut [i128::MAX], &terms, 1), Err(Overflow));
    }
}
