//! Elimination and policy iteration in exact arithmetic.

use std::ops::Range;

use parasyn_model::{Budget, Field, Rational};
use parasyn_problem::Equations;

use crate::linear::elimination::Factors;
use crate::policy::options::Unsolved;
use crate::system::equation_system::{EquationSystem, FillIn};

/// The value of every node of a system without choices. `weights` are indexed by function.
pub fn chain_values<T: Field>(
    system: &EquationSystem,
    weights: &[T],
    budget: &Budget,
) -> Result<Vec<T>, Unsolved> {
    let mut policy: Vec<u32> = system.proper_policy.clone();
    solve(
        system,
        weights,
        &mut policy,
        system.equations.node_count(),
        |_, _| false,
        budget,
    )
}

/// The optimal values of the nodes that a proof needs, starting from a policy that is nearly optimal.
pub(crate) fn optimal_values(
    system: &EquationSystem,
    weights: &[Rational],
    mut policy: Vec<u32>,
    budget: &Budget,
) -> Result<Vec<Rational>, Unsolved> {
    solve(
        system,
        weights,
        &mut policy,
        system.cyclic_prefix(),
        |candidate, best| system.direction.side().exceeds(candidate, best),
        budget,
    )
}

fn solve<T: Field>(
    system: &EquationSystem,
    weights: &[T],
    policy: &mut [u32],
    end: usize,
    is_better: impl Fn(&T, &T) -> bool,
    budget: &Budget,
) -> Result<Vec<T>, Unsolved> {
    let equations: &Equations = &system.equations;
    let step = |row: usize, values: &[T]| -> T {
        let mut sum: T = weights[equations.rewards[row].index()].clone();
        equations.edges(row).for_each(|edge| {
            sum.add_product(
                &weights[equations.functions[edge].index()],
                &values[equations.targets[edge] as usize],
            )
        });
        sum
    };
    let best_row = |node: usize, current: (usize, T), values: &[T]| -> (usize, T) {
        let first: usize = current.0;
        let others = equations
            .rows(node)
            .filter(|&row| row != first)
            .map(|row| (row, step(row, values)));
        others.fold(current, |best, other| {
            if is_better(&other.1, &best.1) {
                other
            } else {
                best
            }
        })
    };
    let mut values: Vec<T> = vec![T::zero(), T::one()];
    let mut factors: Factors<T> = Factors::default();
    for (acyclic, block) in system.segments(end) {
        for node in acyclic {
            budget.check()?;
            let row: usize = policy[node] as usize;
            values.push(best_row(node, (row, step(row, &values)), &values).1);
        }
        let Some(block) = block else { break };
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let plan = system
            .plan(block, FillIn::Unlimited, budget)?
            .ok_or(Unsolved::NotConverged)?;
        let mut changed: bool = true;
        while std::mem::take(&mut changed) {
            let probability = |edge: usize| weights[equations.functions[edge].index()].clone();
            if !factors.compute(plan, equations, nodes.clone(), policy, probability, budget)? {
                changed = policy[nodes.clone()] != system.proper_policy[nodes.clone()];
                policy[nodes.clone()].copy_from_slice(&system.proper_policy[nodes.clone()]);
                if changed {
                    continue;
                } else {
                    return Err(Unsolved::NotConverged);
                }
            }
            values.truncate(nodes.start);
            values.resize(nodes.end, T::zero());
            let mut solution: Vec<T> = nodes
                .clone()
                .map(|node| step(policy[node] as usize, &values))
                .collect();
            factors.solve(plan, &mut solution, budget)?;
            values.splice(nodes.clone(), solution);
            for node in nodes.clone().filter(|&node| equations.rows(node).len() > 1) {
                let row: u32 =
                    best_row(node, (policy[node] as usize, values[node].clone()), &values).0 as u32;
                changed |= std::mem::replace(&mut policy[node], row) != row;
            }
        }
    }
    Ok(values)
}
