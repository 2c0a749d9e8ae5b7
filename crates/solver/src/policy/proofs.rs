//! Candidate proofs of a query's value at one valuation.
//!
//! A proof gives values on a feedback vertex set, from which the checker computes all others. They
//! are either the exact solution, or a lower and an upper bound in doubles. A bound solves the
//! Bellman equations with each step *inflated*: pushed outwards by a small share of itself. So the
//! Bellman inequalities still hold after the checker has rounded against them.
//!
//! The unknowns of the equations are *nodes*, each of which stands for one or more states. A *row*
//! is a choice of a node. A *zero-reward component* is a set of states with about equal values,
//! among which a run can circle very long without reward. The inflation of all those steps would
//! add up, so such a set can be *collapsed* into one node.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Rational, RowId, Side, StateId};
use parasyn_numerics::Qualitative;
use parasyn_problem::Query;
use parasyn_problem::proof::{FeedbackValues, ValueProof};

use super::exact::optimal_values;
use super::options::{SolveOptions, least_inflation};
use super::rows::PointRows;
use super::solver::Solver;
use super::zero_reward::{solve_accurately, zero_reward_components};
use crate::failure::{Failure, Unsolved};
use crate::settings::proofs::{CLOSE_BOUND_SHARE, MAX_EXACT_WIDE_SCC, NEARLY_OPTIMAL};
use crate::system::{EquationSystem, NodeMerging};

/// For a system that is solved only a few times. End components without reward are collapsed, so
/// that every policy leaves them. No time is spent on merging equal equations, and no scheduler is
/// to be read off.
const SOLVED_ONCE: NodeMerging = NodeMerging {
    collapse: true,
    reused: false,
    keep_decisions: false,
};

/// Finds proofs for one query at one valuation. Each attempt starts from the result of the last.
pub struct ProofSolver<'a> {
    system: EquationSystem,
    solver: Solver,
    /// The last policy for each side. The sides need their own, since rows of equal value may rank
    /// differently once they are inflated upwards or downwards.
    policies: [Option<Vec<RowId>>; 2],
    /// The value of each function.
    exact_weights: &'a [Rational],
    /// The same, rounded to doubles.
    weights: Vec<f64>,
    budget: &'a Budget,
}

impl<'a> ProofSolver<'a> {
    /// For the values of the states `roots`, where the functions have the values `exact_weights`.
    pub fn new(
        query: &Query,
        qualitative: &Qualitative,
        roots: &[StateId],
        exact_weights: &'a [Rational],
        budget: &'a Budget,
    ) -> ProofSolver<'a> {
        let system = EquationSystem::new(query, qualitative, roots, SOLVED_ONCE);
        tracing::debug!(
            nodes = system.equations.node_count(),
            sccs = system.sccs.len(),
            wide_sccs = system.sccs.iter().filter(|scc| scc.is_wide).count(),
            "solving for a proof at one valuation"
        );
        ProofSolver {
            solver: Solver::new(&system),
            policies: [None, None],
            system,
            exact_weights,
            weights: exact_weights.iter().map(to_f64).collect(),
            budget,
        }
    }

    /// True if exact elimination has a chance of ending within seconds. That fails for a large SCC
    /// that is *wide*, which means that much fill-in is expected.
    pub fn may_solve_exactly(&self) -> bool {
        self.system
            .sccs
            .iter()
            .all(|scc| !scc.is_wide || scc.nodes.len() <= MAX_EXACT_WIDE_SCC)
    }

    /// A lower and an upper bound. Their relative distance is about `inflation` times the expected
    /// number of steps. An `inflation` that is too small to cover the checker's rounding is raised.
    pub fn bounds(&mut self, inflation: f64) -> Result<ValueProof, Unsolved> {
        let inflation: f64 = inflation.max(least_inflation(&self.system.equations));
        Ok(ValueProof::Bounds {
            lower: self.bound(Side::Lower, inflation)?,
            upper: self.bound(Side::Upper, inflation)?,
        })
    }

    fn bound(&mut self, side: Side, inflation: f64) -> Result<FeedbackValues<f64>, Failure> {
        if let Some(policy) = self.policies[side as usize].take() {
            self.solver.policy = policy;
        }
        let options = SolveOptions::for_bound(self.system.direction, side, inflation, self.budget);
        solve_cyclic_part(&mut self.solver, &self.system, &self.weights, options)?;
        self.policies[side as usize] = Some(self.solver.policy.clone());
        Ok(proof_values(&self.system, &self.solver))
    }

    /// Like [`ProofSolver::bounds`], with the zero-reward components collapsed. The first three
    /// arguments must be those of [`ProofSolver::new`].
    pub fn bounds_with_zero_reward_components(
        &mut self,
        query: &Query,
        qualitative: &Qualitative,
        roots: &[StateId],
        inflation: f64,
    ) -> Result<ValueProof, Unsolved> {
        let search = CollapsingSearch {
            base: self,
            solved: solve_accurately(&self.system, &self.weights, self.budget)?,
            query,
            qualitative,
            roots,
            inflation,
        };

        // An upper bound on a maximum, or a lower bound on a minimum, must hold for every row. The
        // opposite bound need hold for only one row of each state. For that bound, each inflated
        // step makes the value worse for the scheduler, so the best policy tends to avoid circling.
        // It is therefore first tried without collapsing.
        let every_row: Side = self.system.direction.side();
        let one_row: Side = every_row.opposite();
        let (for_every_row, uncollapsed) = rayon::join(
            || search.collapsed_bound(every_row),
            || search.close_uncollapsed_bound(one_row),
        );
        let for_every_row: FeedbackValues<f64> = for_every_row?;
        let for_one_row: FeedbackValues<f64> = match uncollapsed {
            // The uncollapsed bound is read off at the feedback states of the collapsed one, since
            // the checker requires both bounds to have the same states.
            Ok(values) => self
                .system
                .values_at(&for_every_row.states, |node| values[node]),
            Err(_) => search.collapsed_bound(one_row)?,
        };

        Ok(match every_row {
            Side::Lower => ValueProof::Bounds {
                lower: for_every_row,
                upper: for_one_row,
            },
            Side::Upper => ValueProof::Bounds {
                lower: for_one_row,
                upper: for_every_row,
            },
        })
    }

    /// The exact solution. The exact arithmetic runs under `budget`, and the solve in doubles that
    /// precedes it under the budget of [`ProofSolver::new`].
    pub fn exact(mut self, budget: &Budget) -> Result<ValueProof, Unsolved> {
        let system: &EquationSystem = &self.system;
        if system.has_choices(system.equations.unknowns()) {
            // Doubles only supply the first policy, so a numerical failure does no harm.
            let options = SolveOptions::for_values(system.direction, NEARLY_OPTIMAL, self.budget);
            let result = solve_cyclic_part(&mut self.solver, system, &self.weights, options);
            if let Err(Failure::Stopped(stop)) = result {
                return Err(stop.into());
            }
        }

        let values: Vec<Rational> =
            optimal_values(system, self.exact_weights, self.solver.policy, budget)?;
        Ok(ValueProof::Exact(
            system.feedback_values(|node| values[node].clone()),
        ))
    }
}

