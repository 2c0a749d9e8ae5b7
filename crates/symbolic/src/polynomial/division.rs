//! Divides polynomials exactly, or finds that a remainder is left.
//!
//! This is long division. With `lt` for the leading term, the quotient `q` and the remainder `r` of
//! `a / b` start as 0 and `a`, and each step keeps `a = q·b + r`:
//!
//! ```text
//! t = lt(r) / lt(b),    q ← q + t,    r ← r − t·b.
//! ```
//!
//! If `b` divides `a`, then every `t` is a term of the quotient. So the division fails as soon as
//! `lt(b)` does not divide `lt(r)`, or the degree of `t` in a variable exceeds `deg a − deg b`.
//!
//! A polynomial's `terms` are in decreasing order, so its leading term is first. The steps find the
//! quotient's terms in that order too.
//!
//! The remainder is kept in an array if the dividend is dense, and else in an ordered map. Both are
//! in increasing order, so the remainder's leading term is last. A monomial's index in the array is
//! its *place*, and multiplying two monomials adds their places.

use std::collections::BTreeMap;

use dashu_base::DivRem;
use dashu_int::IBig;

use super::dense::{DenseLayout, PlacedTerm, add_multiple};
use super::sparse::{IntegerPolynomial, MAX_VARIABLES, Monomial, Term, zip_exponents};

impl IntegerPolynomial {
    /// The quotient, or `None` unless `divisor` divides this polynomial over the integers. A
    /// divisor of 0 gives `None`.
    pub fn exact_quotient(&self, divisor: &IntegerPolynomial) -> Option<IntegerPolynomial> {
        let lead: &Term = divisor.terms.first()?;
        let degrees: Monomial = self.degrees();
        let divisor_degrees: Monomial = divisor.degrees();
        let divisor_has_higher_degree: bool = degrees
            .iter()
            .zip(&divisor_degrees)
            .any(|(own, needed)| own < needed);
        if divisor_has_higher_degree && !self.is_zero() {
            return None;
        }

        // After the test above, the subtraction saturates only for the dividend 0. The addition
        // never saturates, since the leading term's exponents are at most the divisor's degrees.
        let quotient_degrees: Monomial =
            zip_exponents(&degrees, &divisor_degrees, u16::saturating_sub);
        let division = LongDivision {
            dividend: self,
            divisor,
            lead,
            max_exponents: zip_exponents(&quotient_degrees, &lead.monomial, u16::saturating_add),
        };

        // The division takes (terms of `q`) · (terms of `b` − 1) products. The terms of `q` are not
        // known yet, so those of `a` are counted. `DenseLayout::new` gives `None` if the array
        // would be too large for that much work.
        let product_count: usize = self.terms.len() * (divisor.terms.len() - 1);
        let terms: Vec<Term> = if divisor.terms.len() == 1 {
            division.by_single_term()?
        } else if let Some(layout) = DenseLayout::new(&degrees, product_count) {
            // A failure in machine words may be a mere overflow, so big integers decide.
            division
                .dense_in_words(&layout)
                .or_else(|| division.dense(&layout))?
        } else {
            division.sparse()?
        };
        Some(IntegerPolynomial { terms })
    }
}

/// One division. Its methods return the quotient's terms, or `None` if a remainder is left.
struct LongDivision<'a> {
    /// The polynomial `a`.
    dividend: &'a IntegerPolynomial,
    /// The polynomial `b`.
    divisor: &'a IntegerPolynomial,
    /// The leading term of `b`.
    lead: &'a Term,
    /// The highest exponents that a remainder's leading term can have if the division is exact.
    /// That term is `t · lt(b)`, so for each variable this is `deg a − deg b` plus its exponent in
    /// `lt(b)`. Respecting them also keeps every `t·b` within the dividend's dense layout.
    max_exponents: Monomial,
}

