//! A mixture of deterministic policies, as an [`Oracle`] for a descent.
//!
//! A mixture draws policy `i` with the probability `sᵢ`, its *share*, and then follows it for ever.
//! So each query has the value `Σ sᵢ vᵢ(x)`, where `vᵢ(x)` is its value under policy `i` at the
//! valuation `x`.
//!
//! A point of a mixture is `(x, s₁, …, sₙ)`. Policy 0 has the remaining share, `1 - s₁ - … - sₙ`.
//!
//! The *quantities* are those of the specifications, and then that of the objective. A descent sees
//! each as a *level*: its value on a scale such as log-odds, less any threshold, and signed so that
//! smaller is better. A bound holds where its level is negative.
//!
//! A policy is memoryless on the *product* of the model with the set of queries whose outcome is
//! still open. The product expresses each query as a *cost*: an expected reward until one common
//! sink.

use std::ops::Range;
use std::sync::Arc;

use parasyn_model::Side;
use parasyn_solver::{Evaluation, Evaluator, Unsolved, Workspace};

use super::policies::{Policies, Policy, Source};
use crate::nlp::{
    Axis, FINE_TOLERANCE, Gradients, Iterate, LinearConstraint, Measurement, Oracle, Scaling,
    Space, finite_reading,
};
use crate::vector::dot;

/// Above this, a probability is computed as one minus its complement, which keeps the digits that
/// matter.
const NEARLY_CERTAIN: f64 = 0.99;
/// A policy with a smaller share is dropped when a new one joins.
const LEAST_SHARE: f64 = 1e-7;

/// Some policies of one problem. Their shares are part of each point, and are not stored here.
#[derive(Clone)]
pub struct Mixture<'a> {
    /// The problem and its product.
    pub policies: &'a Policies<'a>,
    /// The policies that are mixed. There is at least one.
    pub components: Vec<Component>,
    /// Added to every level, so that a descent goes on until the bounds hold by this margin. For
    /// the objective it is a constant offset, which changes no comparison.
    pub margin: f64,
}

/// One policy of a mixture.
#[derive(Clone)]
pub struct Component {
    /// The policy, which copies of the mixture share.
    pub policy: Arc<Policy>,
    /// For each cost, the solver's state after the last evaluation.
    workspaces: Vec<Workspace>,
}

/// The derivatives of one level, before the chain rule leads from the functions (the probabilities
/// and rewards, as expressions in the parameters) to the parameters.
struct Derivatives {
    /// By the value of each function.
    by_function: Vec<f64>,
    /// By the share of each policy but the first.
    by_share: Vec<f64>,
}

