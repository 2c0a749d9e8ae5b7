//! The table of distinct functions of the parameters.
//!
//! Functions are hash-consed and stay factored: `(1-p)^9` is never multiplied out, so it is
//! evaluated without cancellation. A function's parts always have smaller ids than it has.

mod display;
mod enclose;
mod rewrite;
mod tape;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Rational;

pub use enclose::Selection;
pub use rewrite::Affine;
pub use tape::Tape;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(pub u32);

impl FunctionId {
    pub const ZERO: FunctionId = FunctionId(0);
    pub const ONE: FunctionId = FunctionId(1);

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(Rational),
    Parameter(u32),
    /// The terms are sorted, and none is a constant or a sum.
    Sum {
        constant: Rational,
        terms: Box<[(FunctionId, Rational)]>,
    },
    /// The factors are sorted, and none is a constant or a product.
    Product(Box<[(FunctionId, i32)]>),
    Root(FunctionId, u32),
    Abs(FunctionId),
}

impl Node {
    pub fn parts(&self) -> impl Iterator<Item = FunctionId> {
        let (terms, factors, single): (&[_], &[_], Option<FunctionId>) = match self {
            Node::Constant(_) | Node::Parameter(_) => (&[], &[], None),
            Node::Sum { terms, .. } => (terms, &[], None),
            Node::Product(factors) => (&[], factors, None),
            Node::Root(argument, _) | Node::Abs(argument) => (&[], &[], Some(*argument)),
        };
        terms
            .iter()
            .map(|term| term.0)
            .chain(factors.iter().map(|factor| factor.0))
            .chain(single)
    }
}

#[derive(Clone, Debug)]
pub struct FunctionTable {
    nodes: IndexSet<Node, FxBuildHasher>,
    growths: Vec<u64>,
    sums: FxHashMap<(FunctionId, FunctionId), FunctionId>,
    products: FxHashMap<(FunctionId, FunctionId), FunctionId>,
}

impl Default for FunctionTable {
    fn default() -> FunctionTable {
        let nodes = [
            Node::Constant(Rational::ZERO),
            Node::Constant(Rational::ONE),
        ]
        .into_iter()
        .collect();
        FunctionTable {
            nodes,
            growths: vec![0, 0],
            sums: FxHashMap::default(),
            products: FxHashMap::default(),
        }
    }
}

impl FunctionTable {
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = FunctionId> + use<> {
        (0..self.count() as u32).map(FunctionId)
    }

