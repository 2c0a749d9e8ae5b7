//! Helpers for the tests.

pub mod case;
pub mod chain;
pub mod model;
pub mod oracle;
pub mod outcome;
pub mod random;
pub mod witness;

use std::sync::Arc;

use crate::functions::{FunctionId, Functions, Node, Table};
use crate::numbers::{Interval, ratio};

pub const ZERO: FunctionId = FunctionId::ZERO;
pub const ONE: FunctionId = FunctionId::ONE;

/// The range from `lower / denominator` to `upper / denominator`.
pub fn range(lower: i64, upper: i64, denominator: u64) -> Interval {
    Interval::new(ratio(lower, denominator), ratio(upper, denominator))
}

/// A table under construction. It does not simplify.
#[derive(Clone)]
pub struct Builder {
    nodes: Vec<Node>,
}

impl Default for Builder {
    fn default() -> Builder {
        Builder {
            nodes: vec![Node::Constant(0.into()), Node::Constant(1.into())],
        }
    }
}

impl Functions for Builder {
    fn node(&self, id: FunctionId) -> &Node {
        &self.nodes[id.index()]
    }
}

impl Builder {
    pub fn push(&mut self, node: Node) -> FunctionId {
        let known = self.nodes.iter().position(|other| *other == node);
        FunctionId(known.unwrap_or_else(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        }) as u32)
    }

    pub fn constant(&mut self, numerator: i64, denominator: u64) -> FunctionId {
        self.push(Node::Constant(ratio(numerator, denominator)))
    }

    pub fn parameter(&mut self, index: u32) -> FunctionId {
        self.push(Node::Parameter(index))
    }

    /// A parameter, and 1 minus it.
    pub fn coin(&mut self, index: u32) -> (FunctionId, FunctionId) {
        let heads = self.parameter(index);
        (heads, self.sum(1, &[(heads, -1)]))
    }

    pub fn sum(&mut self, constant: i64, terms: &[(FunctionId, i64)]) -> FunctionId {
        self.push(Node::Sum {
            constant: constant.into(),
            terms: terms
                .iter()
                .map(|&(term, factor)| (term, factor.into()))
                .collect(),
        })
    }

    pub fn product(&mut self, factors: &[(FunctionId, i32)]) -> FunctionId {
        self.push(Node::Product(factors.into()))
    }

    pub fn table(&self) -> Arc<Table> {
        Arc::new(Table::new(self.nodes.clone()).unwrap())
    }
}
