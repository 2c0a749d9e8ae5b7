//! Optimal values in floating point: block by block, by policy iteration or by Gauss-Seidel sweeps.
//!
//! Policy iteration (Howard, 1960) solves `v = r + P v` for one row at each node, switches to the rows that do better
//! under that `v`, and ends when none does. It starts from a policy that leaves the block, and keeps to such.

use std::collections::VecDeque;
use std::ops::Range;

use parasyn_model::{Budget, Direction, Side, Stop};
use parasyn_problem::Equations;

use crate::elimination::Factors;
use crate::ordering::{EliminationOrder, Pattern};
use crate::rows::Rows;
use crate::system::{EquationSystem, FillIn};

/// Added to the relative slack, so that values that underflow get some too.
const LEAST_SLACK: f64 = 1e-280;
/// A block that is solved once and is larger than this tries a few sweeps before any planning.
const SMALL_BLOCK: usize = 2_000;
/// Good enough to rank points: the values may be those of a policy that is still improving.
pub const ROUGH_TOLERANCE: f64 = 1e-3;
const MAX_WIDENINGS: usize = 4;
/// Between two eliminations, changes above this share of the largest gain are passed on, up to this much work.
const SIZEABLE: f64 = 1e-3;
const UPDATES_PER_NODE: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unsolved {
    NotConverged,
    Stopped(Stop),
}

impl From<Stop> for Unsolved {
    fn from(stop: Stop) -> Unsolved {
        Unsolved::Stopped(stop)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct SolveOptions<'a> {
    pub direction: Direction,
    /// Each value is pushed by this share of itself beyond its step; up if positive.
    pub slack: f64,
    /// Relative changes below this count as none.
    pub tolerance: f64,
    pub budget: &'a Budget,
}

/// The ways to solve a block, in the order in which they are tried.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BlockMethod {
    Sweeps(usize),
    Elimination(FillIn),
}

const METHODS: [BlockMethod; 5] = [
    BlockMethod::Sweeps(40),
    BlockMethod::Elimination(FillIn::Modest),
    BlockMethod::Sweeps(4_000),
    BlockMethod::Elimination(FillIn::Great),
    BlockMethod::Sweeps(2_000_000),
];

/// The last solution, which is also the start of the next.
#[derive(Clone, Debug)]
pub(crate) struct Solver {
    pub values: Vec<f64>,
    pub policy: Vec<u32>,
    /// For each block, the index of the method that last worked.
    methods: Vec<u8>,
    pub factors: Factors<f64>,
    /// The block to which `factors` belong.
    pub factored: Option<usize>,
    right_side: Vec<f64>,
    /// For each node of the block at hand, the size of which its slack is a share.
    sizes: Vec<f64>,
}

impl SolveOptions<'_> {
    #[inline(always)]
    pub fn loosen(&self, value: f64) -> f64 {
        if self.slack == 0.0 { value } else { value + self.slack * value.abs() + LEAST_SLACK.copysign(self.slack) }
    }

    #[inline(always)]
    fn improves(&self, side: Side, candidate: f64, current: f64, size: f64) -> bool {
        side.sign() * (candidate - current) > self.tolerance * size.max(current.abs()) + LEAST_SLACK / 4.0
    }
}

impl Solver {
    pub fn new(system: &EquationSystem) -> Solver {
        let mut values: Vec<f64> = vec![0.0; system.equations.node_count()];
        values[1] = 1.0;
        let methods: Vec<u8> =
            system.blocks.iter().map(|block| u8::from(system.reused || block.nodes.len() <= SMALL_BLOCK)).collect();
        Solver {
            values,
            policy: system.proper_policy.clone(),
            methods,
            factors: Factors::default(),
            factored: None,
            right_side: Vec::new(),
            sizes: Vec::new(),
        }
    }

    pub fn method(&self, block: usize) -> BlockMethod {
        METHODS[self.methods[block] as usize]
    }

