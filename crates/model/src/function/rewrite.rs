//! Symbolic operations on functions: recognising affine ones, solving for a parameter, and
//! substituting functions for parameters.
//!
//! A function in the table never changes. A substitution adds new functions, and returns the id of
//! the *image* of each old one. The table simplifies images, so an image can be defined where the
//! original is not: replacing `q` by `p` in `p/q` gives 1, also at `p = 0`. An image can also be
//! undefined everywhere: replacing `q` by 0 in `p/q` is no error, and gives a function that has no
//! value.
//!
//! The operands of a function have smaller ids than the function itself. So a loop in the order of
//! ids has the images of the operands by the time it needs them.

use super::{FunctionId, FunctionTable, Node, Selection};
use crate::{Interval, Rational};

/// The function `constant + Σ coefficient · parameter`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Affine {
    /// The value when all parameters are 0.
    pub constant: Rational,
    /// The index of each parameter that occurs, with its coefficient.
    pub coefficients: Vec<(usize, Rational)>,
}

impl Affine {
    /// The function `-self`.
    pub fn negated(&self) -> Affine {
        let coefficients = self
            .coefficients
            .iter()
            .map(|(parameter, coefficient)| (*parameter, -coefficient));
        Affine {
            constant: -&self.constant,
            coefficients: coefficients.collect(),
        }
    }
}

impl FunctionTable {
    /// The coefficients of `function`, if it is affine as it stands, without multiplying out.
    pub fn as_affine(&self, function: FunctionId) -> Option<Affine> {
        match self.node(function) {
            Node::Constant(value) => Some(Affine {
                constant: value.clone(),
                coefficients: Vec::new(),
            }),
            Node::Parameter(index) => Some(Affine {
                constant: Rational::ZERO,
                coefficients: vec![(*index as usize, Rational::ONE)],
            }),
            Node::Sum { constant, terms } => {
                let mut coefficients = Vec::<(usize, Rational)>::new();
                for (term, coefficient) in terms {
                    coefficients.push((self.as_parameter(*term)?, coefficient.clone()));
                }
                Some(Affine {
                    constant: constant.clone(),
                    coefficients,
                })
            }
            Node::Product(_) | Node::Root(..) | Node::Abs(_) | Node::Interval(_) => None,
        }
    }

    /// The index of the parameter that `function` is, if it is one.
    fn as_parameter(&self, function: FunctionId) -> Option<usize> {
        match self.node(function) {
            Node::Parameter(index) => Some(*index as usize),
            _ => None,
        }
    }

    /// Solves `function = 0` for one parameter. Returns its index, and its value as a function of
    /// the other parameters.
    ///
    /// That needs a parameter `x` with `function = c·x + rest`, where `c` is constant and `x` does
    /// not occur in `rest`. A parameter `i` with `kept[i]` must stay free, and is not solved for;
    /// missing entries count as false. Of several candidates, the one with the highest index is
    /// taken. `None` if there is no candidate.
    pub fn solve_for_parameter(
        &mut self,
        function: FunctionId,
        kept: &[bool],
    ) -> Option<(usize, FunctionId)> {
        let terms: Vec<(FunctionId, Rational)> = match self.node(function) {
            Node::Sum { terms, .. } => terms.to_vec(),
            _ => vec![(function, Rational::ONE)],
        };
        // Everything that occurs, at any depth, inside a product, a root or an absolute value. A
        // parameter among these would remain in `rest`, as `x` does in `x + x·y`.
        let operands = terms.iter().flat_map(|(term, _)| self.node(*term).parts());
        let nested: Selection = self.select(operands);

        let mut candidates = Vec::<(usize, FunctionId, &Rational)>::new();
        for (term, coefficient) in &terms {
            let Some(parameter) = self.as_parameter(*term) else {
                continue;
            };
            let is_nested: bool = nested.contains(*term);
            let is_kept: bool = kept.get(parameter) == Some(&true);
            if !is_nested && !is_kept {
                candidates.push((parameter, *term, coefficient));
            }
        }
        // Tuples are compared by their first field, the parameter's index.
        let (parameter, term, coefficient) = candidates.into_iter().max()?;

        // x = -rest / c = x - function / c, in which x cancels.
        let summands = [
            (term, Rational::ONE),
            (function, Rational::NEG_ONE / coefficient),
        ];
        Some((parameter, self.linear(Rational::ZERO, summands)))
    }

