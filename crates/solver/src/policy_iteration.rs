//! Optimal values in floating point: block by block, by policy iteration or by Gauss-Seidel sweeps.
//!
//! Policy iteration (Howard, 1960) solves `v = r + P v` for one row at each node, switches to the rows that do better
//! under that `v`, and ends when none does. It starts from a policy that leaves the block, and keeps to such.

use std::collections::VecDeque;
use std::ops::Range;

use parasyn_model::{Direction, Stop};
use parasyn_problem::Equations;

use crate::elimination::Factors;
use crate::iteration::PolicyChain;
use crate::options::{LEAST_SLACK, ROUGH_TOLERANCE, SolveOptions, Unsolved};
use crate::ordering::{EliminationOrder, Pattern};
use crate::rows::Rows;
use crate::shape::SMALL;
use crate::system::{EquationSystem, FillIn};

/// In a smaller block, another round costs less than passing a gain on.
const LEAST_TO_SPREAD: usize = 200;

/// An elimination leaves no residual, so a gain may use that part of the slack too. Slack makes small gains out of
/// ties, and chasing those takes many rounds on a long block.
const GAIN_WITHOUT_RESIDUAL: f64 = 2.5;
/// The rounds that a lower bound gets while its slack exceeds the value.
const ROUNDS_IF_EATEN: usize = 4;
/// The rounds of policy iteration that a rough value gets.
const ROUGH_ROUNDS: usize = 3;
/// Without slack, a row is taken if it gains this share of the tolerance, since gains add up along a run.
const GAIN_PER_TOLERANCE: f64 = 1e-4;
/// Smaller gains and residuals are rounding noise, and chasing them need not end.
const LEAST_GAIN: f64 = 1e-15;
const LEAST_RESIDUAL: f64 = 1e-14;
/// An iterated value must have at most this residual even if it may be rough, or long runs would be cut short.
const ROUGHEST_RESIDUAL: f64 = 1e-8;
/// While the policy still changes, it is evaluated to this share of its last gain, and at first to this residual.
const INEXACTNESS: f64 = 1e-3;
const FIRST_RESIDUAL: f64 = 1e-5;
/// How often the slack is made a share of the values that it has itself raised.
const MAX_WIDENINGS: usize = 4;
/// Between two eliminations, changes above this share of the largest gain are passed on, up to this much work.
const SIZEABLE: f64 = 1e-3;
const UPDATES_PER_NODE: usize = 16;
/// In a wide block most nodes change, and a few sweeps in order carry a gain further than a queue.
const WIDE_SWEEPS: usize = 2;

/// The ways to solve a block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BlockMethod {
    Elimination(FillIn),
    Krylov,
    Sweeps(usize),
}

/// A thin block starts with the first, and a wide one with the second. The others are for nearly singular wide blocks.
const METHODS: [BlockMethod; 4] = [
    BlockMethod::Elimination(FillIn::Modest),
    BlockMethod::Krylov,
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
    pub chain: PolicyChain,
    right_side: Vec<f64>,
    /// For each node of the block at hand, the size of which its slack is a share.
    sizes: Vec<f64>,
}

impl Solver {
    pub fn new(system: &EquationSystem) -> Solver {
        let mut values: Vec<f64> = vec![0.0; system.equations.node_count()];
        values[1] = 1.0;
        let methods: Vec<u8> = system.blocks.iter().map(|block| u8::from(block.is_wide)).collect();
        Solver {
            values,
            policy: system.proper_policy.clone(),
            methods,
            factors: Factors::default(),
            factored: None,
            chain: PolicyChain::default(),
            right_side: Vec::new(),
            sizes: Vec::new(),
        }
    }

