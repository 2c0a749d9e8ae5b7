//! One interface to elimination and BiCGStab: factor the matrix of a policy once, and then solve
//! for any number of right-hand sides.
//!
//! The system is `x = b + P x` on one SCC. `P` has the probabilities of the edges within the SCC,
//! under a policy that picks one choice for each *node* (a state of the equations). Vectors have
//! one entry for each node of the SCC.

use parasyn_model::{Budget, NodeId};

use crate::bicgstab;
use crate::elimination::{Factors, PolicyGraph};
use crate::failure::LinearFailure;
use crate::matrix::Matrix;
use crate::ordering::EliminationOrder;
use crate::settings::linear_solver::REFINEMENT_ROUNDS;

/// One run of BiCGStab without iterative refinement, which makes only the large entries accurate.
const SINGLE_ROUND: usize = 1;

/// How to solve `x = b + P x` on one SCC.
#[derive(Clone, Copy, Debug)]
pub enum LinearMethod<'a> {
    /// `P` is 0, as for a single node whose self-loop has been divided out. So `x = b`.
    Identity,
    /// Elimination in this order. Every entry of a solution is accurate.
    Elimination(&'a EliminationOrder),
    /// BiCGStab. No self-loop may have a positive probability.
    Iteration,
}

impl<'a> LinearMethod<'a> {
    /// Elimination if an order with tolerable fill-in was found, and else BiCGStab.
    pub fn by_order(order: Option<&'a EliminationOrder>) -> LinearMethod<'a> {
        match order {
            Some(order) => LinearMethod::Elimination(order),
            None => LinearMethod::Iteration,
        }
    }
}

/// Which entries of a solution must have a small relative error. Elimination always makes all of
/// them accurate; BiCGStab needs further rounds for the small ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Accuracy {
    /// Those that are not much smaller than the largest.
    LargeEntries,
    /// Also the small ones.
    AllEntries,
}

/// The matrix `I - P`, prepared for solving.
///
/// It does not hold its [`LinearMethod`], so that it can live in a workspace that outlasts the
/// borrow of the order. Each solve must be given the method of the last [`LinearSolver::factor`].
#[derive(Clone, Debug, Default)]
pub struct LinearSolver {
    factors: Factors<f64>,
    matrix: Option<Box<Matrix>>,
}

impl LinearSolver {
    /// Prepares the matrix in which each `edge` of `graph` has the probability `probability(edge)`.
    ///
    /// A run ends at each node that `is_terminal`, and all edges of such a node must have
    /// probability 0. Only elimination needs to be told of these nodes, since it computes
    /// `1 - P(s,s)` as the sum of the probabilities of all ways to leave `s`.
    ///
    /// If some run can neither end nor leave the SCC, then `I - P` is singular. Elimination fails
    /// on that here; BiCGStab stalls on it in a later solve.
    pub fn factor(
        &mut self,
        method: LinearMethod<'_>,
        graph: &PolicyGraph<'_>,
        probability: impl Fn(usize) -> f64,
        is_terminal: impl Fn(NodeId) -> bool,
        budget: &Budget,
    ) -> Result<(), LinearFailure> {
        self.matrix = None;
        match method {
            LinearMethod::Identity => {}
            LinearMethod::Elimination(order) => {
                self.factors
                    .compute(order, graph, probability, is_terminal, budget)?;
            }
            LinearMethod::Iteration => self.matrix = Some(Box::new(matrix_of(graph, probability))),
        }
        Ok(())
    }

    /// Replaces `b` by the `x` with `x = b + P x`.
    pub fn solve(
        &mut self,
        method: LinearMethod<'_>,
        b: &mut [f64],
        accuracy: Accuracy,
        budget: &Budget,
    ) -> Result<(), LinearFailure> {
        match method {
            LinearMethod::Identity => Ok(()),
            LinearMethod::Elimination(order) => Ok(self.factors.solve(order, b, budget)?),
            LinearMethod::Iteration => {
                let rounds: usize = match accuracy {
                    Accuracy::LargeEntries => SINGLE_ROUND,
                    Accuracy::AllEntries => REFINEMENT_ROUNDS,
                };
                bicgstab::solve_refined(self.matrix(), b, rounds, budget)
            }
        }
    }

    /// Replaces `c` by the `y` with `y = c + y P`. At least the large entries are accurate.
    pub fn solve_transposed(
        &mut self,
        method: LinearMethod<'_>,
        c: &mut [f64],
        budget: &Budget,
    ) -> Result<(), LinearFailure> {
        match method {
            LinearMethod::Identity => {}
            LinearMethod::Elimination(order) => self.factors.solve_transposed(order, c),
            LinearMethod::Iteration => {
                bicgstab::solve_refined(&self.matrix().transposed(), c, SINGLE_ROUND, budget)?;
            }
        }
        Ok(())
    }

    fn matrix(&self) -> &Matrix {
        self.matrix
            .as_deref()
            .expect("the matrix was factored for iteration")
    }
}

/// `I - P`, for BiCGStab.
fn matrix_of(graph: &PolicyGraph<'_>, probability: impl Fn(usize) -> f64) -> Matrix {
    let mut matrix = Matrix::default();
    for node in graph.nodes.clone() {
        for edge in graph.edges(node) {
            if let Some(column) = graph.inner_target(edge)
                && probability(edge) != 0.0
            {
                matrix.push(column, probability(edge));
            }
        }
        // The diagonal of `I - P` is 1, since `LinearMethod::Iteration` allows no self-loops.
        matrix.end_row(1.0);
    }
    matrix
}

#[cfg(test)]
mod tests {
    use parasyn_model::{FunctionId, RowId};
    use parasyn_numerics::Equations;

    use super::*;

    #[test]
    fn elimination_and_iteration_agree_on_a_random_chain() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut equations = Equations::default();
        for node in 0..60 {
            for _ in 0..3 {
                equations.push_edge(NodeId(2 + (node + random.u32(1..60)) % 60), FunctionId::ONE);
            }
            equations.push_edge(Equations::ZERO_NODE, FunctionId::ONE);
            equations.end_row(FunctionId::ZERO);
            equations.end_node();
        }
        let policy: Vec<RowId> = [0, 0].into_iter().chain(0..60).map(RowId).collect();
        let graph = PolicyGraph {
            equations: &equations,
            nodes: equations.unknowns(),
            policy: &policy,
        };
        let budget = Budget::default();
        let order =
            EliminationOrder::new(&equations, equations.unknowns(), usize::MAX, &budget).unwrap();
        let right_side: Vec<f64> = (0..60).map(|_| random.f64()).collect();

        let mut solver = LinearSolver::default();
        let [eliminated, iterated] = [order.as_ref(), None].map(|order| {
            let method = LinearMethod::by_order(order);
            solver
                .factor(method, &graph, |_| 0.25, |_| false, &budget)
                .unwrap();
            let mut x = right_side.clone();
            let mut y = right_side.clone();
            solver
                .solve(method, &mut x, Accuracy::AllEntries, &budget)
                .unwrap();
            solver.solve_transposed(method, &mut y, &budget).unwrap();
            [x, y].concat()
        });
        for (first, second) in eliminated.iter().zip(&iterated) {
            assert!((first - second).abs() < 1e-8, "{first} and {second}");
        }
    }
}
