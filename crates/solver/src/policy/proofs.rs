//! Candidate proofs at one valuation.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Rational, Side};
use parasyn_problem::proof::{FeedbackValues, ValueProof};
use parasyn_problem::{Equations, Qualitative, Query};

use crate::policy::exact::optimal_values;
use crate::policy::options::{SolveOptions, Unsolved};
use crate::policy::rows::PointRows;
use crate::policy::solver::Solver;
use crate::policy::zero_reward::{plateaus, solved_for_plateaus};
use crate::system::equation_system::{EquationSystem, Plateaus, Reduction};

const ONCE: Reduction = Reduction {
    collapse: true,
    reused: false,
    keep_decisions: false,
};
/// A policy that is this good leaves exact policy iteration little to do, and tells which values agree.
const NEARLY_OPTIMAL: f64 = 1e-9;

/// A bound this near the value leaves plateaus nothing to gain at the usual precision.
const CLOSE: f64 = 1e-7;

/// A mesh of this many nodes fills in to numbers with thousands of digits.
const MAX_EXACT_MESH: usize = 1_500;

pub struct ProofSolver<'a> {
    system: EquationSystem,
    solver: Solver,
    /// The last for each side. Slack breaks ties between rows, in one way for each side whatever its size.
    policies: [Option<Vec<u32>>; 2],
    /// Indexed by function.
    exact_weights: &'a [Rational],
    weights: Vec<f64>,
    budget: &'a Budget,
}

impl<'a> ProofSolver<'a> {
    pub fn new(
        query: &Query,
        qualitative: &Qualitative,
        roots: &[u32],
        exact_weights: &'a [Rational],
        budget: &'a Budget,
    ) -> ProofSolver<'a> {
        let system: EquationSystem = EquationSystem::new(query, qualitative, roots, ONCE);
        ProofSolver {
            solver: Solver::new(&system),
            policies: Default::default(),
            system,
            exact_weights,
            weights: exact_weights.iter().map(to_f64).collect(),
            budget,
        }
    }

    /// Whether exact elimination has a chance of ending within seconds.
    pub fn may_solve_exactly(&self) -> bool {
        self.system
            .blocks
            .iter()
            .all(|block| !block.is_wide || block.nodes.len() <= MAX_EXACT_MESH)
    }

    /// Solves the equations with each value pushed outwards by the share `slack`, which the checker's
    /// rounding may then use up. The bounds are about that share times the expected steps apart.
    pub fn bounds(&mut self, slack: f64) -> Result<ValueProof, Unsolved> {
        let slack: f64 = slack.max(least_slack(&self.system.equations));
        Ok(ValueProof::Bounds {
            lower: self.bound(Side::Lower, slack)?,
            upper: self.bound(Side::Upper, slack)?,
        })
    }

    /// Like [`ProofSolver::bounds`], for a model with very long free waits. It takes the arguments of `new` again.
    pub fn bounds_with_zero_reward_components(
        &mut self,
        query: &Query,
        qualitative: &Qualitative,
        roots: &[u32],
        slack: f64,
    ) -> Result<ValueProof, Unsolved> {
        let (system, weights, budget) = (&self.system, &self.weights[..], self.budget);
        let solved: Solver = solved_for_plateaus(system, weights, budget)?;
        let bound = |side: Side| {
            let plateaus: Plateaus =
                plateaus(system, &solved, side).ok_or(Unsolved::NotConverged)?;
            let system: EquationSystem =
                EquationSystem::with_plateaus(query, qualitative, roots, ONCE, Some(&plateaus));
            let (solver, slack) = (
                Solver::new(&system),
                slack.max(least_slack(&system.equations)),
            );
            ProofSolver {
                system,
                solver,
                policies: Default::default(),
                exact_weights: &[],
                weights: weights.to_vec(),
                budget,
            }
            .bound(side, slack)
        };
        // On the side that one row of each state suffices for, the slack itself steers the scheduler away from waits.
        let (for_all, for_some): (Side, Side) =
            (system.direction.side(), system.direction.side().opposite());
        let plain = || {
            let slack: f64 = slack.max(least_slack(&system.equations));
            let options: SolveOptions<'_> = SolveOptions {
                direction: system.direction,
                slack: for_some.sign() * slack,
                tolerance: slack / 4.0,
                budget,
            };
            let (mut solver, end) = (solved.clone(), system.cyclic_prefix());
            solver
                .solve(
                    system,
                    &mut PointRows {
                        equations: &system.equations,
                        weights,
                    },
                    end,
                    options,
                )
                .ok()?;
            let is_close = |(bound, value): (&f64, &f64)| (bound - value).abs() <= CLOSE * value;
            solver.values[..end]
                .iter()
                .zip(&solved.values)
                .all(is_close)
                .then_some(solver.values)
        };
        let (first, values) = rayon::join(|| bound(for_all), plain);
        let first: FeedbackValues<f64> = first?;
        let second: FeedbackValues<f64> = match values {
            Some(values) => system.cut_at(&first.states, |node| values[node]),
            None => bound(for_some)?,
        };
        let (lower, upper) = if for_all == Side::Lower {
            (first, second)
        } else {
            (second, first)
        };
        Ok(ValueProof::Bounds { lower, upper })
    }

    pub fn exact(mut self, budget: &Budget) -> Result<ValueProof, Unsolved> {
        let has_choices: bool = self.system.equations.row_count() + Equations::FIRST_NODE
            > self.system.equations.node_count();
        if has_choices && let Err(stop @ Unsolved::Stopped(_)) = self.solve(0.0, NEARLY_OPTIMAL) {
            return Err(stop);
        }
        let values: Vec<Rational> =
            optimal_values(&self.system, self.exact_weights, self.solver.policy, budget)?;
        Ok(ValueProof::Exact(
            self.system.feedback(|node| values[node].clone()),
        ))
    }

    fn bound(&mut self, side: Side, slack: f64) -> Result<FeedbackValues<f64>, Unsolved> {
        if let Some(policy) = self.policies[side as usize].take() {
            self.solver.policy = policy;
        }
        self.solve(side.sign() * slack, slack / 4.0)?;
        self.policies[side as usize] = Some(self.solver.policy.clone());
        Ok(self
            .system
            .feedback(|node| self.solver.values[node].max(0.0)))
    }

    fn solve(&mut self, slack: f64, tolerance: f64) -> Result<(), Unsolved> {
        let settings: SolveOptions<'_> = SolveOptions {
            direction: self.system.direction,
            slack,
            tolerance,
            budget: self.budget,
        };
        let mut rows: PointRows<'_> = PointRows {
            equations: &self.system.equations,
            weights: &self.weights,
        };
        self.solver.solve(
            &self.system,
            &mut rows,
            self.system.cyclic_prefix(),
            settings,
        )
    }
}

/// A few times what the checker's rounding takes from the longest row.
pub(crate) fn least_slack(equations: &Equations) -> f64 {
    let longest: usize = (0..equations.row_count())
        .map(|row| equations.edges(row).len())
        .max()
        .unwrap_or(0);
    4.0 * (longest + 2) as f64 * f64::EPSILON
}
