//! A record of what a rewriter has done, in the form in which the kernel repeats it.

use parasyn_kernel::{Edge, Edit, EditedRow};
use parasyn_model::StateId;

use super::arithmetic::Row;

/// The rewriting of one query. States have the numbers of the [`Rewriter`](super::Rewriter).
#[derive(Clone, Debug)]
pub struct RewriteLog {
    /// For each state of the query, its own number or that of the end that stands for it.
    pub numbers: Vec<StateId>,
    /// The rows of each state before the first edit.
    pub rows: Vec<Vec<EditedRow>>,
    /// The changes to those rows.
    pub edits: Vec<Edit>,
    /// For each state of the finished graph, its number here.
    pub origins: Vec<StateId>,
}

impl Row {
    /// The row in the kernel's form.
    pub(super) fn for_kernel(&self) -> EditedRow {
        let edges = self.edges.iter().map(|edge| Edge {
            successor: edge.successor.index(),
            weight: edge.probability,
        });
        EditedRow {
            reward: self.reward,
            edges: edges.collect(),
        }
    }
}
