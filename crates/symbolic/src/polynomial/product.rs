//! Multiplies polynomials by the schoolbook rule `(Σ aᵢ mᵢ) · (Σ bⱼ nⱼ) = Σ aᵢ bⱼ · mᵢ nⱼ`.
//!
//! The methods differ only in how they collect the products that share a monomial: by merging
//! sorted lists if one factor is short, in an array if the result is dense, and else in a hash map.
//!
//! A monomial's index in the array is its *place*. A [`DenseLayout`] numbers the monomials in their
//! order, and so that the place of a product is the sum of its factors' places.

use dashu_int::IBig;

use super::dense::{DenseLayout, Overflow, PlacedTerm, add_multiple};
use super::sparse::{IntegerPolynomial, Monomial, Term, zip_exponents};
use crate::settings::polynomial::MAX_TERMS_FOR_MERGING;

impl IntegerPolynomial {
    /// The product of two polynomials. Exponents saturate at `u16::MAX`, so a result with that
    /// exponent may be wrong, and the caller must discard it.
    pub fn times(&self, other: &IntegerPolynomial) -> IntegerPolynomial {
        if self.terms.len() <= other.terms.len() {
            product(self, other)
        } else {
            product(other, self)
        }
    }
}

/// Chooses a method and multiplies. `short` has no more terms than `long`.
fn product(short: &IntegerPolynomial, long: &IntegerPolynomial) -> IntegerPolynomial {
    let partial_products = short.terms.iter().map(|term| long.times_term(term));
    if short.terms.len() <= MAX_TERMS_FOR_MERGING {
        return partial_products
            .reduce(|sum, part| sum.plus(&part))
            .unwrap_or_default();
    }

    // The product's degree in each variable.
    let degrees: Monomial = zip_exponents(&short.degrees(), &long.degrees(), u16::saturating_add);
    let product_count: usize = short.terms.len() * long.terms.len();
    let Some(layout) = DenseLayout::new(&degrees, product_count) else {
        // The array would be too large or mostly empty, or a degree has saturated, so that its size
        // is unknown. `from_terms` adds like terms in a hash map.
        return IntegerPolynomial::from_terms(partial_products.flat_map(|part| part.terms));
    };

    let coefficients: Vec<IBig> = match dense_product_in_words(short, long, &layout) {
        Ok(words) => words.into_iter().map(IBig::from).collect(),
        Err(Overflow) => dense_product(short, long, &layout),
    };

    // A polynomial lists its leading term first, and that term has the highest place.
    let mut terms = Vec::<Term>::new();
    for (place, coefficient) in coefficients.into_iter().enumerate().rev() {
        if !coefficient.is_zero() {
            terms.push(Term {
                monomial: layout.monomial_at(place),
                coefficient,
            });
        }
    }
    IntegerPolynomial { terms }
}

/// The product's coefficient at each place of `layout`, computed in machine words.
fn dense_product_in_words(
    short: &IntegerPolynomial,
    long: &IntegerPolynomial,
    layout: &DenseLayout,
) -> Result<Vec<i128>, Overflow> {
    let short_terms: Vec<PlacedTerm<i64>> = layout.place_words(short)?;
    let long_terms: Vec<PlacedTerm<i64>> = layout.place_words(long)?;

    let mut sums: Vec<i128> = vec![0; layout.place_count];
    for term in short_terms {
        // Starting the slice at this term's place multiplies by its monomial.
        add_multiple(&mut sums[term.place..], &long_terms, term.coefficient)?;
    }
    Ok(sums)
}

/// The product's coefficient at each place of `layout`, computed in big integers.
fn dense_product(
    short: &IntegerPolynomial,
    long: &IntegerPolynomial,
    layout: &DenseLayout,
) -> Vec<IBig> {
    let long_terms: Vec<PlacedTerm<&IBig>> = layout.place_terms(long);
    let mut sums: Vec<IBig> = vec![IBig::ZERO; layout.place_count];
    for term in layout.place_terms(short) {
        for other in &long_terms {
            sums[term.place + other.place] += term.coefficient * other.coefficient;
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::super::sparse::examples::random_pairs;
    use super::*;

    #[test]
    fn every_method_agrees_with_the_definition() {
        for [left, right] in random_pairs() {
            let products = left
                .terms
                .iter()
                .flat_map(|term| right.times_term(term).terms);
            assert_eq!(left.times(&right), IntegerPolynomial::from_terms(products));
            assert!(left.times(&IntegerPolynomial::default()).is_zero());
        }
    }
}
