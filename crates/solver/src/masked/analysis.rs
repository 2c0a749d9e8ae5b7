//! The graph of the rows that a mask leaves: which nodes matter, and which have a known value.
//!
//! A *trap* is a node from which the optimal scheduler never gets to the target. It has the value
//! of staying. If the scheduler *seeks* the target, as for a greatest probability or a least
//! reward, the traps are the nodes without any path there. Otherwise they are those from which it
//! can avoid all paths. Under the policy that this module gives, each other node leaves the cycles
//! it is on.

use std::collections::VecDeque;

use parasyn_linear::Pattern;
use parasyn_model::{NodeId, RowId, Side};
use parasyn_numerics::Equations;

use super::mdp::{MaskedMdp, MaskedTask};

/// What is known of a node before any equation is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    /// No run gets there.
    Unreached,
    /// Its value is that of staying.
    Trap,
    /// It is a stop, or its least probability is 1.
    Known,
    /// Its value is to be computed.
    Open,
}

/// The result for one mask. The lists are kept from one solve to the next.
#[derive(Default)]
pub(super) struct Analysis {
    pub standings: Vec<Standing>,
    /// The rows that the mask leaves to the reached nodes, node by node.
    rows: Vec<RowId>,
    /// For each reached node, where its rows are in `rows`.
    places: Vec<(u32, u32)>,
    /// The reached nodes that are no stops.
    pub reached: Vec<NodeId>,
    /// For each node, when it was attracted to the target, counted from 1. It is 0 for a trap.
    pub ranks: Vec<usize>,
    /// For each row, whether one of its edges leads to an attracted node.
    is_attracted: Vec<bool>,
}

impl MaskedMdp {
    /// Whether the scheduler wants to get to the target.
    pub(super) fn seeks_target(&self) -> bool {
        self.is_probability == (self.side == Side::Upper)
    }

    fn target(&self) -> NodeId {
        if self.is_probability {
            Equations::ONE_NODE
        } else {
            Equations::ZERO_NODE
        }
    }
}

impl Analysis {
    /// The rows that the mask leaves to a reached node.
    #[inline]
    pub fn rows(&self, node: NodeId) -> &[RowId] {
        let (start, end) = self.places[node];
        &self.rows[start as usize..end as usize]
    }

    /// Finds the nodes that are reached, and their rows.
    pub fn explore(&mut self, task: &MaskedTask<'_>) {
        let mdp: &MaskedMdp = task.mdp;
        let node_count: usize = mdp.equations.node_count();
        self.standings.clear();
        self.standings.resize(node_count, Standing::Unreached);
        self.standings[..Equations::FIRST_NODE.index()].fill(Standing::Known);
        self.places.resize(node_count, (0, 0));
        self.rows.clear();
        self.reached.clear();

        if task.needs_all_states {
            mdp.equations.unknowns().for_each(|node| self.reach(node));
        } else {
            mdp.initial.iter().for_each(|&node| self.reach(node));
        }

        let mut done: usize = 0;
        while let Some(&node) = self.reached.get(done) {
            let start: usize = self.rows.len();
            for choice in mdp.choices[node]
                .clone()
                .filter(|&choice| task.allowed[choice])
            {
                let count: usize = if task.numbers.is_point { 1 } else { usize::MAX };
                for row in mdp.rows_of_choice[choice].clone().take(count) {
                    self.rows.push(row);
                    // The kernel needs a bound wherever an edge may be positive in the box.
                    for &next in &mdp.equations.targets[mdp.equations.edges(row)] {
                        self.reach(next);
                    }
                }
            }
            self.places[node] = (start as u32, self.rows.len() as u32);
            done += 1;
        }
    }

    #[inline]
    fn reach(&mut self, node: NodeId) {
        if self.standings[node] == Standing::Unreached {
            self.standings[node] = Standing::Open;
            self.reached.push(node);
        }
    }

