//! Policy iteration on one SCC, in which each policy is evaluated by elimination.
//!
//! The values of a policy solve `v = b + P v`. Here `P` holds the probabilities within the SCC, and
//! `b` the rewards plus what the edges that leave it contribute. A *policy* takes one *row*, a
//! choice, at each node. It is *improper* if a run can stay in the SCC for ever.
//!
//! The values of a proof are *inflated*: pushed outwards in each step, to cover the checker's
//! rounding. The relative inflation `ι` is positive for an upper bound and negative for a lower
//! one. With the same factors, we solve `v' = b + ι · size ± ABSOLUTE_INFLATION + P v'`, where `±`
//! is the sign of `ι`. A node's *size* is `|v|` at first; if `v'` is much greater, the size is
//! raised and the solve repeated.

use parasyn_linear::{Accuracy, EliminationOrder, LinearMethod, LinearSolver, PolicyGraph};
use parasyn_model::{Budget, NodeId, RowId};
use parasyn_numerics::Equations;

use super::driver::{self, PolicyIteration, Progress};
use super::rows::Rows;
use super::scc_task::SccTask;
use crate::failure::{Failure, require_finite};
use crate::settings::ABSOLUTE_INFLATION;
use crate::settings::by_elimination::{
    MAX_GROWTH, MAX_INFLATION_PASSES, NEGLIGIBLE_VALUE, ROUNDS_TO_RECOVER,
    TOLERANCE_WITHOUT_RESIDUAL,
};

/// The factors of the policy that was last evaluated. The computation of derivatives with respect
/// to the parameters can use them again.
#[derive(Clone, Debug, Default)]
pub struct Factorisation {
    /// Holds the factors.
    pub solver: LinearSolver,
    /// The SCC to which they belong. `None` if they are incomplete.
    pub scc: Option<usize>,
    /// The vector `b`, kept to save an allocation.
    right_side: Vec<f64>,
}

impl Factorisation {
    /// Factors the matrix of a policy on the SCC with index `scc`.
    pub fn factor(
        &mut self,
        scc: usize,
        order: &EliminationOrder,
        graph: &PolicyGraph<'_>,
        rows: &impl Rows,
        budget: &Budget,
    ) -> Result<(), Failure> {
        self.scc = None;
        let method = LinearMethod::Elimination(order);
        // The second closure says that no node is terminal: a run ends only by leaving the SCC.
        self.solver.factor(
            method,
            graph,
            |edge| rows.probability(edge),
            |_| false,
            budget,
        )?;
        self.scc = Some(scc);
        Ok(())
    }
}

/// Solves the task's SCC, whose nodes are eliminated in the given order. Without inflation, it also
/// succeeds if the rounds run out, and the values may then fall short of the optimum.
pub fn solve<R: Rows>(
    task: &mut SccTask<'_, R>,
    order: &EliminationOrder,
    factorisation: &mut Factorisation,
) -> Result<(), Failure> {
    // Over a box, the probabilities and rewards of each row are chosen too, by an adversary. It
    // starts with its best choice under the present values. At one valuation, this does nothing.
    task.choose_all_numbers();
    let max_rounds: usize = task.max_rounds();
    let budget: &Budget = task.options.budget;
    let is_inflated: bool = task.options.is_inflated();
    let mut tolerance: f64 = task.least_improvement();
    // Inflation turns ties between rows into small improvements, which take many rounds to follow.
    // The inflation has to cover both the ignored improvements and the residual of the linear
    // solve. Elimination leaves almost no residual, so more improvements can be ignored.
    if is_inflated {
        tolerance *= TOLERANCE_WITHOUT_RESIDUAL;
    }

    let mut iteration = Iteration {
        task,
        order,
        factorisation,
        tolerance,
        may_restart: true,
    };
    match driver::iterate(&mut iteration, max_rounds, budget) {
        // Values without inflation are no part of a proof, so the present ones will do: they may be
        // rough, or the policy may only be changing through rounding noise. `task.policy` is one
        // improvement ahead of the factors, and that step may have moved the values on by value
        // iteration. There are no factors if the last round ended in a restart.
        Err(Failure::TooManyRounds) if !is_inflated && factorisation.scc.is_some() => Ok(()),
        result => result,
    }
}

/// The state of this policy iteration.
struct Iteration<'a, 'b, R> {
    task: &'a mut SccTask<'b, R>,
    order: &'a EliminationOrder,
    factorisation: &'a mut Factorisation,
    /// The relative improvement for which a node switches rows.
    tolerance: f64,
    /// Whether the one restart is still unused. The first policy comes from an earlier solve at
    /// another valuation, and may be improper at this one.
    may_restart: bool,
}

impl<R: Rows> PolicyIteration for Iteration<'_, '_, R> {
    fn evaluate(&mut self, round: usize) -> Result<(), Failure> {
        let task: &SccTask<'_, R> = self.task;
        let graph = PolicyGraph {
            equations: &task.system.equations,
            nodes: task.nodes.clone(),
            policy: task.policy,
        };
        self.factorisation
            .factor(task.scc, self.order, &graph, task.rows, task.options.budget)?;

        self.compute_right_side();
        self.task.values[self.task.nodes.clone()].copy_from_slice(&self.factorisation.right_side);
        self.solve_in_place()?;
        self.task.measure_sizes();

        if self.task.options.is_inflated() {
            self.inflate()?;
        }
        // For a lower bound, each step subtracts the inflation, so a minimising scheduler can gain
        // by making runs longer. Early policies may still be replaced by better ones. If the
        // inflation outweighs a value after that, further rounds would only find longer runs.
        if self.task.options.inflation < 0.0 && round >= ROUNDS_TO_RECOVER && self.is_outweighed() {
            return Err(Failure::InflationTooLarge);
        }
        Ok(())
    }

