//! Column generation: descend over the valuation and the shares of a few policies, then ask for a better policy.

use std::sync::Arc;

use parasyn_model::Side;
use parasyn_solver::{Reading, Unsolved, Workspace};

use super::policies::{Policies, Policy, Readout};
use crate::context::SearchContext;
use crate::nlp::space::{Coordinate, LinearConstraint, Space};
use crate::nlp::{FINE_TOLERANCE, Iterate, Measurement, Oracle, Scaling, plain_reading};
use crate::sqp::{LocalOptimum, descend};

/// An optimum mixes at most one policy more than there are bounds, and finding each takes a few rounds.
const MAX_ROUNDS: usize = 40;
/// An interior-point method leaves up to this share of the heaviest weight on bounds that do not bind.
const TRACE_OF_WEIGHT: f64 = 1e-6;
/// A little weight on everything breaks ties between policies sensibly.
const TIE_BREAKING: f64 = 1e-9;
/// Bounds whose levels are this close are equally bad.
const SAME_LEVEL: f64 = 1e-9;
/// Next to 0 or 1, log-odds are too steep for a tiny share to grow. So a newcomer starts with this much, or with all
/// but this much if it is better alone than the mixture.
const FIRST_SHARE: f64 = 0.02;
/// Above this, a probability is computed as one minus its complement, which keeps the digits that matter.
const NEARLY_CERTAIN: f64 = 0.99;
/// In log-odds. A scheduler with this much room serves a wide box.
const WANTED_ROOM: f64 = 1.0;
/// A policy that promises less is not taken in: while the start is prepared, and in the end.
const ROUGH_GAIN: f64 = 0.02;
const FINE_GAIN: f64 = 2e-7;
/// A policy with a smaller share is dropped.
const LEAST_SHARE: f64 = 1e-7;

/// Its points are a valuation, then the share of each policy but the first, which has the rest.
#[derive(Clone)]
pub struct Mixture<'a> {
    pub policies: &'a Policies<'a>,
    /// Each with a workspace for each cost.
    pub members: Vec<(Arc<Policy>, Vec<Workspace>)>,
    /// Raises every bound's level, so that a descent goes on after the bounds hold.
    handicap: f64,
}

pub struct Blend<'a> {
    pub mixture: Mixture<'a>,
    pub optimum: LocalOptimum,
}

/// The policies are first chosen for the start itself, or the first of them would pull the valuation its own way.
pub fn optimise<'a>(
    policies: &'a Policies<'a>,
    space: &Space,
    start: &[f64],
    search: &SearchContext<'_>,
) -> Option<Blend<'a>> {
    let mut pricing: Workspace = Workspace::default();
    let mixture: Mixture<'a> = Mixture::first(policies, start, 0.0, &mut pricing)?;
    let Blend { mixture, optimum } = generate(
        mixture,
        &Space::at(start),
        start,
        ROUGH_GAIN,
        &mut pricing,
        search,
    )?;
    generate(
        mixture,
        space,
        &optimum.sample.point,
        FINE_GAIN,
        &mut pricing,
        search,
    )
}

/// At a fixed valuation, the mixture that leaves the most room under the bounds.
pub fn balance<'a>(
    policies: &'a Policies<'a>,
    point: &[f64],
    search: &SearchContext<'_>,
) -> Option<Blend<'a>> {
    let mut pricing: Workspace = Workspace::default();
    let mixture: Mixture<'a> = Mixture::first(policies, point, WANTED_ROOM, &mut pricing)?;
    let mut blend: Blend<'a> = generate(
        mixture,
        &Space::at(point),
        point,
        FINE_GAIN,
        &mut pricing,
        search,
    )?;
    blend
        .optimum
        .sample
        .measurements
        .iter_mut()
        .for_each(|measurement| measurement.level -= WANTED_ROOM);
    Some(blend)
}

