//! Sums and products of rows, and which of the resulting functions are known to be positive.
//!
//! A *row* is one choice of a state. Its reward and its probabilities are functions of the
//! parameters, and the *domain* is the set of admitted valuations.
//!
//! A strict inequality of the domain, such as `p > 0`, shows that a transition never vanishes. For
//! a sum or product of such functions, positivity may no longer be visible from the expression. So
//! it is recorded when the result is computed: a product is positive if both factors are, and a sum
//! if either term is.

use parasyn_model::function::Node;
use parasyn_model::{FunctionId, FunctionTable, Rational, StateId};
use rustc_hash::FxHashSet;

/// The limit on [`FunctionTable::growth`], which estimates the bits in the exact value of a
/// function. Below this limit, the exponents in a function are far from overflow.
const MAX_GROWTH: u64 = 1 << 20;

/// A transition of a [`Row`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    /// The state to which it leads.
    pub successor: StateId,
    /// Its probability.
    pub probability: FunctionId,
}

/// One choice of a state.
#[derive(Clone, Debug)]
pub struct Row {
    /// The reward for taking the choice.
    pub reward: FunctionId,
    /// Sorted by successor, with one edge for each.
    pub edges: Vec<Edge>,
}

impl Row {
    /// The position of the edge to `successor`, if there is one.
    pub(super) fn position_of(&self, successor: StateId) -> Option<usize> {
        self.edges
            .binary_search_by_key(&successor, |edge| edge.successor)
            .ok()
    }
}

/// Writes a function as `factor · shape`, where the factor is a positive constant and the *shape*
/// is the same function for all positive multiples. Returns the factor and the shape. For example,
/// `2p + 4q` and `3p + 6q` have the same shape. The sign stays in the shape, so `p` and `-p` have
/// different shapes.
pub fn shape_of(table: &mut FunctionTable, function: FunctionId) -> (Rational, FunctionId) {
    let leading_coefficient: Rational = match table.node(function) {
        Node::Constant(value) if !value.is_zero() => value.clone(),
        // A sum has at least one term, and its terms are sorted by id. So all its multiples have
        // the same first term.
        Node::Sum { terms, .. } => terms[0].1.clone(),
        // The function is 0, or a parameter, product, root or absolute value. These have no
        // coefficient, since the table stores `2·p` as a sum with one term.
        _ => Rational::ONE,
    };
    let factor: Rational = leading_coefficient.clone().max(-leading_coefficient);
    if factor.is_one() {
        return (factor, function);
    }
    let shape: FunctionId = table.scale(function, Rational::ONE / &factor);
    (factor, shape)
}

/// Arithmetic on probabilities and rewards, which are not negative in the domain.
pub(super) struct RowArithmetic<'a> {
    /// Receives the new functions.
    pub table: &'a mut FunctionTable,
    /// The functions that are known to be above zero all over the domain. `None` if no record is
    /// kept, as when the domain has no strict inequality.
    pub positive: Option<&'a mut FxHashSet<FunctionId>>,
}

impl RowArithmetic<'_> {
    /// The row with these edges, of which those with the same successor are added up.
    pub fn row(&mut self, reward: FunctionId, mut edges: Vec<Edge>) -> Row {
        edges.sort_by_key(|edge| edge.successor);
        edges.dedup_by(|edge, kept| {
            let is_duplicate: bool = edge.successor == kept.successor;
            if is_duplicate {
                kept.probability = self.add(kept.probability, edge.probability);
            }
            is_duplicate
        });
        Row { reward, edges }
    }

    /// `base + Σ weight · row` over the weighted rows. `None` if a function gets too large.
    pub fn combine<'r>(
        &mut self,
        base: Row,
        weighted_rows: impl IntoIterator<Item = (FunctionId, &'r Row)>,
    ) -> Option<Row> {
        let Row {
            mut reward,
            mut edges,
        } = base;
        for (weight, row) in weighted_rows {
            let weighted_reward: FunctionId = self.multiply(weight, row.reward);
            reward = self.add(reward, weighted_reward);
            edges.reserve(row.edges.len());
            for edge in &row.edges {
                edges.push(Edge {
                    successor: edge.successor,
                    probability: self.multiply(weight, edge.probability),
                });
            }
        }

        let sum: Row = self.row(reward, edges);
        if self.is_too_large(sum.reward)
            || sum
                .edges
                .iter()
                .any(|edge| self.is_too_large(edge.probability))
        {
            return None;
        }
        Some(sum)
    }

    /// The constant function `value`, recorded as positive. The caller must ensure `value > 0`.
    pub fn positive_constant(&mut self, value: Rational) -> FunctionId {
        let constant: FunctionId = self.table.constant(value);
        if let Some(positive) = &mut self.positive {
            positive.insert(constant);
        }
        constant
    }

    /// The product, which is recorded as positive if both factors are.
    fn multiply(&mut self, left: FunctionId, right: FunctionId) -> FunctionId {
        let product: FunctionId = self.table.multiply(left, right);
        if let Some(positive) = &mut self.positive
            && positive.contains(&left)
            && positive.contains(&right)
        {
            positive.insert(product);
        }
        product
    }

    /// The sum, which is recorded as positive if either term is. That is valid because neither term
    /// is negative in the domain.
    fn add(&mut self, left: FunctionId, right: FunctionId) -> FunctionId {
        let sum: FunctionId = self.table.add(left, right);
        if let Some(positive) = &mut self.positive
            && (positive.contains(&left) || positive.contains(&right))
        {
            positive.insert(sum);
        }
        sum
    }

    fn is_too_large(&self, function: FunctionId) -> bool {
        self.table.growth(function) > MAX_GROWTH
    }
}