    pub fn node(&self, id: FunctionId) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn as_constant(&self, id: FunctionId) -> Option<&Rational> {
        match self.node(id) {
            Node::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// Each of `functions` once, in order.
    pub fn distinct<'a>(
        &self,
        functions: impl IntoIterator<Item = &'a FunctionId>,
    ) -> Vec<FunctionId> {
        let mut seen: Vec<bool> = vec![false; self.count()];
        functions
            .into_iter()
            .for_each(|function| seen[function.index()] = true);
        self.ids()
            .filter(|function| seen[function.index()])
            .collect()
    }

    /// Indexed by function: whether it is above zero at a valuation well inside the domain.
    pub fn generically_positive(&self) -> Vec<bool> {
        self.ids()
            .map(|id| {
                self.as_constant(id)
                    .is_none_or(|value| *value > Rational::ZERO)
            })
            .collect()
    }

    pub fn constant(&mut self, value: Rational) -> FunctionId {
        self.intern(Node::Constant(value))
    }

    pub fn parameter(&mut self, index: usize) -> FunctionId {
        self.intern(Node::Parameter(index as u32))
    }

    #[inline]
    pub fn add(&mut self, left: FunctionId, right: FunctionId) -> FunctionId {
        if left == FunctionId::ZERO || right == FunctionId::ZERO {
            return left.max(right);
        }
        let key: (FunctionId, FunctionId) = (left.min(right), left.max(right));
        if let Some(&known) = self.sums.get(&key) {
            return known;
        }
        let sum: FunctionId = self.sum([left, right]);
        self.sums.insert(key, sum);
        sum
    }

    #[inline]
    pub fn multiply(&mut self, left: FunctionId, right: FunctionId) -> FunctionId {
        let key: (FunctionId, FunctionId) = (left.min(right), left.max(right));
        match key.0 {
            FunctionId::ZERO => FunctionId::ZERO,
            FunctionId::ONE => key.1,
            _ => self
                .products
                .get(&key)
                .copied()
                .unwrap_or_else(|| self.multiply_anew(key)),
        }
    }

    #[cold]
    fn multiply_anew(&mut self, key: (FunctionId, FunctionId)) -> FunctionId {
        let product: FunctionId = self.product(&[(key.0, 1), (key.1, 1)]);
        self.products.insert(key, product);
        product
    }

    pub fn subtract(&mut self, left: FunctionId, right: FunctionId) -> FunctionId {
        self.linear(
            Rational::ZERO,
            [(left, Rational::ONE), (right, Rational::NEG_ONE)],
        )
    }

    pub fn scale(&mut self, function: FunctionId, factor: Rational) -> FunctionId {
        self.linear(Rational::ZERO, [(function, factor)])
    }

    pub fn sum(&mut self, parts: impl IntoIterator<Item = FunctionId>) -> FunctionId {
        self.linear(
            Rational::ZERO,
            parts.into_iter().map(|part| (part, Rational::ONE)),
        )
    }

    /// `constant + Σ coefficient · function`.
    pub fn linear(
        &mut self,
        mut constant: Rational,
        parts: impl IntoIterator<Item = (FunctionId, Rational)>,
    ) -> FunctionId {
        let mut terms: Vec<(FunctionId, Rational)> = Vec::new();
        for (part, factor) in parts {
            match self.node(part) {
                Node::Constant(value) => constant += value * factor,
                Node::Sum {
                    constant: offset,
                    terms: inner,
                } => {
                    constant += offset * &factor;
                    terms.extend(
                        inner
                            .iter()
                            .map(|(term, coefficient)| (*term, coefficient * &factor)),
                    );
                }
                _ => terms.push((part, factor)),
            }
        }
        merge_equal(&mut terms, |kept, other| *kept += other);
        terms.retain(|term| !term.1.is_zero());
        match terms.as_slice() {
            [] => self.constant(constant),
            [(only, factor)] if constant.is_zero() && factor.is_one() => *only,
            _ => self.intern(Node::Sum {
                constant,
                terms: terms.into(),
            }),
        }
    }

    /// `Π function ^ exponent`. A negative power of zero stays in the table as an undefined function.
    pub fn product(&mut self, parts: &[(FunctionId, i32)]) -> FunctionId {
        let mut coefficient: Rational = Rational::ONE;
        let mut factors: Vec<(FunctionId, i32)> = Vec::new();
        for &(mut part, exponent) in parts {
            if let Node::Sum { constant, terms } = self.node(part)
                && let [(only, factor)] = &**terms
                && constant.is_zero()
            {
                coefficient *= factor.pow(exponent as isize);
                part = *only;
            }
            match self.node(part) {
                Node::Constant(value) if exponent >= 0 || !value.is_zero() => {
                    coefficient *= value.pow(exponent as isize)
                }
                Node::Product(inner) if inner.iter().all(|factor| factor.0 != FunctionId::ZERO) => {
                    factors.extend(
                        inner
                            .iter()
                            .map(|&(factor, power)| (factor, power.saturating_mul(exponent))),
                    );
                }
                _ => factors.push((part, exponent)),
            }
        }
        merge_equal(&mut factors, |kept, other| {
            *kept = kept.saturating_add(*other)
        });
        factors.retain(|factor| factor.1 != 0);
        let monomial: FunctionId = match factors.as_slice() {
            [] => FunctionId::ONE,
            [(only, 1)] => *only,
            _ => self.intern(Node::Product(factors.into())),
        };
        self.scale(monomial, coefficient)
    }

    pub fn divide(&mut self, dividend: FunctionId, divisor: FunctionId) -> FunctionId {
        self.product(&[(dividend, 1), (divisor, -1)])
    }

    pub fn root(&mut self, argument: FunctionId, degree: u32) -> FunctionId {
        if degree == 1 {
            argument
        } else {
            self.intern(Node::Root(argument, degree))
        }
    }

    pub fn abs(&mut self, argument: FunctionId) -> FunctionId {
        match self.node(argument) {
            Node::Constant(value) => self.constant(value.clone().max(-value)),
            Node::Sum { terms, .. } if terms[0].1 < Rational::ZERO => {
                let negated: FunctionId = self.scale(argument, Rational::NEG_ONE);
                self.intern(Node::Abs(negated))
            }
            _ => self.intern(Node::Abs(argument)),
        }
    }

    /// Roughly the bits of the function's exact value when each parameter takes 64. Readers cap it.
    pub fn growth(&self, function: FunctionId) -> u64 {
        self.growths[function.index()]
    }

    fn intern(&mut self, node: Node) -> FunctionId {
        let (index, is_new) = self.nodes.insert_full(node);
        if is_new {
            let bits = |value: &Rational| crate::number::size(value) as u64 - 1;
            self.growths.push(match &self.nodes[index] {
                Node::Constant(value) => bits(value),
                Node::Parameter(_) => 64,
                Node::Sum { constant, terms } => terms
                    .iter()
                    .map(|(term, factor)| self.growth(*term).saturating_add(bits(factor) - 1))
                    .fold(bits(constant), u64::max),
                Node::Product(factors) => factors.iter().fold(0, |sum, &(factor, power)| {
                    self.growth(factor)
                        .saturating_mul(power.unsigned_abs().into())
                        .saturating_add(sum)
                }),
                Node::Root(argument, _) | Node::Abs(argument) => self.growth(*argument).max(64),
            });
        }
        FunctionId(index as u32)
    }
}

/// Sorts by key and folds the entries of each key into one.
pub fn merge_equal<K: Ord, V>(entries: &mut Vec<(K, V)>, fold: impl Fn(&mut V, &V)) {
    entries.sort_by(|left, right| left.0.cmp(&right.0));
    entries.dedup_by(|next, kept| {
        let equal: bool = next.0 == kept.0;
        if equal {
            fold(&mut kept.1, &next.1);
        }
        equal
    });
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
