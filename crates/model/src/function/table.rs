//! The table of distinct functions of the parameters, and the arithmetic on them.
//!
//! Functions are hash-consed: an operation brings its result into the normal form that [`Node`]
//! describes, and reuses the id of an equal node. Equal ids therefore mean equal functions. The
//! converse can fail, because products of sums stay factored. `(1-p)^9` is never multiplied out, so
//! it is evaluated without cancellation.
//!
//! The normal form can be defined where the expression is not: `p / p` becomes 1, and `0 · f` and
//! `f - f` become 0 even if `f` is undefined. A caller that needs a divisor to be non-zero, or the
//! argument of a root to be non-negative, must record that condition itself.
//!
//! The *parts* of a function, its direct operands, have smaller ids than the function. So one pass
//! in the order of the ids evaluates the table, without recursion.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use parasyn_kernel::functions::{Functions, enclose, enclose_node};

use super::{FunctionId, Node, Polynomial, Selection, collect_terms, merge_equal};
use crate::{Interval, Side};
use crate::{Rational, number};

/// The bits that [`FunctionTable::growth`] assumes for the value of a parameter.
const PARAMETER_BITS: u64 = 64;

/// A growing set of functions of the parameters. An id stays valid for ever, and in clones.
#[derive(Clone, Debug)]
pub struct FunctionTable {
    /// The node of each function, at the position of its id.
    nodes: IndexSet<Node, FxBuildHasher>,
    /// [`FunctionTable::growth`] for each function.
    growths: Vec<u64>,
    /// The results of earlier calls of [`FunctionTable::add`], with the smaller operand first.
    known_sums: FxHashMap<(FunctionId, FunctionId), FunctionId>,
    /// The same for [`FunctionTable::multiply`].
    known_products: FxHashMap<(FunctionId, FunctionId), FunctionId>,
}

impl Default for FunctionTable {
    /// The table that has only [`FunctionId::ZERO`] and [`FunctionId::ONE`].
    fn default() -> FunctionTable {
        let constants = [
            Node::Constant(Rational::ZERO),
            Node::Constant(Rational::ONE),
        ];
        FunctionTable {
            nodes: IndexSet::from_iter(constants),
            // Powers of 0 and 1 do not grow.
            growths: vec![0, 0],
            known_sums: FxHashMap::default(),
            known_products: FxHashMap::default(),
        }
    }
}

impl Functions for FunctionTable {
    fn node(&self, id: FunctionId) -> &Node {
        FunctionTable::node(self, id)
    }
}

