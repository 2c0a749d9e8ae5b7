//! The nodes of the expression graph in which functions of the parameters are stored.

use crate::numbers::Rational;

/// The position of a function in its table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(pub u32);

impl FunctionId {
    /// The constant 0, which is the first function of every table.
    pub const ZERO: FunctionId = FunctionId(0);
    /// The constant 1, which is the second function of every table.
    pub const ONE: FunctionId = FunctionId(1);

    /// The index into a list that has an element for each function of the table.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A table of functions.
pub trait Functions {
    /// The outermost operation of a function of the table.
    fn node(&self, id: FunctionId) -> &Node;
}

/// The outermost operation of a function. Its operands, called *parts*, have smaller ids.
///
/// The variants describe the normal form in which a model's functions are built. Soundness does not
/// depend on it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// A number.
    Constant(Rational),
    /// The parameter with this index.
    Parameter(u32),
    /// `constant + Σ coefficient · term`.
    Sum {
        /// The summand that does not depend on the parameters.
        constant: Rational,
        /// Distinct terms in increasing order of their ids, each with its non-zero coefficient.
        /// There is at least one, and none is a constant or a sum. `0 + 1 · t` is stored as `t`.
        terms: Box<[(FunctionId, Rational)]>,
    },
    /// `Π factor ^ exponent`, with distinct factors in increasing order of their ids, and non-zero
    /// exponents. `t ^ 1` is stored as `t`. A product has no coefficient: `2·p·q` is a sum with the
    /// single term `p·q`.
    ///
    /// No factor is a constant or a product, except that a division by the constant 0 is kept, so
    /// that it evaluates as undefined. So the 0 in `0^-1` is a factor, and a product with that
    /// factor can be a factor of another product.
    Product(Box<[(FunctionId, i32)]>),
    /// `Root(f, n)` is `f ^ (1/n)`. It is undefined where `f` is negative, even if `n` is odd.
    Root(FunctionId, u32),
    /// The absolute value of a function.
    Abs(FunctionId),
    /// The lower and the upper end of a probability in an interval model. It has no value, and a
    /// [`System`](crate::System) that uses one is refused.
    Interval([FunctionId; 2]),
}

impl Node {
    /// The direct operands of this node.
    pub fn parts(&self) -> impl Iterator<Item = FunctionId> {
        // At most one of the three is filled. Chaining them gives one iterator type for all nodes.
        let mut sum_terms: &[(FunctionId, Rational)] = &[];
        let mut product_factors: &[(FunctionId, i32)] = &[];
        let mut arguments: &[FunctionId] = &[];
        match self {
            Node::Constant(_) | Node::Parameter(_) => {}
            Node::Sum { terms, .. } => sum_terms = terms,
            Node::Product(factors) => product_factors = factors,
            Node::Root(argument, _) | Node::Abs(argument) => {
                arguments = std::slice::from_ref(argument)
            }
            Node::Interval(ends) => arguments = ends,
        }

        let terms = sum_terms.iter().map(|(term, _)| *term);
        let factors = product_factors.iter().map(|(factor, _)| *factor);
        terms.chain(factors).chain(arguments.iter().copied())
    }
}

/// Sorts `entries` by key, and merges those with equal keys into the first of them.
/// `merge(kept, removed)` is called for each value that is removed.
pub fn merge_equal<K: Ord, V>(entries: &mut Vec<(K, V)>, merge: impl Fn(&mut V, &V)) {
    entries.sort_by(|(left, _), (right, _)| left.cmp(right));
    entries.dedup_by(|(key, value), (kept_key, kept_value)| {
        let is_duplicate: bool = key == kept_key;
        if is_duplicate {
            merge(kept_value, value);
        }
        is_duplicate
    });
}

/// Brings a linear combination into canonical form: its terms sorted and distinct, and no
/// coefficient 0.
pub fn collect_terms<K: Ord>(terms: &mut Vec<(K, Rational)>) {
    merge_equal(terms, |coefficient, other| *coefficient += other);
    terms.retain(|(_, coefficient)| !coefficient.is_zero());
}
