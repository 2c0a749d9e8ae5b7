//! Bellman equations in compressed sparse form.
//!
//! A *node* is an unknown, which stands for one or more states. A *row* is one of its choices, and
//! an *edge* is one transition of a row:
//!
//! ```text
//! x(node) = opt over the node's rows of  reward(row) + Σ over the row's edges of  function(edge) · x(target(edge))
//! ```
//!
//! Here `opt` is min or max, which the user of the equations decides. Probabilities and rewards are
//! functions of the parameters, given by their ids. The probabilities of a row sum to 1.
//!
//! Nodes, rows and edges are numbered consecutively in the order in which they are added.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;

use parasyn_model::{FunctionId, IdRange, NodeId, RowId};
use rustc_hash::FxBuildHasher;

/// A system of Bellman equations. Nodes 0 and 1 have no rows: they are the constants 0 and 1.
#[derive(Clone, Debug)]
pub struct Equations {
    /// The first row of each node, and then the number of rows.
    row_starts: Vec<RowId>,
    /// The first edge of each row, and then the number of edges.
    edge_starts: Vec<u32>,
    /// The node to which each edge leads.
    pub targets: Vec<NodeId>,
    /// The probability of each edge.
    pub functions: Vec<FunctionId>,
    /// The reward of each row.
    pub rewards: Vec<FunctionId>,
}

impl Default for Equations {
    /// The two constant nodes alone.
    fn default() -> Equations {
        Equations {
            row_starts: vec![RowId(0); Equations::FIRST_NODE.index() + 1],
            edge_starts: vec![0],
            targets: Vec::new(),
            functions: Vec::new(),
            rewards: Vec::new(),
        }
    }
}

impl Equations {
    /// The node of the constant 0.
    pub const ZERO_NODE: NodeId = NodeId(0);

    /// The node of the constant 1.
    pub const ONE_NODE: NodeId = NodeId(1);

    /// The first node that is not a constant.
    pub const FIRST_NODE: NodeId = NodeId(2);

    /// The number of nodes, including the two constants.
    #[inline]
    pub fn node_count(&self) -> usize {
        self.row_starts.len() - 1
    }

    /// The number of rows of all nodes together.
    #[inline]
    pub fn row_count(&self) -> usize {
        self.rewards.len()
    }

    /// The id after the last node, which the next new node gets.
    #[inline]
    pub fn node_end(&self) -> NodeId {
        NodeId::new(self.node_count())
    }

    /// The nodes that are not constants.
    #[inline]
    pub fn unknowns(&self) -> IdRange<NodeId> {
        IdRange::new(Equations::FIRST_NODE, self.node_end())
    }

    /// The rows of all nodes.
    #[inline]
    pub fn all_rows(&self) -> IdRange<RowId> {
        RowId::all(self.row_count())
    }

    /// The rows of one node.
    #[inline]
    pub fn rows(&self, node: NodeId) -> IdRange<RowId> {
        self.rows_of(IdRange::single(node))
    }

    /// The rows of consecutive nodes.
    #[inline]
    pub fn rows_of(&self, nodes: IdRange<NodeId>) -> IdRange<RowId> {
        IdRange::new(self.row_starts[nodes.start], self.row_starts[nodes.end])
    }

    /// The edges of one row.
    #[inline]
    pub fn edges(&self, row: RowId) -> Range<usize> {
        self.edges_of(IdRange::single(row))
    }

    /// The edges of consecutive rows.
    #[inline]
    pub fn edges_of(&self, rows: IdRange<RowId>) -> Range<usize> {
        self.edge_starts[rows.start] as usize..self.edge_starts[rows.end] as usize
    }

    /// The targets of all rows of a node, with repetitions.
    #[inline]
    pub fn successors(&self, node: NodeId) -> &[NodeId] {
        &self.targets[self.edges_of(self.rows(node))]
    }

    /// Adds an edge to the row under construction.
    #[inline]
    pub fn push_edge(&mut self, target: NodeId, function: FunctionId) {
        self.targets.push(target);
        self.functions.push(function);
    }

    /// Completes the row under construction, and adds it to the node under construction.
    #[inline]
    pub fn end_row(&mut self, reward: FunctionId) {
        self.rewards.push(reward);
        self.edge_starts.push(self.targets.len() as u32);
    }

