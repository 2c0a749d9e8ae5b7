//! Optimal values of Bellman equations in doubles.
//!
//! Nodes are solved successors first. A node on no cycle takes one application of the Bellman
//! operator. An SCC is given to one method after another, until one succeeds.
//!
//! A *node* is a variable of the equations, and has a *row* for each choice. A policy takes one row
//! at each node, and is *proper* if runs under it leave each SCC almost surely. An SCC is *wide* if
//! eliminating its nodes is expected to cause much fill-in, and *thin* otherwise.

use parasyn_linear::FillIn;
use parasyn_linear::SMALL_SCC;
use parasyn_model::{NodeId, RowId};
use parasyn_numerics::Equations;

use super::by_elimination::{self, Factorisation};
use super::induced_chain::InducedChain;
use super::options::SolveOptions;
use super::rows::{Rows, best_step};
use super::scc_task::SccTask;
use super::{by_iteration, by_sweeps};
use crate::failure::Failure;
use crate::system::{EquationSystem, Scc};

/// The ways to solve an SCC, in the order in which they are tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SccMethod {
    /// Policy iteration with elimination, if that causes little fill-in. A thin SCC starts here.
    SparseElimination,
    /// Policy iteration with BiCGStab. A wide SCC starts here.
    Iteration,
    /// Policy iteration with elimination despite much fill-in. It is for a small SCC, and for one
    /// on which BiCGStab has failed, as it does if `I - P` is nearly singular.
    DenseElimination,
    /// Value iteration.
    Sweeps,
}

impl SccMethod {
    const ALL: [SccMethod; 4] = [
        SccMethod::SparseElimination,
        SccMethod::Iteration,
        SccMethod::DenseElimination,
        SccMethod::Sweeps,
    ];

    /// The method to try first on an SCC that has never been solved.
    fn first_for(scc: &Scc) -> SccMethod {
        if scc.is_wide {
            SccMethod::Iteration
        } else {
            SccMethod::SparseElimination
        }
    }

    /// The fill-in that the method allows. `None` if it does not eliminate.
    pub fn fill_in(self) -> Option<FillIn> {
        match self {
            SccMethod::SparseElimination => Some(FillIn::Modest),
            SccMethod::DenseElimination => Some(FillIn::Great),
            SccMethod::Iteration | SccMethod::Sweeps => None,
        }
    }
}

/// The last solution of one system, which is also the start of the next solve.
#[derive(Clone, Debug)]
pub struct Solver {
    /// A value for each node.
    pub values: Vec<f64>,
    /// A row for each node.
    pub policy: Vec<RowId>,
    /// For each SCC, the method that last solved it.
    pub(super) methods: Vec<SccMethod>,
    /// The factors from the last elimination.
    pub(super) factorisation: Factorisation,
    /// The Markov chain of the policy that BiCGStab last evaluated.
    pub(super) chain: InducedChain,
    /// A buffer for [`SccTask::sizes`], the magnitudes to which tolerances are relative.
    sizes: Vec<f64>,
}

impl Solver {
    /// Starts from the system's proper policy, and from the value 0 at every node but the constant
    /// 1.
    pub fn new(system: &EquationSystem) -> Solver {
        let mut values: Vec<f64> = vec![0.0; system.equations.node_count()];
        values[Equations::ONE_NODE] = 1.0;
        Solver {
            values,
            policy: system.proper_policy.clone(),
            methods: system.sccs.iter().map(SccMethod::first_for).collect(),
            factorisation: Factorisation::default(),
            chain: InducedChain::default(),
            sizes: Vec::new(),
        }
    }

    /// Tries elimination first even on wide SCCs.
    pub fn preferring_elimination(mut self) -> Solver {
        self.methods.fill(SccMethod::SparseElimination);
        self
    }

    /// Solves for the nodes before `end`, which must include all SCCs.
    pub fn solve(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        end: NodeId,
        options: SolveOptions<'_>,
    ) -> Result<(), Failure> {
        debug_assert_eq!(self.values.len(), system.equations.node_count());
        for segment in system.segments(end) {
            let values: &mut [f64] = &mut self.values;
            let policy: &mut [RowId] = &mut self.policy;
            for node in segment.acyclic {
                let step: f64 = best_step(rows, node, options.direction, values, policy);
                // For a proof, this pushes the value outwards, to cover the checker's rounding.
                values[node] = options.inflate(step);
            }
            if let Some(scc) = segment.scc {
                self.solve_scc(system, rows, scc, options)?;
            }
        }
        Ok(())
    }

