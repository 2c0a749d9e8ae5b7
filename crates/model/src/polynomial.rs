//! Functions multiplied out, for deciding identities and for lifting.

use smallvec::SmallVec;

use crate::function::{Node, Selection, merge_equal};
use crate::{FunctionId, FunctionTable, Rational};

/// Expansion gives up beyond this many terms or this degree.
const MAX_TERMS: usize = 20_000;
const MAX_DEGREE: u32 = 200;

/// Sorted atoms with their exponents. An atom is a parameter, a root or an absolute value.
pub type Monomial = SmallVec<[(FunctionId, u32); 2]>;

/// Sorted terms, none with coefficient zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Polynomial(Vec<(Monomial, Rational)>);

/// Not in lowest terms.
#[derive(Clone, Debug)]
pub struct RationalFunction {
    pub numerator: Polynomial,
    pub denominator: Polynomial,
}

impl Polynomial {
    pub fn terms(&self) -> &[(Monomial, Rational)] {
        &self.0
    }

    pub fn as_constant(&self) -> Option<Rational> {
        match self.0.as_slice() {
            [] => Some(Rational::ZERO),
            [(monomial, value)] if monomial.is_empty() => Some(value.clone()),
            _ => None,
        }
    }

    /// The same polynomial as a function in the table.
    pub fn intern(&self, table: &mut FunctionTable) -> FunctionId {
        let mut terms: Vec<(FunctionId, Rational)> = Vec::with_capacity(self.0.len());
        for (monomial, coefficient) in &self.0 {
            let factors: Vec<(FunctionId, i32)> = monomial
                .iter()
                .map(|&(atom, power)| (atom, power as i32))
                .collect();
            terms.push((table.product(&factors), coefficient.clone()));
        }
        table.linear(Rational::ZERO, terms)
    }

    fn constant(value: Rational) -> Polynomial {
        Polynomial::collect(vec![(Monomial::new(), value)])
    }

    fn collect(mut terms: Vec<(Monomial, Rational)>) -> Polynomial {
        merge_equal(&mut terms, |kept, other| *kept += other);
        terms.retain(|term| !term.1.is_zero());
        Polynomial(terms)
    }

    /// `factor` is not zero.
    fn scaled(&self, factor: &Rational) -> Polynomial {
        Polynomial(
            self.0
                .iter()
                .map(|(monomial, coefficient)| (monomial.clone(), coefficient * factor))
                .collect(),
        )
    }

    fn plus_scaled(&self, other: &Polynomial, factor: &Rational) -> Polynomial {
        let scaled = other
            .0
            .iter()
            .map(|(monomial, coefficient)| (monomial.clone(), coefficient * factor));
        Polynomial::collect(self.0.iter().cloned().chain(scaled).collect())
    }

    fn times(&self, other: &Polynomial) -> Option<Polynomial> {
        if self.0.len() * other.0.len() > MAX_TERMS {
            return None;
        }
        let mut terms: Vec<(Monomial, Rational)> = Vec::with_capacity(self.0.len() * other.0.len());
        for (left, left_coefficient) in &self.0 {
            for (right, right_coefficient) in &other.0 {
                let mut atoms: Vec<(FunctionId, u32)> = left.iter().chain(right).copied().collect();
                merge_equal(&mut atoms, |kept, other| *kept += other);
                if atoms.iter().any(|atom| atom.1 > MAX_DEGREE) {
                    return None;
                }
                terms.push((atoms.into(), left_coefficient * right_coefficient));
            }
        }
        Some(Polynomial::collect(terms))
    }
}

impl RationalFunction {
    /// `None` when the expansion is too large, or divides by zero.
    pub fn of(table: &FunctionTable, function: FunctionId) -> Option<RationalFunction> {
        RationalFunction::of_all(table, &table.select([function]))
            .pop()
            .flatten()
    }

    /// In the order of the selection's ids.
    pub fn of_all(table: &FunctionTable, selection: &Selection) -> Vec<Option<RationalFunction>> {
        let mut parts: Vec<Option<RationalFunction>> = Vec::with_capacity(selection.ids().len());
        for &id in selection.ids() {
            parts.push(RationalFunction::of_node(id, table.node(id), |part| {
                parts[selection.position(part)].as_ref()
            }));
        }
        parts
    }

