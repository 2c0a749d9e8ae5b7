//! The absolute values that do not switch within a box.
//!
//! `min` and `max` are stored by way of `|a - b|`. The *branch* of `|a|` over a box is `a` or `-a`,
//! if the argument `a` keeps one sign there. It may be 0 on a face of the box, or everywhere.
//!
//! **Theorem.** Each absolute value that has a branch equals it at every valuation of the box where
//! it is defined.
//!
//! **Proof.** By induction over the ids. The sign comes from an enclosure of `a`, or else from
//! multiplying `a` out, with the branches of the absolute values within it. Where `a` is defined it
//! equals that quotient, whose denominator is then not 0, and whose variables lie within their
//! enclosures. Numerator and denominator are averages of their control points, so each has any sign
//! that all of those have. ∎

use super::grid::{Degrees, degrees_of, point_count, weak_sign};
use crate::functions::{
    FunctionId, Functions, Node, Polynomial, RationalFunction, Selection, collect_terms,
    merge_equal,
};
use crate::numbers::{Interval, Rational, Side};

/// The branches of some absolute values over one box. They also hold over every smaller box.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Branches {
    /// Sorted by id. The side is [`Side::Upper`] if the argument is not negative.
    signs: Vec<(FunctionId, Side)>,
    /// Whether some absolute value has no branch.
    may_switch: bool,
}

impl Branches {
    /// The branches of the selected functions over the box `ranges`.
    pub fn over(table: &dyn Functions, selection: &Selection, ranges: &[Interval]) -> Branches {
        let functions = selection.ids().iter().copied();
        let absolute_values = functions.filter(|&id| matches!(table.node(id), Node::Abs(_)));
        let selection = Selection::new(table, absolute_values);
        let enclosures: Vec<Option<Interval>> = selection.enclose(table, ranges);
        let enclosure_of = |function: FunctionId| enclosures[selection.position(function)].as_ref();

        let mut branches = Branches::default();
        for &function in selection.ids() {
            let Node::Abs(argument) = *table.node(function) else {
                continue;
            };
            match branches.sign_of(table, argument, &enclosure_of) {
                Some(sign) => branches.signs.push((function, sign)),
                None => branches.may_switch = true,
            }
        }
        branches
    }

    /// Whether some absolute value has no branch.
    pub fn may_switch(&self) -> bool {
        self.may_switch
    }

    /// The argument of an absolute value that has a branch, and its factor in that: 1 or -1.
    pub fn of(
        &self,
        table: &dyn Functions,
        function: FunctionId,
    ) -> Option<(FunctionId, Rational)> {
        let Node::Abs(argument) = *table.node(function) else {
            return None;
        };
        let position: usize = self
            .signs
            .binary_search_by_key(&function, |&(id, _)| id)
            .ok()?;
        Some((argument, self.signs[position].1.signed(Rational::ONE)))
    }

    /// Like [`RationalFunction::of_all`], with each absolute value replaced by its branch.
    pub fn expand_all(
        &self,
        table: &dyn Functions,
        selection: &Selection,
    ) -> Vec<Option<RationalFunction>> {
        let mut expanded = Vec::<Option<RationalFunction>>::with_capacity(selection.ids().len());
        for &function in selection.ids() {
            expanded.push(self.expand(table, function, |part| {
                expanded[selection.position(part)].as_ref()
            }));
        }
        expanded
    }

    /// Multiplies one function out, given the expansions of its operands.
    pub(super) fn expand<'a>(
        &self,
        table: &dyn Functions,
        function: FunctionId,
        expansion_of: impl Fn(FunctionId) -> Option<&'a RationalFunction>,
    ) -> Option<RationalFunction> {
        let Some((argument, factor)) = self.of(table, function) else {
            return RationalFunction::of_node(function, table.node(function), expansion_of);
        };
        let mut expansion: RationalFunction = expansion_of(argument)?.clone();
        expansion.numerator = expansion.numerator.scaled(&factor);
        Some(expansion)
    }

    /// For an absolute value that has a branch, or a sum with such a term: an equal sum of earlier
    /// operands, in which the operand that a `min` or `max` does not take has cancelled.
    pub fn as_sum(&self, table: &dyn Functions, function: FunctionId) -> Option<Node> {
        let has_branch: bool = match table.node(function) {
            Node::Sum { terms, .. } => terms
                .iter()
                .any(|(term, _)| self.of(table, *term).is_some()),
            _ => self.of(table, function).is_some(),
        };
        if !has_branch {
            return None;
        }

        let mut constant = Rational::ZERO;
        let mut terms = Vec::<(FunctionId, Rational)>::new();
        let mut pending: Vec<(FunctionId, Rational)> = vec![(function, Rational::ONE)];
        while !pending.is_empty() {
            // Without merging, a nested term would be expanded once for each path that leads to it.
            merge_equal(&mut pending, |factor, other| *factor += other);
            for (term, factor) in std::mem::take(&mut pending) {
                if let Some((argument, sign)) = self.of(table, term) {
                    pending.push((argument, sign * factor));
                } else if let Node::Sum {
                    constant: summand,
                    terms: inner,
                } = table.node(term)
                {
                    constant += summand * &factor;
                    pending.extend(inner.iter().map(|(part, own)| (*part, own * &factor)));
                } else {
                    terms.push((term, factor));
                }
            }
        }
        collect_terms(&mut terms);
        Some(Node::Sum {
            constant,
            terms: terms.into(),
        })
    }

    /// [`Side::Upper`] if a function is nowhere negative, and else [`Side::Lower`] if it is nowhere
    /// positive. `None` if neither is shown.
    fn sign_of<'a>(
        &self,
        table: &dyn Functions,
        function: FunctionId,
        enclosure_of: &impl Fn(FunctionId) -> Option<&'a Interval>,
    ) -> Option<Side> {
        match enclosure_of(function) {
            Some(range) if range.lower >= Rational::ZERO => return Some(Side::Upper),
            Some(range) if range.upper <= Rational::ZERO => return Some(Side::Lower),
            Some(_) | None => {}
        }

        // Interval arithmetic overestimates where a variable occurs twice, as in `p - p·q`.
        let selection = Selection::new(table, [function]);
        let quotient: RationalFunction = self.expand_all(table, &selection).pop()??;
        let of_numerator: Side = sign_of_polynomial(&quotient.numerator, enclosure_of)?;
        let of_denominator: Side = sign_of_polynomial(&quotient.denominator, enclosure_of)?;
        Some(if of_numerator == of_denominator {
            Side::Upper
        } else {
            Side::Lower
        })
    }
}