impl<'a> Mixture<'a> {
    /// The mixture of just one policy. Its points are valuations.
    pub fn of_one(policies: &'a Policies<'a>, policy: Policy, margin: f64) -> Mixture<'a> {
        let workspaces: Vec<Workspace> = vec![Workspace::default(); policy.costs.len()];
        Mixture {
            policies,
            components: vec![Component {
                policy: Arc::new(policy),
                workspaces,
            }],
            margin,
        }
    }

    /// Adds the one policy of `newcomer` with this share, and drops the policies that have next to
    /// none. `point` is updated to match; the remaining shares keep their ratios.
    pub fn join(&mut self, newcomer: Mixture<'a>, share: f64, point: &mut Vec<f64>) {
        debug_assert_eq!(newcomer.components.len(), 1);
        let old_shares: Vec<f64> = self.shares(point);
        let mut kept_shares = Vec::<f64>::new();
        for (component, old_share) in std::mem::take(&mut self.components)
            .into_iter()
            .zip(old_shares)
        {
            if old_share >= LEAST_SHARE {
                self.components.push(component);
                kept_shares.push(old_share);
            }
        }
        self.components.extend(newcomer.components);

        // The old shares sum to at least 1, so some are kept. The first kept policy becomes policy
        // 0, whose share is not stored in the point.
        let scale: f64 = (1.0 - share) / kept_shares.iter().sum::<f64>();
        point.truncate(self.parameter_count());
        point.extend(kept_shares.iter().skip(1).map(|kept| kept * scale));
        point.push(share);
    }

    fn parameter_count(&self) -> usize {
        self.policies.problem.model.parameters.len()
    }

    /// The valuation in a point.
    pub fn valuation<'p>(&self, point: &'p [f64]) -> &'p [f64] {
        &point[..self.parameter_count()]
    }

    /// The share of each policy at a point, including the first.
    pub fn shares(&self, point: &[f64]) -> Vec<f64> {
        let others: &[f64] = &point[self.parameter_count()..];
        let first: f64 = (1.0 - others.iter().sum::<f64>()).max(0.0);
        [&[first], others].concat()
    }

    /// The space of the mixture's points: the given space of valuations, times a simplex of shares.
    pub fn space(&self, valuations: &Space) -> Space {
        let share_axes: Range<usize> =
            self.parameter_count()..self.parameter_count() + self.components.len() - 1;
        let mut space: Space = valuations.clone();
        space
            .axes
            .extend(share_axes.clone().map(|_| Axis::linear(0.0, 1.0)));
        // The constraint `1 - s₁ - … - sₙ > 0` keeps the share of policy 0 positive. For a single
        // share, the range of its axis already says so.
        if share_axes.len() > 1 {
            let terms = share_axes.map(|axis| (axis, -1.0)).collect();
            space.linear_constraints.push(LinearConstraint {
                constant: 1.0,
                terms,
                // With `true`, a step could shrink this share only by a limited factor. Like the
                // other shares, it may fall to 0 in one step.
                is_lifted: false,
            });
        }
        space
    }

    /// The value of each function of the model and the product at a point. Those of the weighted
    /// sum of the costs are NaN, since no weights are given; a mixture does not use them.
    pub fn function_values(&self, point: &[f64]) -> Vec<f64> {
        let mut values = Vec::<f64>::new();
        self.policies
            .tape
            .evaluate(self.valuation(point), &mut values);
        values
    }

    /// Measures the quantity with this index, and fills in `derivatives` if they are asked for.
    /// They must be 0 on entry.
    fn measure(
        &mut self,
        index: usize,
        shares: &[f64],
        function_values: &[f64],
        derivatives: Option<&mut Derivatives>,
    ) -> Result<Measurement, Unsolved> {
        let scaling: Scaling = self.policies.scalings[index];
        match self.policies.sources[index] {
            Source::Function(function) => {
                let measurement: Measurement =
                    scaling.measure(finite_reading(function_values[function.index()])?);
                if let Some(derivatives) = derivatives {
                    derivatives.by_function[function.index()] = measurement.slope;
                }
                Ok(measurement)
            }
            // This query ranges over all schedulers, as in `Pmax<=b`, so the shares do not affect
            // it. No solver state is kept for it between evaluations.
            Source::Independent(query) => {
                let evaluator: &Evaluator = &self.policies.independent_queries[query];
                let mut workspace = Workspace::default();
                let reading: Evaluation = evaluator.evaluate(
                    &mut workspace,
                    function_values,
                    scaling.bad_side,
                    FINE_TOLERANCE,
                )?;
                let measurement: Measurement = scaling.measure(reading);
                if let Some(derivatives) = derivatives {
                    evaluator.add_derivatives(
                        &mut workspace,
                        function_values,
                        measurement.slope,
                        &mut derivatives.by_function,
                    )?;
                }
                Ok(measurement)
            }
            Source::Reward { cost } => {
                let mixed: MixedCost = self.mixed_cost(cost, shares, function_values)?;
                self.measure_cost(scaling, &mixed, shares, function_values, derivatives)
            }
            Source::Probability { cost, complement } => {
                let mut mixed: MixedCost = self.mixed_cost(cost, shares, function_values)?;
                if mixed.value > NEARLY_CERTAIN {
                    mixed = self.mixed_cost(complement, shares, function_values)?;
                    mixed.is_complement = true;
                }
                self.measure_cost(scaling, &mixed, shares, function_values, derivatives)
            }
        }
    }

    /// Evaluates one cost under each policy, and mixes the results. Fails if the cost is infinite
    /// under any policy, even one with the share 0.
    fn mixed_cost(
        &mut self,
        cost: usize,
        shares: &[f64],
        function_values: &[f64],
    ) -> Result<MixedCost, Unsolved> {
        let mut by_policy = Vec::<f64>::with_capacity(self.components.len());
        for Component { policy, workspaces } in &mut self.components {
            // The side only picks among several initial states, and the product has just one.
            let reading: Evaluation = policy.costs[cost].evaluate(
                &mut workspaces[cost],
                function_values,
                Side::Upper,
                FINE_TOLERANCE,
            )?;
            by_policy.push(finite_reading(reading.value)?.value);
        }
        Ok(MixedCost {
            cost,
            value: dot(&by_policy, shares),
            by_policy,
            is_complement: false,
        })
    }

    /// Measures the quantity that a cost stands for. `mixed` must be the latest result of
    /// [`Self::mixed_cost`] for that cost, since the derivatives use the solutions left in the
    /// workspaces.
    fn measure_cost(
        &mut self,
        scaling: Scaling,
        mixed: &MixedCost,
        shares: &[f64],
        function_values: &[f64],
        derivatives: Option<&mut Derivatives>,
    ) -> Result<Measurement, Unsolved> {
        let measurement: Measurement = scaling.measure(mixed.reading());
        let Some(derivatives) = derivatives else {
            return Ok(measurement);
        };

        // The derivative of the level by the cost.
        let slope: f64 = if mixed.is_complement {
            -measurement.slope
        } else {
            measurement.slope
        };
        for (Component { policy, workspaces }, share) in self.components.iter_mut().zip(shares) {
            let workspace: &mut Workspace = &mut workspaces[mixed.cost];
            policy.costs[mixed.cost].add_derivatives(
                workspace,
                function_values,
                slope * share,
                &mut derivatives.by_function,
            )?;
        }
        // Raising `sᵢ` lowers the share of policy 0 by as much, so the cost changes by `vᵢ - v₀`.
        for (derivative, value) in derivatives.by_share.iter_mut().zip(&mixed.by_policy[1..]) {
            *derivative = slope * (value - mixed.by_policy[0]);
        }
        Ok(measurement)
    }

    /// Measures one quantity, with its gradient by the parameters and the shares.
    fn measure_with_gradient(
        &mut self,
        index: usize,
        shares: &[f64],
        function_values: &[f64],
    ) -> Result<Measurement, Unsolved> {
        let mut derivatives = Derivatives {
            by_function: vec![0.0; function_values.len()],
            by_share: vec![0.0; shares.len() - 1],
        };
        let mut measurement: Measurement =
            self.measure(index, shares, function_values, Some(&mut derivatives))?;
        measurement.gradient = self.policies.tape.gradient(
            function_values,
            &mut derivatives.by_function,
            self.parameter_count(),
        );
        measurement.gradient.extend(derivatives.by_share);
        Ok(measurement)
    }
}

