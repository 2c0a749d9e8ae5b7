//! Bellman equations in exact arithmetic: over the rationals, or over rational functions.
//!
//! A *node* is an unknown, and a *row* is one of its choices. Nodes 0 and 1 are the constants 0
//! and 1. The others are numbered so that each SCC, and each node on no cycle, comes after its
//! successors. A policy picks a row for each node, and is *proper* if runs under it almost surely
//! end.
//!
//! Each SCC is solved by policy iteration with elimination. Comparisons are exact, so it needs no
//! tolerance and no limit on its rounds: each round improves strictly on finitely many policies.

use parasyn_linear::{EliminationOrder, Factors, FillIn, PolicyGraph};
use parasyn_model::{Budget, IdRange, NodeId, Rational, RowId};
use parasyn_numerics::{Equations, Field};

use super::driver::{self, PolicyIteration, Progress};
use crate::failure::{Failure, Unsolved};
use crate::system::EquationSystem;

/// The value of every node of a system without choices. `weights` holds the value of each
/// probability and reward, indexed by the id of its function.
pub fn chain_values<T: Field>(
    system: &EquationSystem,
    weights: &[T],
    budget: &Budget,
) -> Result<Vec<T>, Unsolved> {
    // Without choices nothing is compared, so the field needs no order, and `is_better` is always
    // false. The proper policy is the only one.
    let solver = ExactSolver::new(
        system,
        weights,
        system.proper_policy.clone(),
        |_, _| false,
        budget,
    );
    Ok(solver.solve(system.equations.node_end())?)
}

/// The optimal values of the nodes up to the end of the last SCC. A proof states values only on
/// cycles, so it needs none of the later nodes.
///
/// The iteration starts from `policy`. The nearer it is to the optimum, the fewer eliminations this
/// takes.
pub fn optimal_values(
    system: &EquationSystem,
    weights: &[Rational],
    policy: Vec<RowId>,
    budget: &Budget,
) -> Result<Vec<Rational>, Failure> {
    let solver = ExactSolver::new(
        system,
        weights,
        policy,
        |candidate, best| system.direction.side().exceeds(candidate, best),
        budget,
    );
    solver.solve(system.cyclic_end())
}

/// The values that are known so far, and what is needed to extend them.
struct ExactSolver<'a, T, F> {
    system: &'a EquationSystem,
    weights: &'a [T],
    /// Whether the scheduler strictly prefers the first value to the second.
    is_better: F,
    budget: &'a Budget,
    /// A row for each node.
    policy: Vec<RowId>,
    /// The values of the nodes that are solved so far, starting with the constants 0 and 1.
    values: Vec<T>,
    /// The factorisation of `I - P` for the current SCC and policy.
    factors: Factors<T>,
}

/// A row, with `r + Σ P(t) v(t)` for it.
struct RowValue<T> {
    row: RowId,
    value: T,
}

impl<'a, T: Field, F: Fn(&T, &T) -> bool> ExactSolver<'a, T, F> {
    fn new(
        system: &'a EquationSystem,
        weights: &'a [T],
        policy: Vec<RowId>,
        is_better: F,
        budget: &'a Budget,
    ) -> Self {
        ExactSolver {
            system,
            weights,
            is_better,
            budget,
            policy,
            values: vec![T::zero(), T::one()],
            factors: Factors::default(),
        }
    }

    /// The values of the nodes before `end`.
    fn solve(mut self, end: NodeId) -> Result<Vec<T>, Failure> {
        let system: &EquationSystem = self.system;
        let budget: &Budget = self.budget;
        // A segment is a run of nodes on no cycle, and then the next SCC if there is one.
        for segment in system.segments(end) {
            for node in segment.acyclic {
                budget.check()?;
                // Only the value is wanted here, so the best row is not written to the policy.
                let current: T = self.step(self.policy[node]);
                let best: RowValue<T> = self.best_row(node, current);
                self.values.push(best.value);
            }

            if let Some(scc) = segment.scc {
                let order = system.elimination_order(scc, FillIn::Unlimited, budget)?;
                let mut steps = SccSteps {
                    solver: &mut self,
                    nodes: system.sccs[scc].nodes.clone(),
                    // Without a limit on the fill-in, there is always an order.
                    order: order.ok_or(Failure::TooMuchFillIn)?,
                };
                let max_rounds = usize::MAX;
                driver::iterate(&mut steps, max_rounds, budget)?;
            }
        }
        Ok(self.values)
    }

