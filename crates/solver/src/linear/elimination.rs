//! Gaussian elimination that never subtracts (Grassmann, Taksar and Heyman), so tiny probabilities stay accurate.
//!
//! Eliminating node `k` adds `P(i,k) P(k,j) / (1 - P(k,k))` to `P(i,j)`. The divisor is taken as the sum of the row's
//! other entries, which is the same since rows sum to 1.

use std::ops::Range;

use parasyn_model::{Budget, Field, Stop};
use parasyn_problem::Equations;

use crate::linear::ordering::EliminationOrder;

/// The factors of `I - P` for one block under one policy, indexed as in the plan.
#[derive(Clone, Debug)]
pub struct Factors<T> {
    multipliers: Vec<T>,
    upper: Vec<T>,
    /// The probability of not returning before a later node or the outside is reached.
    pivots: Vec<T>,
    exits: Vec<T>,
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
    /// False if the policy never leaves the block from some node.
    pub fn compute(
        &mut self,
        plan: &EliminationOrder,
        equations: &Equations,
        nodes: Range<usize>,
        policy: &[u32],
        probability: impl Fn(usize) -> T,
        budget: &Budget,
    ) -> Result<bool, Stop> {
        self.compute_with_stops(
            plan,
            (equations, nodes),
            policy,
            probability,
            |_| false,
            budget,
        )
    }