    fn improve(&mut self) -> Result<Progress, Failure> {
        if self.task.improve(self.tolerance).is_some() {
            return Ok(Progress::Changed);
        }
        require_finite(self.values())?;
        Ok(Progress::Stable)
    }

    fn restart(&mut self) -> bool {
        // Go back to the system's proper policy, which the next solve also starts from if this one
        // fails. Only the first call asks the driver to try again.
        self.task.reset_policy();
        std::mem::take(&mut self.may_restart)
    }
}

impl<R: Rows> Iteration<'_, '_, R> {
    /// The values of the SCC's nodes.
    fn values(&self) -> &[f64] {
        &self.task.values[self.task.nodes.clone()]
    }

    /// Computes `b` for the present policy.
    fn compute_right_side(&mut self) {
        let task: &SccTask<'_, R> = self.task;
        let equations: &Equations = &task.system.equations;
        let right_side: &mut Vec<f64> = &mut self.factorisation.right_side;
        right_side.clear();
        right_side.extend(task.nodes.clone().map(|node| {
            let row: RowId = task.policy[node];
            let mut sum: f64 = task.rows.reward(row);
            for edge in equations.edges(row) {
                // An edge that leaves the SCC leads to an earlier node, which is solved.
                let target: NodeId = equations.targets[edge];
                if target < task.nodes.start {
                    sum += task.rows.probability(edge) * task.values[target];
                }
            }
            sum
        }));
    }

    /// Takes the SCC's values as a right-hand side, and replaces them by the solution.
    fn solve_in_place(&mut self) -> Result<(), Failure> {
        self.factorisation.solver.solve(
            LinearMethod::Elimination(self.order),
            &mut self.task.values[self.task.nodes.clone()],
            Accuracy::AllEntries,
            self.task.options.budget,
        )?;
        Ok(())
    }

    /// Solves again, with each node's inflation added to `b`. Repeats that with greater sizes while
    /// some value exceeds its size by more than the factor [`MAX_GROWTH`].
    fn inflate(&mut self) -> Result<(), Failure> {
        let inflation: f64 = self.task.options.inflation;
        for _ in 0..MAX_INFLATION_PASSES {
            let values: &mut [f64] = &mut self.task.values[self.task.nodes.clone()];
            let constants = self.factorisation.right_side.iter();
            for ((value, constant), size) in values.iter_mut().zip(constants).zip(&*self.task.sizes)
            {
                *value = constant + inflation * size + ABSOLUTE_INFLATION.copysign(inflation);
            }
            self.solve_in_place()?;

            let values: &[f64] = &self.task.values[self.task.nodes.clone()];
            let mut pairs = values.iter().zip(&*self.task.sizes);
            // Only upward growth is tested. `evaluate` tests for values that a negative inflation
            // has pushed far below 0.
            if pairs.all(|(value, size)| *value <= MAX_GROWTH * size + NEGLIGIBLE_VALUE) {
                return Ok(());
            }

            // If the expected number of steps is very large, the inflation adds up to a good part
            // of the value. The checker's rounding is relative to the inflated value, so that value
            // becomes the size for the next pass.
            for (size, value) in self.task.sizes.iter_mut().zip(values) {
                *size = size.max(*value);
            }
        }
        Err(Failure::InflationTooLarge)
    }

    /// True if some value is below `-size`: a negative inflation has taken away more than twice the
    /// uninflated value.
    fn is_outweighed(&self) -> bool {
        let mut pairs = self.values().iter().zip(&*self.task.sizes);
        pairs.any(|(value, size)| *value < -size - NEGLIGIBLE_VALUE)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{WAIT_OR_TOSS, problem, query, weights};
    use parasyn_model::{Budget, Side};

    use crate::{Evaluator, Workspace};

    /// A gambler with 300 of 600 coins, who wins each with probability `p` or, by choice, 1/2.
    const GAMBLER: &str = "mdp const double p; module m c:[0..600] init 300;
        [] c>0 & c<600 -> p:(c'=c+1) + 1-p:(c'=c-1); [] c>0 & c<600 -> 0.5:(c'=c+1) + 0.5:(c'=c-1);
        [] c=0 | c=600 -> true; endmodule rewards true : 1; endrewards";

    /// With one solver for all points, so that each starts from the last one's policy.
    fn assert_values(model: &str, bound: &str, expected: &[(f64, f64)]) {
        let (problem, mut workspace) = (problem(model, bound, ""), Workspace::default());
        let evaluator = Evaluator::new(
            query(&problem),
            &problem.model.functions,
            &Budget::default(),
        )
        .unwrap();
        for &(p, value) in expected {
            let found = evaluator
                .evaluate(&mut workspace, &weights(&problem, &[p]), Side::Upper, 1e-12)
                .unwrap()
                .value;
            assert!(
                (found / value - 1.0).abs() < 1e-9,
                "{bound} at {p}: {found}, not {value}"
            );
        }
    }

    #[test]
    fn the_policy_follows_the_parameter() {
        let wins = |p: f64| 1.0 / (1.0 + ((1.0 - p) / p).powi(300));
        assert_values(
            GAMBLER,
            "Pmax>=0 [F c=600]",
            &[(0.501, wins(0.501)), (0.3, 0.5), (0.502, wins(0.502))],
        );
        assert_values(
            GAMBLER,
            "Pmin>=0 [F c=600]",
            &[(0.7, 0.5), (0.3, wins(0.3))],
        );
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
