//! Bellman equations in compressed form: nodes have rows, rows have edges.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;

use parasyn_model::FunctionId;
use rustc_hash::FxBuildHasher;

/// Nodes 0 and 1 have no rows: they hold the values 0 and 1.
#[derive(Clone, Debug)]
pub struct Equations {
    row_starts: Vec<u32>,
    edge_starts: Vec<u32>,
    pub targets: Vec<u32>,
    pub functions: Vec<FunctionId>,
    /// One for each row.
    pub rewards: Vec<FunctionId>,
}

impl Default for Equations {
    fn default() -> Equations {
        Equations {
            row_starts: vec![0; 3],
            edge_starts: vec![0],
            targets: Vec::new(),
            functions: Vec::new(),
            rewards: Vec::new(),
        }
    }
}

impl Equations {
    pub const FIRST_NODE: usize = 2;

    #[inline]
    pub fn node_count(&self) -> usize {
        self.row_starts.len() - 1
    }

    #[inline]
    pub fn row_count(&self) -> usize {
        self.rewards.len()
    }

    #[inline]
    pub fn rows(&self, node: usize) -> Range<usize> {
        self.rows_of(node..node + 1)
    }

    #[inline]
    pub fn rows_of(&self, nodes: Range<usize>) -> Range<usize> {
        self.row_starts[nodes.start] as usize..self.row_starts[nodes.end] as usize
    }

    #[inline]
    pub fn edges(&self, row: usize) -> Range<usize> {
        self.edges_of(row..row + 1)
    }

    #[inline]
    pub fn edges_of(&self, rows: Range<usize>) -> Range<usize> {
        self.edge_starts[rows.start] as usize..self.edge_starts[rows.end] as usize
    }

    /// The targets of all rows of a node.
    #[inline]
    pub fn successors(&self, node: usize) -> &[u32] {
        &self.targets[self.edges_of(self.rows(node))]
    }

    #[inline]
    pub fn push_edge(&mut self, target: u32, function: FunctionId) {
        self.targets.push(target);
        self.functions.push(function);
    }

    #[inline]
    pub fn end_row(&mut self, reward: FunctionId) {
        self.rewards.push(reward);
        self.edge_starts.push(self.targets.len() as u32);
    }

    /// Closes the node and returns its number.
    #[inline]
    pub fn end_node(&mut self) -> u32 {
        self.row_starts.push(self.rewards.len() as u32);
        self.node_count() as u32 - 1
    }

    /// Takes back the last node.
    #[inline]
    pub fn pop_node(&mut self) {
        self.row_starts.pop();
        let rows: usize = self.row_starts[self.node_count()] as usize;
        self.rewards.truncate(rows);
        self.edge_starts.truncate(rows + 1);
        self.targets.truncate(self.edge_starts[rows] as usize);
        self.functions.truncate(self.targets.len());
    }

    /// The node to which all edges of `node` lead without reward; the two then have one value.
    #[inline]
    pub fn sole_successor(&self, node: usize) -> Option<u32> {
        let (&first, rest) = self.successors(node).split_first()?;
        let free: bool = self.rewards[self.rows(node)]
            .iter()
            .all(|&reward| reward == FunctionId::ZERO);
        (free && rest.iter().all(|&other| other == first)).then_some(first)
    }

    pub fn fingerprint(&self, node: usize) -> u64 {
        let mut hasher = FxBuildHasher.build_hasher();
        for edge in self.edges_of(self.rows(node)) {
            (self.targets[edge], self.functions[edge]).hash(&mut hasher);
        }
        self.rewards[self.rows(node)]
            .iter()
            .for_each(|reward| reward.hash(&mut hasher));
        hasher.finish()
    }

    /// Whether two nodes have the same right-hand side.
    pub fn are_bisimilar(&self, first: usize, second: usize) -> bool {
        let row = |row: usize| {
            (
                self.rewards[row],
                &self.targets[self.edges(row)],
                &self.functions[self.edges(row)],
            )
        };
        self.rows(first).map(row).eq(self.rows(second).map(row))
    }
}
