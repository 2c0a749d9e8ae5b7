//! A few functions of a table with everything that they depend on, for evaluating only those.

use rustc_hash::FxHashSet;

use super::{FunctionId, FunctionTable, Node};

/// A set of functions that is closed under operands: with a function, it contains the function's
/// *parts*, such as the terms of a sum.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The selected functions, sorted by id.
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
    /// The selected functions, sorted by id. A table numbers the parts of a function before the
    /// function itself, so this is an order in which they can be evaluated.
    pub fn ids(&self) -> &[FunctionId] {
        &self.ids
    }

    /// Whether `function` is selected.
    pub fn contains(&self, function: FunctionId) -> bool {
        self.ids.binary_search(&function).is_ok()
    }

    /// The position of `id` in [`Selection::ids`]. The function must be selected.
    pub fn position(&self, id: FunctionId) -> usize {
        let position: usize = self.ids.partition_point(|&other| other < id);
        debug_assert_eq!(self.ids.get(position), Some(&id));
        position
    }

    /// The indices of the parameters that occur in the selected functions, each once.
    pub fn parameters<'a>(&'a self, table: &'a FunctionTable) -> impl Iterator<Item = usize> + 'a {
        self.ids.iter().filter_map(|&id| match table.node(id) {
            Node::Parameter(index) => Some(*index as usize),
            _ => None,
        })
    }
}