impl FunctionTable {
    /// The number of functions.
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    /// The ids of the present functions, in increasing order. The iterator does not borrow the
    /// table, and does not yield functions that are added later.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = FunctionId> + ExactSizeIterator + use<> {
        (0..self.count() as u32).map(FunctionId)
    }

    /// The outermost operation of a function.
    pub fn node(&self, id: FunctionId) -> &Node {
        &self.nodes[id.index()]
    }

    /// The value of a function whose node is a constant.
    pub fn as_constant(&self, id: FunctionId) -> Option<&Rational> {
        match self.node(id) {
            Node::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// Each of `functions` once, in increasing order.
    pub fn distinct<'a>(
        &self,
        functions: impl IntoIterator<Item = &'a FunctionId>,
    ) -> Vec<FunctionId> {
        distinct(self.count(), functions)
    }

    /// The least selection that contains `functions`.
    pub fn select(&self, functions: impl IntoIterator<Item = FunctionId>) -> Selection {
        Selection::new(self, functions)
    }

    /// An interval that contains every value of a function over the box `ranges`; `None` if it may
    /// be undefined there.
    pub fn enclose(&self, function: FunctionId, ranges: &[Interval]) -> Option<Interval> {
        enclose(self, function, ranges)
    }

    /// The same for every function, indexed by id. No sum is enclosed by cases. That suits a box
    /// that is one valuation: there every enclosure is a point, except for the outward rounding of
    /// irrational roots.
    pub fn enclose_all(&self, ranges: &[Interval]) -> Vec<Option<Interval>> {
        let mut enclosures = Vec::<Option<Interval>>::with_capacity(self.count());
        for node in &self.nodes {
            enclosures.push(enclose_node(node, ranges, |part| {
                enclosures[part.index()].as_ref()
            }));
        }
        enclosures
    }

    /// For each function, whether a transition with this probability exists at a *graph-preserving*
    /// valuation, one at which no parametric probability is 0.
    ///
    /// That is true of every function but the constants `<= 0`. Only the node is looked at, so a
    /// function that is 0 only once it is multiplied out counts as positive.
    pub fn generically_positive(&self) -> Vec<bool> {
        self.ids()
            .map(|id| match self.as_constant(id) {
                Some(value) => *value > Rational::ZERO,
                None => true,
            })
            .collect()
    }

    /// An estimate of the number of bits in the exact value of a function, if the value of each
    /// parameter has 64 bits. The table sets no limit. Callers refuse functions with too large an
    /// estimate, since evaluating them exactly would take too long.
    pub fn growth(&self, function: FunctionId) -> u64 {
        self.growths[function.index()]
    }

    /// The constant function with this value.
    pub fn constant(&mut self, value: Rational) -> FunctionId {
        self.intern(Node::Constant(value))
    }

    /// The function whose value is that of the parameter with this index.
    pub fn parameter(&mut self, index: usize) -> FunctionId {
        self.intern(Node::Parameter(index as u32))
    }

    /// `left + right`. The result is cached, since building a model repeats the same few sums.
    #[inline]
    pub fn add(&mut self, left: FunctionId, right: FunctionId) -> FunctionId {
        let smaller: FunctionId = left.min(right);
        let larger: FunctionId = left.max(right);
        if smaller == FunctionId::ZERO {
            return larger;
        }
        if let Some(&known) = self.known_sums.get(&(smaller, larger)) {
            return known;
        }
        let sum: FunctionId = self
            .end_by_end([left, right], FunctionTable::add)
            .unwrap_or_else(|| self.sum([left, right]));
        self.known_sums.insert((smaller, larger), sum);
        sum
    }

    /// `left · right`. The result is cached, like that of [`FunctionTable::add`].
    #[inline]
    pub fn multiply(&mut self, left: FunctionId, right: FunctionId) -> FunctionId {
        // 0 and 1 have the smallest ids, so only the smaller operand need be compared with them.
        let smaller: FunctionId = left.min(right);
        let larger: FunctionId = left.max(right);
        match smaller {
            FunctionId::ZERO => FunctionId::ZERO,
            FunctionId::ONE => larger,
            _ => match self.known_products.get(&(smaller, larger)) {
                Some(&known) => known,
                None => self.multiply_and_cache(smaller, larger),
            },
        }
    }

    /// The operands of earlier calls of [`FunctionTable::multiply`], unless one was 0 or 1.
    pub(super) fn multiplied_pairs(&self) -> impl Iterator<Item = [FunctionId; 2]> {
        self.known_products.keys().map(|&pair| pair.into())
    }

    /// The rare case of [`FunctionTable::multiply`], kept apart so that the common one is inlined.
    #[cold]
    fn multiply_and_cache(&mut self, smaller: FunctionId, larger: FunctionId) -> FunctionId {
        let product: FunctionId = self
            .end_by_end([smaller, larger], FunctionTable::multiply)
            .unwrap_or_else(|| self.product(&[(smaller, 1), (larger, 1)]));
        self.known_products.insert((smaller, larger), product);
        product
    }

    /// `left - right`.
    pub fn subtract(&mut self, left: FunctionId, right: FunctionId) -> FunctionId {
        self.linear(
            Rational::ZERO,
            [(left, Rational::ONE), (right, Rational::NEG_ONE)],
        )
    }

    /// `dividend / divisor`.
    pub fn divide(&mut self, dividend: FunctionId, divisor: FunctionId) -> FunctionId {
        self.product(&[(dividend, 1), (divisor, -1)])
    }

    /// `factor · function`.
    pub fn scale(&mut self, function: FunctionId, factor: Rational) -> FunctionId {
        self.linear(Rational::ZERO, [(function, factor)])
    }

    /// The sum of all `summands`.
    pub fn sum(&mut self, summands: impl IntoIterator<Item = FunctionId>) -> FunctionId {
        let terms = summands.into_iter().map(|summand| (summand, Rational::ONE));
        self.linear(Rational::ZERO, terms)
    }

    /// `constant + Σ coefficient · function`, over the pairs `(function, coefficient)` of
    /// `summands`.
    pub fn linear(
        &mut self,
        mut constant: Rational,
        summands: impl IntoIterator<Item = (FunctionId, Rational)>,
    ) -> FunctionId {
        // Constants and nested sums are flattened into this sum.
        let mut terms = Vec::<(FunctionId, Rational)>::new();
        for (function, coefficient) in summands {
            match self.node(function) {
                Node::Constant(value) => constant += value * coefficient,
                Node::Sum {
                    constant: inner_constant,
                    terms: inner_terms,
                } => {
                    constant += inner_constant * &coefficient;
                    terms.reserve(inner_terms.len());
                    for (term, inner_coefficient) in inner_terms {
                        terms.push((*term, inner_coefficient * &coefficient));
                    }
                }
                _ => terms.push((function, coefficient)),
            }
        }
        collect_terms(&mut terms);

        match terms.as_slice() {
            [] => self.constant(constant),
            [(term, coefficient)] if constant.is_zero() && coefficient.is_one() => *term,
            _ => self.intern(Node::Sum {
                constant,
                terms: terms.into(),
            }),
        }
    }

    /// `Π function ^ exponent`, over the pairs `(function, exponent)` of `powers`.
    ///
    /// Equal factors cancel, so `p / p` is 1. A negative power of the constant 0 stays in the
    /// table, as a function that is undefined everywhere. But a multiplier 0 makes the whole
    /// product 0, so `0 / 0` is 0.
    ///
    /// Exponents saturate at the ends of `i32`, which would change the function. Callers must keep
    /// them far smaller, by limiting [`FunctionTable::growth`].
    pub fn product(&mut self, powers: &[(FunctionId, i32)]) -> FunctionId {
        // Constant factors move into `coefficient`, and nested products are flattened.
        let mut coefficient = Rational::ONE;
        let mut factors = Vec::<(FunctionId, i32)>::new();
        for &(mut base, exponent) in powers {
            // `(c·t)^n = c^n · t^n`. The term `t` may itself be a product, which is flattened
            // below.
            if let Some((term, multiple)) = self.as_multiple(base) {
                coefficient *= multiple.pow(exponent as isize);
                base = term;
            }
            match self.node(base) {
                Node::Constant(value) if exponent >= 0 || !value.is_zero() => {
                    coefficient *= value.pow(exponent as isize);
                }
                // Flattening 1 / (1/0) would give 0, so a division by zero stays nested.
                Node::Product(inner) if !divides_by_zero(inner) => {
                    for &(factor, inner_exponent) in inner {
                        factors.push((factor, inner_exponent.saturating_mul(exponent)));
                    }
                }
                // A parameter, a sum, a root, an absolute value, or a division by zero.
                _ => factors.push((base, exponent)),
            }
        }
        merge_equal(&mut factors, |exponent, other| {
            *exponent = exponent.saturating_add(*other)
        });
        factors.retain(|&(_, exponent)| exponent != 0);

        let monomial: FunctionId = match factors.as_slice() {
            [] => FunctionId::ONE,
            [(factor, 1)] => *factor,
            _ => self.intern(Node::Product(factors.into())),
        };
        self.scale(monomial, coefficient)
    }

    /// A polynomial, as a sum of products.
    pub fn polynomial(&mut self, polynomial: &Polynomial) -> FunctionId {
        let mut terms = Vec::<(FunctionId, Rational)>::new();
        for (monomial, coefficient) in polynomial.terms() {
            let factors = monomial
                .iter()
                .map(|&(atom, exponent)| (atom, exponent as i32));
            terms.push((
                self.product(&factors.collect::<Vec<_>>()),
                coefficient.clone(),
            ));
        }
        self.linear(Rational::ZERO, terms)
    }

    /// The term and its coefficient, if `function` is a constant multiple of one term.
    fn as_multiple(&self, function: FunctionId) -> Option<(FunctionId, &Rational)> {
        let Node::Sum { constant, terms } = self.node(function) else {
            return None;
        };
        match &**terms {
            [(term, coefficient)] if constant.is_zero() => Some((*term, coefficient)),
            _ => None,
        }
    }

    /// `argument ^ (1 / degree)`.
    pub fn root(&mut self, argument: FunctionId, degree: u32) -> FunctionId {
        if degree == 1 {
            return argument;
        }
        self.intern(Node::Root(argument, degree))
    }

    /// `|argument|`.
    pub fn abs(&mut self, argument: FunctionId) -> FunctionId {
        match self.node(argument) {
            Node::Constant(value) => self.constant(value.clone().max(-value)),
            // The first coefficient is made positive, so that |a| and |-a| get the same id.
            Node::Sum { terms, .. } if terms[0].1 < Rational::ZERO => {
                let negated: FunctionId = self.scale(argument, Rational::NEG_ONE);
                self.intern(Node::Abs(negated))
            }
            _ => self.intern(Node::Abs(argument)),
        }
    }

    /// The minimum `(a + b - |a - b|) / 2` if `side` is the lower one, and else the maximum
    /// `(a + b + |a - b|) / 2`.
    pub fn extremum(&mut self, first: FunctionId, second: FunctionId, side: Side) -> FunctionId {
        let difference: FunctionId = self.subtract(first, second);
        let distance: FunctionId = self.abs(difference);
        let half: Rational = number::ratio(1, 2);
        let of_distance: Rational = match side {
            Side::Lower => -&half,
            Side::Upper => half.clone(),
        };
        let terms = [
            (first, half.clone()),
            (second, half),
            (distance, of_distance),
        ];
        self.linear(Rational::ZERO, terms)
    }

    /// The id of a node in normal form. The node is added if it is new.
    pub(super) fn intern(&mut self, node: Node) -> FunctionId {
        let (index, is_new) = self.nodes.insert_full(node);
        if is_new {
            let node: &Node = &self.nodes[index];
            debug_assert!(node.parts().all(|part| part.index() < index));
            self.growths.push(self.growth_of_node(node));
        }
        FunctionId(index as u32)
    }

    /// [`FunctionTable::growth`] for a node whose parts are in the table. A sum counts as much as
    /// its largest summand, and a product as much as all its factors together. This is no upper
    /// bound, since adding fractions can multiply their denominators.
    fn growth_of_node(&self, node: &Node) -> u64 {
        match node {
            Node::Constant(value) => bits(value),
            Node::Parameter(_) => PARAMETER_BITS,
            Node::Sum { constant, terms } => {
                let mut largest: u64 = bits(constant);
                for (term, coefficient) in terms {
                    // A coefficient of 1 has one bit, and adds none to its term.
                    largest = largest.max(self.growth(*term).saturating_add(bits(coefficient) - 1));
                }
                largest
            }
            Node::Product(factors) => {
                let mut total: u64 = 0;
                for &(factor, exponent) in factors {
                    let repeats = u64::from(exponent.unsigned_abs());
                    total = total.saturating_add(self.growth(factor).saturating_mul(repeats));
                }
                total
            }
            Node::Interval([lower, upper]) => self.growth(*lower).max(self.growth(*upper)),
            // At least as much as a parameter, since even the root of a small constant has many
            // digits.
            Node::Root(argument, _) | Node::Abs(argument) => {
                self.growth(*argument).max(PARAMETER_BITS)
            }
        }
    }
}