    /// `r + Σ P(t) v(t)` for one row.
    fn step(&self, row: RowId) -> T {
        let equations: &Equations = &self.system.equations;
        let mut sum: T = self.weights[equations.rewards[row].index()].clone();
        for edge in equations.edges(row) {
            let probability: &T = &self.weights[equations.functions[edge].index()];
            sum.add_product(probability, &self.values[equations.targets[edge]]);
        }
        sum
    }

    /// The best row of a node whose present row gives the value `current`. That row wins ties.
    fn best_row(&self, node: NodeId, current: T) -> RowValue<T> {
        let present: RowId = self.policy[node];
        let mut best = RowValue {
            row: present,
            value: current,
        };
        for row in self
            .system
            .equations
            .rows(node)
            .filter(|&row| row != present)
        {
            let value: T = self.step(row);
            if (self.is_better)(&value, &best.value) {
                best = RowValue { row, value };
            }
        }
        best
    }
}

/// Policy iteration on the SCC `nodes`. All earlier nodes must be solved.
struct SccSteps<'a, 'b, T, F> {
    solver: &'a mut ExactSolver<'b, T, F>,
    nodes: IdRange<NodeId>,
    order: &'a EliminationOrder,
}

impl<T: Field, F: Fn(&T, &T) -> bool> PolicyIteration for SccSteps<'_, '_, T, F> {
    /// Solves `v = b + P v` on the SCC for the present policy. Fails if the policy is improper.
    fn evaluate(&mut self, _round: usize) -> Result<(), Failure> {
        let solver: &mut ExactSolver<'_, T, F> = self.solver;
        let equations: &Equations = &solver.system.equations;
        let graph = PolicyGraph {
            equations,
            nodes: self.nodes.clone(),
            policy: &solver.policy,
        };
        solver.factors.compute(
            self.order,
            &graph,
            |edge| solver.weights[equations.functions[edge].index()].clone(),
            // No node is terminal: a run ends only by leaving the SCC.
            |_| false,
            solver.budget,
        )?;

        // With 0 at the SCC's own nodes, the steps are the right-hand side `b` of `v = b + P v`.
        solver.values.truncate(self.nodes.start.index());
        solver.values.resize(self.nodes.end.index(), T::zero());
        let rows: &[RowId] = &solver.policy[self.nodes.clone()];
        let mut solution: Vec<T> = rows.iter().map(|&row| solver.step(row)).collect();

        solver
            .factors
            .solve(self.order, &mut solution, solver.budget)?;
        solver.values.splice(self.nodes.indices(), solution);
        Ok(())
    }

    /// Switches each node to its best row, if that is strictly better than the present one.
    fn improve(&mut self) -> Result<Progress, Failure> {
        let solver: &mut ExactSolver<'_, T, F> = self.solver;
        let mut has_changed = false;
        for node in self.nodes.clone() {
            if solver.system.equations.rows(node).len() > 1 {
                let row: RowId = solver.best_row(node, solver.values[node].clone()).row;
                has_changed |= row != solver.policy[node];
                solver.policy[node] = row;
            }
        }
        Ok(Progress::from_change(has_changed))
    }

    /// The driver calls this if the policy is improper. It switches the SCC to the system's proper
    /// policy, and returns false if that was already in use.
    fn restart(&mut self) -> bool {
        let proper: &[RowId] = &self.solver.system.proper_policy[self.nodes.clone()];
        let policy: &mut [RowId] = &mut self.solver.policy[self.nodes.clone()];
        if policy == proper {
            return false;
        }
        policy.copy_from_slice(proper);
        true
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::problem;
    use parasyn_model::StateId;
    use parasyn_model::number::ratio;

    use super::*;
    use crate::testing::{COLLAPSING, WALK, exact_weights, system};

    #[test]
    fn a_chain_has_its_closed_form() {
        let problem = problem(WALK, "P>=0 [F s=4]", "");
        let system = system(&problem, COLLAPSING);
        let values = chain_values(&system, &exact_weights(&problem, 0.25), &Budget::default());
        assert_eq!(
            values.unwrap()[system.node_of(StateId(0)).unwrap()],
            ratio(1, 10)
        );
    }

    #[test]
    fn an_improper_first_policy_is_replaced_and_then_improved() {
        let problem = problem(parasyn_fixtures::WAIT_OR_TOSS, "Pmax>=0 [F s=1]", "");
        let system = system(
            &problem,
            crate::NodeMerging {
                collapse: false,
                ..COLLAPSING
            },
        );
        for p in [0.25, 0.75] {
            let weights = exact_weights(&problem, p);
            let values = optimal_values(&system, &weights, vec![RowId(0); 3], &Budget::default());
            assert_eq!(values.unwrap()[2], ratio(3, 4));
        }
    }
}