fn generate<'a>(
    mut mixture: Mixture<'a>,
    space: &Space,
    start: &[f64],
    least_gain: f64,
    pricing: &mut Workspace,
    search: &SearchContext<'_>,
) -> Option<Blend<'a>> {
    let (policies, dimension) = (mixture.policies, mixture.dimension());

    let mut point: Vec<f64> = start.to_vec();
    let mut best: Option<Blend<'a>> = None;
    for _ in 0..MAX_ROUNDS {
        let wider: Space = mixture.space(space);
        let Some(mut optimum) = descend(&mut mixture, &wider, &point, search) else {
            break;
        };
        if optimum.weights.iter().all(|&weight| weight == 0.0) {
            optimum.weights = weights_when_stuck(&optimum.sample);
        }
        let (mixed, prices): (Iterate, Vec<f64>) =
            (optimum.sample.clone(), prices(&optimum, &policies.scalings));
        let is_done: bool = (mixed.objective().is_none() && mixed.violation() < 0.0)
            || search.budget.check().is_err();
        point.clone_from(&mixed.point);
        if best
            .as_ref()
            .is_none_or(|best| mixed.rank() < best.optimum.sample.rank())
        {
            best = Some(Blend {
                mixture: mixture.clone(),
                optimum,
            });
        } else if let Some(best) = &mut best {
            // A newcomer that gains nothing still corrects the weights, which a proof of infeasibility needs.
            best.optimum.weights = optimum.weights;
        }
        let Some(newcomer) = (!is_done)
            .then(|| policies.cheapest(&point[..dimension], &prices, pricing))
            .flatten()
        else {
            break;
        };
        let mut alone: Mixture<'a> = Mixture {
            members: Vec::new(),
            ..mixture
        };
        alone.admit(newcomer);
        let Some(own) = alone.sample(&point[..dimension], false) else {
            break;
        };
        let gain: f64 = prices
            .iter()
            .zip(mixed.measurements.iter().zip(&own.measurements))
            .map(|(price, (mixed, own))| price * (mixed.value - own.value))
            .sum();
        let magnitude: f64 = if mixed.violation() < 0.0 {
            mixed.magnitude(&policies.scalings)
        } else {
            1.0
        };
        if gain <= least_gain * magnitude
            && own.rank() >= (mixed.rank().0, mixed.rank().1 - least_gain * magnitude)
        {
            break;
        }
        mixture.join(
            alone,
            if own.rank() < mixed.rank() {
                1.0 - FIRST_SHARE
            } else {
                FIRST_SHARE
            },
            &mut point,
        );
    }
    best
}

/// What a unit of each quantity's value is worth at an optimum.
fn prices(optimum: &LocalOptimum, scalings: &[Scaling]) -> Vec<f64> {
    let heaviest: f64 = optimum.weights.iter().copied().fold(0.0, f64::max);
    let price = |((measurement, &weight), scaling): ((&Measurement, &f64), &Scaling)| {
        let usual: f64 = scaling.slope_at_threshold();
        let weight: f64 = if weight < TRACE_OF_WEIGHT * heaviest {
            0.0
        } else {
            weight
        };
        weight
            * if measurement.slope == 0.0 {
                usual
            } else {
                measurement.slope
            }
            + TIE_BREAKING * usual
    };
    optimum
        .sample
        .measurements
        .iter()
        .zip(&optimum.weights)
        .zip(scalings)
        .map(price)
        .collect()
}

/// Where nothing can move, all weight is on the worst bounds or, if all hold, on the objective.
fn weights_when_stuck(sample: &Iterate) -> Vec<f64> {
    let is_wanted = |(index, measurement): (usize, &Measurement)| {
        if sample.violation() < 0.0 {
            index == sample.specification_count
        } else {
            index < sample.specification_count
                && measurement.level >= sample.violation() - SAME_LEVEL
        }
    };
    sample
        .measurements
        .iter()
        .enumerate()
        .map(is_wanted)
        .map(|is_wanted| u8::from(is_wanted).into())
        .collect()
}