    pub fn preferring_elimination(mut self) -> Solver {
        self.methods.fill(0);
        self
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
                // Like an elimination, but its rounding error is not relative, so a small block is spared it.
                BlockMethod::Krylov if nodes.len() <= SMALL => false,
                BlockMethod::Krylov => {
                    let is_solved: bool = self.iterate_inexactly(system, rows, block, settings)?;
                    if !is_solved {
                        self.values[nodes.clone()].fill(0.0);
                    }
                    is_solved
                }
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

    /// Policy iteration in which each policy is evaluated only as exactly as its last gain calls for.
    fn iterate_inexactly(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        block: usize,
        settings: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let (max_rounds, settings) = self.begin_rounds(rows, nodes.clone(), settings);
        let finest: f64 = if settings.slack == 0.0 {
            settings.tolerance.clamp(LEAST_RESIDUAL, ROUGHEST_RESIDUAL)
        } else {
            settings.tolerance
        };
        let may_change: bool = rows.nature().is_some() || system.equations.rows_of(nodes.clone()).len() > nodes.len();
        let mut residual: f64 = if may_change { FIRST_RESIDUAL } else { finest };
        for round in 0..max_rounds {
            settings.budget.check()?;
            residual = if round + 1 == max_rounds { finest } else { residual.max(finest) };
            self.chain.follow(system, nodes.clone(), &mut self.policy);
            if !self.chain.evaluate(rows, &mut self.values, residual, settings)? {
                return Ok(false);
            }
            self.sizes.clear();
            self.sizes.extend(self.values[nodes.clone()].iter().map(|value| value.abs()));
            let gain: Option<f64> = may_change
                .then(|| self.improve(system, rows, block, SolveOptions { tolerance: residual, ..settings }))
                .flatten();
            if gain.is_none() && residual <= finest {
                return Ok(true);
            }
            residual = residual.min(INEXACTNESS * gain.unwrap_or(residual));
        }
        Ok(settings.slack == 0.0)
    }

    /// Lets nature make its first pick. Returns the most rounds, and the settings with the least gain as tolerance.
    fn begin_rounds<'a>(
        &self,
        rows: &mut impl Rows,
        nodes: Range<usize>,
        settings: SolveOptions<'a>,
    ) -> (usize, SolveOptions<'a>) {
        if rows.nature().is_some() {
            rows.equations().rows_of(nodes.clone()).for_each(|row| rows.pick(row, &self.values));
        }
        let is_rough: bool = settings.slack == 0.0 && settings.tolerance >= ROUGH_TOLERANCE;
        let least_gain: f64 =
            if settings.slack == 0.0 { settings.tolerance * GAIN_PER_TOLERANCE } else { settings.tolerance };
        // A front may need a round for every few nodes.
        (
            if is_rough { ROUGH_ROUNDS } else { 100 + nodes.len() / 8 },
            SolveOptions { tolerance: least_gain.max(LEAST_GAIN), ..settings },
        )
    }

    /// Switches to better rows and picks, and returns the largest relative gain if there was any. When nature and the
    /// scheduler pull apart, nature moves only once the scheduler has settled.
    fn improve(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        block: usize,
        settings: SolveOptions<'_>,
    ) -> Option<f64> {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let has_choices: bool = system.equations.rows_of(nodes.clone()).len() > nodes.len();
        let mut gain: Option<f64> = has_choices.then(|| self.improve_policy(system, rows, block, settings)).flatten();
        if let Some(side) = rows.nature().filter(|&side| gain.is_none() || side == settings.direction.side()) {
            for (node, &size) in nodes.zip(&self.sizes) {
                for row in system.equations.rows(node) {
                    let (best, current): (f64, f64) =
                        (rows.outer_step(row, &self.values), rows.step(row, &self.values));
                    if settings.improves(side, best, current, size) {
                        rows.pick(row, &self.values);
                        gain = Some(relative_change(current, best).max(gain.unwrap_or(0.0)));
                    }
                }
            }
        }
        gain
    }

    fn iterate_policies(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        block: usize,
        plan: &EliminationOrder,
        settings: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let (max_rounds, settings) = self.begin_rounds(rows, nodes.clone(), settings);
        let factor: f64 = if settings.slack == 0.0 { 1.0 } else { GAIN_WITHOUT_RESIDUAL };
        let settings: SolveOptions<'_> = SolveOptions { tolerance: factor * settings.tolerance, ..settings };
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
            // A scheduler that lowers a bound to nothing by waiting will only find longer waits.
            if settings.slack < 0.0
                && round >= ROUNDS_IF_EATEN
                && self.values[nodes.clone()]
                    .iter()
                    .zip(&self.sizes)
                    .any(|(value, size)| *value < -size - 1e30 * LEAST_SLACK)
            {
                return Ok(false);
            }
            if self.improve(system, rows, block, settings).is_none() {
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
                    self.values[node] = settings.loosen(self.improve_node(rows, node, nodes.start, settings).1);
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
            let value: f64 = settings.loosen(self.improve_node(rows, node, nodes.start, settings).1);
            if (std::mem::replace(&mut self.values[node], value) - value).abs()
                > (SIZEABLE * largest_gain).max(LEAST_GAIN) * value.abs() + LEAST_SLACK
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
        Some(largest_gain)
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

fn relative_change(old: f64, new: f64) -> f64 {
    (new - old).abs() / new.abs().max(old.abs())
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
