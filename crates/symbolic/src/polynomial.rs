//! Sparse polynomials with integer coefficients.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use dashu_base::{DivRem, Gcd, Signed, UnsignedAbs};
use dashu_int::{IBig, UBig};
use rustc_hash::FxHashMap;

use crate::dense::{Places, add_multiple, word_product};

pub const MAX_VARIABLES: usize = 32;

/// The exponent of each variable; ordered lexicographically.
pub type PackedMonomial = [u16; MAX_VARIABLES];

pub const UNIT: PackedMonomial = [0; MAX_VARIABLES];

/// Terms in decreasing order, none with coefficient zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct IntegerPolynomial(pub Vec<(PackedMonomial, IBig)>);

impl IntegerPolynomial {
    pub fn constant(value: IBig) -> IntegerPolynomial {
        IntegerPolynomial(if value.is_zero() {
            Vec::new()
        } else {
            vec![(UNIT, value)]
        })
    }

    pub fn from_terms(
        terms: impl IntoIterator<Item = (PackedMonomial, IBig)>,
    ) -> IntegerPolynomial {
        let mut sums: FxHashMap<PackedMonomial, IBig> = FxHashMap::default();
        terms
            .into_iter()
            .for_each(|(monomial, coefficient)| *sums.entry(monomial).or_default() += coefficient);
        let mut terms: Vec<(PackedMonomial, IBig)> =
            sums.into_iter().filter(|term| !term.1.is_zero()).collect();
        terms.sort_unstable_by_key(|term| std::cmp::Reverse(term.0));
        IntegerPolynomial(terms)
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_one(&self) -> bool {
        matches!(self.0.as_slice(), [(UNIT, value)] if value.is_one())
    }

    pub fn is_negative(&self) -> bool {
        self.0.first().is_some_and(|term| term.1.is_negative())
    }

    pub fn degrees(&self) -> PackedMonomial {
        self.0
            .iter()
            .fold(UNIT, |most, term| combine(&most, &term.0, u16::max))
    }

    /// The greatest common divisor of the coefficients and of `start`.
    pub fn content_with(&self, start: UBig) -> UBig {
        let mut content: UBig = start;
        for (_, coefficient) in &self.0 {
            if content.is_one() {
                break;
            }
            content = content.gcd(coefficient.unsigned_abs());
        }
        content
    }

    pub fn plus(&self, other: &IntegerPolynomial) -> IntegerPolynomial {
        let mut terms: Vec<(PackedMonomial, IBig)> =
            Vec::with_capacity(self.0.len().max(other.0.len()) + 4);
        let [mut left, mut right]: [&[(PackedMonomial, IBig)]; 2] = [&self.0, &other.0];
        while let (Some(first), Some(second)) = (left.first(), right.first()) {
            let order: Ordering = first.0.cmp(&second.0);
            let term: (PackedMonomial, IBig) = match order {
                Ordering::Greater => first.clone(),
                Ordering::Less => second.clone(),
                Ordering::Equal => (first.0, &first.1 + &second.1),
            };
            terms.extend((!term.1.is_zero()).then_some(term));
            (left, right) = (
                &left[usize::from(order.is_ge())..],
                &right[usize::from(order.is_le())..],
            );
        }
        terms.extend(left.iter().chain(right).cloned());
        IntegerPolynomial(terms)
    }

    pub fn times_term(
        &self,
        (monomial, coefficient): &(PackedMonomial, IBig),
    ) -> IntegerPolynomial {
        IntegerPolynomial(
            self.0
                .iter()
                .map(|term| {
                    (
                        combine(&term.0, monomial, u16::saturating_add),
                        &term.1 * coefficient,
                    )
                })
                .collect(),
        )
    }

    pub fn times(&self, other: &IntegerPolynomial) -> IntegerPolynomial {
        let (short, long) = if self.0.len() <= other.0.len() {
            (self, other)
        } else {
            (other, self)
        };
        if short.0.len() <= 4 {
            return short
                .0
                .iter()
                .map(|term| long.times_term(term))
                .reduce(|sum, part| sum.plus(&part))
                .unwrap_or_default();
        }
        let degrees: PackedMonomial =
            combine(&short.degrees(), &long.degrees(), u16::saturating_add);
        let Some(places) = Places::new(&degrees, short.0.len() * long.0.len()) else {
            return IntegerPolynomial::from_terms(
                short.0.iter().flat_map(|term| long.times_term(term).0),
            );
        };
        let in_words = || {
            word_product(
                &short.in_words(&places)?,
                &long.in_words(&places)?,
                places.count,
            )
        };
        let in_any_size = || {
            let (mut sums, others): (Vec<IBig>, Vec<(usize, &IBig)>) =
                (vec![IBig::ZERO; places.count], long.placed(&places));
            for (place, coefficient) in short.placed(&places) {
                others
                    .iter()
                    .for_each(|&(offset, other)| sums[place + offset] += coefficient * other);
            }
            sums
        };
        let sums: Vec<IBig> = in_words().map_or_else(in_any_size, |sums| {
            sums.into_iter().map(IBig::from).collect()
        });
        let terms = sums
            .into_iter()
            .enumerate()
            .rev()
            .filter(|term| !term.1.is_zero());
        IntegerPolynomial(
            terms
                .map(|(place, sum)| (places.monomial(place), sum))
                .collect(),
        )
    }

    fn in_words(&self, places: &Places<MAX_VARIABLES>) -> Option<Vec<(usize, i64)>> {
        self.0
            .iter()
            .map(|(monomial, coefficient)| {
                Some((places.of(monomial), coefficient.try_into().ok()?))
            })
            .collect()
    }

    /// `None` if machine words do not suffice, or a remainder is left. `divide` takes a term over the leading one.
    fn quotient_in_words(
        &self,
        divisor: &IntegerPolynomial,
        places: &Places<MAX_VARIABLES>,
        divide: impl Fn(&PackedMonomial, &IBig) -> Option<(PackedMonomial, IBig)>,
    ) -> Option<IntegerPolynomial> {
        let (mut remainder, others): (Vec<i128>, Vec<(usize, i64)>) =
            (vec![0; places.count], divisor.in_words(places)?);
        for (place, coefficient) in self.placed(places) {
            remainder[place] = coefficient.try_into().ok()?;
        }
        let mut quotient: Vec<(PackedMonomial, IBig)> = Vec::new();
        while let Some(coefficient) = remainder.pop() {
            if coefficient != 0 {
                let term: (PackedMonomial, IBig) =
                    divide(&places.monomial(remainder.len()), &coefficient.into())?;
                add_multiple(
                    &mut remainder[places.of(&term.0)..],
                    &others[1..],
                    (-&term.1).try_into().ok()?,
                )?;
                quotient.push(term);
            }
        }
        Some(IntegerPolynomial(quotient))
    }

    fn placed(&self, places: &Places<MAX_VARIABLES>) -> Vec<(usize, &IBig)> {
        self.0
            .iter()
            .map(|(monomial, coefficient)| (places.of(monomial), coefficient))
            .collect()
    }

    /// `None` unless the division leaves no remainder.
    pub fn divided(&self, divisor: &IntegerPolynomial) -> Option<IntegerPolynomial> {
        let ((lead, lead_coefficient), rest) = divisor.0.split_first()?;
        // No term of an exact quotient has a degree beyond the difference of the two.
        let (degrees, needed): (PackedMonomial, PackedMonomial) =
            (self.degrees(), divisor.degrees());
        if !self.is_zero()
            && degrees
                .iter()
                .zip(&needed)
                .any(|(own, needed)| own < needed)
        {
            return None;
        }
        let room: PackedMonomial = combine(
            &combine(&degrees, &needed, u16::saturating_sub),
            lead,
            u16::saturating_add,
        );
        let divide = |monomial: &PackedMonomial, coefficient: &IBig| {
            let (quotient, remainder) = coefficient.div_rem(lead_coefficient);
            let fits: bool = (0..MAX_VARIABLES)
                .all(|index| (lead[index]..=room[index]).contains(&monomial[index]));
            (fits && remainder.is_zero())
                .then(|| (combine(monomial, lead, u16::wrapping_sub), quotient))
        };
        if rest.is_empty() {
            return self
                .0
                .iter()
                .map(|term| divide(&term.0, &term.1))
                .collect::<Option<_>>()
                .map(IntegerPolynomial);
        }
        let mut quotient: Vec<(PackedMonomial, IBig)> = Vec::new();
        if let Some(places) = Places::new(&degrees, self.0.len() * rest.len()) {
            if let Some(quotient) = self.quotient_in_words(divisor, &places, divide) {
                return Some(quotient);
            }
            let (mut remainder, others): (Vec<IBig>, Vec<(usize, &IBig)>) =
                (vec![IBig::ZERO; places.count], divisor.placed(&places));
            self.placed(&places)
                .into_iter()
                .for_each(|(place, coefficient)| remainder[place] = coefficient.clone());
            while let Some(coefficient) = remainder.pop() {
                if !coefficient.is_zero() {
                    let term: (PackedMonomial, IBig) =
                        divide(&places.monomial(remainder.len()), &coefficient)?;
                    let place: usize = places.of(&term.0);
                    others[1..]
                        .iter()
                        .for_each(|&(offset, other)| remainder[place + offset] -= &term.1 * other);
                    quotient.push(term);
                }
            }
            return Some(IntegerPolynomial(quotient));
        }
        let mut remainder: BTreeMap<PackedMonomial, IBig> = self.0.iter().cloned().collect();
        while let Some((monomial, coefficient)) = remainder.pop_last() {
            if !coefficient.is_zero() {
                let term: (PackedMonomial, IBig) = divide(&monomial, &coefficient)?;
                rest.iter().for_each(|other| {
                    *remainder
                        .entry(combine(&term.0, &other.0, u16::saturating_add))
                        .or_default() -= &term.1 * &other.1
                });
                quotient.push(term);
            }
        }
        Some(IntegerPolynomial(quotient))
    }

    /// Puts a number in for one variable.
    pub fn at(&self, variable: usize, value: &IBig) -> IntegerPolynomial {
        let powers: Vec<IBig> = std::iter::successors(Some(IBig::ONE), |power| Some(power * value))
            .take(self.degrees()[variable] as usize + 1)
            .collect();
        IntegerPolynomial::from_terms(self.0.iter().map(|(monomial, coefficient)| {
            let mut rest: PackedMonomial = *monomial;
            let exponent: u16 = std::mem::take(&mut rest[variable]);
            (rest, coefficient * &powers[exponent as usize])
        }))
    }
}

pub fn combine(
    left: &PackedMonomial,
    right: &PackedMonomial,
    apply: impl Fn(u16, u16) -> u16,
) -> PackedMonomial {
    std::array::from_fn(|index| apply(left[index], right[index]))
}