    /// Tries the methods on one SCC, and remembers the one that succeeds.
    fn solve_scc(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        scc: usize,
        options: SolveOptions<'_>,
    ) -> Result<(), Failure> {
        let mut task = SccTask {
            system,
            rows,
            scc,
            nodes: system.sccs[scc].nodes.clone(),
            options,
            values: &mut self.values,
            policy: &mut self.policy,
            sizes: &mut self.sizes,
        };

        // Start with the method that last succeeded, but no later than `latest_start`, so that one
        // hard valuation does not commit all later ones to a slow method. On a small SCC, even
        // dense elimination is fast.
        let is_small: bool = task.nodes.len() <= SMALL_SCC;
        let latest_start = if is_small {
            SccMethod::DenseElimination
        } else {
            SccMethod::Iteration
        };
        let first: SccMethod = self.methods[scc].min(latest_start);

        let mut last_failure = Failure::TooMuchFillIn;
        for &method in &SccMethod::ALL[first as usize..] {
            // BiCGStab is less accurate than elimination, which is always cheap on a small SCC.
            if is_small && method == SccMethod::Iteration {
                continue;
            }

            match attempt(method, &mut task, &mut self.factorisation, &mut self.chain) {
                Ok(()) => {
                    self.methods[scc] = method;
                    return Ok(());
                }
                Err(Failure::Stopped(stop)) => return Err(stop.into()),
                Err(failure) => last_failure = failure,
            }
            tracing::trace!(scc, ?method, failure = ?last_failure, "a method failed on an SCC");

            // If an elimination fails for any reason but fill-in, as when the inflation outweighs
            // the values, the later methods are not tried. They solve the same equations, and none
            // is more accurate.
            if method.fill_in().is_some() && last_failure != Failure::TooMuchFillIn {
                break;
            }
            // A failed BiCGStab may leave infinite values, from which the next method must not
            // start.
            if method == SccMethod::Iteration {
                task.reset_values();
            }
        }

        // The next solve must not start from what the failed methods have left.
        task.reset_values();
        task.reset_policy();
        Err(last_failure)
    }
}

/// Runs one method on an SCC.
fn attempt<R: Rows>(
    method: SccMethod,
    task: &mut SccTask<'_, R>,
    factorisation: &mut Factorisation,
    chain: &mut InducedChain,
) -> Result<(), Failure> {
    match method.fill_in() {
        Some(fill_in) => {
            let order = task
                .system
                .elimination_order(task.scc, fill_in, task.options.budget)?;
            by_elimination::solve(task, order.ok_or(Failure::TooMuchFillIn)?, factorisation)
        }
        None if method == SccMethod::Iteration => by_iteration::solve(task, chain),
        // Only `SccMethod::Sweeps` remains.
        None => by_sweeps::solve(task),
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{problem, weights};
    use parasyn_model::{Budget, StateId};

    use super::*;
    use crate::policy::rows::PointRows;
    use crate::testing::{COLLAPSING, system};

    #[test]
    fn all_methods_find_the_same_optimum() {
        let model = "mdp const double p; module m s:[0..8] init 4;
            [] s>0 & s<8 -> p:(s'=s+1) + 1-p:(s'=s-1);
            [] s>0 & s<8 -> 0.5:(s'=min(8,s+2)) + 0.5:(s'=max(0,s-3));
            [] s=0 | s=8 -> true; endmodule";
        let problem = problem(model, "Pmax>=0 [F s=8]", "");
        let system = system(&problem, COLLAPSING);
        let weights = weights(&problem, &[0.45]);
        let budget = Budget::default();

        let solutions = SccMethod::ALL.map(|method| {
            let mut solver = Solver::new(&system);
            let mut task = SccTask {
                system: &system,
                rows: &mut PointRows {
                    equations: &system.equations,
                    weights: &weights,
                },
                scc: 0,
                nodes: system.sccs[0].nodes.clone(),
                options: SolveOptions::for_values(system.direction, 1e-10, &budget),
                values: &mut solver.values,
                policy: &mut solver.policy,
                sizes: &mut solver.sizes,
            };
            attempt(
                method,
                &mut task,
                &mut solver.factorisation,
                &mut solver.chain,
            )
            .unwrap();
            solver.values[system.node_of(StateId(0)).unwrap()]
        });
        assert!(solutions[0] > 0.3);
        assert!(
            solutions
                .iter()
                .all(|value| (value - solutions[0]).abs() < 1e-8),
            "{solutions:?}"
        );
    }
}
