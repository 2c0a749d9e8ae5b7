//! Keeps one result for each way in which the absolute values of some rows are resolved.
//!
//! A row with `min`, `max` or `abs` is a polynomial over a box in which none of them switches.
//! Boxes with the same [`Branches`] have the same polynomials, and share the work of multiplying
//! them out.

use std::sync::{Mutex, PoisonError};

use parasyn_kernel::Branches;
use parasyn_model::function::{Node, Selection};
use parasyn_model::{FunctionId, FunctionTable, Interval, is_within};
use rustc_hash::FxHashMap;

use crate::Equations;

/// The results are dropped once there are this many. Each is about as large as the equations, and
/// many absolute values may give every box its own branches.
const MAX_RESULTS: usize = 64;

/// A cache for one system of equations.
pub struct ByBranches<T> {
    /// The absolute values in the rows, with their operands.
    selection: Selection,
    region: Vec<Interval>,
    over_region: Branches,
    results: Mutex<FxHashMap<Branches, T>>,
}

impl<T: Clone> ByBranches<T> {
    /// An empty cache, which is quickest for boxes within `region`.
    pub fn new(equations: &Equations, table: &FunctionTable, region: &[Interval]) -> ByBranches<T> {
        let entries: Vec<FunctionId> =
            table.distinct(equations.functions.iter().chain(&equations.rewards));
        let mut functions: Vec<FunctionId> = table.select(entries).ids().to_vec();
        functions.retain(|&function| matches!(table.node(function), Node::Abs(_)));
        let selection: Selection = table.select(functions);
        ByBranches {
            over_region: Branches::over(table, &selection, region),
            selection,
            region: region.to_vec(),
            results: Mutex::default(),
        }
    }

    /// The branches that hold all over the region.
    pub fn over_region(&self) -> &Branches {
        &self.over_region
    }

    /// The result for the branches over a box, which `build` makes if it is missing.
    pub fn get_or_build(
        &self,
        table: &FunctionTable,
        ranges: &[Interval],
        build: impl FnOnce(&Branches) -> T,
    ) -> T {
        let is_known: bool = self.selection.ids().is_empty()
            || (!self.over_region.may_switch() && is_within(ranges, &self.region));
        let branches: Branches = if is_known {
            self.over_region.clone()
        } else {
            Branches::over(table, &self.selection, ranges)
        };

        let mut results = self.results.lock().unwrap_or_else(PoisonError::into_inner);
        if results.len() >= MAX_RESULTS && !results.contains_key(&branches) {
            results.clear();
        }
        results.entry(branches).or_insert_with_key(build).clone()
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    #[test]
    fn boxes_on_one_side_of_a_switch_share_a_result() {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        let offset = table.linear(ratio(-1, 2), [(p, ratio(1, 1))]);
        let mut equations = Equations::default();
        equations.push_edge(Equations::ZERO_NODE, FunctionId::ONE);
        equations.end_row(table.abs(offset));
        equations.end_node();

        let quarters = |lower, upper| [Interval::new(ratio(lower, 4), ratio(upper, 4))];
        let cache = ByBranches::new(&equations, &table, &quarters(0, 4));
        let results = [(0, 2), (1, 2), (2, 4), (1, 3), (0, 4)]
            .map(|ends| cache.get_or_build(&table, &quarters(ends.0, ends.1), |_| ends));
        assert_eq!(results, [(0, 2), (0, 2), (2, 4), (1, 3), (1, 3)]);
    }
}
