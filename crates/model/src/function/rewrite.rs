//! Looking inside functions and replacing their parameters.

use super::{FunctionId, FunctionTable, Node};
use crate::{Interval, Rational};

/// `constant + Σ coefficient · parameter`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Affine {
    pub constant: Rational,
    pub coefficients: Vec<(usize, Rational)>,
}

impl Affine {
    pub fn negated(&self) -> Affine {
        let coefficients = self
            .coefficients
            .iter()
            .map(|(parameter, factor)| (*parameter, -factor));
        Affine {
            constant: -&self.constant,
            coefficients: coefficients.collect(),
        }
    }
}

impl FunctionTable {
    pub fn as_affine(&self, function: FunctionId) -> Option<Affine> {
        let parameter = |id: FunctionId| match self.node(id) {
            Node::Parameter(index) => Some(*index as usize),
            _ => None,
        };
        Some(match self.node(function) {
            Node::Constant(value) => Affine {
                constant: value.clone(),
                coefficients: Vec::new(),
            },
            Node::Sum { constant, terms } => Affine {
                constant: constant.clone(),
                coefficients: terms
                    .iter()
                    .map(|(term, factor)| Some((parameter(*term)?, factor.clone())))
                    .collect::<Option<_>>()?,
            },
            _ => Affine {
                constant: Rational::ZERO,
                coefficients: vec![(parameter(function)?, Rational::ONE)],
            },
        })
    }

    /// Solves `function = 0` for the last parameter, of those not `kept`, that occurs in it only as a term of its own.
    pub fn solve_for_parameter(
        &mut self,
        function: FunctionId,
        kept: &[bool],
    ) -> Option<(usize, FunctionId)> {
        let terms: Vec<(FunctionId, Rational)> = match self.node(function) {
            Node::Sum { terms, .. } => terms.to_vec(),
            _ => vec![(function, Rational::ONE)],
        };
        let nested = self.select(terms.iter().flat_map(|term| self.node(term.0).parts()));
        let (index, term, factor) = terms
            .iter()
            .filter_map(|(term, factor)| match self.node(*term) {
                Node::Parameter(index) if nested.ids().binary_search(term).is_err() => {
                    Some((*index, *term, factor))
                }
                _ => None,
            })
            .filter(|candidate| kept.get(candidate.0 as usize) != Some(&true))
            .max()?;
        Some((
            index as usize,
            self.linear(
                Rational::ZERO,
                [
                    (term, Rational::ONE),
                    (function, Rational::NEG_ONE / factor),
                ],
            ),
        ))
    }

    /// Replaces parameters in one function.
    pub fn substitute(
        &mut self,
        function: FunctionId,
        definition: impl Fn(usize) -> Option<FunctionId>,
    ) -> FunctionId {
        let selection = self.select([function]);
        let mut images: Vec<FunctionId> = Vec::with_capacity(selection.ids().len());
        for &id in selection.ids() {
            images.push(self.rebuild(id, &definition, |part| images[selection.position(part)]));
        }
        images[selection.position(function)]
    }

    /// Replaces parameters everywhere; the result maps each present id to its image.
    pub fn substitute_all(
        &mut self,
        definition: impl Fn(usize) -> Option<FunctionId>,
    ) -> Vec<FunctionId> {
        let mut images: Vec<FunctionId> = Vec::with_capacity(self.count());
        for id in self.ids() {
            images.push(self.rebuild(id, &definition, |part| images[part.index()]));
        }
        images
    }

    /// Maps each present id to a function that equals it over a box, with `|a|` as `a` or `-a` wherever it can be.
    pub fn resolve_signs(&mut self, ranges: &[Interval]) -> Vec<FunctionId> {
        let mut images: Vec<FunctionId> = Vec::with_capacity(self.count());
        for id in self.ids() {
            let mut image: FunctionId = self.rebuild(id, |_| None, |part| images[part.index()]);
            if let Node::Abs(argument) = *self.node(image) {
                image = match self.enclose(argument, ranges) {
                    Some(range) if range.lower >= Rational::ZERO => argument,
                    Some(range) if range.upper <= Rational::ZERO => {
                        self.scale(argument, Rational::NEG_ONE)
                    }
                    _ => image,
                };
            }
            images.push(image);
        }
        images
    }

    fn rebuild(
        &mut self,
        id: FunctionId,
        definition: impl Fn(usize) -> Option<FunctionId>,
        image: impl Fn(FunctionId) -> FunctionId,
    ) -> FunctionId {
        match self.node(id).clone() {
            Node::Constant(_) => id,
            Node::Parameter(index) => definition(index as usize).unwrap_or(id),
            Node::Sum { constant, terms } => self.linear(
                constant,
                terms
                    .into_iter()
                    .map(|(term, factor)| (image(term), factor)),
            ),
            Node::Product(factors) => self.product(
                &factors
                    .iter()
                    .map(|&(factor, exponent)| (image(factor), exponent))
                    .collect::<Vec<_>>(),
            ),
            Node::Root(argument, degree) => self.root(image(argument), degree),
            Node::Abs(argument) => self.abs(image(argument)),
        }
    }
}
