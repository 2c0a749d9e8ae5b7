//! Integer polynomials as sorted lists of terms, with their simple operations. Multiplication and
//! division of two polynomials have modules of their own.
//!
//! A polynomial is `Σ c · x₁^e₁ ⋯ xₙ^eₙ`. Its terms are sorted lexicographically by `(e₁, …, eₙ)`.
//! That is a monomial order: multiplying all terms by one monomial keeps them sorted.

use std::cmp::{Ordering, Reverse};

use dashu_base::{Gcd, Signed, UnsignedAbs};
use dashu_int::{IBig, UBig};
use rustc_hash::FxHashMap;

/// The most variables in a polynomial. A fixed number lets a monomial be a plain array.
pub const MAX_VARIABLES: usize = 32;

/// The exponent of each variable.
pub type Monomial = [u16; MAX_VARIABLES];

/// The monomial 1, in which every exponent is 0.
pub const UNIT: Monomial = [0; MAX_VARIABLES];

/// Combines the exponents of two monomials, variable by variable. Addition gives their product,
/// `max` their least common multiple, and `min` their greatest common divisor.
pub fn zip_exponents(
    left: &Monomial,
    right: &Monomial,
    combine: impl Fn(u16, u16) -> u16,
) -> Monomial {
    std::array::from_fn(|variable| combine(left[variable], right[variable]))
}

/// An integer multiple of a monomial.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Term {
    /// The exponent of each variable.
    pub monomial: Monomial,
    /// The integer factor.
    pub coefficient: IBig,
}

impl Term {
    /// The product of two terms. An exponent that would overflow saturates at `u16::MAX`, which
    /// makes the product wrong. That is above
    /// [`MAX_DEGREE`](crate::settings::expansion::MAX_DEGREE), so the code that expands a closed
    /// form into one fraction rejects such a result.
    pub fn times(&self, other: &Term) -> Term {
        Term {
            monomial: zip_exponents(&self.monomial, &other.monomial, u16::saturating_add),
            coefficient: &self.coefficient * &other.coefficient,
        }
    }
}

/// A polynomial with integer coefficients. The default is 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct IntegerPolynomial {
    /// In decreasing order of monomials, so the *leading term* is first. No coefficient is 0.
    pub terms: Vec<Term>,
}

impl IntegerPolynomial {
    /// The polynomial `coefficient · monomial`.
    pub fn from_term(monomial: Monomial, coefficient: IBig) -> IntegerPolynomial {
        if coefficient.is_zero() {
            return IntegerPolynomial::default();
        }
        IntegerPolynomial {
            terms: vec![Term {
                monomial,
                coefficient,
            }],
        }
    }

    /// A polynomial without variables.
    pub fn constant(value: IBig) -> IntegerPolynomial {
        IntegerPolynomial::from_term(UNIT, value)
    }

    /// The sum of terms that may come in any order, and may share monomials.
    pub fn from_terms(terms: impl IntoIterator<Item = Term>) -> IntegerPolynomial {
        let mut sums = FxHashMap::<Monomial, IBig>::default();
        for term in terms {
            *sums.entry(term.monomial).or_default() += term.coefficient;
        }

        let mut terms: Vec<Term> = sums
            .into_iter()
            .map(|(monomial, coefficient)| Term {
                monomial,
                coefficient,
            })
            .filter(|term| !term.coefficient.is_zero())
            .collect();
        terms.sort_unstable_by_key(|term| Reverse(term.monomial));
        IntegerPolynomial { terms }
    }

    /// True for the polynomial 0.
    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    /// True for the polynomial 1.
    pub fn is_one(&self) -> bool {
        matches!(self.terms.as_slice(), [Term { monomial: UNIT, coefficient }] if coefficient.is_one())
    }

    /// True if the leading coefficient is negative.
    pub fn has_negative_lead(&self) -> bool {
        self.terms
            .first()
            .is_some_and(|term| term.coefficient.is_negative())
    }

    /// The highest exponent of each variable.
    pub fn degrees(&self) -> Monomial {
        let mut degrees: Monomial = UNIT;
        for term in &self.terms {
            degrees = zip_exponents(&degrees, &term.monomial, u16::max);
        }
        degrees
    }

    /// The greatest common divisor of the coefficients; 0 for the polynomial 0.
    pub fn content(&self) -> UBig {
        self.content_with(UBig::ZERO)
    }

    /// The greatest common divisor of the coefficients and of `number`.
    pub fn content_with(&self, number: UBig) -> UBig {
        let mut content: UBig = number;
        for term in &self.terms {
            // Most polynomials reach 1 after a few terms.
            if content.is_one() {
                break;
            }
            content = content.gcd((&term.coefficient).unsigned_abs());
        }
        content
    }