    /// The polynomial that this is, if its denominator is a constant.
    pub fn as_polynomial(&self) -> Option<Polynomial> {
        let divisor: Rational = self.denominator.as_constant()?;
        Some(self.numerator.scaled(&(Rational::ONE / divisor)))
    }

    /// The numerators over one denominator, and that. It is not zero where all quotients are defined.
    pub fn over_one_denominator(
        quotients: &[&RationalFunction],
    ) -> Option<(Vec<Polynomial>, Polynomial)> {
        let mut denominators: Vec<Polynomial> = Vec::new();
        let mut numerators: Vec<(Polynomial, usize)> = Vec::with_capacity(quotients.len());
        for RationalFunction {
            numerator,
            denominator,
        } in quotients
        {
            // Denominators that differ by a constant factor are the same one.
            let factor: Rational = Rational::ONE / &denominator.0.first()?.1;
            let own: Polynomial = denominator.scaled(&factor);
            let position: usize = denominators
                .iter()
                .position(|other| *other == own)
                .unwrap_or(denominators.len());
            denominators.extend((position == denominators.len()).then_some(own));
            numerators.push((numerator.scaled(&factor), position));
        }
        let times_others = |start: Polynomial, own: usize| {
            let mut others = denominators
                .iter()
                .enumerate()
                .filter(|entry| entry.0 != own);
            others.try_fold(start, |product, (_, other)| product.times(other))
        };
        let common: Polynomial = times_others(Polynomial::constant(Rational::ONE), usize::MAX)?;
        let numerators = numerators
            .into_iter()
            .map(|(numerator, own)| times_others(numerator, own));
        Some((numerators.collect::<Option<_>>()?, common))
    }

    fn whole(numerator: Polynomial) -> RationalFunction {
        RationalFunction {
            numerator,
            denominator: Polynomial::constant(Rational::ONE),
        }
    }

    fn of_node<'a>(
        id: FunctionId,
        node: &Node,
        part: impl Fn(FunctionId) -> Option<&'a RationalFunction>,
    ) -> Option<RationalFunction> {
        match node {
            Node::Constant(value) => {
                Some(RationalFunction::whole(Polynomial::constant(value.clone())))
            }
            Node::Parameter(_) | Node::Root(..) | Node::Abs(_) => Some(RationalFunction::whole(
                Polynomial(vec![(Monomial::from_slice(&[(id, 1)]), Rational::ONE)]),
            )),
            Node::Sum { constant, terms } => {
                let start: RationalFunction =
                    RationalFunction::whole(Polynomial::constant(constant.clone()));
                terms.iter().try_fold(start, |sum, (term, factor)| {
                    sum.plus_scaled(part(*term)?, factor)
                })
            }
            Node::Product(factors) => {
                let start: RationalFunction =
                    RationalFunction::whole(Polynomial::constant(Rational::ONE));
                factors
                    .iter()
                    .try_fold(start, |product, (factor, exponent)| {
                        product.times_power(part(*factor)?, *exponent)
                    })
            }
        }
    }

    fn plus_scaled(self, other: &RationalFunction, factor: &Rational) -> Option<RationalFunction> {
        if self.denominator == other.denominator {
            return Some(RationalFunction {
                numerator: self.numerator.plus_scaled(&other.numerator, factor),
                ..self
            });
        }
        Some(RationalFunction {
            numerator: self
                .numerator
                .times(&other.denominator)?
                .plus_scaled(&other.numerator.times(&self.denominator)?, factor),
            denominator: self.denominator.times(&other.denominator)?,
        })
    }

    fn times_power(mut self, base: &RationalFunction, exponent: i32) -> Option<RationalFunction> {
        let (above, below) = if exponent < 0 {
            (&base.denominator, &base.numerator)
        } else {
            (&base.numerator, &base.denominator)
        };
        if below.0.is_empty() || exponent.unsigned_abs() > MAX_DEGREE {
            return None;
        }
        for _ in 0..exponent.unsigned_abs() {
            self = RationalFunction {
                numerator: self.numerator.times(above)?,
                denominator: self.denominator.times(below)?,
            };
        }
        Some(self)
    }
}
