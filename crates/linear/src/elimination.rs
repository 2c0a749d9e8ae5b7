//! Gaussian elimination that never subtracts (Grassmann, Taksar and Heyman, 1985).
//!
//! A *node* is a variable of the Bellman equations. A policy picks one of its *rows* (choices),
//! whose *edges* (transitions) give the node's row of the matrix `P` on an SCC.
//!
//! Eliminating node `k` adds `P(i,k) P(k,j) / (1 - P(k,k))` to `P(i,j)`. Each row sums to 1 if the
//! probability of leaving the SCC is counted, so the *pivot* `1 - P(k,k)` is also the sum of the
//! row's other entries. Taking that sum avoids cancellation, and tiny probabilities stay accurate.
//!
//! The result is a factorisation `I - P = L U`, which then serves any number of right-hand sides.
//! Nodes are eliminated in an [`EliminationOrder`], and a node's *position* is its place in that
//! order. For each position, the order lists the `earlier` positions at which its row of `L` may be
//! non-zero, and the `later` ones for `U`. A *local* index counts from the first node of the SCC,
//! and indexes the right-hand sides.

use std::ops::Range;

use parasyn_model::{Budget, IdRange, NodeId, RowId, Stop};
use parasyn_numerics::{Equations, Field};

use crate::failure::LinearFailure;
use crate::ordering::EliminationOrder;

/// The graph that a policy induces on an SCC.
#[derive(Clone, Debug)]
pub struct PolicyGraph<'a> {
    /// The equations to which the nodes belong.
    pub equations: &'a Equations,
    /// The SCC. An edge that leaves it leads to a node with a lower number.
    pub nodes: IdRange<NodeId>,
    /// The chosen row of each node of the equations.
    pub policy: &'a [RowId],
}

impl PolicyGraph<'_> {
    /// The edges of the node's chosen row.
    #[inline]
    pub fn edges(&self, node: NodeId) -> Range<usize> {
        self.equations.edges(self.policy[node])
    }

    /// The target of an edge, counted from the first node of the SCC. `None` if the edge leaves.
    #[inline]
    pub fn inner_target(&self, edge: usize) -> Option<usize> {
        self.equations.targets[edge].offset_from(self.nodes.start)
    }
}

/// The factors of `I - P`. `multipliers` and `upper` are indexed by the entries of `earlier` and
/// `later` in an [`EliminationOrder`], and the other lists by position. All are kept between
/// factorisations, to save allocations.
#[derive(Clone, Debug)]
pub struct Factors<T> {
    /// The entries of `-L` below its diagonal, which is 1.
    multipliers: Vec<T>,
    /// The entries of `-U` above its diagonal.
    upper: Vec<T>,
    /// The diagonal of `U`: the probability of reaching a later position, or leaving the SCC,
    /// before returning.
    pivots: Vec<T>,
    /// The part of each pivot that is for leaving the SCC.
    exits: Vec<T>,
    /// A dense vector: the current row while factoring, and the solution while solving.
    scratch: Vec<T>,
}

impl<T> Default for Factors<T> {
    fn default() -> Factors<T> {
        Factors {
            multipliers: Vec::new(),
            upper: Vec::new(),
            pivots: Vec::new(),
            exits: Vec::new(),
            scratch: Vec::new(),
        }
    }
}

impl<T: Field> Factors<T> {
    /// Factors the matrix in which each edge of `graph` has the given `probability`.
    ///
    /// A run ends at each node that `is_terminal`, and all edges of such a node must have
    /// probability 0. Fails with [`LinearFailure::ImproperPolicy`] if from some node a run neither
    /// ends nor leaves the SCC. The given probability of a self-loop is ignored: it is taken to be
    /// what the node's other edges leave of 1.
    pub fn compute(
        &mut self,
        order: &EliminationOrder,
        graph: &PolicyGraph<'_>,
        probability: impl Fn(usize) -> T,
        is_terminal: impl Fn(NodeId) -> bool,
        budget: &Budget,
    ) -> Result<(), LinearFailure> {
        debug_assert_eq!(order.node_at.len(), graph.nodes.len());
        let write_row = |local: usize, row: &mut [T]| {
            // `exit` sums the probability of leaving the SCC. Ending at a terminal node counts as
            // leaving.
            let node: NodeId = graph.nodes.at(local);
            let mut exit: T = if is_terminal(node) {
                T::one()
            } else {
                T::zero()
            };
            for edge in graph.edges(node) {
                let entry: &mut T = match graph.inner_target(edge) {
                    Some(target) => &mut row[order.position_of[target] as usize],
                    None => &mut exit,
                };
                *entry = entry.plus(&probability(edge));
            }
            exit
        };
        self.compute_from_rows(order, write_row, budget)?;
        if self.pivots.len() < graph.nodes.len() {
            return Err(LinearFailure::ImproperPolicy);
        }
        Ok(())
    }

