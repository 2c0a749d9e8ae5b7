//! Nodes of the lifting game from which a run need never leave its SCC.
//!
//! A *node* stands for one or more states, and has a *row* for each choice. The scheduler picks a
//! row. *Nature*, the player for the parameters, then picks a *move*: one of the row's Bernstein
//! control points, which gives each successor a weight. Nodes are numbered successors first, so an
//! edge that leaves an SCC leads to a node before the SCC's first.
//!
//! Nodes can be *trapped* only in a box where a transition may vanish, so that some move gives
//! it the weight 0. They would make the linear systems singular, so they are found by graph
//! analysis: as a greatest fixed point, from which nodes are removed until none can be.

use parasyn_model::{IdRange, NodeId, RowId};

use super::moves::Moves;
use super::state::{Action, Game};

impl Game<'_> {
    /// Marks as trapped the nodes from which nature can keep a run in their SCC for ever, whatever
    /// an opposing scheduler does. Returns whether there are any. Every other node of an SCC gets a
    /// row that leads out, and [`Action::Average`], by which nature takes the sum of all moves, and
    /// so uses every edge of the row.
    pub fn find_traps(&mut self) -> bool {
        let mut has_any = false;
        for scc in 0..self.rules.system.sccs.len() {
            let nodes: IdRange<NodeId> = self.nodes_of(scc);
            self.actions[nodes.clone()].fill(Action::Trapped);
            while self.release_nodes(nodes.clone()) {}
            has_any |= self.actions[nodes].contains(&Action::Trapped);
        }
        has_any
    }

    /// Releases each trapped node of an SCC that has a way out. Returns whether there was one.
    fn release_nodes(&mut self, nodes: IdRange<NodeId>) -> bool {
        let mut has_released = false;
        for node in nodes.clone() {
            if self.actions[node] == Action::Trapped
                && let Some(row) = self.way_out(node, nodes.start)
            {
                self.policy[node] = row;
                self.actions[node] = Action::Average;
                has_released = true;
            }
        }
        has_released
    }

    /// A row of `node` in which every move gives weight to a successor that is not a trapped node
    /// of the SCC that starts at node `first`. `None` if the node has to stay trapped.
    fn way_out(&self, node: NodeId, first: NodeId) -> Option<RowId> {
        let mut rows: IdRange<RowId> = self.rules.moves.equations.rows(node);
        // The scheduler opposes nature, so one row that leads out is enough.
        if !self.rules.needs_every_row {
            return rows.find(|&row| !self.can_stay(row, first));
        }

        // The bound must hold for every row, so in effect nature chooses the row too. All rows must
        // then lead out, and the present one serves as well as any.
        if rows.any(|row| self.can_stay(row, first)) {
            None
        } else {
            Some(self.policy[node])
        }
    }

    /// True if some move of the row leads only to trapped nodes of the SCC that starts at `first`.
    fn can_stay(&self, row: RowId, first: NodeId) -> bool {
        let moves: &Moves<'_> = &self.rules.moves;
        moves.points(row).any(|point| {
            moves.stays_within(row, point, |successor| {
                successor >= first && self.actions[successor] == Action::Trapped
            })
        })
    }

    /// Gives [`Action::Stop`], which ends the run, to the nodes of an SCC from which no move of the
    /// present rows leads out. This happens when the box lies within a face of the region, so that
    /// a transition is 0 all over the box. The SCC must not have been solved yet, so that each node
    /// either is `Trapped`, which already ends the run, or has the initial action `Average`.
    pub(super) fn stop_where_stuck(&mut self, scc: usize) {
        let moves: Moves<'_> = self.rules.moves;
        let mut stuck: Vec<NodeId> = self
            .nodes_of(scc)
            .filter(|&node| self.actions[node] == Action::Average)
            .collect();
        // This covers all nodes up to the end of the last SCC, and so every successor.
        let mut is_stuck: Vec<bool> = vec![false; self.rules.system.cyclic_prefix().len()];
        for &node in &stuck {
            is_stuck[node] = true;
        }

        // A greatest fixed point again: drop each node with a move to a node that is not stuck.
        loop {
            let count_before: usize = stuck.len();
            stuck.retain(|&node| {
                let row: RowId = self.policy[node];
                is_stuck[node] = moves
                    .points(row)
                    .all(|point| moves.stays_within(row, point, |successor| is_stuck[successor]));
                is_stuck[node]
            });
            if stuck.len() == count_before {
                break;
            }
        }

        for node in stuck {
            self.actions[node] = Action::Stop;
        }
    }
}
