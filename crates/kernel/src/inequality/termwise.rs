//! The test of a row that has too many control points, under bounds with axes.
//!
//! The row is multiplied out in the offsets of its *variables*. Those are the parameters, roots and
//! absolute values, and each function that is too large to be multiplied out. Treating them as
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
/// some dozen rates is still multiplied out, and a high power is not.
const MAX_TERMS: usize = 64;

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

/// The entries of a row in the offsets of the hull's box, all times one function that is positive
/// at the admissible valuations. `None` if an entry may be undefined.
pub(super) fn in_offsets(hull: &mut Hull<'_>, entries: &[FunctionId]) -> Option<Vec<Terms>> {
    if let Some(terms) = multiplied_out(hull, entries) {
        return Some(terms);
    }

    // As a last resort, the entries themselves are the variables.
    let mut terms = Vec::<Terms>::new();
    for &entry in entries {
        let function: RationalFunction = variable(hull, entry)?;
        terms.push(terms_of(hull, &function.numerator, &Rational::ONE));
    }
    Some(terms)
}

/// The entries times their common denominator. `None` if that is too large, or its sign is not
/// known.
fn multiplied_out(hull: &mut Hull<'_>, entries: &[FunctionId]) -> Option<Vec<Terms>> {
    let table: &dyn Functions = &*hull.support().query().table;
    let selection = Selection::new(table, entries.iter().copied());
    let mut functions = Vec::<RationalFunction>::new();
    for &id in selection.ids() {
        let expansion: Option<RationalFunction> = match table.node(id) {
            Node::Parameter(_) | Node::Root(..) | Node::Abs(_) => None,
            node => {
                RationalFunction::of_node(id, node, |part| functions.get(selection.position(part)))
            }
        };
        functions.push(expansion.filter(is_small).or_else(|| variable(hull, id))?);
    }

    let of_entries = entries
        .iter()
        .map(|&entry| &functions[selection.position(entry)]);
    let (numerators, denominator) =
        RationalFunction::over_one_denominator(&of_entries.collect::<Vec<_>>())?;
    // The denominator is not 0 where the row is defined, so a weak bound gives its sign.
    let sign: Rational = [Rational::ONE, Rational::NEG_ONE]
        .into_iter()
        .find(|sign| terms_of(hull, &denominator, &-sign).bound() <= Rational::ZERO)?;
    Some(
        numerators
            .iter()
            .map(|numerator| terms_of(hull, numerator, &sign))
            .collect(),
    )
}

fn is_small(function: &RationalFunction) -> bool {
    function
        .numerator
        .terms()
        .len()
        .max(function.denominator.terms().len())
        <= MAX_TERMS
}

/// A function as a variable: the middle of its range, plus the radius times its offset. The
/// function's id stands for that offset.
fn variable(hull: &mut Hull<'_>, function: FunctionId) -> Option<RationalFunction> {
    let range: Interval = hull.enclosure(function)?;
    let radius: Rational = &range.upper - range.middle();
    Some(RationalFunction::linear(range.middle(), radius, function))
}

/// `factor` times a polynomial in the offsets of functions.
fn terms_of(hull: &Hull<'_>, polynomial: &Polynomial, factor: &Rational) -> Terms {
    let mut terms = Terms::default();
    for (powers, coefficient) in polynomial.terms() {
        let mut monomial = Monomial::new();
        for &(function, exponent) in powers {
            let number: usize = hull
                .axis_of(function)
                .unwrap_or(hull.frame.axes.len() + function.index());
            monomial = multiply(&monomial, &vec![number; exponent as usize]);
        }
        *terms.0.entry(monomial).or_default() += coefficient * factor;
    }
    terms
}