impl<'a> Mixture<'a> {
    /// The policy that is best for all quantities at once, each priced by the size that its bound allows.
    fn first(
        policies: &'a Policies<'a>,
        point: &[f64],
        handicap: f64,
        pricing: &mut Workspace,
    ) -> Option<Mixture<'a>> {
        let prices: Vec<f64> = policies
            .scalings
            .iter()
            .map(Scaling::slope_at_threshold)
            .collect();
        let policy: Policy = policies
            .cheapest(point, &prices, pricing)
            .or_else(|| policies.cheapest(point, &vec![0.0; prices.len()], pricing))?;
        let mut mixture: Mixture<'a> = Mixture {
            policies,
            members: Vec::new(),
            handicap,
        };
        mixture.admit(policy);
        Some(mixture)
    }

    fn admit(&mut self, policy: Policy) {
        let workspaces: Vec<Workspace> = vec![Workspace::default(); policy.costs.len()];
        self.members.push((Arc::new(policy), workspaces));
    }

    /// Gives a newcomer this share at `point`, and drops the policies that have none.
    fn join(&mut self, mut newcomer: Mixture<'a>, share: f64, point: &mut Vec<f64>) {
        let mut shares: Vec<f64> = self.shares(point);
        let mut kept = shares.iter().map(|&share| share >= LEAST_SHARE);
        self.members.retain(|_| kept.next().unwrap_or(false));
        shares.retain(|&share| share >= LEAST_SHARE);
        self.members.append(&mut newcomer.members);
        let scale: f64 = (1.0 - share) / shares.iter().sum::<f64>();
        point.truncate(self.dimension());
        point.extend(
            shares
                .iter()
                .skip(1)
                .map(|share| share * scale)
                .chain([share]),
        );
    }

    pub fn dimension(&self) -> usize {
        self.policies.problem.model.parameters.len()
    }

    pub fn shares(&self, point: &[f64]) -> Vec<f64> {
        let others: &[f64] = &point[self.dimension()..];
        [(1.0 - others.iter().sum::<f64>()).max(0.0)]
            .into_iter()
            .chain(others.iter().copied())
            .collect()
    }

    fn space(&self, valuations: &Space) -> Space {
        let mut space: Space = valuations.clone();
        let shares = self.dimension()..self.dimension() + self.members.len() - 1;
        space
            .axes
            .extend(shares.clone().map(|_| Coordinate::linear(0.0, 1.0)));
        space
            .rows
            .extend((shares.len() > 1).then(|| LinearConstraint {
                constant: 1.0,
                terms: shares.map(|axis| (axis, -1.0)).collect(),
                is_lifted: false,
            }));
        space
    }

    fn costs(&mut self, cost: usize, weights: &[f64]) -> Result<Vec<f64>, Unsolved> {
        let value = |(policy, workspaces): &mut (Arc<Policy>, Vec<Workspace>)| {
            policy.costs[cost].evaluate(&mut workspaces[cost], weights, Side::Upper, FINE_TOLERANCE)
        };
        self.members
            .iter_mut()
            .map(value)
            .map(|reading| {
                reading
                    .and_then(|reading| plain_reading(reading.value))
                    .map(|reading| reading.value)
            })
            .collect()
    }

    fn measure(
        &mut self,
        index: usize,
        point: &[f64],
        weights: &[f64],
        with_gradient: bool,
    ) -> Result<Measurement, Unsolved> {
        let (scaling, shares) = (self.policies.scalings[index], self.shares(point));
        let mut adjoints: Vec<f64> = vec![0.0; if with_gradient { weights.len() } else { 0 }];
        let mut by_share: Vec<f64> = vec![0.0; shares.len()];
        let mut measurement: Measurement;
        match self.policies.sources[index] {
            Readout::Function(function) => {
                measurement = scaling.measure(plain_reading(weights[function.index()])?);
                adjoints
                    .get_mut(function.index())
                    .into_iter()
                    .for_each(|adjoint| *adjoint = measurement.slope);
            }
            Readout::Independent(query) => {
                let (evaluator, mut workspace) =
                    (&self.policies.independent[query], Workspace::default());
                measurement = scaling.measure(evaluator.evaluate(
                    &mut workspace,
                    weights,
                    scaling.bad_side,
                    FINE_TOLERANCE,
                )?);
                if with_gradient {
                    evaluator.add_derivatives(
                        &mut workspace,
                        weights,
                        measurement.slope,
                        &mut adjoints,
                    )?;
                }
            }
            Readout::Cost {
                index: mut cost,
                is_probability,
            } => {
                let mix = |costs: &[f64]| crate::sqp::curvature::dot(costs, &shares);
                let mut costs: Vec<f64> = self.costs(cost, weights)?;
                let is_complemented: bool = is_probability && mix(&costs) > NEARLY_CERTAIN;
                if is_complemented {
                    cost += 1;
                    costs = self.costs(cost, weights)?;
                }
                let (own, other): (f64, f64) = (mix(&costs), 1.0 - mix(&costs));
                measurement = scaling.measure(if is_complemented {
                    Reading {
                        value: other,
                        complement: own,
                    }
                } else {
                    Reading {
                        value: own,
                        complement: other,
                    }
                });
                let slope: f64 = if is_complemented {
                    -measurement.slope
                } else {
                    measurement.slope
                };
                for ((policy, workspaces), share) in self
                    .members
                    .iter_mut()
                    .zip(&shares)
                    .filter(|_| with_gradient)
                {
                    policy.costs[cost].add_derivatives(
                        &mut workspaces[cost],
                        weights,
                        slope * share,
                        &mut adjoints,
                    )?;
                }
                by_share = costs.iter().map(|cost| slope * (cost - costs[0])).collect();
            }
        }
        if with_gradient {
            measurement.gradient =
                self.policies
                    .tape
                    .gradient(weights, &mut adjoints, self.dimension());
            measurement.gradient.extend(&by_share[1..]);
        }
        measurement.level += self.handicap;
        Ok(measurement)
    }

    pub fn weights(&self, point: &[f64]) -> Vec<f64> {
        let mut weights: Vec<f64> = Vec::new();
        self.policies
            .tape
            .evaluate(&point[..self.dimension()], &mut weights);
        weights
    }
}

impl Oracle for Mixture<'_> {
    fn scalings(&self) -> &[Scaling] {
        &self.policies.scalings
    }

    fn sample(&mut self, point: &[f64], with_gradients: bool) -> Option<Iterate> {
        let weights: Vec<f64> = self.weights(point);
        let measurements = (0..self.policies.sources.len())
            .map(|index| self.measure(index, point, &weights, with_gradients).ok());
        Some(Iterate {
            point: point.to_vec(),
            measurements: measurements.collect::<Option<_>>()?,
            specification_count: self.policies.problem.specifications.len(),
        })
    }
}