    /// Factors any matrix whose entries off the diagonal are not positive, and whose rows have sums
    /// that are not negative. `write_row` gets a node and a row of zeros, indexed by position. It
    /// adds the node's entries to that, negated, and returns the sum of the node's whole row.
    ///
    /// The factorisation ends early at a pivot of 0. There is none if all those sums are positive.
    pub fn compute_from_rows(
        &mut self,
        order: &EliminationOrder,
        write_row: impl Fn(usize, &mut [T]) -> T,
        budget: &Budget,
    ) -> Result<(), Stop> {
        self.reset(order.node_at.len());
        let Factors {
            multipliers,
            upper,
            pivots,
            exits,
            scratch: row,
        } = self;
        let mut row_operations: usize = 0;

        for (position, &local) in order.node_at.iter().enumerate() {
            let mut exit: T = write_row(local as usize, row);

            // Replace each entry for an earlier position by a multiple of that position's row. This
            // may add entries at higher positions, so the positions must come in increasing order.
            for &earlier in order.earlier.columns(position) {
                let earlier = earlier as usize;
                let mut multiplier: T = take(&mut row[earlier]);
                if !multiplier.is_zero() {
                    multiplier = multiplier.over(&pivots[earlier]);
                    let values: &[T] = &upper[order.later.entries(earlier)];
                    for (&column, value) in order.later.columns(earlier).iter().zip(values) {
                        row[column as usize].add_product(&multiplier, value);
                    }
                    exit.add_product(&multiplier, &exits[earlier]);

                    row_operations += 1;
                    check_now_and_then::<T>(row_operations, budget)?;
                }
                multipliers.push(multiplier);
            }

            // Drop the self-loop. What remains is a row of the upper factor, and sums to the pivot.
            row[position] = T::zero();
            let start: usize = upper.len();
            let later: &[u32] = order.later.columns(position);
            upper.extend(later.iter().map(|&column| take(&mut row[column as usize])));
            let pivot: T = upper[start..]
                .iter()
                .fold(exit.clone(), |sum, value| sum.plus(value));
            if pivot.is_zero() {
                break;
            }
            pivots.push(pivot);
            exits.push(exit);
        }
        Ok(())
    }

    fn reset(&mut self, size: usize) {
        self.multipliers.clear();
        self.upper.clear();
        self.pivots.clear();
        self.exits.clear();
        self.scratch.clear();
        self.scratch.resize(size, T::zero());
    }

    /// Replaces `b` by the `x` with `x = b + P x`. The order must be that of the factorisation.
    pub fn solve(
        &mut self,
        order: &EliminationOrder,
        b: &mut [T],
        budget: &Budget,
    ) -> Result<(), Stop> {
        debug_assert_eq!(self.pivots.len(), b.len());
        let x: &mut [T] = &mut self.scratch;

        // The factors are stored negated, so both substitutions add.
        // Forward substitution, with `L`.
        for (position, &local) in order.node_at.iter().enumerate() {
            check_now_and_then::<T>(position + 1, budget)?;
            let columns: &[u32] = order.earlier.columns(position);
            let entries: &[T] = &self.multipliers[order.earlier.entries(position)];
            x[position] = add_row_product(b[local as usize].clone(), columns, entries, x);
        }

        // Back substitution, with `U`.
        for (position, &local) in order.node_at.iter().enumerate().rev() {
            let columns: &[u32] = order.later.columns(position);
            let entries: &[T] = &self.upper[order.later.entries(position)];
            let sum: T = add_row_product(x[position].clone(), columns, entries, x);
            x[position] = sum.over(&self.pivots[position]);
            b[local as usize] = x[position].clone();
            check_now_and_then::<T>(position + 1, budget)?;
        }
        Ok(())
    }
}