    /// Finds the traps and the known nodes. `policy` must have a row of the mask for each reached
    /// node. It is changed as little as is needed to make it proper, and to keep it within the
    /// traps.
    pub fn classify(&mut self, task: &MaskedTask<'_>, policy: &mut [RowId]) {
        let mdp: &MaskedMdp = task.mdp;
        let edges = self.rows.iter().flat_map(|&row| {
            mdp.successors(row, task.numbers)
                .map(move |next| (next.0, row.0))
        });
        let predecessors = Pattern::from_entries(self.standings.len(), edges);
        self.ranks.clear();
        self.ranks.resize(self.standings.len(), 0);

        if mdp.seeks_target() {
            self.attract_by_some_row(mdp, &predecessors, policy);
        } else {
            self.attract_by_all_rows(mdp, &predecessors, policy);
        }
        for &node in self.reached.iter().filter(|&&node| self.ranks[node] == 0) {
            self.standings[node] = Standing::Trap;
        }

        if mdp.is_probability && !mdp.seeks_target() {
            self.mark_sure_nodes(mdp, &predecessors);
        }
    }

    /// Attracts each node with a path to the target, by the policy's row if that has one.
    fn attract_by_some_row(
        &mut self,
        mdp: &MaskedMdp,
        predecessors: &Pattern,
        policy: &mut [RowId],
    ) {
        let mut waiting: Vec<NodeId> = vec![mdp.target()];
        let mut other_rows = VecDeque::<RowId>::new();
        loop {
            while let Some(node) = waiting.pop() {
                for row in rows_into(predecessors, node) {
                    let owner: NodeId = mdp.owners[row];
                    if self.ranks[owner] > 0 {
                        continue;
                    }
                    if policy[owner] == row {
                        self.ranks[owner] = self.ranks[node] + 1;
                        waiting.push(owner);
                    } else {
                        other_rows.push_back(row);
                    }
                }
            }

            let Some(row) = other_rows.pop_front() else {
                return;
            };
            let owner: NodeId = mdp.owners[row];
            if self.ranks[owner] == 0 {
                // Only the other attractor's ranks are of use to the kernel.
                self.ranks[owner] = 1;
                policy[owner] = row;
                waiting.push(owner);
            }
        }
    }

    /// Attracts each node all of whose rows have an edge to an attracted one. Each other node takes
    /// a row without such an edge.
    fn attract_by_all_rows(
        &mut self,
        mdp: &MaskedMdp,
        predecessors: &Pattern,
        policy: &mut [RowId],
    ) {
        self.is_attracted.clear();
        self.is_attracted.resize(mdp.equations.row_count(), false);
        let mut rows_left: Vec<u32> = self.places.iter().map(|(start, end)| end - start).collect();
        let mut waiting: Vec<NodeId> = vec![mdp.target()];
        let mut attracted_count: usize = 0;
        while let Some(node) = waiting.pop() {
            for row in rows_into(predecessors, node) {
                if std::mem::replace(&mut self.is_attracted[row], true) {
                    continue;
                }
                let owner: NodeId = mdp.owners[row];
                rows_left[owner] -= 1;
                if rows_left[owner] == 0 {
                    attracted_count += 1;
                    self.ranks[owner] = attracted_count;
                    waiting.push(owner);
                }
            }
        }

        for &node in &self.reached {
            if self.is_attracted[policy[node]]
                && let Some(&row) = self.rows(node).iter().find(|&&row| !self.is_attracted[row])
            {
                policy[node] = row;
            }
        }
    }

    /// For a least probability, marks the nodes without a path to the value 0 as known.
    fn mark_sure_nodes(&mut self, mdp: &MaskedMdp, predecessors: &Pattern) {
        let mut waiting: Vec<NodeId> = vec![Equations::ZERO_NODE];
        for &node in &self.reached {
            match self.standings[node] {
                Standing::Trap => waiting.push(node),
                _ => self.standings[node] = Standing::Known,
            }
        }

        while let Some(node) = waiting.pop() {
            for row in rows_into(predecessors, node) {
                let owner: NodeId = mdp.owners[row];
                if self.standings[owner] == Standing::Known {
                    self.standings[owner] = Standing::Open;
                    waiting.push(owner);
                }
            }
        }
    }
}

/// The rows that may lead to a node.
fn rows_into(predecessors: &Pattern, node: NodeId) -> impl Iterator<Item = RowId> {
    predecessors
        .columns(node.index())
        .iter()
        .copied()
        .map(RowId)
}
