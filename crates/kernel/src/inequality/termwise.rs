//! The test of a row that has too many control points, under bounds with axes.
//!
//! The row is multiplied out in the offsets of its *variables*. Those are the parameters, roots and
//! absolute values, and each function or power that is too large to be multiplied out. Treating them as
//! independent, each within its range, only adds valuations. The whole left side, times the row's
//! positive denominator, is then a polynomial in offsets, and is bounded term by term.
//!
//! This test computes in rationals, so it is slow.

use std::collections::BTreeMap;

use super::hull::Hull;
use super::values::Operand;
use crate::functions::{FunctionId, Functions, Node, Polynomial, RationalFunction, Selection};
use crate::numbers::{Interval, Rational};
use crate::offsets::{Monomial, Monomials, is_square, multiply};

/// A function with more terms than this in its numerator or its denominator is a variable. A sum of
/// some dozen rates is still multiplied out.
const MAX_TERMS: usize = 64;

/// A power with a higher exponent is a variable too. Its coefficients would be long numbers.
const MAX_EXPONENT: u32 = 16;

/// A polynomial in offsets. Those of the axes have the numbers of the axes, and all others follow.
#[derive(Clone, Debug, Default)]
pub(super) struct Terms(BTreeMap<Monomial, Rational>);

impl Terms {
    /// Adds `entry · (added - subtracted)`, for two nodes with these monomials.
    pub fn add_product(
        &mut self,
        entry: &Terms,
        [added, subtracted]: [Operand<'_>; 2],
        monomials: &Monomials,
    ) {
        let coefficients = added
            .coefficients()
            .into_iter()
            .zip(subtracted.coefficients());
        for (monomial, (added, subtracted)) in monomials.list().iter().zip(coefficients) {
            let difference: Rational = added - subtracted;
            if difference.is_zero() {
                continue;
            }
            for (term, weight) in &entry.0 {
                *self.0.entry(multiply(term, monomial)).or_default() += weight * &difference;
            }
        }
    }

    /// The constant, plus the greatest value of each other term.
    pub fn bound(&self) -> Rational {
        let mut sum = Rational::ZERO;
        for (monomial, coefficient) in &self.0 {
            if monomial.is_empty() || *coefficient > Rational::ZERO {
                sum += coefficient;
            } else if !is_square(monomial) {
                sum -= coefficient;
            }
        }
        sum
    }
}

/// The entries of a row in the offsets of the hull's box, all times one function that is positive at
/// the admissible valuations. `None` if an entry may be undefined.
pub(super) fn in_offsets(hull: &mut Hull<'_>, entries: &[FunctionId]) -> Option<Vec<Terms>> {
    let mut variables = Variables {
        hull,
        others: Vec::new(),
    };
    if let Some(terms) = variables.multiply_out(entries) {
        return Some(terms);
    }

    // As a last resort, the entries themselves are the variables.
    let mut terms = Vec::<Terms>::new();
    for &entry in entries {
        terms.push(terms_of(
            &variables.variable(entry, 1)?.numerator,
            &Rational::ONE,
        ));
    }
    Some(terms)
}

/// The variables of one row. In its polynomials, the id of an atom is the number of an offset.
struct Variables<'h, 'a> {
    hull: &'h mut Hull<'a>,
    /// Each variable that is no axis, as a function and an exponent.
    others: Vec<(FunctionId, i32)>,
}

impl Variables<'_, '_> {
    /// The entries times their common denominator. `None` if that is too large, or its sign is not
    /// known.
    fn multiply_out(&mut self, entries: &[FunctionId]) -> Option<Vec<Terms>> {
        let table: &dyn Functions = &*self.hull.support().query().table;
        let selection = Selection::new(table, entries.iter().copied());
        let mut functions = Vec::<RationalFunction>::new();
        for &id in selection.ids() {
            let expansion_of = |part| &functions[selection.position(part)];
            let expansion: Option<RationalFunction> = match table.node(id) {
                Node::Parameter(_) | Node::Root(..) | Node::Abs(_) => None,
                Node::Product(factors) => self.product(factors, expansion_of),
                node => RationalFunction::of_node(id, node, |part| Some(expansion_of(part))),
            };
            functions.push(
                expansion
                    .filter(is_small)
                    .or_else(|| self.variable(id, 1))?,
            );
        }

        let of_entries = entries
            .iter()
            .map(|&entry| &functions[selection.position(entry)]);
        let (numerators, denominator) =
            RationalFunction::over_one_denominator(&of_entries.collect::<Vec<_>>())?;
        // The denominator is not 0 where the row is defined, so a weak bound gives its sign.
        let sign: Rational = [Rational::ONE, Rational::NEG_ONE]
            .into_iter()
            .find(|sign| terms_of(&denominator, &-sign).bound() <= Rational::ZERO)?;
        Some(
            numerators
                .iter()
                .map(|numerator| terms_of(numerator, &sign))
                .collect(),
        )
    }

    /// A product of powers, of which the high ones are variables.
    fn product<'f>(
        &mut self,
        factors: &[(FunctionId, i32)],
        expansion_of: impl Fn(FunctionId) -> &'f RationalFunction,
    ) -> Option<RationalFunction> {
        let mut product = RationalFunction::constant(Rational::ONE);
        for &(factor, exponent) in factors {
            product = if exponent.unsigned_abs() > MAX_EXPONENT {
                product.times_power(&self.variable(factor, exponent)?, 1)?
            } else {
                product.times_power(expansion_of(factor), exponent)?
            };
        }
        Some(product)
    }

    /// A power of a function as a variable: the middle of its range, plus the radius times its offset.
    fn variable(&mut self, function: FunctionId, exponent: i32) -> Option<RationalFunction> {
        let range: Interval = self.hull.enclosure(function)?.rounded_power(exponent)?;
        let axis: Option<usize> = self.hull.axis_of(function).filter(|_| exponent == 1);
        let number: usize = axis.unwrap_or_else(|| self.number_of_other(function, exponent));
        let radius: Rational = &range.upper - range.middle();
        Some(RationalFunction::linear(
            range.middle(),
            radius,
            FunctionId(number.try_into().ok()?),
        ))
    }

    fn number_of_other(&mut self, function: FunctionId, exponent: i32) -> usize {
        let known: Option<usize> = self
            .others
            .iter()
            .position(|&other| other == (function, exponent));
        let position: usize = known.unwrap_or(self.others.len());
        if known.is_none() {
            self.others.push((function, exponent));
        }
        self.hull.frame.axes.len() + position
    }
}

fn is_small(function: &RationalFunction) -> bool {
    function
        .numerator
        .terms()
        .len()
        .max(function.denominator.terms().len())
        <= MAX_TERMS
}

/// `factor` times a polynomial whose atoms are the numbers of offsets.
fn terms_of(polynomial: &Polynomial, factor: &Rational) -> Terms {
    let mut terms = Terms::default();
    for (powers, coefficient) in polynomial.terms() {
        let offsets = powers
            .iter()
            .flat_map(|&(atom, exponent)| std::iter::repeat_n(atom.index(), exponent as usize));
        terms.0.insert(offsets.collect(), coefficient * factor);
    }
    terms
}
