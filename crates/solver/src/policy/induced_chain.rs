//! The Markov chain that a policy induces on a wide SCC: its values, and its expected visits.
//!
//! A *node* is an unknown of the Bellman equations, a *row* is one of its choices, and a policy
//! picks a row at each node. An SCC is *wide* if elimination would cause much fill-in. The nodes of
//! an SCC are consecutive, and every edge that leaves it leads to a lower node, whose value is
//! known.
//!
//! With only one row at each node, the SCC often falls apart into smaller SCCs, which are called
//! *components* here. They are solved successors first, each by iterative refinement:
//!
//! ```text
//! repeat   d = r + P v - v;   solve (I - P) c = d by BiCGStab;   v = v + c
//! until    |d(s)| ≤ wanted · |v(s)| at every node s
//! ```
//!
//! The test is relative to the *size* `|v(s)|` of each node, so tiny probabilities get as many
//! digits as large ones. BiCGStab is given the sizes too, and measures its errors against them.
//!
//! For a proof, `r + P v` is *inflated*: pushed outwards by a share of itself and by the tiny
//! [`ABSOLUTE_INFLATION`], to cover the checker's rounding.

use std::cmp::Reverse;
use std::ops::Range;

use parasyn_linear::Matrix;
use parasyn_linear::bicgstab::{self, Convergence};
use parasyn_model::graph::components_of;
use parasyn_model::{Budget, IdRange, NodeId, RowId, Stop};
use parasyn_numerics::Equations;

use super::options::{ABSOLUTE_TOLERANCE, SolveOptions};
use super::rows::Rows;
use crate::failure::{Failure, require_finite};
use crate::settings::ABSOLUTE_INFLATION;
use crate::settings::induced_chain::{
    MAX_REFINEMENTS, MAX_SETBACKS, MAX_STALLS, RESIDUAL_SAFETY, SIZING_REDUCTION,
    UNKNOWN_SIZES_RESIDUAL,
};
use crate::system::EquationSystem;

/// The components of one SCC under one policy, successors first.
///
/// A component is given as a range of *places*, which are indices into `order`.
#[derive(Clone, Debug, Default)]
pub struct InducedChain {
    /// The nodes of the SCC. The lists `policy` and `places` have an entry for each.
    nodes: IdRange<NodeId>,
    /// The row of each node.
    policy: Vec<RowId>,
    /// The nodes, component by component.
    order: Vec<NodeId>,
    /// The place at which each component ends.
    ends: Vec<u32>,
    /// The place of each node.
    places: Vec<u32>,
}

impl InducedChain {
    /// Becomes the chain of `policy` on the SCC `nodes`, unless it is that already.
    ///
    /// This may change `policy`. A component that no edge leaves would make `I - P` singular, so
    /// its nodes are reset to the system's *proper* policy, which leaves the SCC if any policy
    /// does.
    pub fn follow(
        &mut self,
        system: &EquationSystem,
        nodes: IdRange<NodeId>,
        policy: &mut [RowId],
    ) {
        // `decompose` stores `nodes` and a copy of `policy`. So there is another pass exactly if a
        // reset has changed the policy. The loop ends, since a node that has its proper row never
        // changes again.
        while self.nodes != nodes || self.policy != policy[nodes.clone()] {
            self.decompose(system, nodes.clone(), policy);
            for component in self.components() {
                if self.is_closed(&system.equations, &component) {
                    for &node in &self.order[component] {
                        policy[node] = system.proper_policy[node];
                    }
                }
            }
        }
    }

    /// Replaces `self` by the chain of `policy`, with its components.
    fn decompose(&mut self, system: &EquationSystem, nodes: IdRange<NodeId>, policy: &[RowId]) {
        let equations: &Equations = &system.equations;
        *self = InducedChain {
            nodes: nodes.clone(),
            policy: policy[nodes.clone()].to_vec(),
            places: vec![0; nodes.len()],
            ..InducedChain::default()
        };

        // The search for SCCs numbers the nodes from 0, and ignores the edges that leave `nodes`.
        // It reports each component after those that the component leads to.
        components_of(
            nodes.len(),
            0..nodes.len() as u32,
            |local| equations.edges(self.policy[local as usize]),
            |edge| Some(equations.targets[edge].offset_from(nodes.start)? as u32),
            |members| {
                let start: usize = self.order.len();
                self.order
                    .extend(members.iter().map(|&local| nodes.at(local as usize)));
                // Any order within a component is correct. Sorting by the model's choices, here
                // from last to first, keeps neighbours close together in memory.
                self.order[start..]
                    .sort_unstable_by_key(|&node| Reverse(system.choice_of_row[policy[node]]));
                self.ends.push(self.order.len() as u32);
            },
        );

        for (&node, place) in self.order.iter().zip(0..) {
            self.places[nodes.offset_of(node)] = place;
        }
    }

    /// The places of each component, successors first.
    fn components(&self) -> impl DoubleEndedIterator<Item = Range<usize>> {
        (0..self.ends.len()).map(|index| {
            let start: u32 = if index == 0 { 0 } else { self.ends[index - 1] };
            start as usize..self.ends[index] as usize
        })
    }