    /// Solves for the nodes before `end`.
    pub fn solve(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        end: usize,
        settings: SolveOptions<'_>,
    ) -> Result<(), Unsolved> {
        for (acyclic, block) in system.segments(end) {
            for node in acyclic {
                self.values[node] = settings.loosen(self.best_step(rows, node, settings.direction));
            }
            block.map_or(Ok(()), |block| self.solve_block(system, rows, block, settings))?;
        }
        Ok(())
    }

    /// Also records the best row.
    #[inline(always)]
    pub fn best_step(&mut self, rows: &impl Rows, node: usize, direction: Direction) -> f64 {
        let candidates: Range<usize> = rows.equations().rows(node);
        let mut best: f64 = rows.outer_step(candidates.start, &self.values);
        if candidates.len() > 1 {
            self.policy[node] = candidates.start as u32;
            for row in candidates.skip(1) {
                let value: f64 = rows.outer_step(row, &self.values);
                if direction.side().exceeds(&value, &best) {
                    (best, self.policy[node]) = (value, row as u32);
                }
            }
        }
        best
    }

    fn solve_block(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        block: usize,
        settings: SolveOptions<'_>,
    ) -> Result<(), Unsolved> {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        for (index, method) in METHODS.iter().enumerate().skip(self.methods[block] as usize) {
            let solved: bool = match *method {
                BlockMethod::Sweeps(limit) => self.sweep_until_still(rows, nodes.clone(), limit, settings)?,
                BlockMethod::Elimination(effort) => match system.plan(block, effort, settings.budget)? {
                    Some(plan) if self.iterate_policies(system, rows, block, plan, settings)? => true,
                    // Sweeps cannot do what elimination could not.
                    Some(_) => break,
                    None => false,
                },
            };
            if solved {
                self.methods[block] = index as u8;
                return Ok(());
            }
        }
        self.values[nodes.clone()].fill(0.0);
        self.policy[nodes.clone()].copy_from_slice(&system.proper_policy[nodes]);
        Err(Unsolved::NotConverged)
    }

