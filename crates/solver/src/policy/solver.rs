//! Optimal values in floating point, block by block, each by the method that suits it.

use std::ops::Range;

use parasyn_model::{Direction, Stop};

use crate::linear::elimination::Factors;
use crate::linear::shape::SMALL;
use crate::policy::induced_chain::PolicyChain;
use crate::policy::options::{LEAST_SLACK, MAX_SWEEPS, SolveOptions, Unsolved};
use crate::policy::rows::Rows;
use crate::system::equation_system::{EquationSystem, FillIn};

/// The ways to solve a block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BlockMethod {
    Elimination(FillIn),
    Krylov,
    Sweeps,
}

/// A thin block starts with the first, and a wide one with the second. The others are for nearly singular wide blocks.
const METHODS: [BlockMethod; 4] = [
    BlockMethod::Elimination(FillIn::Modest),
    BlockMethod::Krylov,
    BlockMethod::Elimination(FillIn::Great),
    BlockMethod::Sweeps,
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
    pub right_side: Vec<f64>,
    /// For each node of the block at hand, the size of which its slack is a share.
    pub sizes: Vec<f64>,
}

impl Solver {
    pub fn new(system: &EquationSystem) -> Solver {
        let mut values: Vec<f64> = vec![0.0; system.equations.node_count()];
        values[1] = 1.0;
        let methods: Vec<u8> = system
            .blocks
            .iter()
            .map(|block| u8::from(block.is_wide))
            .collect();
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
            block.map_or(Ok(()), |block| {
                self.solve_block(system, rows, block, settings)
            })?;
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
        // One hard valuation must not condemn all later ones to a costly method.
        let first: u8 = self.methods[block].min(if nodes.len() > SMALL { 1 } else { 2 });
        for (index, method) in METHODS.iter().enumerate().skip(first.into()) {
            let solved: bool = match *method {
                BlockMethod::Sweeps => self.sweep_until_still(rows, nodes.clone(), settings)?,
                // Like an elimination, but its rounding error is not relative, so a small block is spared it.
                BlockMethod::Krylov if nodes.len() <= SMALL => false,
                BlockMethod::Krylov => {
                    let is_solved: bool = self.iterate_inexactly(system, rows, block, settings)?;
                    if !is_solved {
                        self.values[nodes.clone()].fill(0.0);
                    }
                    is_solved
                }
                BlockMethod::Elimination(effort) => {
                    match system.plan(block, effort, settings.budget)? {
                        Some(plan)
                            if self.iterate_policies(system, rows, block, plan, settings)? =>
                        {
                            true
                        }
                        // Sweeps cannot do what elimination could not.
                        Some(_) => break,
                        None => false,
                    }
                }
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
        settings: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let mut previous: f64 = f64::INFINITY;
        for _ in 0..MAX_SWEEPS {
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
            let is_accurate: bool = moved <= size * 4.0 * f64::EPSILON
                || (rate > 0.0 && moved <= size * settings.tolerance * (1.0 - rate));
            if if settings.slack == 0.0 {
                is_accurate
            } else {
                is_still
            } {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