    /// The index of `successor` within `component`, from which an edge must lead to it. `None` if
    /// it lies outside. It is then in an earlier component or an earlier SCC, so only the lower
    /// ends need testing.
    #[inline]
    fn index_in(&self, component: &Range<usize>, successor: NodeId) -> Option<usize> {
        let local: usize = successor.offset_from(self.nodes.start)?;
        (self.places[local] as usize).checked_sub(component.start)
    }

    #[inline]
    fn row(&self, node: NodeId) -> RowId {
        self.policy[self.nodes.offset_of(node)]
    }

    #[inline]
    fn successors<'a>(&self, equations: &'a Equations, node: NodeId) -> &'a [NodeId] {
        &equations.targets[equations.edges(self.row(node))]
    }

    /// True if no edge leaves the component.
    fn is_closed(&self, equations: &Equations, component: &Range<usize>) -> bool {
        self.order[component.clone()]
            .iter()
            .flat_map(|&node| self.successors(equations, node))
            .all(|&successor| self.index_in(component, successor).is_some())
    }

    /// False for a single node without a self-loop.
    #[inline]
    fn is_cyclic(&self, equations: &Equations, component: &Range<usize>) -> bool {
        let node: NodeId = self.order[component.start];
        component.len() > 1 || self.successors(equations, node).contains(&node)
    }

    /// `I - P` on a component.
    fn matrix(&self, rows: &impl Rows, component: &Range<usize>) -> Matrix {
        let equations: &Equations = rows.equations();
        let mut matrix = Matrix::default();
        for &node in &self.order[component.clone()] {
            // The diagonal `1 - P(s,s)` is taken as the sum of the other probabilities, which
            // avoids cancellation.
            let mut diagonal: f64 = 0.0;
            for edge in equations.edges(self.row(node)) {
                let successor: NodeId = equations.targets[edge];
                if successor == node {
                    continue;
                }
                diagonal += rows.probability(edge);
                if let Some(column) = self.index_in(component, successor) {
                    // `push` negates the entry.
                    matrix.push(column, rows.probability(edge));
                }
            }
            matrix.end_row(diagonal);
        }
        matrix
    }

    /// The right-hand side `r + P v` of a node's equation, inflated if `options` asks for that.
    #[inline(always)]
    fn step(
        &self,
        rows: &impl Rows,
        node: NodeId,
        values: &[f64],
        options: SolveOptions<'_>,
    ) -> f64 {
        options.inflate(rows.step(self.row(node), values))
    }

    /// Improves the SCC's `values` until no residual exceeds `wanted` times the size of its node.
    /// Fails with [`Failure::Stalled`] if the residuals stop falling before that. The values are
    /// then unusable, and may be infinite.
    pub fn evaluate(
        &self,
        rows: &impl Rows,
        values: &mut [f64],
        wanted: f64,
        options: SolveOptions<'_>,
    ) -> Result<(), Failure> {
        for component in self.components() {
            if self.is_cyclic(rows.equations(), &component) {
                self.refine(rows, &component, values, wanted, options)?;
            } else {
                let node: NodeId = self.order[component.start];
                values[node] = self.step(rows, node, values, options);
            }
        }
        Ok(())
    }

    /// Iterative refinement on one component, down to the relative residual `wanted`.
    fn refine(
        &self,
        rows: &impl Rows,
        component: &Range<usize>,
        values: &mut [f64],
        wanted: f64,
        options: SolveOptions<'_>,
    ) -> Result<(), Failure> {
        let members: &[NodeId] = &self.order[component.clone()];
        let mut residuals: Vec<f64> = vec![0.0; members.len()];
        let mut sizes: Vec<f64> = vec![0.0; members.len()];
        // The values that are given may be good enough, so the matrix is built on demand.
        let mut matrix: Option<Matrix> = None;
        // A *setback* is a round that does not halve the least relative residual so far, and only
        // those in a row count. A *stall* is a run of BiCGStab that misses its goal.
        let mut least_so_far = f64::INFINITY;
        let mut setbacks: usize = 0;
        let mut stalls: usize = 0;

        for round in 0..MAX_REFINEMENTS {
            // `worst` is the greatest relative residual. A residual within `ABSOLUTE_TOLERANCE`
            // counts as none, so that a value of 0 can pass the test.
            let mut worst: f64 = 0.0;
            for ((&node, residual), size) in members.iter().zip(&mut residuals).zip(&mut sizes) {
                let value: f64 = values[node];
                let step: f64 = self.step(rows, node, values, options);
                *residual = step - value;
                *size = value.abs().max(step.abs());
                worst =
                    worst.max((residual.abs() - ABSOLUTE_TOLERANCE) / size.max(ABSOLUTE_INFLATION));
            }
            require_finite(&residuals)?;
            if worst <= wanted {
                return Ok(());
            }

            // A residual near the size itself means that some value has no correct digit yet. The
            // relative residual then does not measure progress, so the round is no setback.
            let are_sizes_unknown: bool = worst > UNKNOWN_SIZES_RESIDUAL;
            if worst < least_so_far / 2.0 || are_sizes_unknown {
                setbacks = 0;
            } else {
                setbacks += 1;
            }
            if setbacks > MAX_SETBACKS || stalls > MAX_STALLS {
                return Err(Failure::Stalled);
            }
            least_so_far = least_so_far.min(worst);

            // The factor by which BiCGStab is to lower the residual.
            let mut reduction: f64 = RESIDUAL_SAFETY * wanted / worst;
            let least_size: f64 = if round == 0 && are_sizes_unknown {
                // This round gives all nodes the same size, and only has to find their true ones.
                reduction = reduction.max(SIZING_REDUCTION);
                sizes.iter().copied().fold(0.0, f64::max)
            } else {
                smallest_significant(&sizes)
            };
            // BiCGStab divides by the sizes, so a node whose value is still about 0 gets
            // `least_size`.
            for size in &mut sizes {
                *size = size.max(least_size).max(ABSOLUTE_INFLATION);
            }

            // The solve turns the residuals into corrections.
            let matrix: &Matrix = matrix.get_or_insert_with(|| self.matrix(rows, component));
            let convergence =
                bicgstab::solve(matrix, &mut residuals, &sizes, reduction, options.budget)?;
            if convergence == Convergence::Stalled {
                stalls += 1;
            }
            for (&node, correction) in members.iter().zip(&residuals) {
                values[node] += correction;
            }

            // One Gauss-Seidel sweep smooths the residual, whose maximum is set by a few outliers.
            for &node in members {
                values[node] = self.step(rows, node, values, options);
            }
        }
        Err(Failure::Stalled)
    }

    /// Solves `y = e + y P`. On entry, `visits` holds `e`, the expected number of runs that enter
    /// the SCC at each node, and on return the expected visits `y`. Nodes outside the SCC are not
    /// changed.
    ///
    /// `values` only tells how accurate each count must be. BiCGStab is to lower its residual by
    /// the factor `reduction`. If it stalls, its best iterate is used, since the visits are in
    /// no proof.
    pub fn count_visits(
        &self,
        rows: &impl Rows,
        values: &[f64],
        visits: &mut [f64],
        reduction: f64,
        budget: &Budget,
    ) -> Result<(), Stop> {
        let equations: &Equations = rows.equations();
        // Predecessors come first, so that all runs that enter a component are known when it is
        // solved.
        for component in self.components().rev() {
            let members: &[NodeId] = &self.order[component.clone()];
            if members.iter().all(|&node| visits[node] == 0.0) {
                continue;
            }

            if self.is_cyclic(equations, &component) {
                let mut counts: Vec<f64> = members.iter().map(|&node| visits[node]).collect();
                let sizes: Vec<f64> = sizes_of_visits(members, values);
                let transposed: Matrix = self.matrix(rows, &component).transposed();
                bicgstab::solve(&transposed, &mut counts, &sizes, reduction, budget)?;
                for (&node, count) in members.iter().zip(counts) {
                    visits[node] = count;
                }
            }

            // Pass the runs on to the other components of this SCC.
            for &node in members {
                for edge in equations.edges(self.row(node)) {
                    let successor: NodeId = equations.targets[edge];
                    let is_in_scc: bool = successor >= self.nodes.start;
                    if is_in_scc && self.index_in(&component, successor).is_none() {
                        visits[successor] += visits[node] * rows.probability(edge);
                    }
                }
            }
        }
        Ok(())
    }
}