    /// The image of `function` when each parameter `i` is replaced by `definition_of(i)`, or is
    /// kept if that is `None`. Parameters within the definitions are not replaced.
    pub fn substitute(
        &mut self,
        function: FunctionId,
        definition_of: impl Fn(usize) -> Option<FunctionId>,
    ) -> FunctionId {
        let selection: Selection = self.select([function]);
        let mut images = Vec::<FunctionId>::with_capacity(selection.ids().len());
        for &id in selection.ids() {
            images.push(self.rebuild(id, &definition_of, |part| images[selection.position(part)]));
        }
        images[selection.position(function)]
    }

    /// [`FunctionTable::substitute`] for every function that is in the table at the call, and not
    /// for the images that it adds. The images are indexed by id.
    pub fn substitute_all(
        &mut self,
        definition_of: impl Fn(usize) -> Option<FunctionId>,
    ) -> Vec<FunctionId> {
        let mut images = Vec::<FunctionId>::with_capacity(self.count());
        for id in self.ids() {
            images.push(self.rebuild(id, &definition_of, |part| images[part.index()]));
        }
        images
    }

    /// Replaces `|a|` by `a` or `-a` wherever `a` keeps one sign over the box `ranges`. The images
    /// are indexed by id, and each equals its original wherever that is defined in the box.
    pub fn resolve_signs(&mut self, ranges: &[Interval]) -> Vec<FunctionId> {
        let mut images = Vec::<FunctionId>::with_capacity(self.count());
        for id in self.ids() {
            // No parameter is replaced. Rebuilding only passes on the signs that were resolved
            // within the operands.
            let rebuilt: FunctionId = self.rebuild(id, |_| None, |part| images[part.index()]);
            images.push(self.resolve_outer_sign(rebuilt, ranges));
        }
        images
    }

    /// `a` or `-a` if `function` is `|a|` and `a` keeps one sign over the box, and else `function`.
    fn resolve_outer_sign(&mut self, function: FunctionId, ranges: &[Interval]) -> FunctionId {
        let Node::Abs(argument) = *self.node(function) else {
            return function;
        };
        match self.enclose(argument, ranges) {
            Some(range) if range.lower >= Rational::ZERO => argument,
            Some(range) if range.upper <= Rational::ZERO => self.scale(argument, Rational::NEG_ONE),
            _ => function,
        }
    }

    /// The image of one function: the definition of a parameter, or else the function's outermost
    /// operation applied to the images of its operands.
    fn rebuild(
        &mut self,
        id: FunctionId,
        definition_of: impl Fn(usize) -> Option<FunctionId>,
        image_of: impl Fn(FunctionId) -> FunctionId,
    ) -> FunctionId {
        match self.node(id).clone() {
            Node::Constant(_) => id,
            Node::Parameter(index) => definition_of(index as usize).unwrap_or(id),
            Node::Sum {
                constant,
                mut terms,
            } => {
                for (term, _) in &mut terms {
                    *term = image_of(*term);
                }
                self.linear(constant, terms)
            }
            Node::Product(mut factors) => {
                for (factor, _) in &mut factors {
                    *factor = image_of(*factor);
                }
                self.product(&factors)
            }
            Node::Root(argument, degree) => self.root(image_of(argument), degree),
            Node::Abs(argument) => self.abs(image_of(argument)),
            Node::Interval([lower, upper]) => self.interval(image_of(lower), image_of(upper)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_free_linear_parameter_is_solved_for() {
        let mut table = FunctionTable::default();
        let [p, q, r] = [0, 1, 2].map(|index| table.parameter(index));
        let square = table.multiply(r, r);
        let function = table.sum([p, q, q, r, square]);

        let (parameter, solution) = table.solve_for_parameter(function, &[]).unwrap();
        assert_eq!(parameter, 1);
        let solved = table.substitute(function, |index| (index == 1).then_some(solution));
        assert_eq!(solved, FunctionId::ZERO);

        assert_eq!(table.solve_for_parameter(function, &[true, true]), None);
        assert_eq!(table.as_affine(function), None);
    }

    #[test]
    fn an_absolute_value_is_resolved_only_where_its_sign_is_fixed() {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        let abs = table.abs(p);
        let negated = table.scale(p, Rational::NEG_ONE);
        for (lower, upper, wanted) in [(0, 1, p), (-1, 0, negated), (-1, 1, abs)] {
            let images = table.resolve_signs(&[Interval::new(lower.into(), upper.into())]);
            assert_eq!(images[abs.index()], wanted);
        }
    }
}