    /// With slack, small changes are all that a proof needs. Without, the rate of convergence tells the error.
    fn sweep_until_still(
        &mut self,
        rows: &impl Rows,
        nodes: Range<usize>,
        limit: usize,
        settings: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let mut previous: f64 = f64::INFINITY;
        for _ in 0..limit {
            settings.budget.check()?;
            let (mut moved, mut size, mut is_still): (f64, f64, bool) = (0.0, 0.0, true);
            for node in nodes.clone() {
                let value: f64 = settings.loosen(self.best_step(rows, node, settings.direction));
                let change: f64 = (value - std::mem::replace(&mut self.values[node], value)).abs();
                (moved, size) = (moved + change, size + value.abs());
                is_still &= change <= settings.tolerance * value.abs() + LEAST_SLACK / 4.0;
            }
            let rate: f64 = moved / std::mem::replace(&mut previous, moved);
            if !size.is_finite() {
                return Ok(false);
            }
            let is_accurate: bool =
                moved <= size * 4.0 * f64::EPSILON || (rate > 0.0 && moved <= size * settings.tolerance * (1.0 - rate));
            if if settings.slack == 0.0 { is_accurate } else { is_still } {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// When nature and the scheduler pull apart, nature moves only once the scheduler has settled.
    fn iterate_policies(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        block: usize,
        plan: &EliminationOrder,
        settings: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let all_rows: Range<usize> = system.equations.rows_of(nodes.clone());
        let has_choices: bool = all_rows.len() > nodes.len();
        let is_rough: bool = settings.slack == 0.0 && settings.tolerance >= ROUGH_TOLERANCE;
        let max_rounds: usize = if is_rough { 3 } else { 100 + nodes.len() / 8 };
        // Finer differences are rounding noise, and chasing them need not end.
        let settings: SolveOptions<'_> = SolveOptions {
            tolerance: if settings.slack == 0.0 { settings.tolerance * 1e-4 } else { settings.tolerance }.max(1e-15),
            ..settings
        };
        if rows.nature().is_some() {
            all_rows.clone().for_each(|row| rows.pick(row, &self.values));
        }
        let mut may_restart: bool = true;
        for round in 0..max_rounds {
            if round > 0 {
                settings.budget.check()?;
            }
            self.factored = None;
            if !self.factors.compute(
                plan,
                &system.equations,
                nodes.clone(),
                &self.policy,
                |edge| rows.probability(edge),
                settings.budget,
            )? {
                if !std::mem::take(&mut may_restart) {
                    return Ok(false);
                }
                self.policy[nodes.clone()].copy_from_slice(&system.proper_policy[nodes.clone()]);
                continue;
            }
            self.factored = Some(block);
            if !self.evaluate_policy(&system.equations, rows, nodes.clone(), plan, settings)? {
                return Ok(false);
            }
            let mut changed: bool = has_choices && self.improve_policy(system, rows, block, settings);
            if let Some(side) = rows.nature().filter(|&side| !changed || side == settings.direction.side()) {
                for (node, &size) in nodes.clone().zip(&self.sizes) {
                    for row in system.equations.rows(node) {
                        if settings.improves(
                            side,
                            rows.outer_step(row, &self.values),
                            rows.step(row, &self.values),
                            size,
                        ) {
                            rows.pick(row, &self.values);
                            changed = true;
                        }
                    }
                }
            }
            if !changed {
                return Ok(self.values[nodes].iter().all(|value| value.is_finite()));
            }
        }
        // Without slack, what still changes is rounding noise.
        Ok(settings.slack == 0.0 && self.factored.is_some())
    }

    /// False if runs are so long that the slack grows without limit.
    fn evaluate_policy(
        &mut self,
        equations: &Equations,
        rows: &impl Rows,
        nodes: Range<usize>,
        plan: &EliminationOrder,
        settings: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let from_outside = |node: usize| {
            let row: usize = self.policy[node] as usize;
            let leaving = equations.edges(row).filter(|&edge| (equations.targets[edge] as usize) < nodes.start);
            leaving.fold(rows.reward(row), |sum, edge| {
                sum + rows.probability(edge) * self.values[equations.targets[edge] as usize]
            })
        };
        self.right_side.clear();
        self.right_side.extend(nodes.clone().map(from_outside));
        let values: &mut [f64] = &mut self.values[nodes];
        values.copy_from_slice(&self.right_side);
        self.factors.solve(plan, values, settings.budget)?;
        self.sizes.clear();
        self.sizes.extend(values.iter().map(|value| value.abs()));
        for _ in (0..MAX_WIDENINGS).filter(|_| settings.slack != 0.0) {
            for ((value, constant), size) in values.iter_mut().zip(&self.right_side).zip(&self.sizes) {
                *value = constant + settings.slack * size + LEAST_SLACK.copysign(settings.slack);
            }
            self.factors.solve(plan, values, settings.budget)?;
            // Where runs are very long, slack adds up to more than the value, and must then be a share of the sum.
            if values.iter().zip(&self.sizes).all(|(value, size)| *value <= 1.3 * size + 1e30 * LEAST_SLACK) {
                return Ok(true);
            }
            self.sizes.iter_mut().zip(values.iter()).for_each(|(size, value)| *size = size.max(*value));
        }
        Ok(settings.slack == 0.0)
    }

    /// A better policy often spreads like a front, which a round of elimination moves by only a step.
    /// So the gain of a switch is passed on to the predecessors at once, for as long as it is sizeable.
    fn improve_policy(
        &mut self,
        system: &EquationSystem,
        rows: &impl Rows,
        block: usize,
        settings: SolveOptions<'_>,
    ) -> bool {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let has_choices = |node: &usize| system.equations.rows(*node).len() > 1;
        let mut switched: Vec<usize> = Vec::new();
        let mut largest_gain: f64 = 0.0;
        for node in nodes.clone().filter(has_choices) {
            if let (true, step) = self.improve_node(rows, node, nodes.start, settings) {
                switched.push(node);
                largest_gain =
                    largest_gain.max((step - self.values[node]).abs() / step.abs().max(self.values[node].abs()));
            }
        }
        if switched.is_empty() || nodes.len() < SMALL_BLOCK / 10 {
            return !switched.is_empty();
        }
        let predecessors: &Pattern = system.predecessors(block);
        let mut is_queued: Vec<bool> = vec![false; nodes.len()];
        let mut queue: VecDeque<usize> = switched.into();
        for _ in 0..UPDATES_PER_NODE * nodes.len() {
            let Some(node) = queue.pop_front() else { break };
            is_queued[node - nodes.start] = false;
            let value: f64 = settings.loosen(self.improve_node(rows, node, nodes.start, settings).1);
            if (std::mem::replace(&mut self.values[node], value) - value).abs()
                > SIZEABLE * largest_gain * value.abs() + LEAST_SLACK
            {
                let waiting =
                    predecessors.columns[predecessors.of(node - nodes.start)].iter().map(|&local| local as usize);
                queue.extend(
                    waiting
                        .filter(|&local| !std::mem::replace(&mut is_queued[local], true))
                        .map(|local| nodes.start + local),
                );
            }
        }
        true
    }

    /// Whether the node switched rows, and its step.
    #[inline(always)]
    fn improve_node(&mut self, rows: &impl Rows, node: usize, first: usize, settings: SolveOptions<'_>) -> (bool, f64) {
        let current: usize = self.policy[node] as usize;
        let mut best: f64 = rows.step(current, &self.values);
        for row in rows.equations().rows(node).filter(|&row| row != current) {
            let value: f64 = rows.step(row, &self.values);
            if settings.improves(settings.direction.side(), value, best, self.sizes[node - first]) {
                (best, self.policy[node]) = (value, row as u32);
            }
        }
        (self.policy[node] as usize != current, best)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{WAIT_OR_TOSS, goal, problem, weights};
    use parasyn_model::{Budget, Side};

    use crate::{Evaluator, Workspace};

    /// A gambler with 300 of 600 coins, who wins each with probability `p` or, by choice, 1/2.
    const GAMBLER: &str = "mdp const double p; module m c:[0..600] init 300;
        [] c>0 & c<600 -> p:(c'=c+1) + 1-p:(c'=c-1); [] c>0 & c<600 -> 0.5:(c'=c+1) + 0.5:(c'=c-1);
        [] c=0 | c=600 -> true; endmodule rewards true : 1; endrewards";

    /// With one solver for all points, so that each starts from the last one's policy.
    fn assert_values(model: &str, bound: &str, expected: &[(f64, f64)]) {
        let (problem, mut workspace) = (problem(model, bound, ""), Workspace::default());
        let evaluator = Evaluator::new(goal(&problem), &problem.model.functions, &Budget::default()).unwrap();
        for &(p, value) in expected {
            let found = evaluator.evaluate(&mut workspace, &weights(&problem, &[p]), Side::Upper, 1e-12).unwrap().value;
            assert!((found / value - 1.0).abs() < 1e-9, "{bound} at {p}: {found}, not {value}");
        }
    }

    #[test]
    fn the_policy_follows_the_parameter() {
        let wins = |p: f64| 1.0 / (1.0 + ((1.0 - p) / p).powi(300));
        assert_values(GAMBLER, "Pmax>=0 [F c=600]", &[(0.501, wins(0.501)), (0.3, 0.5), (0.502, wins(0.502))]);
        assert_values(GAMBLER, "Pmin>=0 [F c=600]", &[(0.7, 0.5), (0.3, wins(0.3))]);
    }

    #[test]
    fn ties_between_rows_end() {
        assert_values(GAMBLER, "Rmin>=0 [F c=0 | c=600]", &[(0.5, 90_000.0)]);
    }

    #[test]
    fn an_end_component_is_left() {
        assert_values(WAIT_OR_TOSS, "Pmax>=0 [F s=1]", &[(0.2, 0.8), (0.9, 0.9)]);
    }
}
