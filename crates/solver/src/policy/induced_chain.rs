//! The values and visits of one policy on a wide block.
//!
//! Under a policy, a block often falls apart into small components. These are solved in order, each by iterative
//! refinement: the true residual is computed, a Krylov method gives a correction, and so on until every node's residual
//! is small against its own value. So tiny probabilities get as many digits as large ones.

use std::ops::Range;

use parasyn_model::graph::components_of;
use parasyn_model::{Budget, Stop};
use parasyn_problem::Equations;

use crate::linear::krylov::Matrix;
use crate::policy::options::{LEAST_SLACK, SolveOptions};
use crate::policy::rows::Rows;
use crate::system::equation_system::EquationSystem;

/// Each round gains about ten digits on the smallest values, and doubles have 300 to gain.
const MAX_REFINEMENTS: usize = 40;
/// The Krylov method aims this much lower, since it bounds the mean of the residuals and not their maximum.
const SAFETY: f64 = 0.1;
/// Above this residual the values do not yet tell each node's size, and all are measured alike.
const UNSHAPED: f64 = 0.5;
/// That first round only has to find the sizes.
const SHAPING_REDUCTION: f64 = 1e-6;
/// The rounds in a row that may fail to halve the residual once the sizes are known.
const MAX_SETBACKS: usize = 3;
/// If the Krylov method stalls more often, the component is singular as far as doubles can tell.
const MAX_STALLS: usize = 2;

/// The components of a block under a policy, successors first.
#[derive(Clone, Debug, Default)]
pub struct PolicyChain {
    /// The nodes, component by component.
    order: Vec<u32>,
    ends: Vec<u32>,
    /// Each node's place in `order`, counted from the block's first node.
    places: Vec<u32>,
    first: usize,
    /// The rows for which all this was made.
    policy: Vec<u32>,
}

impl PolicyChain {
    /// Where `policy` never leaves a set of nodes, it is reset to the `proper` one.
    pub fn follow(&mut self, system: &EquationSystem, nodes: Range<usize>, policy: &mut [u32]) {
        let (equations, proper): (&Equations, &[u32]) = (&system.equations, &system.proper_policy);
        while self.first != nodes.start || self.policy != policy[nodes.clone()] {
            self.decompose(system, nodes.clone(), policy);
            for component in self.components() {
                let targets = |node: &u32| {
                    &equations.targets
                        [equations.edges(self.policy[*node as usize - self.first] as usize)]
                };
                let members: &[u32] = &self.order[component.clone()];
                if members
                    .iter()
                    .flat_map(targets)
                    .all(|&target| self.place_in(&component, target).is_some())
                {
                    members
                        .iter()
                        .for_each(|&node| policy[node as usize] = proper[node as usize]);
                }
            }
        }
    }

    fn decompose(
        &mut self,
        EquationSystem {
            equations, choices, ..
        }: &EquationSystem,
        nodes: Range<usize>,
        policy: &[u32],
    ) {
        *self = PolicyChain {
            first: nodes.start,
            policy: policy[nodes.clone()].to_vec(),
            places: vec![0; nodes.len()],
            ..PolicyChain::default()
        };
        let edges = |local: usize| equations.edges(self.policy[local] as usize);
        let target = |edge: usize| (equations.targets[edge] as usize).checked_sub(nodes.start);
        components_of(nodes.len(), 0..nodes.len(), edges, target, |component| {
            let start: usize = self.order.len();
            self.order
                .extend(component.iter().map(|&local| local + nodes.start as u32));
            // In the order of the states, neighbours lie close together in memory.
            self.order[start..].sort_unstable_by_key(|&node| {
                std::cmp::Reverse(choices[policy[node as usize] as usize])
            });
            self.ends.push(self.order.len() as u32);
        });
        self.order
            .iter()
            .zip(0..)
            .for_each(|(&node, place)| self.places[node as usize - nodes.start] = place);
    }

    fn components(&self) -> impl DoubleEndedIterator<Item = Range<usize>> {
        (0..self.ends.len()).map(|index| {
            index
                .checked_sub(1)
                .map_or(0, |before| self.ends[before] as usize)
                ..self.ends[index] as usize
        })
    }

    /// A successor's place within a component, if it lies there.
    #[inline]
    fn place_in(&self, component: &Range<usize>, node: u32) -> Option<usize> {
        (self.places[(node as usize).checked_sub(self.first)?] as usize)
            .checked_sub(component.start)
    }

    #[inline]
    fn row(&self, node: u32) -> usize {
        self.policy[node as usize - self.first] as usize
    }

    /// `I - P` on a component. The diagonal is the sum of the other probabilities, which does not cancel.
    fn matrix(&self, rows: &impl Rows, component: &Range<usize>) -> Matrix {
        let (equations, mut matrix) = (rows.equations(), Matrix::default());
        for &node in &self.order[component.clone()] {
            let mut leaving: f64 = 0.0;
            for edge in equations
                .edges(self.row(node))
                .filter(|&edge| equations.targets[edge] != node)
            {
                leaving += rows.probability(edge);
                if let Some(column) = self.place_in(component, equations.targets[edge]) {
                    matrix.push(column, rows.probability(edge));
                }
            }
            matrix.end_row(leaving);
        }
        matrix
    }

