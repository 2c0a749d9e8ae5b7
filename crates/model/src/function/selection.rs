//! A few functions of a table with everything that they depend on, for evaluating only those.

use rustc_hash::FxHashSet;

use super::{FunctionId, FunctionTable, Node};

/// A set of functions that contains the parts (the operands) of each of its members.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The members in increasing order.
    ids: Vec<FunctionId>,
}

impl FunctionTable {
    /// The least selection that contains `functions`.
    pub fn select(&self, functions: impl IntoIterator<Item = FunctionId>) -> Selection {
        let mut seen = FxHashSet::<FunctionId>::default();
        let mut ids: Vec<FunctionId> = functions
            .into_iter()
            .filter(|&id| seen.insert(id))
            .collect();

        // `ids` doubles as the queue of a breadth-first search.
        let mut next: usize = 0;
        while let Some(&id) = ids.get(next) {
            ids.extend(self.node(id).parts().filter(|&part| seen.insert(part)));
            next += 1;
        }
        ids.sort_unstable();
        Selection { ids }
    }
}

impl Selection {
    /// The selected functions in increasing order, so each comes after its parts.
    pub fn ids(&self) -> &[FunctionId] {
        &self.ids
    }

    /// The position of a selected function in [`Selection::ids`].
    pub fn position(&self, id: FunctionId) -> usize {
        self.ids.partition_point(|&other| other < id)
    }

    /// The indices of the parameters that occur in the selected functions, each once.
    pub fn parameters<'a>(&'a self, table: &'a FunctionTable) -> impl Iterator<Item = usize> + 'a {
        self.ids.iter().filter_map(|&id| match table.node(id) {
            Node::Parameter(index) => Some(*index as usize),
            _ => None,
        })
    }
}