    /// The sum, by merging the two sorted lists.
    pub fn plus(&self, other: &IntegerPolynomial) -> IntegerPolynomial {
        // The polynomials that state elimination adds tend to share most of their monomials, so the
        // sum is about as long as the longer one. The 4 spare terms often avoid a reallocation.
        let mut terms = Vec::<Term>::with_capacity(self.terms.len().max(other.terms.len()) + 4);

        let mut left: &[Term] = &self.terms;
        let mut right: &[Term] = &other.terms;
        while let (Some(first), Some(second)) = (left.first(), right.first()) {
            match first.monomial.cmp(&second.monomial) {
                Ordering::Greater => {
                    terms.push(first.clone());
                    left = &left[1..];
                }
                Ordering::Less => {
                    terms.push(second.clone());
                    right = &right[1..];
                }
                Ordering::Equal => {
                    let coefficient: IBig = &first.coefficient + &second.coefficient;
                    if !coefficient.is_zero() {
                        terms.push(Term {
                            monomial: first.monomial,
                            coefficient,
                        });
                    }
                    left = &left[1..];
                    right = &right[1..];
                }
            }
        }

        // At most one list has terms left, and they are below all the others.
        terms.extend_from_slice(left);
        terms.extend_from_slice(right);
        IntegerPolynomial { terms }
    }

    /// The product with one term, which is not 0.
    pub fn times_term(&self, factor: &Term) -> IntegerPolynomial {
        debug_assert!(!factor.coefficient.is_zero());
        IntegerPolynomial {
            terms: self.terms.iter().map(|term| term.times(factor)).collect(),
        }
    }

    /// The polynomial in the other variables that results from setting `variable` to `value`.
    pub fn substitute(&self, variable: usize, value: &IBig) -> IntegerPolynomial {
        let mut powers: Vec<IBig> = vec![IBig::ONE];
        for exponent in 0..usize::from(self.degrees()[variable]) {
            powers.push(&powers[exponent] * value);
        }

        IntegerPolynomial::from_terms(self.terms.iter().map(|term| {
            let mut monomial: Monomial = term.monomial;
            let exponent: u16 = std::mem::take(&mut monomial[variable]);
            Term {
                monomial,
                coefficient: &term.coefficient * &powers[usize::from(exponent)],
            }
        }))
    }
}

/// Polynomials for the tests of this crate.
#[cfg(test)]
pub mod examples {
    use super::*;

    /// The sum of `c · x^i · y^j` for each `(c, i, j)`.
    pub fn polynomial(terms: &[(i64, u16, u16)]) -> IntegerPolynomial {
        IntegerPolynomial::from_terms(terms.iter().map(|&(coefficient, x, y)| {
            let mut monomial = UNIT;
            monomial[..2].copy_from_slice(&[x, y]);
            Term {
                monomial,
                coefficient: coefficient.into(),
            }
        }))
    }

    /// Pairs of factors of four kinds: short ones, dense ones, sparse ones, and dense ones whose
    /// coefficients have products that overflow machine words.
    pub fn random_pairs() -> Vec<[IntegerPolynomial; 2]> {
        let mut random = fastrand::Rng::with_seed(1);
        let mut pairs = Vec::new();
        let short = (3, 3, 9);
        let dense = (12, 3, 9);
        let sparse = (12, 200, 9);
        let overflowing = (40, 5, i64::MAX);
        for (count, degree, max_coefficient) in [short, dense, sparse, overflowing] {
            for _ in 0..5 {
                pairs.push([(); 2].map(|()| {
                    let terms: Vec<_> = (0..count)
                        .map(|_| {
                            (
                                random.i64(-max_coefficient..max_coefficient),
                                random.u16(..=degree),
                                random.u16(..=degree),
                            )
                        })
                        .collect();
                    polynomial(&terms)
                }));
            }
        }
        pairs
    }
}

#[cfg(test)]
mod tests {
    use super::examples::polynomial;

    #[test]
    fn a_sum_drops_the_terms_that_cancel() {
        let left = polynomial(&[(1, 2, 0), (3, 1, 1), (5, 0, 0)]);
        let right = polynomial(&[(-3, 1, 1), (2, 0, 1)]);
        assert_eq!(
            left.plus(&right),
            polynomial(&[(1, 2, 0), (2, 0, 1), (5, 0, 0)])
        );
    }

    #[test]
    fn substitution_collects_the_terms_that_become_alike() {
        let substituted = polynomial(&[(1, 1, 2), (-4, 1, 0), (1, 0, 1)]).substitute(1, &2.into());
        assert_eq!(substituted, polynomial(&[(2, 0, 0)]));
    }
}