    /// Improves `values` until no residual exceeds this share of its value. False if that is out of reach.
    pub fn evaluate(
        &self,
        rows: &impl Rows,
        values: &mut [f64],
        residual: f64,
        options: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let equations: &Equations = rows.equations();
        for component in self.components() {
            let node: u32 = self.order[component.start];
            if component.len() == 1
                && !equations.targets[equations.edges(self.row(node))].contains(&node)
            {
                values[node as usize] = options.loosen(rows.step(self.row(node), values));
            } else if !self.refine(rows, &component, values, residual, options)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn refine(
        &self,
        rows: &impl Rows,
        component: &Range<usize>,
        values: &mut [f64],
        wanted: f64,
        options: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let members: &[u32] = &self.order[component.clone()];
        let step = |node: u32, values: &[f64]| options.loosen(rows.step(self.row(node), values));
        let (mut residuals, mut sizes): (Vec<f64>, Vec<f64>) =
            (vec![0.0; members.len()], vec![0.0; members.len()]);
        let (mut matrix, mut least, mut setbacks): (Option<Matrix>, f64, usize) =
            (None, f64::INFINITY, 0);
        let mut stalls: usize = 0;
        for round in 0..MAX_REFINEMENTS {
            let mut worst: f64 = 0.0;
            for ((&node, residual), size) in members.iter().zip(&mut residuals).zip(&mut sizes) {
                let (value, next): (f64, f64) = (values[node as usize], step(node, values));
                (*residual, *size) = (next - value, value.abs().max(next.abs()));
                worst = worst.max((residual.abs() - LEAST_SLACK / 4.0) / size.max(LEAST_SLACK));
            }
            if !residuals.iter().all(|residual| residual.is_finite()) {
                return Ok(false);
            }
            setbacks = if worst < least / 2.0 || worst > UNSHAPED {
                0
            } else {
                setbacks + 1
            };
            if worst <= wanted || setbacks > MAX_SETBACKS || stalls > MAX_STALLS {
                return Ok(worst <= wanted);
            }
            least = least.min(worst);

            let is_shaping: bool = round == 0 && worst > UNSHAPED;
            let floor: f64 = if is_shaping {
                sizes.iter().copied().fold(0.0, f64::max)
            } else {
                smallest_positive(&sizes)
            };
            sizes
                .iter_mut()
                .for_each(|size| *size = size.max(floor).max(LEAST_SLACK));
            let reduction: f64 =
                (SAFETY * wanted / worst).max(if is_shaping { SHAPING_REDUCTION } else { 0.0 });
            let has_converged: bool = matrix
                .get_or_insert_with(|| self.matrix(rows, component))
                .solve(&mut residuals, &sizes, reduction, options.budget)?;
            stalls += usize::from(!has_converged);
            members
                .iter()
                .zip(&residuals)
                .for_each(|(&node, correction)| values[node as usize] += correction);
            // A sweep takes the roughest part out of the residual, which the maximum is most sensitive to.
            members
                .iter()
                .for_each(|&node| values[node as usize] = step(node, values));
        }
        Ok(false)
    }

    /// Turns the runs that enter each node of the block into its expected visits. A visit counts by the node's value.
    pub fn visits(
        &self,
        rows: &impl Rows,
        values: &[f64],
        visits: &mut [f64],
        reduction: f64,
        budget: &Budget,
    ) -> Result<(), Stop> {
        let equations: &Equations = rows.equations();
        for component in self.components().rev() {
            let members: &[u32] = &self.order[component.clone()];
            if members.iter().all(|&node| visits[node as usize] == 0.0) {
                continue;
            }
            if members.len() > 1
                || equations.targets[equations.edges(self.row(members[0]))].contains(&members[0])
            {
                let mut counts: Vec<f64> =
                    members.iter().map(|&node| visits[node as usize]).collect();
                let worths: Vec<f64> = members
                    .iter()
                    .map(|&node| values[node as usize].abs())
                    .collect();
                let floor: f64 = smallest_positive(&worths);
                let sizes: Vec<f64> = worths.iter().map(|worth| 1.0 / worth.max(floor)).collect();
                self.matrix(rows, &component).transposed().solve(
                    &mut counts,
                    &sizes,
                    reduction,
                    budget,
                )?;
                members
                    .iter()
                    .zip(counts)
                    .for_each(|(&node, count)| visits[node as usize] = count);
            }
            for &node in members {
                for edge in equations.edges(self.row(node)) {
                    let target: u32 = equations.targets[edge];
                    if target as usize >= self.first && self.place_in(&component, target).is_none()
                    {
                        visits[target as usize] += visits[node as usize] * rows.probability(edge);
                    }
                }
            }
        }
        Ok(())
    }
}

/// Or 1, if there is none.
fn smallest_positive(sizes: &[f64]) -> f64 {
    sizes
        .iter()
        .copied()
        .filter(|&size| size > 4.0 * LEAST_SLACK)
        .reduce(f64::min)
        .unwrap_or(1.0)
}
