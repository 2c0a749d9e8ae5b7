//! Bounds on functions over a box, by interval arithmetic on rationals.
//!
//! A *box* has a range for each parameter; a valuation is a box whose ranges are points. An
//! *enclosure* of a function is an interval that contains all its values over the box. It is `None`
//! if the function may be undefined there: by a division by zero, a root of a negative number, or a
//! parameter without a range. The *parts* of a function are its operands, which always have lower
//! ids. A [`Selection`] is a set of functions with all their parts, sorted by id.
//!
//! Interval arithmetic treats the operands of a sum as unrelated. That is too coarse for `min` and
//! `max`, which are stored as `max(a, b) = (a + b + |a - b|) / 2`: it would not find that
//! `max(0, x)` is 0 where `x <= 0`. So a sum with absolute values is also enclosed *by cases*,
//! using
//!
//! ```text
//! s + c·|a| = max(s + c·a, s - c·a)  if c > 0,      s + c·|a| = min(s + c·a, s - c·a)  if c < 0.
//! ```
//!
//! In each case, the terms of `a` can cancel against those of `s` before intervals are added.

use super::node::{FunctionId, Functions, Node, collect_terms, merge_equal};
use super::selection::Selection;
use crate::numbers::{Interval, Rational, Side};

/// Up to this many terms `|a|` of a sum are split into cases. Each split doubles the work.
const MAX_SIGN_CASES: usize = 4;

/// An enclosure of one function over the box `ranges`.
pub fn enclose(
    table: &dyn Functions,
    function: FunctionId,
    ranges: &[Interval],
) -> Option<Interval> {
    // `function` has a higher id than all its parts, so its enclosure is the last.
    let selection = Selection::new(table, [function]);
    selection.enclose(table, ranges).pop()?
}

/// How a sum that contains absolute values is enclosed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AbsoluteValues {
    /// Term by term, and also once for each sign of their arguments. The result is the
    /// intersection, which can be tighter.
    ByCases,
    /// Only term by term. A certificate in the first version of the format is checked in this way,
    /// so that the checker repeats the graph analysis with which the certificate was made.
    TermByTerm,
}

impl Selection {
    /// An enclosure of each selected function over the box `ranges`, in the order of
    /// [`Selection::ids`].
    pub fn enclose(&self, table: &dyn Functions, ranges: &[Interval]) -> Vec<Option<Interval>> {
        self.enclose_with(table, ranges, AbsoluteValues::ByCases)
    }

    /// Like [`Selection::enclose`], with a choice of how absolute values are treated.
    pub fn enclose_with(
        &self,
        table: &dyn Functions,
        ranges: &[Interval],
        absolute_values: AbsoluteValues,
    ) -> Vec<Option<Interval>> {
        let mut enclosures = Vec::<Option<Interval>>::with_capacity(self.ids().len());
        for &id in self.ids() {
            let earlier = EnclosedParts {
                table,
                selection: self,
                enclosures: &enclosures,
            };
            let node: &Node = table.node(id);
            let mut enclosure: Option<Interval> =
                enclose_node(node, ranges, |part| earlier.get(part));
            if absolute_values == AbsoluteValues::ByCases
                && let Some(enclosure) = &mut enclosure
            {
                earlier.tighten_by_cases(node, enclosure);
            }
            enclosures.push(enclosure);
        }
        enclosures
    }
}

/// An enclosure of one node, given the enclosures of its parts.
pub fn enclose_node<'a>(
    node: &Node,
    ranges: &[Interval],
    enclosure_of: impl Fn(FunctionId) -> Option<&'a Interval>,
) -> Option<Interval> {
    match node {
        Node::Constant(value) => Some(Interval::point(value.clone())),
        Node::Parameter(index) => ranges.get(*index as usize).cloned(),
        Node::Sum { constant, terms } => enclose_sum(constant.clone(), terms, enclosure_of),
        Node::Product(factors) => {
            let mut product = Interval::point(Rational::ONE);
            for &(factor, exponent) in factors {
                let power: Interval = enclosure_of(factor)?.power(exponent)?;
                product = power.times(&product);
            }
            Some(product)
        }
        Node::Interval(_) => None,
        Node::Root(argument, degree) => enclosure_of(*argument)?.root(*degree),
        Node::Abs(argument) => Some(enclosure_of(*argument)?.abs()),
    }
}