impl Factors<f64> {
    /// Replaces `c` by the `y` with `y = c + y P`. If `c` is an initial distribution, then `y` is
    /// the expected number of visits to each node.
    pub fn solve_transposed(&mut self, order: &EliminationOrder, c: &mut [f64]) {
        debug_assert_eq!(self.pivots.len(), c.len());
        let y: &mut [f64] = &mut self.scratch;
        for (entry, &local) in y.iter_mut().zip(&order.node_at) {
            *entry = c[local as usize];
        }

        // Forward substitution, with the transpose of `U`.
        for position in 0..y.len() {
            y[position] /= self.pivots[position];
            let entries: &[f64] = &self.upper[order.later.entries(position)];
            for (&column, entry) in order.later.columns(position).iter().zip(entries) {
                y[column as usize] += y[position] * entry;
            }
        }

        // Back substitution, with the transpose of `L`.
        for (position, &local) in order.node_at.iter().enumerate().rev() {
            let entries: &[f64] = &self.multipliers[order.earlier.entries(position)];
            for (&column, entry) in order.earlier.columns(position).iter().zip(entries) {
                y[column as usize] += y[position] * entry;
            }
            c[local as usize] = y[position];
        }
    }
}

/// Returns the entry, and leaves 0 in its place.
#[inline]
fn take<T: Field>(entry: &mut T) -> T {
    std::mem::replace(entry, T::zero())
}

/// Looks at the clock as often as the cost of arithmetic in `T` calls for.
#[inline]
fn check_now_and_then<T: Field>(step: usize, budget: &Budget) -> Result<(), Stop> {
    if step.is_multiple_of(T::STEPS_PER_CHECK) {
        budget.check()?;
    }
    Ok(())
}

/// `sum` plus the product of a sparse row with `x`.
#[inline]
fn add_row_product<T: Field>(mut sum: T, columns: &[u32], entries: &[T], x: &[T]) -> T {
    for (&column, entry) in columns.iter().zip(entries) {
        sum.add_product(entry, &x[column as usize]);
    }
    sum
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;
    use parasyn_model::{FunctionId, Rational};

    use super::*;

    /// The nodes 2, 3 and 4 in a ring. Each row has an edge to the next, and then one to node 0.
    fn ring<T: Field>(
        probability: impl Fn(usize) -> T,
    ) -> Result<(Factors<T>, EliminationOrder), LinearFailure> {
        let mut equations = Equations::default();
        for next in [3, 4, 2] {
            equations.push_edge(NodeId(next), FunctionId::ZERO);
            equations.push_edge(Equations::ZERO_NODE, FunctionId::ZERO);
            equations.end_row(FunctionId::ZERO);
            equations.end_node();
        }
        let budget = Budget::default();
        let order =
            EliminationOrder::new(&equations, equations.unknowns(), usize::MAX, &budget)?.unwrap();
        let graph = PolicyGraph {
            equations: &equations,
            nodes: equations.unknowns(),
            policy: &[0, 0, 0, 1, 2].map(RowId),
        };
        let mut factors = Factors::default();
        factors.compute(&order, &graph, probability, |_| false, &budget)?;
        Ok((factors, order))
    }

    #[test]
    fn rationals_give_the_exact_solution() {
        let (mut factors, order) = ring(|_| ratio(1, 2)).unwrap();
        let mut values = [Rational::ONE, Rational::ZERO, Rational::ZERO];
        factors
            .solve(&order, &mut values, &Budget::default())
            .unwrap();
        assert_eq!(values, [ratio(8, 7), ratio(2, 7), ratio(4, 7)]);
    }

    #[test]
    fn the_transpose_gives_the_visits() {
        let (mut factors, order) = ring(|_| 0.5).unwrap();
        let mut visits = [7.0, 0.0, 0.0];
        factors.solve_transposed(&order, &mut visits);
        assert_eq!(visits, [8.0, 4.0, 2.0]);
    }

    #[test]
    fn an_exit_far_below_the_precision_of_doubles_is_kept() {
        let (mut factors, order) = ring(|edge| if edge % 2 == 0 { 1.0 } else { 1e-40 }).unwrap();
        let mut steps = [1.0; 3];
        factors
            .solve(&order, &mut steps, &Budget::default())
            .unwrap();
        assert!(
            steps.iter().all(|steps| (steps / 1e40 - 1.0).abs() < 1e-14),
            "{steps:?}"
        );
    }

    #[test]
    fn an_scc_without_exit_is_reported() {
        let result = ring(|edge| if edge % 2 == 0 { 1.0 } else { 0.0 });
        assert_eq!(result.err(), Some(LinearFailure::ImproperPolicy));
    }
}
