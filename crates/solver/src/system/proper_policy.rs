//! A proper policy on one SCC: one under which a run leaves the SCC with probability 1.
//!
//! A breadth-first search runs backwards from the outside of the SCC. Each node takes the row by
//! which the search finds it, and so has an edge to a node that is nearer to the outside.

use std::collections::VecDeque;

use parasyn_model::{IdRange, NodeId, RowId};
use parasyn_numerics::Equations;

/// Ends a linked list.
const END: u32 = u32::MAX;

/// A row with an edge to some target. The entries for one target form a linked list.
struct EnteringRow {
    node: NodeId,
    row: RowId,
    next: u32,
}

/// Writes a row of a proper policy into `policy` for each node of the SCC `nodes` that can leave
/// it. The other entries stay as they are.
///
/// Every edge of the equations must have a positive probability. The SCCs must be numbered
/// successors first, so that an edge that leaves this one leads to a node before `nodes.start`.
pub fn choose_proper_rows(equations: &Equations, nodes: IdRange<NodeId>, policy: &mut [RowId]) {
    // Targets are counted from the first node of the SCC. One more target stands for the outside.
    let outside: usize = nodes.len();
    // `heads[target]` is the index in `entering` at which the list of that target starts.
    let mut heads: Vec<u32> = vec![END; outside + 1];
    let mut entering = Vec::<EnteringRow>::new();
    for node in nodes.clone() {
        for row in equations.rows(node) {
            for &target in &equations.targets[equations.edges(row)] {
                let target: usize = target.offset_from(nodes.start).unwrap_or(outside);
                entering.push(EnteringRow {
                    node,
                    row,
                    next: heads[target],
                });
                heads[target] = entering.len() as u32 - 1;
            }
        }
    }

    let mut is_reached: Vec<bool> = vec![false; nodes.len()];
    let mut queue = VecDeque::from([outside]);
    while let Some(target) = queue.pop_front() {
        let mut link: u32 = heads[target];
        while link != END {
            let entry: &EnteringRow = &entering[link as usize];
            let source: usize = nodes.offset_of(entry.node);
            if !is_reached[source] {
                is_reached[source] = true;
                policy[entry.node] = entry.row;
                queue.push_back(source);
            }
            link = entry.next;
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::FunctionId;

    use super::*;

    #[test]
    fn rows_that_only_circle_are_avoided() {
        let mut equations = Equations::default();
        for targets in [[2, 3], [2, 1]] {
            for target in targets {
                equations.push_edge(NodeId(target), FunctionId::ONE);
                equations.end_row(FunctionId::ZERO);
            }
            equations.end_node();
        }
        let mut policy = [0, 0, 0, 2].map(RowId);
        choose_proper_rows(&equations, equations.unknowns(), &mut policy);
        assert_eq!(policy, [0, 0, 1, 3].map(RowId));
    }
}
