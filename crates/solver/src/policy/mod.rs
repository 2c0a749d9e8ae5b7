//! Optimal values of Bellman equations by policy iteration, and what is computed from them at one
//! valuation: derivatives, and candidate proofs of bounds, which the checker must still confirm.
//!
//! A *node* is an unknown of the equations, and a *row* is one of its choices. A *policy* takes one
//! row at each node. [`Solver`] goes through the SCCs, successors first, and solves each by
//! elimination, by an iterative linear solver, or by Gauss-Seidel sweeps. Every policy iteration of
//! this crate runs in the loop of [`driver`].

mod by_elimination;
mod by_iteration;
mod by_sweeps;
pub mod driver;
mod evaluator;
mod exact;
mod gradient;
mod improvement;
mod induced_chain;
mod options;
mod proofs;
mod rows;
mod scc_task;
mod solver;
mod zero_reward;

pub use evaluator::{BellmanEvaluator, BellmanWorkspace, Evaluation};
pub use exact::chain_values;
pub use options::{SolveOptions, least_inflation};
pub use proofs::ProofSolver;
pub use rows::Rows;
pub use solver::Solver;
pub use zero_reward::{solve_accurately, zero_reward_components};
