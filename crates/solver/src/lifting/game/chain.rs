//! Linear systems on one block, for the rows and probabilities that a game has picked.

use std::ops::Range;

use parasyn_model::Budget;

use crate::linear::elimination::Factors;
use crate::linear::krylov::Matrix;
use crate::linear::ordering::EliminationOrder;
use crate::linear::shape::SMALL;
use crate::system::equation_system::{EquationSystem, FillIn};

/// One run of the Krylov method gains ten digits at most, and the second makes up for small values.
const REFINEMENTS: usize = 4;

#[derive(Clone)]
enum Method<'a> {
    /// A single node, whose loop is divided out.
    Trivial,
    Elimination(&'a EliminationOrder),
    Krylov(Box<Matrix>),
}

#[derive(Clone)]
pub struct Chain<'a> {
    /// For each edge of a picked row in a block. A loop has none.
    pub probabilities: Vec<f64>,
    factors: Factors<f64>,
    method: Method<'a>,
    budget: &'a Budget,
}

/// The order of elimination, unless the block is better iterated.
pub fn plan<'a>(
    system: &'a EquationSystem,
    block: usize,
    budget: &Budget,
) -> Option<&'a EliminationOrder> {
    let effort: FillIn = if system.blocks[block].nodes.len() <= SMALL {
        FillIn::Great
    } else {
        FillIn::Modest
    };
    (!system.blocks[block].is_wide).then(|| system.plan(block, effort, budget).ok())??
}

impl<'a> Chain<'a> {
    pub fn new(system: &EquationSystem, budget: &'a Budget) -> Chain<'a> {
        let edges: usize = system
            .equations
            .edges_of(system.equations.rows_of(0..system.cyclic_prefix()))
            .end;
        Chain {
            probabilities: vec![0.0; edges],
            factors: Factors::default(),
            method: Method::Trivial,
            budget,
        }
    }

    /// `None` if some node never leaves the block, or time is up.
    pub fn factor(
        &mut self,
        system: &'a EquationSystem,
        block: usize,
        policy: &[u32],
        stops: impl Fn(usize) -> bool,
    ) -> Option<()> {
        let (equations, nodes): (_, Range<usize>) =
            (&system.equations, system.blocks[block].nodes.clone());
        if nodes.len() == 1 {
            self.method = Method::Trivial;
        } else if let Some(plan) = plan(system, block, self.budget) {
            let probability = |edge: usize| self.probabilities[edge];
            let leaves = self.factors.compute_with_stops(
                plan,
                (equations, nodes),
                policy,
                probability,
                stops,
                self.budget,
            );
            self.method = leaves.ok()?.then_some(Method::Elimination(plan))?;
        } else {
            let mut matrix: Matrix = Matrix::default();
            for node in nodes.clone() {
                for edge in equations
                    .edges(policy[node] as usize)
                    .filter(|&edge| self.probabilities[edge] != 0.0)
                {
                    if let Some(column) =
                        (equations.targets[edge] as usize).checked_sub(nodes.start)
                    {
                        matrix.push(column, self.probabilities[edge]);
                    }
                }
                matrix.end_row(1.0);
            }
            self.method = Method::Krylov(Box::new(matrix));
        }
        Some(())
    }

    /// Replaces `b` by the `x` with `x = b + P x`. If `is_rough`, only its larger entries need be accurate.
    pub fn solve(&mut self, b: &mut [f64], is_rough: bool) -> Option<()> {
        match &self.method {
            Method::Trivial => Some(()),
            Method::Elimination(plan) => self.factors.solve(plan, b, self.budget).ok(),
            Method::Krylov(matrix) => {
                matrix.solve_refined(b, if is_rough { 1 } else { REFINEMENTS }, self.budget)
            }
        }
    }

    /// Replaces `c` by a rough `y` with `y = c + y P`.
    pub fn solve_transposed(&mut self, c: &mut [f64]) -> Option<()> {
        match &self.method {
            Method::Trivial => {}
            Method::Elimination(plan) => self.factors.solve_transposed(plan, c),
            Method::Krylov(matrix) => matrix.transposed().solve_refined(c, 1, self.budget)?,
        }
        Some(())
    }
}
