//! Candidate proofs at one valuation.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Rational, Side};
use parasyn_problem::proof::{Cut, ValueProof};
use parasyn_problem::{Equations, Goal, Qualitative};

use crate::exact::optimal_values;
use crate::policy_iteration::{SolveOptions, Solver, Unsolved};
use crate::rows::PointRows;
use crate::system::{EquationSystem, Reduction};

pub struct ProofSolver<'a> {
    system: EquationSystem,
    solver: Solver,
    /// Indexed by function.
    exact_weights: &'a [Rational],
    weights: Vec<f64>,
    budget: &'a Budget,
}

impl<'a> ProofSolver<'a> {
    pub fn new(
        goal: &Goal,
        qualitative: &Qualitative,
        roots: &[u32],
        exact_weights: &'a [Rational],
        budget: &'a Budget,
    ) -> ProofSolver<'a> {
        let system: EquationSystem = EquationSystem::new(
            goal,
            qualitative,
            roots,
            Reduction { collapse: true, reused: false, keep_decisions: false },
        );
        ProofSolver {
            solver: Solver::new(&system),
            system,
            exact_weights,
            weights: exact_weights.iter().map(to_f64).collect(),
            budget,
        }
    }

    /// Solves the equations with each value pushed outwards by the share `slack`, which the checker's
    /// rounding may then use up. The bounds are about that share times the expected steps apart.
    pub fn bounds(&mut self, slack: f64) -> Result<ValueProof, Unsolved> {
        let slack: f64 = slack.max(least_slack(&self.system.equations));
        Ok(ValueProof::Bounds { lower: self.bound(Side::Lower, slack)?, upper: self.bound(Side::Upper, slack)? })
    }

    pub fn exact(mut self, budget: &Budget) -> Result<ValueProof, Unsolved> {
        let has_choices: bool =
            self.system.equations.row_count() + Equations::FIRST_NODE > self.system.equations.node_count();
        if has_choices && let Err(stop @ Unsolved::Stopped(_)) = self.solve(0.0, 1e-9) {
            return Err(stop);
        }
        let values: Vec<Rational> = optimal_values(&self.system, self.exact_weights, self.solver.policy, budget)?;
        Ok(ValueProof::Exact(self.system.cut(|node| values[node].clone())))
    }

    fn bound(&mut self, side: Side, slack: f64) -> Result<Cut<f64>, Unsolved> {
        self.solve(side.sign() * slack, slack / 4.0)?;
        Ok(self.system.cut(|node| self.solver.values[node].max(0.0)))
    }

    fn solve(&mut self, slack: f64, tolerance: f64) -> Result<(), Unsolved> {
        let settings: SolveOptions<'_> =
            SolveOptions { direction: self.system.direction, slack, tolerance, budget: self.budget };
        let mut rows: PointRows<'_> = PointRows { equations: &self.system.equations, weights: &self.weights };
        self.solver.solve(&self.system, &mut rows, self.system.cyclic_prefix(), settings)
    }
}

/// A few times what the checker's rounding takes from the longest row.
pub(crate) fn least_slack(equations: &Equations) -> f64 {
    let longest: usize = (0..equations.row_count()).map(|row| equations.edges(row).len()).max().unwrap_or(0);
    4.0 * (longest + 2) as f64 * f64::EPSILON
}
