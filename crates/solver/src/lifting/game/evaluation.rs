//! The values of the lifting game on one SCC, while both players keep their strategies.
//!
//! At each node, the scheduler takes a *row*, one of the node's choices. Then *nature*, who sets
//! the parameters and maximises the value, takes an [`Action`]. Usually that is a *move*: one
//! Bernstein control point of the row over the box, with a reward `r` and a weight `w(t)` for each
//! successor. The weights need not sum to 1, so the node has the equation
//!
//! ```text
//! v(s) = r / W + inflation(s) + Σ (w(t) / W) v(t),    where W = Σ w(t).
//! ```
//!
//! The *inflation* is a small extra reward that covers the checker's rounding. Both sums leave out
//! `s` itself, and the other nodes of its *zero-reward component*, a set of nodes that are given
//! one value. So loops are divided out. Together, the equations are a linear system `v = b + P v`.

use std::ops::Range;

use parasyn_linear::{Accuracy, PolicyGraph};
use parasyn_model::{IdRange, NodeId, RowId};
use parasyn_numerics::Equations;

use super::moves::{Move, Moves};
use super::state::{Action, Game};
use crate::failure::{Failure, require_finite};
use crate::system::EquationSystem;

/// The numbers `r` and `W` in a node's equation.
pub struct Totals {
    /// The reward of the node's action.
    pub reward: f64,
    /// Its weight on the edges that are no loops.
    pub weight: f64,
}

