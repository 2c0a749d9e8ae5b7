//! The improvement step of policy iteration: better rows for the scheduler, and better picks for nature.

use std::collections::VecDeque;
use std::ops::Range;

use crate::linear::ordering::Pattern;
use crate::policy::options::{LEAST_GAIN, LEAST_SLACK, SolveOptions};
use crate::policy::rows::Rows;
use crate::policy::solver::Solver;
use crate::system::equation_system::EquationSystem;

/// In a smaller block, another round costs less than passing a gain on.
const LEAST_TO_SPREAD: usize = 200;
/// Between two eliminations, changes above this share of the largest gain are passed on, up to this much work.
const SIZEABLE: f64 = 1e-3;
const UPDATES_PER_NODE: usize = 16;
/// In a wide block most nodes change, and a few sweeps in order carry a gain further than a queue.
const WIDE_SWEEPS: usize = 2;

impl Solver {
    /// Switches to better rows and picks, and returns the largest relative gain if there was any. When nature and the
    /// scheduler pull apart, nature moves only once the scheduler has settled.
    pub fn improve(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        block: usize,
        settings: SolveOptions<'_>,
    ) -> Option<f64> {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let has_choices: bool = system.equations.rows_of(nodes.clone()).len() > nodes.len();
        let mut gain: Option<f64> = has_choices
            .then(|| self.improve_policy(system, rows, block, settings))
            .flatten();
        if let Some(side) = rows
            .nature()
            .filter(|&side| gain.is_none() || side == settings.direction.side())
        {
            for (node, &size) in nodes.zip(&self.sizes) {
                for row in system.equations.rows(node) {
                    let (best, current): (f64, f64) = (
                        rows.outer_step(row, &self.values),
                        rows.step(row, &self.values),
                    );
                    if settings.improves(side, best, current, size) {
                        rows.pick(row, &self.values);
                        gain = Some(relative_change(current, best).max(gain.unwrap_or(0.0)));
                    }
                }
            }
        }
        gain
    }

    /// A better policy often spreads like a front, which a round of elimination moves by only a step.
    /// So the gain of a switch is passed on to the predecessors at once, for as long as it is sizeable.
    fn improve_policy(
        &mut self,
        system: &EquationSystem,
        rows: &impl Rows,
        block: usize,
        settings: SolveOptions<'_>,
    ) -> Option<f64> {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let has_choices = |node: &usize| system.equations.rows(*node).len() > 1;
        let mut switched: Vec<usize> = Vec::new();
        let mut largest_gain: f64 = 0.0;
        for node in nodes.clone().filter(has_choices) {
            if let (true, step) = self.improve_node(rows, node, nodes.start, settings) {
                switched.push(node);
                largest_gain = largest_gain.max(relative_change(self.values[node], step));
            }
        }
        if switched.is_empty() || nodes.len() < LEAST_TO_SPREAD {
            return (!switched.is_empty()).then_some(largest_gain);
        }
        if system.blocks[block].is_wide {
            for _ in 0..WIDE_SWEEPS {
                for node in nodes.clone() {
                    self.values[node] =
                        settings.loosen(self.improve_node(rows, node, nodes.start, settings).1);
                }
            }
            return Some(largest_gain);
        }
        let predecessors: &Pattern = system.predecessors(block);
        let mut is_queued: Vec<bool> = vec![false; nodes.len()];
        let mut queue: VecDeque<usize> = switched.into();
        for _ in 0..UPDATES_PER_NODE * nodes.len() {
            let Some(node) = queue.pop_front() else { break };
            is_queued[node - nodes.start] = false;
            let value: f64 =
                settings.loosen(self.improve_node(rows, node, nodes.start, settings).1);
            if (std::mem::replace(&mut self.values[node], value) - value).abs()
                > (SIZEABLE * largest_gain).max(LEAST_GAIN) * value.abs() + LEAST_SLACK
            {
                let waiting = predecessors.columns[predecessors.of(node - nodes.start)]
                    .iter()
                    .map(|&local| local as usize);
                queue.extend(
                    waiting
                        .filter(|&local| !std::mem::replace(&mut is_queued[local], true))
                        .map(|local| nodes.start + local),
                );
            }
        }
        Some(largest_gain)
    }

    /// Whether the node switched rows, and its step.
    #[inline(always)]
    fn improve_node(
        &mut self,
        rows: &impl Rows,
        node: usize,
        first: usize,
        settings: SolveOptions<'_>,
    ) -> (bool, f64) {
        let current: usize = self.policy[node] as usize;
        let mut best: f64 = rows.step(current, &self.values);
        for row in rows.equations().rows(node).filter(|&row| row != current) {
            let value: f64 = rows.step(row, &self.values);
            if settings.improves(
                settings.direction.side(),
                value,
                best,
                self.sizes[node - first],
            ) {
                (best, self.policy[node]) = (value, row as u32);
            }
        }
        (self.policy[node] as usize != current, best)
    }
}

fn relative_change(old: f64, new: f64) -> f64 {
    (new - old).abs() / new.abs().max(old.abs())
}