    /// The same, but a run ends at each node that `stops`, whose probabilities are all 0.
    pub fn compute_with_stops(
        &mut self,
        plan: &EliminationOrder,
        (equations, nodes): (&Equations, Range<usize>),
        policy: &[u32],
        probability: impl Fn(usize) -> T,
        stops: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Result<bool, Stop> {
        let mut work: usize = 0;
        let Factors {
            multipliers,
            upper,
            pivots,
            exits,
            scratch: row,
        } = self;
        [&mut *multipliers, upper, pivots, exits, row]
            .into_iter()
            .for_each(Vec::clear);
        row.resize(nodes.len(), T::zero());
        let take = |entry: &mut T| std::mem::replace(entry, T::zero());
        for (position, &local) in plan.order.iter().enumerate() {
            let mut exit: T = if stops(nodes.start + local as usize) {
                T::one()
            } else {
                T::zero()
            };
            for edge in equations.edges(policy[nodes.start + local as usize] as usize) {
                let entry: &mut T =
                    match (equations.targets[edge] as usize).checked_sub(nodes.start) {
                        Some(target) => &mut row[plan.positions[target] as usize],
                        None => &mut exit,
                    };
                *entry = entry.plus(&probability(edge));
            }
            for earlier in plan.earlier.columns[plan.earlier.of(position)]
                .iter()
                .map(|&column| column as usize)
            {
                let mut multiplier: T = take(&mut row[earlier]);
                if !multiplier.is_zero() {
                    multiplier = multiplier.over(&pivots[earlier]);
                    let entries: Range<usize> = plan.later.of(earlier);
                    for (&column, value) in plan.later.columns[entries.clone()]
                        .iter()
                        .zip(&upper[entries])
                    {
                        row[column as usize].add_product(&multiplier, value);
                    }
                    exit.add_product(&multiplier, &exits[earlier]);
                    work += 1;
                    if work.is_multiple_of(T::STEPS_PER_CHECK) {
                        budget.check()?;
                    }
                }
                multipliers.push(multiplier);
            }
            row[position] = T::zero();
            let start: usize = upper.len();
            upper.extend(
                plan.later.columns[plan.later.of(position)]
                    .iter()
                    .map(|&column| take(&mut row[column as usize])),
            );
            let pivot: T = upper[start..]
                .iter()
                .fold(exit.clone(), |sum, value| sum.plus(value));
            if pivot.is_zero() {
                return Ok(false);
            }
            pivots.push(pivot);
            exits.push(exit);
        }
        Ok(true)
    }

    /// Replaces `b` by the `x` with `x = b + P x`.
    pub fn solve(
        &mut self,
        plan: &EliminationOrder,
        b: &mut [T],
        budget: &Budget,
    ) -> Result<(), Stop> {
        let check = |position: usize| {
            if (position + 1).is_multiple_of(T::STEPS_PER_CHECK) {
                budget.check()
            } else {
                Ok(())
            }
        };
        let x: &mut [T] = &mut self.scratch;
        for (position, &local) in plan.order.iter().enumerate() {
            check(position)?;
            let entries: Range<usize> = plan.earlier.of(position);
            x[position] = dot(
                b[local as usize].clone(),
                &plan.earlier.columns[entries.clone()],
                &self.multipliers[entries],
                x,
            );
        }
        for (position, &local) in plan.order.iter().enumerate().rev() {
            let entries: Range<usize> = plan.later.of(position);
            x[position] = dot(
                x[position].clone(),
                &plan.later.columns[entries.clone()],
                &self.upper[entries],
                x,
            )
            .over(&self.pivots[position]);
            b[local as usize] = x[position].clone();
            check(position)?;
        }
        Ok(())
    }
}

impl Factors<f64> {
    /// Replaces `c` by the `y` with `y = c + y P`.
    pub fn solve_transposed(&mut self, plan: &EliminationOrder, c: &mut [f64]) {
        let y: &mut [f64] = &mut self.scratch;
        y.iter_mut()
            .zip(&plan.order)
            .for_each(|(entry, &local)| *entry = c[local as usize]);
        for position in 0..y.len() {
            y[position] /= self.pivots[position];
            plan.later.of(position).for_each(|entry| {
                y[plan.later.columns[entry] as usize] += y[position] * self.upper[entry]
            });
        }
        for (position, &local) in plan.order.iter().enumerate().rev() {
            plan.earlier.of(position).for_each(|entry| {
                y[plan.earlier.columns[entry] as usize] += y[position] * self.multipliers[entry]
            });
            c[local as usize] = y[position];
        }
    }
}

#[inline]
fn dot<T: Field>(mut sum: T, columns: &[u32], entries: &[T], x: &[T]) -> T {
    columns
        .iter()
        .zip(entries)
        .for_each(|(&column, entry)| sum.add_product(entry, &x[column as usize]));
    sum
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;
    use parasyn_model::{FunctionId, Rational};

    use super::*;

    /// The nodes 2, 3 and 4 in a ring. Each row has an edge to the next, and then one to node 0.
    fn ring<T: Field>(probability: impl Fn(usize) -> T) -> (Factors<T>, EliminationOrder, bool) {
        let (mut equations, mut factors, budget) =
            (Equations::default(), Factors::default(), Budget::default());
        for next in [3, 4, 2] {
            [next, 0]
                .into_iter()
                .for_each(|target| equations.push_edge(target, FunctionId::ZERO));
            equations.end_row(FunctionId::ZERO);
            equations.end_node();
        }
        let plan = EliminationOrder::new(&equations, 2..5, usize::MAX, &budget)
            .unwrap()
            .unwrap();
        let leaves = factors
            .compute(
                &plan,
                &equations,
                2..5,
                &[0, 0, 0, 1, 2],
                probability,
                &budget,
            )
            .unwrap();
        (factors, plan, leaves)
    }

    #[test]
    fn rationals_give_the_exact_solution() {
        let (mut factors, plan, _) = ring(|_| ratio(1, 2));
        let mut values = [Rational::ONE, Rational::ZERO, Rational::ZERO];
        factors
            .solve(&plan, &mut values, &Budget::default())
            .unwrap();
        assert_eq!(values, [ratio(8, 7), ratio(2, 7), ratio(4, 7)]);
    }

    #[test]
    fn the_transpose_gives_the_visits() {
        let (mut factors, plan, _) = ring(|_| 0.5);
        let mut visits = [7.0, 0.0, 0.0];
        factors.solve_transposed(&plan, &mut visits);
        assert_eq!(visits, [8.0, 4.0, 2.0]);
    }

    #[test]
    fn an_exit_far_below_the_precision_of_doubles_is_kept() {
        let (mut factors, plan, _) = ring(|edge| if edge % 2 == 0 { 1.0 } else { 1e-40 });
        let mut steps = [1.0; 3];
        factors
            .solve(&plan, &mut steps, &Budget::default())
            .unwrap();
        assert!(
            steps.iter().all(|steps| (steps / 1e40 - 1.0).abs() < 1e-14),
            "{steps:?}"
        );
    }

    #[test]
    fn a_block_without_exit_is_reported() {
        assert!(!ring(|edge| if edge % 2 == 0 { 1.0 } else { 0.0 }).2);
    }
}
