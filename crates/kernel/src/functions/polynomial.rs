//! Functions multiplied out into polynomials and quotients of polynomials.
//!
//! A table keeps functions factored, so two ids may denote the same function. The
//! expanded form can prove such identities, and shows the degrees that parameter lifting needs. An
//! expansion equals its function wherever that is defined, and may be defined at more valuations:
//! `1 / (1/p + 1)` becomes `p / (1 + p)`.
//!
//! The variables of these polynomials are called *atoms*. An atom is a parameter, an n-th root such
//! as `sqrt(p)`, or an absolute value. The last two are not looked into, so `|p|^2` and `p^2`
//! expand differently.
//!
//! An expansion can be exponentially large. It is *too large*, and the result is `None`, if one
//! multiplication has more than [`MAX_POLYNOMIAL_TERMS`] products before equal monomials are
//! merged, or if the exponent of an atom or of a factor exceeds [`MAX_POLYNOMIAL_DEGREE`].

use super::node::{FunctionId, Functions, Node, collect_terms, merge_equal};
use super::selection::Selection;
use crate::numbers::Rational;

/// The most terms that a product of two polynomials may have before like terms are merged.
pub const MAX_POLYNOMIAL_TERMS: usize = 20_000;

/// The highest exponent in an expanded polynomial.
pub const MAX_POLYNOMIAL_DEGREE: u32 = 200;

/// A product of powers: distinct atoms in increasing order, each with its positive exponent.
pub type Monomial = Vec<(FunctionId, u32)>;

/// A polynomial in canonical form, so that `==` compares polynomials and not their spelling.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Polynomial {
    /// Distinct monomials in increasing order, each with its non-zero coefficient.
    terms: Vec<(Monomial, Rational)>,
}

impl Polynomial {
    /// The monomials in increasing order, each with its coefficient. The polynomial 0 has none.
    pub fn terms(&self) -> &[(Monomial, Rational)] {
        &self.terms
    }

    /// The value of the polynomial, if it is constant.
    pub fn as_constant(&self) -> Option<Rational> {
        match self.terms.as_slice() {
            [] => Some(Rational::ZERO),
            [(monomial, value)] if monomial.is_empty() => Some(value.clone()),
            _ => None,
        }
    }

    fn constant(value: Rational) -> Polynomial {
        Polynomial::from_terms(vec![(Monomial::new(), value)])
    }

    /// The polynomial that consists of one atom.
    fn atom(atom: FunctionId) -> Polynomial {
        let monomial: Monomial = vec![(atom, 1)];
        Polynomial {
            terms: vec![(monomial, Rational::ONE)],
        }
    }

    /// The sum of `terms`, which may be unsorted and may repeat a monomial.
    fn from_terms(mut terms: Vec<(Monomial, Rational)>) -> Polynomial {
        collect_terms(&mut terms);
        Polynomial { terms }
    }

    /// The terms of `factor · self`.
    fn scaled_terms(&self, factor: &Rational) -> impl Iterator<Item = (Monomial, Rational)> {
        self.terms
            .iter()
            .map(move |(monomial, coefficient)| (monomial.clone(), coefficient * factor))
    }

    /// `factor · self`, for a factor other than 0.
    pub(crate) fn scaled(&self, factor: &Rational) -> Polynomial {
        debug_assert!(!factor.is_zero());
        Polynomial {
            terms: self.scaled_terms(factor).collect(),
        }
    }

    /// `self + factor · other`.
    pub(crate) fn plus_scaled(&self, other: &Polynomial, factor: &Rational) -> Polynomial {
        let terms = self.terms.iter().cloned().chain(other.scaled_terms(factor));
        Polynomial::from_terms(terms.collect())
    }

    /// `self · other`, unless that is too large.
    fn times(&self, other: &Polynomial) -> Option<Polynomial> {
        let term_count: usize = self.terms.len() * other.terms.len();
        if term_count > MAX_POLYNOMIAL_TERMS {
            return None;
        }
        let mut terms = Vec::<(Monomial, Rational)>::with_capacity(term_count);
        for (left, left_coefficient) in &self.terms {
            for (right, right_coefficient) in &other.terms {
                let monomial: Monomial = multiply_monomials(left, right)?;
                terms.push((monomial, left_coefficient * right_coefficient));
            }
        }
        Some(Polynomial::from_terms(terms))
    }

    /// This polynomial times all `factors` but the one at `skipped`, unless that is too large. With
    /// `None`, no factor is skipped.
    fn times_all_except(
        mut self,
        factors: &[Polynomial],
        skipped: Option<usize>,
    ) -> Option<Polynomial> {
        for (position, factor) in factors.iter().enumerate() {
            if Some(position) != skipped {
                self = self.times(factor)?;
            }
        }
        Some(self)
    }
}

/// `left · right`, unless an exponent gets too large.
fn multiply_monomials(left: &Monomial, right: &Monomial) -> Option<Monomial> {
    let mut powers: Vec<(FunctionId, u32)> = left.iter().chain(right).copied().collect();
    merge_equal(&mut powers, |exponent, other| *exponent += other);
    if powers
        .iter()
        .any(|&(_, exponent)| exponent > MAX_POLYNOMIAL_DEGREE)
    {
        return None;
    }
    Some(powers)
}