fn sign_of_polynomial<'a>(
    polynomial: &Polynomial,
    enclosure_of: &impl Fn(FunctionId) -> Option<&'a Interval>,
) -> Option<Side> {
    let degrees: Degrees = degrees_of([polynomial].into_iter());
    point_count(&degrees)?;
    weak_sign(polynomial, &degrees, enclosure_of)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::functions::enclose;
    use crate::testing::{Builder, range};

    /// The factor of `argument` in the branch of its absolute value.
    fn factor(table: &mut Builder, argument: FunctionId, ranges: &[Interval]) -> Option<Rational> {
        let abs = table.push(Node::Abs(argument));
        let branches = Branches::over(table, &Selection::new(table, [abs]), ranges);
        branches.of(table, abs).map(|(_, factor)| factor)
    }

    #[test]
    fn operands_may_be_equal_on_a_face_or_everywhere() {
        let mut table = Builder::default();
        let (p, rest) = table.coin(0);
        let square = table.product(&[(p, 2)]);
        let difference = table.sum(0, &[(square, 1), (p, -1)]);
        assert_eq!(
            factor(&mut table, difference, &[range(0, 1, 1)]),
            Some(Rational::NEG_ONE)
        );
        assert_eq!(
            factor(&mut table, difference, &[range(1, 2, 1)]),
            Some(Rational::ONE)
        );
        assert_eq!(factor(&mut table, difference, &[range(0, 101, 100)]), None);

        let product = table.product(&[(p, 1), (rest, 1)]);
        let zero = table.sum(0, &[(product, 1), (difference, 1)]);
        assert_eq!(
            factor(&mut table, zero, &[range(-1, 2, 1)]),
            Some(Rational::ONE)
        );
    }

    #[test]
    fn the_sign_of_a_denominator_counts() {
        let mut table = Builder::default();
        let p = table.parameter(0);
        let inverse = table.product(&[(p, -1)]);
        let sum = table.sum(2, &[(p, 1), (inverse, 1)]);
        assert_eq!(
            factor(&mut table, sum, &[range(-2, -1, 1)]),
            Some(Rational::NEG_ONE)
        );
        assert_eq!(factor(&mut table, sum, &[range(-1, 1, 1)]), None);
    }

    #[test]
    fn the_operand_that_is_not_taken_cancels() {
        let mut table = Builder::default();
        let [p, q] = [0, 1].map(|index| table.parameter(index));
        let difference = table.sum(1, &[(p, 1), (q, -1)]);
        let abs = table.push(Node::Abs(difference));
        let twice_max = table.sum(1, &[(p, 1), (q, 1), (abs, 1)]);
        let selection = Selection::new(&table, [twice_max]);

        let branches = Branches::over(&table, &selection, &[range(0, 1, 1), range(0, 1, 1)]);
        let expected = Node::Sum {
            constant: 2.into(),
            terms: [(p, 2.into())].into(),
        };
        assert_eq!(branches.as_sum(&table, twice_max), Some(expected));
        assert_eq!(branches.as_sum(&table, difference), None);
        assert!(!branches.may_switch());

        let branches = Branches::over(&table, &selection, &[range(0, 1, 1), range(0, 2, 1)]);
        assert_eq!(branches.as_sum(&table, twice_max), None);
        assert!(branches.may_switch());
    }

    #[test]
    fn random_branches_agree_with_the_values_on_a_grid() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut compared = 0;
        for _ in 0..400 {
            let mut table = Builder::default();
            let mut functions = vec![table.parameter(0), table.parameter(1)];
            for _ in 0..8 {
                let [a, b] = [0; 2].map(|_| functions[random.usize(..functions.len())]);
                functions.push(match random.u8(..3) {
                    0 => table.sum(random.i64(-1..=1), &[(a, random.i64(1..=2)), (b, -1)]),
                    1 => table.product(&[(a, 1), (b, [-1, 1, 2][random.usize(..3)])]),
                    _ => table.push(Node::Abs(a)),
                });
            }
            let starts = [0; 2].map(|_| random.i64(-2..=1) * 2);
            let ranges = starts.map(|start| range(start, start + 4, 4));
            let branches =
                Branches::over(&table, &Selection::new(&table, functions.clone()), &ranges);

            for function in functions {
                let Some(sum) = branches.as_sum(&table, function) else {
                    continue;
                };
                let sum = table.push(sum);
                for step in 0..25 {
                    let point =
                        [starts[0] + step / 5, starts[1] + step % 5].map(|at| range(at, at, 4));
                    if let Some(value) = enclose(&table, function, &point) {
                        assert_eq!(enclose(&table, sum, &point), Some(value));
                        compared += 1;
                    }
                }
            }
        }
        assert!(compared > 5000, "{compared}");
    }
}