impl Game<'_> {
    /// Computes the values of an SCC's nodes under the present rows (`policy`) and actions. All
    /// successors outside the SCC must be solved.
    pub(super) fn evaluate(&mut self, scc: usize) -> Result<(), Failure> {
        self.factor(scc)?;
        let nodes: IdRange<NodeId> = self.nodes_of(scc);
        for node in nodes.clone() {
            self.values[node] = self.constant_term(node, nodes.start);
        }
        let values: &mut [f64] = &mut self.values[nodes.clone()];
        self.solver
            .solve(self.method, values, Accuracy::AllEntries, self.rules.budget)?;

        // The checker needs the members of a zero-reward component to be exactly equal, but
        // rounding makes them differ. So all get the highest value, and at least `floor`, which
        // nature can get anywhere by stopping.
        for members in &self.components {
            if !nodes.contains(members[0]) {
                continue;
            }
            let highest: f64 = members
                .iter()
                .map(|&member| self.values[member])
                .fold(self.rules.floor, f64::max);
            for &member in members {
                self.values[member] = highest;
            }
        }
        require_finite(&self.values[nodes])
    }

    /// A node's entry of `b`. The nodes before `first` lie outside its SCC, and are solved.
    #[inline]
    fn constant_term(&self, node: NodeId, first: NodeId) -> f64 {
        let totals: Totals = self.totals(node);
        // Only moves are inflated. The other actions give a fixed value, or copy that of another
        // node.
        let inflation: f64 = match self.actions[node] {
            Action::Average | Action::Point(_) => self.inflation(node),
            Action::Stop | Action::Trapped | Action::Follow(_) => 0.0,
        };

        let equations: &Equations = self.rules.moves.equations;
        let mut sum: f64 = totals.reward / totals.weight + inflation;
        for edge in equations.edges(self.policy[node]) {
            let successor: NodeId = equations.targets[edge];
            if successor < first {
                sum += self.probabilities[edge] * self.values[successor];
            }
        }
        sum
    }

    /// The numbers `r` and `W` of a node's present action.
    pub fn totals(&self, node: NodeId) -> Totals {
        match self.actions[node] {
            Action::Average => {
                // Only the ratios to `W` matter, so the sum of all moves acts as their average.
                let mut sum = Totals {
                    reward: 0.0,
                    weight: 0.0,
                };
                for point in self.rules.moves.points(self.policy[node]) {
                    let own: Totals = self.totals_at(node, point);
                    sum.reward += own.reward;
                    sum.weight += own.weight;
                }
                sum
            }
            Action::Point(point) => self.totals_at(node, point as usize),
            // The run ends with a fixed value. With `W = 1` and no edges, that value is `r`.
            Action::Stop => Totals {
                reward: self.rules.floor,
                weight: 1.0,
            },
            // Nature keeps the run in the SCC for ever, which has a fixed value too.
            Action::Trapped => Totals {
                reward: self.rules.staying.unwrap_or(0.0),
                weight: 1.0,
            },
            // The node copies the value of another member of its component.
            Action::Follow(_) => Totals {
                reward: 0.0,
                weight: 1.0,
            },
        }
    }

    /// The same for one control point of the node's present row.
    #[inline]
    fn totals_at(&self, node: NodeId, point: usize) -> Totals {
        let row: RowId = self.policy[node];
        let Move { reward, weights } = self.rules.moves.at(row, point);
        let mut leaving: f64 = 0.0;
        for (&successor, weight) in self.rules.moves.successors(row).iter().zip(weights) {
            if !self.are_joined(successor, node) {
                leaving += weight;
            }
        }
        Totals {
            reward,
            weight: leaving,
        }
    }

    /// Computes and factors the matrix `P` of an SCC, unless that has been done for these actions.
    pub fn factor(&mut self, scc: usize) -> Result<(), Failure> {
        if self.factored == Some(scc) {
            return Ok(());
        }
        self.factored = None;
        for node in self.nodes_of(scc) {
            self.write_probabilities(node)?;
        }

        let system: &EquationSystem = self.rules.system;
        let graph = PolicyGraph {
            equations: &system.equations,
            nodes: self.nodes_of(scc),
            policy: &self.policy,
        };
        self.method = system.linear_method(scc, self.rules.budget);
        self.solver.factor(
            self.method,
            &graph,
            |edge| self.probabilities[edge],
            // The nodes at which the run ends.
            |node| matches!(self.actions[node], Action::Stop | Action::Trapped),
            self.rules.budget,
        )?;
        self.factored = Some(scc);
        Ok(())
    }

    /// Replaces `b` by the `x` with `x = b + P x`, for the SCC that was last factored. Only the
    /// larger entries of `x` need be accurate.
    pub fn solve_roughly(&mut self, b: &mut [f64]) -> Result<(), Failure> {
        debug_assert!(self.factored.is_some());
        Ok(self
            .solver
            .solve(self.method, b, Accuracy::LargeEntries, self.rules.budget)?)
    }

    /// Replaces each [`Action::Average`] in an SCC by the best single move of its row under the
    /// present values. Strategy iteration leaves the initial average in place wherever no move is
    /// clearly better, but a Taylor expansion needs one move at each node. Only self-loops are
    /// divided out, so the game must have no zero-reward components.
    pub fn replace_averages(&mut self, scc: usize) {
        debug_assert!(self.components.is_empty());
        let moves: Moves<'_> = self.rules.moves;
        for node in self.nodes_of(scc) {
            if self.actions[node] != Action::Average {
                continue;
            }
            let row: RowId = self.policy[node];
            let point: usize = moves
                .best(row, &self.values, |successor| successor == node)
                .point;
            self.actions[node] = Action::Point(point as u32);

            // The average of one move is that move, and leaves the matrix as it is.
            if moves.points(row).len() > 1 {
                self.factored = None;
            }
        }
    }

    /// Writes a node's row of `P`. Fails if its move never leaves the node, or the node's
    /// zero-reward component.
    fn write_probabilities(&mut self, node: NodeId) -> Result<(), Failure> {
        let moves: &Moves<'_> = &self.rules.moves;
        let row: RowId = self.policy[node];
        let edges: Range<usize> = moves.equations.edges(row);
        let probabilities: &mut [f64] = &mut self.probabilities[edges.clone()];
        probabilities.fill(0.0);

        match self.actions[node] {
            Action::Average => {
                for point in moves.points(row) {
                    add_to(probabilities, moves.at(row, point).weights);
                }
            }
            Action::Point(point) => add_to(probabilities, moves.at(row, point as usize).weights),
            Action::Stop | Action::Trapped => return Ok(()),
            Action::Follow(edge) => {
                probabilities[edge as usize - edges.start] = 1.0;
                return Ok(());
            }
        }

        // Drop the loops, and scale the other weights to a sum of 1.
        for (probability, &successor) in probabilities.iter_mut().zip(moves.successors(row)) {
            if self.representatives[successor] == self.representatives[node] {
                *probability = 0.0;
            }
        }
        let total: f64 = probabilities.iter().sum();
        if total.is_nan() || total <= 0.0 {
            return Err(Failure::ImproperPolicy);
        }
        for probability in probabilities {
            *probability /= total;
        }
        Ok(())
    }
}

#[inline]
fn add_to(sums: &mut [f64], terms: &[f64]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
}