/// A quotient of two polynomials. Common factors are not cancelled.
#[derive(Clone, Debug)]
pub struct RationalFunction {
    /// The dividend.
    pub numerator: Polynomial,
    /// The divisor, which is not the polynomial 0.
    pub denominator: Polynomial,
}

impl RationalFunction {
    /// Multiplies `function` out. It is `None` if the result is too large, or if the function
    /// divides by something that is identically 0.
    pub fn of(table: &dyn Functions, function: FunctionId) -> Option<RationalFunction> {
        // The selection has `function` and all its subexpressions, in the order of their ids.
        // Operands have smaller ids, so `function` is the last.
        let selection = Selection::new(table, [function]);
        RationalFunction::of_all(table, &selection).pop()?
    }

    /// [`RationalFunction::of`] for each function of `selection`, in the order of its ids. A
    /// selection contains the operands of each of its functions, so those are expanded first.
    pub fn of_all(table: &dyn Functions, selection: &Selection) -> Vec<Option<RationalFunction>> {
        let mut expanded = Vec::<Option<RationalFunction>>::with_capacity(selection.ids().len());
        for &id in selection.ids() {
            expanded.push(RationalFunction::of_node(id, table.node(id), |part| {
                expanded[selection.position(part)].as_ref()
            }));
        }
        expanded
    }

    /// This function as a polynomial, if its denominator is constant.
    pub fn as_polynomial(&self) -> Option<Polynomial> {
        let divisor: Rational = self.denominator.as_constant()?;
        Some(self.numerator.scaled(&(Rational::ONE / divisor)))
    }

    /// Writes `functions` over a common denominator, and returns their numerators and that
    /// denominator, unless they are too large.
    ///
    /// The common denominator is the product of the distinct denominators. So it is not 0 at any
    /// valuation where all the functions are defined.
    pub fn over_one_denominator(
        functions: &[&RationalFunction],
    ) -> Option<(Vec<Polynomial>, Polynomial)> {
        let mut denominators = Vec::<Polynomial>::new();
        // Each numerator, with the position of its own denominator in `denominators`.
        let mut fractions = Vec::<(Polynomial, usize)>::with_capacity(functions.len());
        for function in functions {
            // Numerator and denominator are scaled so that the denominator's first coefficient is
            // 1. Then `1+p` and `2+2p` count as one denominator. A denominator is not 0, so it has
            // a first term.
            let (_, first_coefficient) = function.denominator.terms.first()?;
            let factor: Rational = Rational::ONE / first_coefficient;
            let denominator: Polynomial = function.denominator.scaled(&factor);

            let position: usize = match denominators.iter().position(|known| *known == denominator)
            {
                Some(position) => position,
                None => {
                    denominators.push(denominator);
                    denominators.len() - 1
                }
            };
            fractions.push((function.numerator.scaled(&factor), position));
        }

        let common = Polynomial::constant(Rational::ONE).times_all_except(&denominators, None)?;
        let mut numerators = Vec::<Polynomial>::with_capacity(fractions.len());
        for (numerator, position) in fractions {
            numerators.push(numerator.times_all_except(&denominators, Some(position))?);
        }
        Some((numerators, common))
    }

    /// `polynomial / 1`.
    fn from_polynomial(polynomial: Polynomial) -> RationalFunction {
        RationalFunction {
            numerator: polynomial,
            denominator: Polynomial::constant(Rational::ONE),
        }
    }

    pub(crate) fn constant(value: Rational) -> RationalFunction {
        RationalFunction::from_polynomial(Polynomial::constant(value))
    }

