//! The state that all methods share while they solve one SCC of Bellman equations.
//!
//! A *node* is an unknown, and a *row* is one of its choices. The *numbers* of a row are its
//! probabilities and its reward. At one valuation they are fixed. Over a box of valuations a second
//! player, *nature*, chooses them. For a proof, the values are *inflated*: pushed outwards a little
//! in each step, to cover the checker's rounding.

use parasyn_model::{IdRange, NodeId, RowId};

use super::options::SolveOptions;
use super::rows::Rows;
use crate::settings::scc_task::{
    BASE_ROUNDS, IMPROVEMENT_PER_TOLERANCE, LEAST_IMPROVEMENT, NODES_PER_EXTRA_ROUND, ROUGH_ROUNDS,
};
use crate::system::EquationSystem;

/// An SCC whose successors are solved already, with the solution that is to be extended to it.
pub struct SccTask<'a, R> {
    /// The equations.
    pub system: &'a EquationSystem,
    /// Their probabilities and rewards.
    pub rows: &'a mut R,
    /// The index of the SCC in the system.
    pub scc: usize,
    /// The nodes of the SCC.
    pub nodes: IdRange<NodeId>,
    /// What the solve is asked for.
    pub options: SolveOptions<'a>,
    /// A value for each node of the system. Those of the SCC are a guess at first.
    pub values: &'a mut [f64],
    /// A row for each node of the system.
    pub policy: &'a mut [RowId],
    /// The *size* of each node of the SCC, counted from its first: the magnitude to which its
    /// inflation and tolerance are relative.
    pub sizes: &'a mut Vec<f64>,
}

impl<R: Rows> SccTask<'_, R> {
    /// Lets nature, if it plays, choose the numbers of all rows under the present values.
    pub fn choose_all_numbers(&mut self) {
        if self.rows.nature().is_none() {
            return;
        }
        for row in self.system.equations.rows_of(self.nodes.clone()) {
            self.rows.choose_numbers(row, self.values);
        }
    }

    /// How many rounds policy iteration may take. A *rough* solve, which only has to rank
    /// valuations, gets few.
    pub fn max_rounds(&self) -> usize {
        if self.options.is_rough() {
            ROUGH_ROUNDS
        } else {
            BASE_ROUNDS + self.nodes.len() / NODES_PER_EXTRA_ROUND
        }
    }

    /// The least relative improvement for which a node switches rows.
    pub fn least_improvement(&self) -> f64 {
        // An inflated value only has to satisfy its own inequality, and the inflation covers the
        // tolerance. For a plain value, the improvements that are ignored add up along a run, so
        // only much smaller ones may be ignored.
        let least: f64 = if self.options.is_inflated() {
            self.options.tolerance
        } else {
            self.options.tolerance * IMPROVEMENT_PER_TOLERANCE
        };
        // Following rounding noise need not terminate.
        least.max(LEAST_IMPROVEMENT)
    }

    /// Takes the magnitude of each present value as its node's size.
    pub fn measure_sizes(&mut self) {
        let values: &[f64] = &self.values[self.nodes.clone()];
        self.sizes.clear();
        self.sizes.extend(values.iter().map(|value| value.abs()));
    }

    /// Goes back to the system's proper policy, under which runs leave the SCC almost surely.
    pub fn reset_policy(&mut self) {
        let proper: &[RowId] = &self.system.proper_policy[self.nodes.clone()];
        self.policy[self.nodes.clone()].copy_from_slice(proper);
    }

    /// Discards the values that a failed method has left, which may be infinite.
    pub fn reset_values(&mut self) {
        self.values[self.nodes.clone()].fill(0.0);
    }
}