/// Each of `functions` once, in increasing order. Their ids are below `count`.
pub fn distinct<'a>(
    count: usize,
    functions: impl IntoIterator<Item = &'a FunctionId>,
) -> Vec<FunctionId> {
    let mut occurs = vec![false; count];
    for function in functions {
        occurs[function.index()] = true;
    }
    let ids = (0..count as u32).map(FunctionId);
    ids.filter(|function| occurs[function.index()]).collect()
}

/// Whether a product has the constant 0 as a factor, which it can only have as a divisor.
fn divides_by_zero(factors: &[(FunctionId, i32)]) -> bool {
    factors
        .iter()
        .any(|&(factor, _)| factor == FunctionId::ZERO)
}

/// The bits of a rational, not counting the leading 1 that every denominator has.
fn bits(value: &Rational) -> u64 {
    number::bit_size(value) as u64 - 1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::ratio;

    #[test]
    fn equal_functions_share_an_id() {
        let mut table = FunctionTable::default();
        let (p, q) = (table.parameter(0), table.parameter(1));
        let rest = table.subtract(FunctionId::ONE, p);
        assert_eq!(table.add(p, rest), FunctionId::ONE);
        let half = table.scale(p, ratio(1, 2));
        let product = table.multiply(half, q);
        assert_eq!(table.divide(product, q), half);
    }

    #[test]
    fn division_by_zero_stays_undefined() {
        let mut table = FunctionTable::default();
        let undefined = table.divide(FunctionId::ONE, FunctionId::ZERO);
        let again = table.divide(FunctionId::ONE, undefined);
        assert!(
            table
                .select([again])
                .enclose(&table, &[])
                .pop()
                .unwrap()
                .is_none()
        );
    }
}