impl LongDivision<'_> {
    /// The quotient's next term `t`, given the leading term of the remainder. `None` shows that the
    /// division is not exact.
    fn next_term(&self, monomial: &Monomial, coefficient: &IBig) -> Option<Term> {
        let (quotient, remainder) = coefficient.div_rem(&self.lead.coefficient);
        let has_possible_exponents: bool = (0..MAX_VARIABLES).all(|variable| {
            (self.lead.monomial[variable]..=self.max_exponents[variable])
                .contains(&monomial[variable])
        });
        if !has_possible_exponents || !remainder.is_zero() {
            return None;
        }
        // By the test above, no difference is negative, so it need not be checked for overflow.
        Some(Term {
            monomial: zip_exponents(monomial, &self.lead.monomial, u16::wrapping_sub),
            coefficient: quotient,
        })
    }

    /// Divides term by term, for a divisor with a single term.
    fn by_single_term(&self) -> Option<Vec<Term>> {
        let terms = self.dividend.terms.iter();
        terms
            .map(|term| self.next_term(&term.monomial, &term.coefficient))
            .collect()
    }

    /// Divides with the remainder in an array of big integers.
    fn dense(&self, layout: &DenseLayout) -> Option<Vec<Term>> {
        let divisor_terms: Vec<PlacedTerm<&IBig>> = layout.place_terms(self.divisor);
        let mut remainder: Vec<IBig> = vec![IBig::ZERO; layout.place_count];
        for term in layout.place_terms(self.dividend) {
            remainder[term.place] = term.coefficient.clone();
        }

        // After a pop, the length of the array is the place of the coefficient that was removed.
        let mut quotient = Vec::<Term>::new();
        while let Some(coefficient) = remainder.pop() {
            if coefficient.is_zero() {
                continue;
            }
            let term: Term = self.next_term(&layout.monomial_at(remainder.len()), &coefficient)?;
            let place: usize = layout.place_of(&term.monomial);
            // The product with the leading term is what was popped, so only the others remain.
            for other in &divisor_terms[1..] {
                remainder[place + other.place] -= &term.coefficient * other.coefficient;
            }
            quotient.push(term);
        }
        Some(quotient)
    }

    /// Like [`LongDivision::dense`] in machine words, but it also returns `None` on an overflow.
    fn dense_in_words(&self, layout: &DenseLayout) -> Option<Vec<Term>> {
        let divisor_terms: Vec<PlacedTerm<i64>> = layout.place_words(self.divisor).ok()?;
        let mut remainder: Vec<i128> = vec![0; layout.place_count];
        for term in layout.place_terms(self.dividend) {
            remainder[term.place] = term.coefficient.try_into().ok()?;
        }

        let mut quotient = Vec::<Term>::new();
        while let Some(coefficient) = remainder.pop() {
            if coefficient == 0 {
                continue;
            }
            let term: Term =
                self.next_term(&layout.monomial_at(remainder.len()), &coefficient.into())?;
            let place: usize = layout.place_of(&term.monomial);
            // Subtracts `t·b` by adding `−t` times the divisor's other terms, with places shifted
            // by `t`'s.
            let factor: i64 = (-&term.coefficient).try_into().ok()?;
            add_multiple(&mut remainder[place..], &divisor_terms[1..], factor).ok()?;
            quotient.push(term);
        }
        Some(quotient)
    }

    /// Divides with the remainder in an ordered map.
    fn sparse(&self) -> Option<Vec<Term>> {
        let mut remainder: BTreeMap<Monomial, IBig> = self
            .dividend
            .terms
            .iter()
            .map(|term| (term.monomial, term.coefficient.clone()))
            .collect();

        let mut quotient = Vec::<Term>::new();
        while let Some((monomial, coefficient)) = remainder.pop_last() {
            if coefficient.is_zero() {
                continue;
            }
            let term: Term = self.next_term(&monomial, &coefficient)?;
            for other in &self.divisor.terms[1..] {
                let product: Term = term.times(other);
                *remainder.entry(product.monomial).or_default() -= product.coefficient;
            }
            quotient.push(term);
        }
        Some(quotient)
    }
}

#[cfg(test)]
mod tests {
    use super::super::sparse::examples::{polynomial, random_pairs};

    #[test]
    fn a_product_is_divisible_and_its_successor_is_not() {
        for [left, right] in random_pairs() {
            let product = left.times(&right);
            assert_eq!(
                product
                    .plus(&polynomial(&[(1, 0, 0)]))
                    .exact_quotient(&right),
                None
            );
            assert_eq!(product.exact_quotient(&right), Some(left));
        }
    }

    #[test]
    fn coefficients_must_divide_too() {
        let dividend = polynomial(&[(4, 2, 0), (6, 1, 1)]);
        let quotient = polynomial(&[(2, 1, 0), (3, 0, 1)]);
        assert_eq!(
            dividend.exact_quotient(&polynomial(&[(2, 1, 0)])),
            Some(quotient)
        );
        assert_eq!(dividend.exact_quotient(&polynomial(&[(4, 1, 0)])), None);
        assert_eq!(dividend.exact_quotient(&polynomial(&[])), None);
    }
}
