//! A few functions of a table with everything that they depend on, for evaluating only those.

use std::collections::BinaryHeap;

use super::node::{FunctionId, Functions, Node};

/// A set of functions that is closed under operands: with a function, it contains the function's
/// *parts*, such as the terms of a sum.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The selected functions, sorted by id.
    ids: Vec<FunctionId>,
}

impl Selection {
    /// The least selection that contains `functions`.
    pub fn new(
        table: &dyn Functions,
        functions: impl IntoIterator<Item = FunctionId>,
    ) -> Selection {
        // Parts have smaller ids, so the ids leave the heap in falling order, and equal ones
        // together.
        let mut waiting: BinaryHeap<FunctionId> = functions.into_iter().collect();
        let mut ids = Vec::<FunctionId>::new();
        while let Some(id) = waiting.pop() {
            if ids.last() != Some(&id) {
                ids.push(id);
                waiting.extend(table.node(id).parts());
            }
        }
        ids.reverse();
        Selection { ids }
    }

    /// The selected functions, sorted by id. A table numbers the parts of a function before the
    /// function itself, so this is an order in which they can be evaluated.
    pub fn ids(&self) -> &[FunctionId] {
        &self.ids
    }

    /// Whether a function is selected.
    pub fn contains(&self, id: FunctionId) -> bool {
        self.ids.binary_search(&id).is_ok()
    }

    /// The position of `id` in [`Selection::ids`]. The function must be selected.
    pub fn position(&self, id: FunctionId) -> usize {
        let position: usize = self.ids.partition_point(|&other| other < id);
        debug_assert_eq!(self.ids.get(position), Some(&id));
        position
    }

    /// The indices of the parameters that occur in the selected functions, each once.
    pub fn parameters<'a>(&'a self, table: &'a dyn Functions) -> impl Iterator<Item = usize> + 'a {
        self.ids.iter().filter_map(|&id| match table.node(id) {
            Node::Parameter(index) => Some(*index as usize),
            _ => None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Builder;

    #[test]
    fn a_selection_has_each_part_once_and_nothing_else() {
        let mut table = Builder::default();
        table.coin(0);
        let (q, rest) = table.coin(1);
        let both = table.product(&[(q, 1), (rest, 1)]);
        let selection = Selection::new(&table, [both, rest]);
        assert_eq!(selection.ids(), [q, rest, both]);
        assert_eq!(selection.position(rest), 1);
        assert!(selection.contains(q) && !selection.contains(FunctionId::ONE));
        assert_eq!(selection.parameters(&table).collect::<Vec<_>>(), [1]);
    }

    #[test]
    fn the_parameters_are_listed_by_their_indices() {
        let mut table = Builder::default();
        let functions = [table.parameter(5), table.parameter(3)];
        let selection = Selection::new(&table, functions);
        assert_eq!(selection.parameters(&table).collect::<Vec<_>>(), [5, 3]);
    }
}