/// The magnitudes against which errors in the visits are measured: `1 / |v(s)|` for the node `s`. A
/// derivative multiplies visits by values, so the visits to a node of greater value must be more
/// accurate.
fn sizes_of_visits(members: &[NodeId], values: &[f64]) -> Vec<f64> {
    let magnitudes: Vec<f64> = members.iter().map(|&node| values[node].abs()).collect();
    let least: f64 = smallest_significant(&magnitudes);
    magnitudes
        .iter()
        .map(|magnitude| 1.0 / magnitude.max(least))
        .collect()
}

/// The least of the sizes that are clearly above [`ABSOLUTE_INFLATION`], or 1 if there is none. A
/// smaller size may be just an inflated 0. The factor 4 is a heuristic margin.
fn smallest_significant(sizes: &[f64]) -> f64 {
    sizes
        .iter()
        .copied()
        .filter(|&size| size > 4.0 * ABSOLUTE_INFLATION)
        .reduce(f64::min)
        .unwrap_or(1.0)
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{WAIT_OR_TOSS, problem};

    use super::*;
    use crate::NodeMerging;
    use crate::testing::{COLLAPSING, system};

    #[test]
    fn only_a_policy_that_never_leaves_is_reset() {
        let uncollapsed = NodeMerging {
            collapse: false,
            ..COLLAPSING
        };
        let system = system(&problem(WAIT_OR_TOSS, "Pmax>=0 [F s=1]", ""), uncollapsed);
        for (row, expected) in [(0, system.proper_policy[2]), (1, RowId(1)), (2, RowId(2))] {
            let mut policy = [0, 0, row].map(RowId);
            InducedChain::default().follow(&system, IdRange::single(NodeId(2)), &mut policy);
            assert_eq!(policy[2], expected);
        }
    }
}