/// One cost of the product under a mixture.
struct MixedCost {
    /// The index of the cost.
    cost: usize,
    /// `Σ sᵢ vᵢ`.
    value: f64,
    /// Each `vᵢ`.
    by_policy: Vec<f64>,
    /// True if the quantity is one minus this cost.
    is_complement: bool,
}

impl MixedCost {
    /// The value of the quantity, and its complement.
    fn reading(&self) -> Evaluation {
        if self.is_complement {
            Evaluation {
                value: 1.0 - self.value,
                complement: self.value,
            }
        } else {
            Evaluation {
                value: self.value,
                complement: 1.0 - self.value,
            }
        }
    }
}

impl Oracle for Mixture<'_> {
    fn scalings(&self) -> &[Scaling] {
        &self.policies.scalings
    }

    fn evaluate(&mut self, point: &[f64], gradients: Gradients) -> Result<Iterate, Unsolved> {
        let function_values: Vec<f64> = self.function_values(point);
        let shares: Vec<f64> = self.shares(point);
        debug_assert_eq!(shares.len(), self.components.len());

        let mut measurements = Vec::<Measurement>::with_capacity(self.policies.sources.len());
        for index in 0..self.policies.sources.len() {
            let mut measurement: Measurement = match gradients {
                Gradients::Compute => {
                    self.measure_with_gradient(index, &shares, &function_values)?
                }
                Gradients::Skip => self.measure(index, &shares, &function_values, None)?,
            };
            measurement.level += self.margin;
            measurements.push(measurement);
        }
        Ok(Iterate {
            point: point.to_vec(),
            measurements,
            specification_count: self.policies.problem.specifications.len(),
        })
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Budget;

    use super::*;
    use crate::testing::{assert_close, fork_problem};

    #[test]
    fn a_probability_is_linear_in_the_shares_even_near_one() {
        let problem = fork_problem("P<=0.5 [F s=1]");
        let budget = Budget::default();
        let policies = Policies::new(&problem, &budget).unwrap();
        let [mut mixture, reaching] = [1.0, -1.0].map(|price| {
            Mixture::of_one(
                &policies,
                policies
                    .best_for(&[], &[price], &mut Workspace::default())
                    .unwrap(),
                0.0,
            )
        });
        mixture.join(reaching, 0.5, &mut Vec::new());

        for share in [0.2, 0.999] {
            let bound = mixture
                .evaluate(&[share], Gradients::Compute)
                .unwrap()
                .measurements
                .remove(0);
            assert_close(
                &[bound.value, bound.gradient[0]],
                &[share, 1.0 / (share * (1.0 - share))],
                1e-6,
            );
        }
    }
}