    /// Expands the function `id`, whose node is `node`. `expansion_of` gives the expansion of each
    /// operand, or `None` if that has failed.
    pub(crate) fn of_node<'a>(
        id: FunctionId,
        node: &Node,
        expansion_of: impl Fn(FunctionId) -> Option<&'a RationalFunction>,
    ) -> Option<RationalFunction> {
        match node {
            Node::Constant(value) => Some(RationalFunction::constant(value.clone())),
            Node::Interval(_) => None,
            Node::Parameter(_) | Node::Root(..) | Node::Abs(_) => {
                Some(RationalFunction::from_polynomial(Polynomial::atom(id)))
            }
            Node::Sum { constant, terms } => {
                let mut sum = RationalFunction::constant(constant.clone());
                for (term, coefficient) in terms {
                    sum = sum.plus_scaled(expansion_of(*term)?, coefficient)?;
                }
                Some(sum)
            }
            Node::Product(factors) => {
                let mut product = RationalFunction::constant(Rational::ONE);
                for &(factor, exponent) in factors {
                    product = product.times_power(expansion_of(factor)?, exponent)?;
                }
                Some(product)
            }
        }
    }

    /// `self + factor · other`, unless that is too large.
    fn plus_scaled(
        mut self,
        other: &RationalFunction,
        factor: &Rational,
    ) -> Option<RationalFunction> {
        if self.denominator == other.denominator {
            self.numerator = self.numerator.plus_scaled(&other.numerator, factor);
            return Some(self);
        }

        // a/b + f · c/d = (a·d + f · c·b) / (b·d).
        let left: Polynomial = self.numerator.times(&other.denominator)?;
        let right: Polynomial = other.numerator.times(&self.denominator)?;
        Some(RationalFunction {
            numerator: left.plus_scaled(&right, factor),
            denominator: self.denominator.times(&other.denominator)?,
        })
    }

    /// `self · base^exponent`, unless that is too large or divides by the polynomial 0.
    fn times_power(mut self, base: &RationalFunction, exponent: i32) -> Option<RationalFunction> {
        let mut multiplier: &Polynomial = &base.numerator;
        let mut divisor: &Polynomial = &base.denominator;
        if exponent < 0 {
            std::mem::swap(&mut multiplier, &mut divisor);
        }
        if divisor.terms.is_empty() || exponent.unsigned_abs() > MAX_POLYNOMIAL_DEGREE {
            return None;
        }

        for _ in 0..exponent.unsigned_abs() {
            self.numerator = self.numerator.times(multiplier)?;
            self.denominator = self.denominator.times(divisor)?;
        }
        Some(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numbers::ratio;
    use crate::testing::Builder;

    fn polynomial(table: &Builder, function: FunctionId) -> Option<Polynomial> {
        RationalFunction::of(table, function)?.as_polynomial()
    }

    #[test]
    fn expansion_finds_an_identity_and_a_hidden_division_by_zero() {
        let mut table = Builder::default();
        let (p, rest) = table.coin(0);
        let mixed = table.product(&[(p, 1), (rest, 1)]);
        let square = table.product(&[(p, 2)]);
        let one = table.sum(0, &[(mixed, 1), (square, 1), (rest, 1)]);
        assert_eq!(
            polynomial(&table, one).unwrap().as_constant(),
            Some(Rational::ONE)
        );

        let zero = table.sum(-1, &[(one, 1)]);
        let undefined = table.product(&[(p, 1), (zero, -1)]);
        assert!(RationalFunction::of(&table, undefined).is_none());
    }

    #[test]
    fn expansion_gives_up_beyond_the_highest_degree() {
        let mut table = Builder::default();
        let p = table.parameter(0);
        let highest = table.product(&[(p, MAX_POLYNOMIAL_DEGREE as i32)]);
        let too_high = table.product(&[(highest, 1), (p, 1)]);
        assert_eq!(
            polynomial(&table, highest).unwrap().terms(),
            [(vec![(p, MAX_POLYNOMIAL_DEGREE)], Rational::ONE)]
        );
        assert_eq!(polynomial(&table, too_high), None);
    }

    #[test]
    fn proportional_denominators_count_once() {
        let mut table = Builder::default();
        let p = table.parameter(0);
        let once = table.sum(1, &[(p, 1)]);
        let twice = table.sum(2, &[(p, 2)]);
        let functions = [
            table.product(&[(p, 1), (once, -1)]),
            table.product(&[(p, 1), (twice, -1)]),
            p,
        ]
        .map(|function| RationalFunction::of(&table, function).unwrap());

        let (numerators, common) =
            RationalFunction::over_one_denominator(&functions.each_ref()).unwrap();
        assert_eq!(Some(common), polynomial(&table, once));
        assert_eq!(Some(&numerators[0]), polynomial(&table, p).as_ref());
        assert_eq!(numerators[2].terms().len(), 2);
    }

    #[test]
    fn a_product_may_have_the_most_terms_and_no_more() {
        let powers = |atom, count| {
            let monomials = (1..=count).map(|exponent| vec![(FunctionId(atom), exponent)]);
            Polynomial::from_terms(
                monomials
                    .map(|monomial| (monomial, Rational::ONE))
                    .collect(),
            )
        };
        let product = powers(2, 200).times(&powers(3, 100)).unwrap();
        assert_eq!(product.terms().len(), MAX_POLYNOMIAL_TERMS);
        assert_eq!(powers(2, 200).times(&powers(3, 101)), None);
    }

    #[test]
    fn a_constant_denominator_divides_the_coefficients() {
        let mut table = Builder::default();
        let p = table.parameter(0);
        let three = table.constant(3, 1);
        let third = table.product(&[(p, 1), (three, -1)]);
        let third = polynomial(&table, third).unwrap();
        assert_eq!(third.terms(), [(vec![(p, 1)], ratio(1, 3))]);
        assert_eq!(third.as_constant(), None);

        let reciprocal = table.product(&[(p, -1)]);
        assert_eq!(polynomial(&table, reciprocal), None);
    }

    #[test]
    fn a_high_power_of_a_constant_is_too_large_too() {
        let mut table = Builder::default();
        let two = table.constant(2, 1);
        let power = table.product(&[(two, MAX_POLYNOMIAL_DEGREE as i32 + 1)]);
        assert_eq!(polynomial(&table, power), None);
    }

    #[test]
    fn the_polynomial_zero_is_a_constant() {
        let zero = polynomial(&Builder::default(), FunctionId::ZERO).unwrap();
        assert_eq!(zero.as_constant(), Some(Rational::ZERO));
    }
}
