//! Exact evaluation over a box of parameter values. A point is a box without width.

use rustc_hash::FxHashSet;

use super::{FunctionId, FunctionTable, Node, merge_equal};
use crate::{Interval, Rational};

/// Each absolute value that may change sign doubles the work, so a sum with more is enclosed term by term.
const MAX_CASES: u32 = 4;

/// Some functions with all their parts, in evaluation order.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    ids: Vec<FunctionId>,
}

impl FunctionTable {
    pub fn select(&self, roots: impl IntoIterator<Item = FunctionId>) -> Selection {
        let mut seen: FxHashSet<FunctionId> = FxHashSet::default();
        let mut ids: Vec<FunctionId> = roots
            .into_iter()
            .filter(|&root| seen.insert(root))
            .collect();
        let mut next: usize = 0;
        while let Some(&id) = ids.get(next) {
            ids.extend(self.node(id).parts().filter(|&part| seen.insert(part)));
            next += 1;
        }
        ids.sort_unstable();
        Selection { ids }
    }

    /// Every function's range, indexed by id; `None` where it may be undefined.
    pub fn enclose_all(&self, ranges: &[Interval]) -> Vec<Option<Interval>> {
        let mut values: Vec<Option<Interval>> = Vec::with_capacity(self.count());
        for id in self.ids() {
            values.push(enclose(self.node(id), ranges, |part| {
                values[part.index()].as_ref()
            }));
        }
        values
    }

    pub fn enclose(&self, function: FunctionId, ranges: &[Interval]) -> Option<Interval> {
        self.select([function])
            .enclose(self, ranges)
            .pop()
            .flatten()
    }
}

impl Selection {
    pub fn ids(&self) -> &[FunctionId] {
        &self.ids
    }

    /// The place of a selected function in [`Selection::ids`].
    pub fn position(&self, id: FunctionId) -> usize {
        self.ids.partition_point(|&other| other < id)
    }

    pub fn parameters<'a>(&'a self, table: &'a FunctionTable) -> impl Iterator<Item = usize> + 'a {
        self.ids.iter().filter_map(|&id| match table.node(id) {
            Node::Parameter(index) => Some(*index as usize),
            _ => None,
        })
    }

    /// The ranges in the order of [`Selection::ids`]; `None` where a function may be undefined.
    pub fn enclose(&self, table: &FunctionTable, ranges: &[Interval]) -> Vec<Option<Interval>> {
        self.enclose_with(table, ranges, true)
    }

    /// Without `by_cases`, `|x|` and `x` in one sum count as unrelated, and `max(0, x)` is never seen to be 0.
    pub fn enclose_with(
        &self,
        table: &FunctionTable,
        ranges: &[Interval],
        by_cases: bool,
    ) -> Vec<Option<Interval>> {
        let mut values: Vec<Option<Interval>> = Vec::with_capacity(self.ids.len());
        for &id in &self.ids {
            let part = |part: FunctionId| values[self.position(part)].as_ref();
            let mut value: Option<Interval> = enclose(table.node(id), ranges, part);
            if let (Some(plain), Node::Sum { constant, terms }) = (&mut value, table.node(id))
                && by_cases
                && !plain.is_point()
                && terms
                    .iter()
                    .any(|term| matches!(table.node(term.0), Node::Abs(_)))
                && let Some(finer) =
                    enclose_by_cases(table, constant.clone(), terms.to_vec(), &part, MAX_CASES)
            {
                *plain = Interval::new(
                    finer.lower.max(plain.lower.clone()),
                    finer.upper.min(plain.upper.clone()),
                );
            }
            values.push(value);
        }
        values
    }
}

/// Replaces each `|a|` in a sum by `a` or `-a`, so that it cancels against the other terms. `min` and `max` are such sums.
fn enclose_by_cases<'a>(
    table: &FunctionTable,
    mut constant: Rational,
    mut waiting: Vec<(FunctionId, Rational)>,
    part: &impl Fn(FunctionId) -> Option<&'a Interval>,
    cases: u32,
) -> Option<Interval> {
    let mut terms: Vec<(FunctionId, Rational)> = Vec::new();
    while !waiting.is_empty() {
        // Merging first keeps nested absolute values from being expanded once for each way to them.
        merge_equal(&mut waiting, |kept, other| *kept += other);
        for (term, factor) in std::mem::take(&mut waiting) {
            match table.node(term) {
                Node::Sum {
                    constant: offset,
                    terms: inner,
                } => {
                    constant += offset * &factor;
                    waiting.extend(
                        inner
                            .iter()
                            .map(|(term, coefficient)| (*term, coefficient * &factor)),
                    );
                }
                Node::Abs(argument) if part(*argument)?.lower >= Rational::ZERO => {
                    waiting.push((*argument, factor))
                }
                Node::Abs(argument) if part(*argument)?.upper <= Rational::ZERO => {
                    waiting.push((*argument, -factor))
                }
                _ => terms.push((term, factor)),
            }
        }
    }
    merge_equal(&mut terms, |kept, other| *kept += other);
    terms.retain(|term| !term.1.is_zero());

    let is_undecided = |term: &(FunctionId, Rational)| matches!(table.node(term.0), Node::Abs(_));
    let undecided: usize = terms.iter().filter(|term| is_undecided(term)).count();
    let Some(last) = terms
        .iter()
        .rposition(is_undecided)
        .filter(|_| undecided <= cases as usize)
    else {
        return terms
            .iter()
            .try_fold(Interval::point(constant), |sum, (term, factor)| {
                Some(sum.plus(&part(*term)?.scaled(factor)))
            });
    };
    let (absolute, factor) = terms.remove(last);
    let argument: FunctionId = table.node(absolute).parts().next()?;
    let case = |factor: Rational| {
        enclose_by_cases(
            table,
            constant.clone(),
            [terms.as_slice(), &[(argument, factor)]].concat(),
            part,
            cases - 1,
        )
    };
    // With a positive factor the sum is the greater of its two cases, and otherwise the lesser.
    let pick: fn(Rational, Rational) -> Rational = if factor > Rational::ZERO {
        Ord::max
    } else {
        Ord::min
    };
    let (first, second) = (case(-&factor)?, case(factor)?);
    Some(Interval::new(
        pick(first.lower, second.lower),
        pick(first.upper, second.upper),
    ))
}

fn enclose<'a>(
    node: &Node,
    ranges: &[Interval],
    part: impl Fn(FunctionId) -> Option<&'a Interval>,
) -> Option<Interval> {
    match node {
        Node::Constant(value) => Some(Interval::point(value.clone())),
        Node::Parameter(index) => ranges.get(*index as usize).cloned(),
        Node::Sum { constant, terms } => terms
            .iter()
            .try_fold(Interval::point(constant.clone()), |sum, (term, factor)| {
                Some(sum.plus(&part(*term)?.scaled(factor)))
            }),
        Node::Product(factors) => factors.iter().try_fold(
            Interval::point(Rational::ONE),
            |product, (factor, exponent)| Some(part(*factor)?.power(*exponent)?.times(&product)),
        ),
        Node::Root(argument, degree) => part(*argument)?.root(*degree),
        Node::Abs(argument) => Some(part(*argument)?.abs()),
    }
}
