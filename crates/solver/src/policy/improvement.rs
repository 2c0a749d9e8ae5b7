//! The improvement step of policy iteration in doubles.
//!
//! A *node* is a variable of the Bellman equations, and has a *row* for each choice. The *step* of
//! a row is `r + Σ P(t) v(t)`. The scheduler switches each node to a row with a better step. Over a
//! box of parameter values there is a second player, *nature*, who gives each row the probabilities
//! and the reward that push its step furthest towards the side of the bound. If one player
//! maximises and the other minimises, nature moves only once the scheduler is stable, as in
//! strategy iteration (Hoffman and Karp, 1966).
//!
//! A better policy often advances through an SCC by only a few nodes in each round. So the
//! scheduler's switches are followed by some value iteration, which lets further nodes switch.
//!
//! A node's *size* is the magnitude of its value at the last evaluation of the policy; tolerances
//! are relative to it. `options.inflate` pushes a value slightly beyond its step, if the solve is
//! to give a bound whose Bellman inequalities hold despite rounding.

use std::collections::VecDeque;

use parasyn_linear::Pattern;
use parasyn_model::{NodeId, RowId};

use super::options::SolveOptions;
use super::rows::Rows;
use super::scc_task::SccTask;
use crate::settings::ABSOLUTE_INFLATION;
use crate::settings::improvement::{
    MIN_NODES_TO_PROPAGATE, PROPAGATED_SHARE, UPDATES_PER_NODE, WIDE_SWEEPS,
};
use crate::settings::scc_task::LEAST_IMPROVEMENT;

/// What came of looking for a better row at one node.
struct NodeUpdate {
    has_switched: bool,
    /// The step of the row that the node has now.
    step: f64,
}

impl<R: Rows> SccTask<'_, R> {
    /// Makes the switches that improve a step by more than the relative `tolerance`. If nature
    /// opposes the scheduler, it switches only if the scheduler has not. Returns the largest
    /// relative improvement, or `None` if nothing was switched. The value iteration after a switch
    /// may overwrite `self.values`.
    pub fn improve(&mut self, tolerance: f64) -> Option<f64> {
        debug_assert_eq!(self.sizes.len(), self.nodes.len());
        let options = SolveOptions {
            tolerance,
            ..self.options
        };

        let mut largest: Option<f64> = None;
        if self.system.has_choices(self.nodes.clone()) {
            largest = self.improve_scheduler(options);
        }

        // At a single valuation there is no nature.
        let Some(side) = self.rows.nature() else {
            return largest;
        };
        let is_opponent: bool = side != options.direction.side();
        // If opponents switch in the same round, the iteration may cycle.
        if is_opponent && largest.is_some() {
            return largest;
        }

        // Nature moves in all rows, also those outside the policy, since the scheduler compares
        // them next. `choose_numbers` gives a row the probabilities and reward of its
        // `extreme_step`.
        for (node, &size) in self.nodes.clone().zip(self.sizes.iter()) {
            for row in self.system.equations.rows(node) {
                let extreme: f64 = self.rows.extreme_step(row, self.values);
                let current: f64 = self.rows.step(row, self.values);
                if options.improves(side, extreme, current, size) {
                    self.rows.choose_numbers(row, self.values);
                    largest = Some(relative_change(current, extreme).max(largest.unwrap_or(0.0)));
                }
            }
        }
        largest
    }

    /// Switches rows, and returns the largest relative improvement if there was one.
    fn improve_scheduler(&mut self, options: SolveOptions<'_>) -> Option<f64> {
        let mut switched = Vec::<NodeId>::new();
        let mut largest: f64 = 0.0;
        for node in self.nodes.clone() {
            if self.system.equations.rows(node).len() <= 1 {
                continue;
            }
            let update: NodeUpdate = self.improve_node(node, options);
            if update.has_switched {
                switched.push(node);
                largest = largest.max(relative_change(self.values[node], update.step));
            }
        }
        if switched.is_empty() {
            return None;
        }

        if self.nodes.len() >= MIN_NODES_TO_PROPAGATE {
            // A *wide* SCC is so densely connected that elimination would cause much fill-in. Most
            // of its nodes change, so sweeps carry an improvement further than a queue.
            if self.system.sccs[self.scc].is_wide {
                self.propagate_by_sweeps(options);
            } else {
                self.propagate_by_queue(switched.into(), largest, options);
            }
        }
        Some(largest)
    }

    /// Updates all nodes in order, a few times.
    fn propagate_by_sweeps(&mut self, options: SolveOptions<'_>) {
        for _ in 0..WIDE_SWEEPS {
            for node in self.nodes.clone() {
                self.values[node] = options.inflate(self.improve_node(node, options).step);
            }
        }
    }

    /// Updates the queued nodes. If a node's relative change exceeds [`PROPAGATED_SHARE`] of the
    /// `largest` relative improvement, its predecessors are queued. This ends after
    /// [`UPDATES_PER_NODE`] updates for each node of the SCC, even if some are still queued.
    fn propagate_by_queue(
        &mut self,
        mut queue: VecDeque<NodeId>,
        largest: f64,
        options: SolveOptions<'_>,
    ) {
        let predecessors: &Pattern = self.system.predecessors(self.scc);
        let least_change: f64 = (PROPAGATED_SHARE * largest).max(LEAST_IMPROVEMENT);
        // The nodes that are queued at the start are not marked, so each may be queued once more.
        // That only costs an extra update.
        let mut is_queued: Vec<bool> = vec![false; self.nodes.len()];

        for _ in 0..UPDATES_PER_NODE * self.nodes.len() {
            let Some(node) = queue.pop_front() else {
                break;
            };
            is_queued[self.nodes.offset_of(node)] = false;

            let value: f64 = options.inflate(self.improve_node(node, options).step);
            let change: f64 = (self.values[node] - value).abs();
            self.values[node] = value;

            if change > least_change * value.abs() + ABSOLUTE_INFLATION {
                for &local in predecessors.columns(self.nodes.offset_of(node)) {
                    if !is_queued[local as usize] {
                        is_queued[local as usize] = true;
                        queue.push_back(self.nodes.at(local as usize));
                    }
                }
            }
        }
    }

    /// Switches one node to its best row. In a tie it keeps its row: a row that is only as good may
    /// close a cycle without reward, and the policy must stay *proper*, that is, leave the SCC
    /// almost surely.
    #[inline(always)]
    fn improve_node(&mut self, node: NodeId, options: SolveOptions<'_>) -> NodeUpdate {
        let current: RowId = self.policy[node];
        let size: f64 = self.sizes[self.nodes.offset_of(node)];
        let mut best: f64 = self.rows.step(current, self.values);
        for row in self.rows.equations().rows(node) {
            if row == current {
                continue;
            }
            let step: f64 = self.rows.step(row, self.values);
            if options.improves(options.direction.side(), step, best, size) {
                best = step;
                self.policy[node] = row;
            }
        }
        NodeUpdate {
            has_switched: self.policy[node] != current,
            step: best,
        }
    }
}

/// The difference of two numbers, as a share of the larger magnitude. It is a NaN if both are 0,
/// which the callers' `f64::max` ignores.
fn relative_change(old: f64, new: f64) -> f64 {
    (new - old).abs() / new.abs().max(old.abs())
}
