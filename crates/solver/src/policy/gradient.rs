//! Derivatives of a value, from one backward solve for the expected visits.
//!
//! With `v = r + P v` under the optimal policy and `y = e + y P` the visits from the root, `dv = y (dr + dP v)`.

use std::ops::Range;

use parasyn_model::Stop;
use parasyn_problem::Equations;

use crate::policy::options::{MAX_SWEEPS, SolveOptions};
use crate::policy::rows::{PointRows, Rows};
use crate::policy::solver::{BlockMethod, Solver};
use crate::system::equation_system::EquationSystem;

/// The Krylov method lowers the residual of the visits by at least this much, whatever the tolerance of the values.
const ROUGHEST_VISITS: f64 = 1e-6;

impl Solver {
    /// The expected visits to each node from the `seeds`, which are nodes with weights, under the policy of the last solution.
    pub fn visits(
        &mut self,
        system: &EquationSystem,
        rows: &PointRows<'_>,
        seeds: &[(usize, f64)],
        settings: SolveOptions<'_>,
        visits: &mut Vec<f64>,
    ) -> Result<(), Stop> {
        let equations: &Equations = &system.equations;
        visits.clear();
        visits.resize(equations.node_count(), 0.0);
        seeds
            .iter()
            .for_each(|&(node, weight)| visits[node] += weight);
        let mut end: usize = equations.node_count();
        for (index, block) in system.blocks.iter().enumerate().rev() {
            self.spread(rows, block.nodes.end..end, usize::MAX, visits);
            if visits[block.nodes.clone()]
                .iter()
                .any(|&count| count != 0.0)
            {
                self.visits_in_block(system, rows, index, settings, visits)?;
                self.spread(rows, block.nodes.clone(), block.nodes.start, visits);
            }
            end = block.nodes.start;
        }
        self.spread(rows, Equations::FIRST_NODE..end, usize::MAX, visits);
        Ok(())
    }

    /// Adds `factor` times the derivative by each function's value to `adjoints`.
    pub fn add_derivatives(
        &self,
        equations: &Equations,
        visits: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) {
        for (node, &count) in visits
            .iter()
            .enumerate()
            .skip(Equations::FIRST_NODE)
            .filter(|entry| *entry.1 != 0.0)
        {
            let (row, share): (usize, f64) = (self.policy[node] as usize, factor * count);
            adjoints[equations.rewards[row].index()] += share;
            for edge in equations.edges(row) {
                adjoints[equations.functions[edge].index()] +=
                    share * self.values[equations.targets[edge] as usize];
            }
        }
    }

    /// Passes the visits of `nodes` on to their successors below `limit`.
    fn spread(&self, rows: &PointRows<'_>, nodes: Range<usize>, limit: usize, visits: &mut [f64]) {
        for node in nodes.rev() {
            let count: f64 = visits[node];
            for edge in rows.equations.edges(self.policy[node] as usize) {
                let target: usize = rows.equations.targets[edge] as usize;
                if target < limit {
                    visits[target] += count * rows.probability(edge);
                }
            }
        }
    }

    fn visits_in_block(
        &mut self,
        system: &EquationSystem,
        rows: &PointRows<'_>,
        block: usize,
        settings: SolveOptions<'_>,
        visits: &mut [f64],
    ) -> Result<(), Stop> {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let limit: usize = match self.method(block) {
            BlockMethod::Sweeps => MAX_SWEEPS,
            BlockMethod::Krylov => {
                self.chain.follow(system, nodes, &mut self.policy);
                return self.chain.visits(
                    rows,
                    &self.values,
                    visits,
                    settings.tolerance.min(ROUGHEST_VISITS),
                    settings.budget,
                );
            }
            BlockMethod::Elimination(effort) => {
                if let Some(plan) = system.plan(block, effort, settings.budget)?
                    && (self.factored == Some(block)
                        || self.factors.compute(
                            plan,
                            rows.equations,
                            nodes.clone(),
                            &self.policy,
                            |edge| rows.probability(edge),
                            settings.budget,
                        )?)
                {
                    self.factored = Some(block);
                    self.factors.solve_transposed(plan, &mut visits[nodes]);
                }
                return Ok(());
            }
        };
        // The mass still under way is pushed along until next to none is left in the block.
        let mut moving: Vec<f64> = visits[nodes.clone()].to_vec();
        let entering: f64 = moving.iter().sum();
        visits[nodes.clone()].fill(0.0);
        for _ in 0..limit {
            settings.budget.check()?;
            for node in nodes.clone().rev() {
                let mass: f64 = std::mem::take(&mut moving[node - nodes.start]);
                visits[node] += mass;
                for edge in rows.equations.edges(self.policy[node] as usize) {
                    if let Some(local) =
                        (rows.equations.targets[edge] as usize).checked_sub(nodes.start)
                    {
                        moving[local] += mass * rows.probability(edge);
                    }
                }
            }
            if moving.iter().sum::<f64>() <= settings.tolerance * entering {
                break;
            }
        }
        Ok(())
    }
}