    /// Completes the node under construction, and returns its number.
    #[inline]
    pub fn end_node(&mut self) -> NodeId {
        let node: NodeId = self.node_end();
        self.row_starts.push(RowId::new(self.row_count()));
        node
    }

    /// Removes the last completed node, with its rows and edges. It must not be a constant, and no
    /// further node may be under construction.
    #[inline]
    pub fn pop_node(&mut self) {
        debug_assert!(!self.unknowns().is_empty());
        self.row_starts.pop();

        let row_count: usize = self.row_starts[self.node_end()].index();
        self.rewards.truncate(row_count);
        self.edge_starts.truncate(row_count + 1);

        let edge_count = self.edge_starts[row_count] as usize;
        self.targets.truncate(edge_count);
        self.functions.truncate(edge_count);
    }

    /// The common target of all edges of `node`, if there is one and no row has a reward. The
    /// probabilities of a row sum to 1, so the equation is then `x(node) = x(target)`. The target
    /// may be `node` itself.
    #[inline]
    pub fn sole_successor(&self, node: NodeId) -> Option<NodeId> {
        let (&first, rest) = self.successors(node).split_first()?;
        let rewards: &[FunctionId] = &self.rewards[self.rows(node)];
        if rewards.iter().any(|&reward| reward != FunctionId::ZERO) {
            return None;
        }
        if rest.iter().any(|&other| other != first) {
            return None;
        }
        Some(first)
    }

    /// A hash of the node's right-hand side, which is equal for nodes that
    /// [have equal rows](Equations::have_equal_rows).
    pub fn fingerprint(&self, node: NodeId) -> u64 {
        let mut hasher = FxBuildHasher.build_hasher();
        for edge in self.edges_of(self.rows(node)) {
            self.targets[edge].hash(&mut hasher);
            self.functions[edge].hash(&mut hasher);
        }
        for reward in &self.rewards[self.rows(node)] {
            reward.hash(&mut hasher);
        }
        hasher.finish()
    }

    /// Whether two nodes have the same right-hand side: equal rows, in the same order. This test is
    /// syntactic: it is sufficient for bisimilarity, but not necessary.
    pub fn have_equal_rows(&self, first: NodeId, second: NodeId) -> bool {
        let first_rows: IdRange<RowId> = self.rows(first);
        let second_rows: IdRange<RowId> = self.rows(second);
        first_rows.len() == second_rows.len()
            && first_rows
                .zip(second_rows)
                .all(|(first, second)| self.are_equal_rows(first, second))
    }

    fn are_equal_rows(&self, first: RowId, second: RowId) -> bool {
        self.rewards[first] == self.rewards[second]
            && self.targets[self.edges(first)] == self.targets[self.edges(second)]
            && self.functions[self.edges(first)] == self.functions[self.edges(second)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add_node(equations: &mut Equations, targets: &[u32], reward: FunctionId) -> NodeId {
        for &target in targets {
            equations.push_edge(NodeId(target), FunctionId::ONE);
            equations.end_row(reward);
        }
        equations.end_node()
    }

    #[test]
    fn nodes_are_bisimilar_only_with_equal_rows_and_rewards() {
        let mut equations = Equations::default();
        let first = add_node(&mut equations, &[0, 1], FunctionId::ZERO);
        let same = add_node(&mut equations, &[0, 1], FunctionId::ZERO);
        let shorter = add_node(&mut equations, &[0], FunctionId::ZERO);
        let rewarded = add_node(&mut equations, &[0, 1], FunctionId::ONE);

        assert!(equations.have_equal_rows(first, same));
        assert_eq!(equations.fingerprint(first), equations.fingerprint(same));
        assert!(!equations.have_equal_rows(first, shorter));
        assert!(!equations.have_equal_rows(first, rewarded));
    }

    #[test]
    fn a_sole_successor_needs_one_target_and_no_reward() {
        let mut equations = Equations::default();
        for (targets, reward, expected) in [
            ([1, 1], FunctionId::ZERO, Some(NodeId(1))),
            ([1, 0], FunctionId::ZERO, None),
            ([1, 1], FunctionId::ONE, None),
        ] {
            let node = add_node(&mut equations, &targets, reward);
            assert_eq!(node, Equations::FIRST_NODE);
            assert_eq!(equations.sole_successor(node), expected);
            equations.pop_node();
        }
        assert!(equations.targets.is_empty());
    }
}