/// The search for bounds in which zero-reward components are collapsed.
struct CollapsingSearch<'a> {
    /// Has the system in which they are not collapsed.
    base: &'a ProofSolver<'a>,
    /// An accurate solution of that system.
    solved: Solver,
    query: &'a Query,
    qualitative: &'a Qualitative,
    roots: &'a [StateId],
    inflation: f64,
}

impl CollapsingSearch<'_> {
    /// A bound from a new system, in which each component is one node.
    fn collapsed_bound(&self, side: Side) -> Result<FeedbackValues<f64>, Failure> {
        let components = zero_reward_components(&self.base.system, &self.solved, side)?;
        let system = EquationSystem::with_components(
            self.query,
            self.qualitative,
            self.roots,
            SOLVED_ONCE,
            Some(&components),
        );
        let mut solver = Solver::new(&system);
        self.solve_bound(&mut solver, &system, side)?;
        Ok(proof_values(&system, &solver))
    }

    /// A bound on each node of the base system. Fails unless it is close to the values.
    fn close_uncollapsed_bound(&self, side: Side) -> Result<Vec<f64>, Failure> {
        let system: &EquationSystem = &self.base.system;
        let mut solver: Solver = self.solved.clone();
        self.solve_bound(&mut solver, system, side)?;

        let mut pairs = solver.values[system.cyclic_prefix()]
            .iter()
            .zip(&self.solved.values);
        if pairs.all(|(bound, value)| (bound - value).abs() <= CLOSE_BOUND_SHARE * value) {
            Ok(solver.values)
        } else {
            Err(Failure::InflationTooLarge)
        }
    }

    /// Solves the inflated equations of `system` for a bound on `side`, and leaves the result in
    /// `solver`.
    fn solve_bound(
        &self,
        solver: &mut Solver,
        system: &EquationSystem,
        side: Side,
    ) -> Result<(), Failure> {
        let inflation: f64 = self.inflation.max(least_inflation(&system.equations));
        let options = SolveOptions::for_bound(system.direction, side, inflation, self.base.budget);
        solve_cyclic_part(solver, system, &self.base.weights, options)
    }
}

/// Solves up to the end of the last SCC. Nodes come after their successors, so the later ones are
/// on no cycle and no feedback state depends on them. The checker computes them by itself.
fn solve_cyclic_part(
    solver: &mut Solver,
    system: &EquationSystem,
    weights: &[f64],
    options: SolveOptions<'_>,
) -> Result<(), Failure> {
    let mut rows = PointRows {
        equations: &system.equations,
        weights,
    };
    solver.solve(system, &mut rows, system.cyclic_end(), options)
}

/// The values on the feedback vertex set. A lower bound that was inflated to below 0 is raised to
/// 0, since no value is negative.
fn proof_values(system: &EquationSystem, solver: &Solver) -> FeedbackValues<f64> {
    system.feedback_values(|node| solver.values[node].max(0.0))
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{problem, query};

    use super::*;
    use crate::testing::{WALK, exact_weights, qualitative};

    #[test]
    fn the_bounds_enclose_the_value_tightly() {
        let problem = problem(WALK, "P>=0 [F s=4]", "");
        let weights = exact_weights(&problem, 0.25);
        let budget = Budget::default();
        let mut solver = ProofSolver::new(
            query(&problem),
            &qualitative(&problem),
            &[StateId(0)],
            &weights,
            &budget,
        );
        let Ok(ValueProof::Bounds { lower, upper }) = solver.bounds(1e-12) else {
            panic!("no bounds");
        };
        assert!(lower.values[0] < 0.1 && 0.1 < upper.values[0]);
        assert!(upper.values[0] - lower.values[0] < 1e-11);
    }
}