/// An enclosure of `constant + Σ coefficient · term` that treats the terms as unrelated.
fn enclose_sum<'a>(
    constant: Rational,
    terms: &[(FunctionId, Rational)],
    enclosure_of: impl Fn(FunctionId) -> Option<&'a Interval>,
) -> Option<Interval> {
    let mut sum = Interval::point(constant);
    for (term, coefficient) in terms {
        sum = sum.plus(&enclosure_of(*term)?.scaled(coefficient));
    }
    Some(sum)
}

/// `constant + Σ coefficient · term`. Unlike in [`Node::Sum`], a term may repeat or be a sum
/// itself.
#[derive(Clone)]
struct LinearCombination {
    constant: Rational,
    terms: Vec<(FunctionId, Rational)>,
}

/// The enclosures of the first functions of a selection, which include all parts of the next one.
struct EnclosedParts<'a> {
    table: &'a dyn Functions,
    selection: &'a Selection,
    /// In the order of [`Selection::ids`].
    enclosures: &'a [Option<Interval>],
}

impl<'a> EnclosedParts<'a> {
    fn get(&self, part: FunctionId) -> Option<&'a Interval> {
        self.enclosures[self.selection.position(part)].as_ref()
    }

    fn is_abs(&self, function: FunctionId) -> bool {
        matches!(self.table.node(function), Node::Abs(_))
    }

    /// If `node` is a sum with absolute values, intersects its enclosure with the one by cases.
    fn tighten_by_cases(&self, node: &Node, enclosure: &mut Interval) {
        let Node::Sum { constant, terms } = node else {
            return;
        };
        if enclosure.is_point() || !terms.iter().any(|(term, _)| self.is_abs(*term)) {
            return;
        }
        let sum = LinearCombination {
            constant: constant.clone(),
            terms: terms.to_vec(),
        };
        if let Some(by_cases) = self.enclose_by_cases(sum, MAX_SIGN_CASES) {
            enclosure.lower = by_cases.lower.max(enclosure.lower.clone());
            enclosure.upper = by_cases.upper.min(enclosure.upper.clone());
        }
    }

    /// An enclosure of `sum`, in which at most `splits_left` absolute values are split into cases
    /// one after another. Each split doubles the work. If the simplified sum has more absolute
    /// values than `splits_left`, none is split, and the simplified sum is enclosed term by term.
    fn enclose_by_cases(&self, sum: LinearCombination, splits_left: usize) -> Option<Interval> {
        let mut sum: LinearCombination = self.simplify(sum)?;

        // The absolute values that remain may change their sign within the box.
        let abs_count: usize = sum
            .terms
            .iter()
            .filter(|(term, _)| self.is_abs(*term))
            .count();
        if abs_count == 0 || abs_count > splits_left {
            return enclose_sum(sum.constant, &sum.terms, |part| self.get(part));
        }

        // The terms are sorted by id, so the last absolute value is nested in none of the others.
        // Splitting it first exposes those nested in it, which can then merge with equal terms.
        let position: usize = sum.terms.iter().rposition(|(term, _)| self.is_abs(*term))?;
        let (abs, coefficient) = sum.terms.remove(position);
        let argument: FunctionId = self.table.node(abs).parts().next()?;

        // The sum is the maximum of its cases if the coefficient is positive, and else the minimum.
        let side: Side = if coefficient > Rational::ZERO {
            Side::Upper
        } else {
            Side::Lower
        };
        let mut negated_sum: LinearCombination = sum.clone();
        negated_sum.terms.push((argument, -&coefficient));
        sum.terms.push((argument, coefficient));

        let negative_case: Interval = self.enclose_by_cases(negated_sum, splits_left - 1)?;
        let positive_case: Interval = self.enclose_by_cases(sum, splits_left - 1)?;
        // Both `max` and `min` are monotone in each operand, so they apply end by end.
        Some(Interval::new(
            side.extreme(negative_case.lower, positive_case.lower),
            side.extreme(negative_case.upper, positive_case.upper),
        ))
    }

    /// Flattens nested sums, replaces `|a|` by `a` or `-a` where `a` keeps one sign over the box,
    /// and collects equal terms. It is `None` if such an `a` may be undefined.
    fn simplify(&self, sum: LinearCombination) -> Option<LinearCombination> {
        let LinearCombination {
            mut constant,
            terms: mut pending,
        } = sum;
        let mut terms = Vec::<(FunctionId, Rational)>::new();
        while !pending.is_empty() {
            // Without merging, a nested term would be expanded once for each path that leads to it.
            merge_equal(&mut pending, |coefficient, other| *coefficient += other);
            for (term, coefficient) in std::mem::take(&mut pending) {
                match self.table.node(term) {
                    Node::Sum {
                        constant: inner_constant,
                        terms: inner_terms,
                    } => {
                        constant += inner_constant * &coefficient;
                        for (inner_term, inner_coefficient) in inner_terms {
                            pending.push((*inner_term, inner_coefficient * &coefficient));
                        }
                    }
                    Node::Abs(argument) if self.get(*argument)?.lower >= Rational::ZERO => {
                        pending.push((*argument, coefficient));
                    }
                    Node::Abs(argument) if self.get(*argument)?.upper <= Rational::ZERO => {
                        pending.push((*argument, -coefficient));
                    }
                    // Any other term stays, as does an `|a|` whose argument may change its sign.
                    _ => terms.push((term, coefficient)),
                }
            }
        }
        collect_terms(&mut terms);
        Some(LinearCombination { constant, terms })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Builder, ONE, range};

    #[test]
    fn cases_find_the_exact_range_of_a_maximum() {
        let mut table = Builder::default();
        let p = table.parameter(0);
        let abs = table.push(Node::Abs(p));
        let twice_max = table.sum(0, &[(p, 1), (abs, 1)]);
        assert_eq!(
            enclose(&table, twice_max, &[range(-3, -1, 1)]),
            Some(range(0, 0, 1))
        );
        assert_eq!(
            enclose(&table, twice_max, &[range(-3, 1, 1)]),
            Some(range(0, 2, 1))
        );

        let selection = Selection::new(&table, [twice_max]);
        let mut plain =
            selection.enclose_with(&table, &[range(-3, 1, 1)], AbsoluteValues::TermByTerm);
        assert_eq!(plain.pop(), Some(Some(range(-3, 4, 1))));
    }

    #[test]
    fn a_function_that_may_be_undefined_has_no_enclosure() {
        let mut table = Builder::default();
        let p = table.parameter(0);
        for function in [
            table.product(&[(ONE, 1), (p, -1)]),
            table.push(Node::Root(p, 2)),
        ] {
            assert!(enclose(&table, function, &[range(1, 4, 1)]).is_some());
            assert_eq!(enclose(&table, function, &[range(-1, 4, 1)]), None);
            assert_eq!(enclose(&table, function, &[]), None);
        }
    }

    /// `Σ (sign · p + |p|)` over this many parameters, which all have one range.
    fn enclose_sum_of_parts(count: u32, sign: i64, each: Interval) -> Option<Interval> {
        let mut table = Builder::default();
        let mut terms = Vec::new();
        for index in 0..count {
            let p = table.parameter(index);
            terms.extend([(p, sign), (table.push(Node::Abs(p)), 1)]);
        }
        let sum = table.sum(0, &terms);
        enclose(&table, sum, &vec![each; count as usize])
    }

    #[test]
    fn at_most_four_absolute_values_are_split_into_cases() {
        assert_eq!(
            enclose_sum_of_parts(4, 1, range(-1, 1, 1)),
            Some(range(0, 8, 1))
        );
        assert_eq!(
            enclose_sum_of_parts(5, 1, range(-1, 1, 1)),
            Some(range(-5, 10, 1))
        );
    }

    #[test]
    fn cases_find_the_exact_range_of_a_minimum() {
        let mut table = Builder::default();
        let (p, q) = (table.parameter(0), table.parameter(1));
        let difference = table.sum(1, &[(p, 1), (q, -1)]);
        let abs = table.push(Node::Abs(difference));
        let twice_min = table.sum(1, &[(p, 1), (q, 1), (abs, -1)]);
        for (of_q, expected) in [((1, 2), (2, 4)), ((3, 9), (4, 8)), ((7, 9), (4, 8))] {
            let ranges = [range(1, 3, 1), range(of_q.0, of_q.1, 1)];
            let enclosure = enclose(&table, twice_min, &ranges);
            assert_eq!(enclosure, Some(range(expected.0, expected.1, 1)));
        }
    }

    #[test]
    fn absolute_values_of_one_sign_do_not_count_as_cases() {
        assert_eq!(
            enclose_sum_of_parts(5, 1, range(-1, 0, 1)),
            Some(range(0, 0, 1))
        );
        assert_eq!(
            enclose_sum_of_parts(5, -1, range(0, 1, 1)),
            Some(range(0, 0, 1))
        );
    }
}
