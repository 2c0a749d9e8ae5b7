//! Finds the best [`Mixture`] of policies by column generation (Dantzig and Wolfe, 1960).
//!
//! A *policy* is a deterministic scheduler. A *mixture* draws one of its policies at the start,
//! each with a probability that we call its *share*. A *quantity* is what a bound or the objective
//! measures. In every list the bounds come first, and the objective last.
//!
//! Each round has three steps:
//!
//! 1. A descent optimises the valuation and the shares of the policies so far.
//! 2. Its Lagrange multipliers give each quantity a *price*.
//! 3. The policy that minimises `Σ price · value` joins the mixture, unless it gains too little.
//!
//! Bounds and objective are measured as *levels* (see [`crate::nlp`]): smaller is better, and a
//! bound holds where its level is negative. Points are compared by [`Rank`]: feasible ones come
//! first and are ordered by the objective, and the others by their largest violation.

use parasyn_solver::{Unsolved, Workspace};

use super::mixture::Mixture;
use super::policies::{Policies, Policy};
use crate::context::SearchContext;
use crate::nlp::{Gradients, Iterate, Oracle, Rank, Scaling, Space};
use crate::sqp::{self, LocalOptimum};

/// An optimum mixes at most one policy more than there are bounds, and finding each takes a few
/// rounds.
const MAX_ROUNDS: usize = 40;
/// An interior-point method leaves small multipliers on bounds that do not bind. One below this
/// factor times the largest is taken for 0.
const MULTIPLIER_RESIDUE: f64 = 1e-6;
/// This is added to every multiplier. Among policies that are equally good otherwise, it prefers
/// one that is also good for the quantities with the multiplier 0.
const TIE_BREAKING: f64 = 1e-9;
/// Bounds whose levels are this close count as equally violated.
const SAME_LEVEL: f64 = 1e-9;
/// A new policy starts with this share, or with `1 - FIRST_SHARE` if it alone is better than the
/// mixture. A share of 0 would be the obvious start. But the level of a probability next to 0 or 1
/// is very steep in the shares, so a descent can hardly make a tiny share grow.
const FIRST_SHARE: f64 = 0.02;
/// The margin, as a level, that [`with_widest_margin`] aims for. A scheduler with a wide margin at
/// one valuation meets the bounds on a wide box around it.
const WANTED_MARGIN: f64 = 1.0;
/// The margin if the bounds need only hold.
const NO_MARGIN: f64 = 0.0;
/// The least gain for which a policy joins while the valuation is still fixed at the start.
const ROUGH_GAIN: f64 = 0.02;
/// The least gain for which a policy joins once the valuation may move. A smaller gain could be
/// lost again when the result is rounded.
const FINE_GAIN: f64 = 2e-7;

/// A mixture, with the best point that was found for it.
pub struct MixtureOptimum<'a> {
    /// The policies.
    pub mixture: Mixture<'a>,
    /// The valuation and the shares, with their measurements. The multipliers are those of the last
    /// round, which may have had more policies than `mixture`.
    pub optimum: LocalOptimum,
}

/// What the rounds of one run share.
struct Generator<'a, 'c> {
    policies: &'a Policies<'a>,
    context: &'c SearchContext<'c>,
    /// Holds the last best policy, from which the next policy iteration starts.
    workspace: Workspace,
}

/// Optimises the valuation and the mixture together, from the valuation `start`.
pub fn optimise<'a>(
    policies: &'a Policies<'a>,
    space: &Space,
    start: &[f64],
    context: &SearchContext<'_>,
) -> Result<MixtureOptimum<'a>, Unsolved> {
    let mut generator = Generator {
        policies,
        context,
        workspace: Workspace::default(),
    };
    let first: Mixture<'a> = generator.first_mixture(start, NO_MARGIN)?;

    // The valuation stays fixed at first. Otherwise it would move to suit the first policy alone.
    let rough: MixtureOptimum<'a> =
        generator.generate(first, &Space::single_point(start), start, ROUGH_GAIN)?;
    generator.generate(
        rough.mixture,
        space,
        &rough.optimum.iterate.point,
        FINE_GAIN,
    )
}

/// At a fixed valuation, the mixture that meets the bounds by the widest margin, up to
/// [`WANTED_MARGIN`], or that violates them least.
pub fn with_widest_margin<'a>(
    policies: &'a Policies<'a>,
    valuation: &[f64],
    context: &SearchContext<'_>,
) -> Result<MixtureOptimum<'a>, Unsolved> {
    let mut generator = Generator {
        policies,
        context,
        workspace: Workspace::default(),
    };
    let first: Mixture<'a> = generator.first_mixture(valuation, WANTED_MARGIN)?;
    let mut best: MixtureOptimum<'a> =
        generator.generate(first, &Space::single_point(valuation), valuation, FINE_GAIN)?;

    // The mixture has added its margin to every level. The caller needs the true levels.
    for measurement in &mut best.optimum.iterate.measurements {
        measurement.level -= WANTED_MARGIN;
    }
    Ok(best)
}

impl<'a> Generator<'a, '_> {
    /// The mixture of the one policy that minimises the sum of all levels, each linearised at its
    /// threshold. The mixture adds `margin` to every level, so that a descent goes on until the
    /// bounds hold by that much.
    fn first_mixture(&mut self, valuation: &[f64], margin: f64) -> Result<Mixture<'a>, Unsolved> {
        let prices: Vec<f64> = self
            .policies
            .scalings
            .iter()
            .map(Scaling::slope_at_threshold)
            .collect();
        let policy: Policy = match self
            .policies
            .best_for(valuation, &prices, &mut self.workspace)
        {
            Ok(policy) => policy,
            // A reward that should be large may be unbounded, so that the sum has no minimum. Any
            // policy will then do as the first, and prices of 0 give one.
            Err(_) => {
                self.policies
                    .best_for(valuation, &vec![0.0; prices.len()], &mut self.workspace)?
            }
        };
        Ok(Mixture::of_one(self.policies, policy, margin))
    }

    /// Runs the rounds from a point of `mixture`, with valuations from `space`. A policy joins only
    /// if it gains more than `least_gain`. Each round goes on from the last, even if that was no
    /// improvement. Returns the best round's result, and fails only if the start cannot be
    /// evaluated.
    fn generate(
        &mut self,
        mut mixture: Mixture<'a>,
        space: &Space,
        start: &[f64],
        least_gain: f64,
    ) -> Result<MixtureOptimum<'a>, Unsolved> {
        let mut optimum: LocalOptimum = self.descend(&mut mixture, space, start)?;
        let mut best = MixtureOptimum {
            mixture: mixture.clone(),
            optimum: optimum.clone(),
        };
        for round in 1..MAX_ROUNDS {
            let Some(point) = self.add_better_policy(&mut mixture, &optimum, least_gain) else {
                break;
            };
            let Ok(next) = self.descend(&mut mixture, space, &point) else {
                break;
            };
            optimum = next;
            tracing::debug!(round, policies = mixture.components.len(), rank = ?optimum.iterate.rank(), "a policy joined the mixture");

            if optimum.iterate.rank() < best.optimum.iterate.rank() {
                best = MixtureOptimum {
                    mixture: mixture.clone(),
                    optimum: optimum.clone(),
                };
            } else {
                // The point is no better, but the new multipliers account for one more policy. They
                // are kept, since they are the weights with which infeasibility is proven.
                best.optimum.multipliers.clone_from(&optimum.multipliers);
            }
        }
        Ok(best)
    }

    /// Step 1. The result has multipliers even if the descent solved no program and so left them
    /// all 0, as happens with a single policy at a fixed valuation.
    fn descend(
        &self,
        mixture: &mut Mixture<'a>,
        valuations: &Space,
        start: &[f64],
    ) -> Result<LocalOptimum, Unsolved> {
        let space: Space = mixture.space(valuations);
        let mut optimum: LocalOptimum = sqp::descend(mixture, &space, start, self.context)?;
        if optimum
            .multipliers
            .iter()
            .all(|&multiplier| multiplier == 0.0)
        {
            optimum.multipliers = multipliers_without_a_step(&optimum.iterate);
        }
        Ok(optimum)
    }

    /// Steps 2 and 3. Returns the point from which to descend next, or `None` if no policy has
    /// joined.
    fn add_better_policy(
        &mut self,
        mixture: &mut Mixture<'a>,
        optimum: &LocalOptimum,
        least_gain: f64,
    ) -> Option<Vec<f64>> {
        let mixed: &Iterate = &optimum.iterate;
        // Without an objective, a mixture that meets the bounds by its margin needs no improvement.
        if (mixed.objective().is_none() && mixed.is_feasible()) || self.context.is_stopped() {
            return None;
        }
        let prices: Vec<f64> = prices(optimum, &self.policies.scalings);
        let valuation: &[f64] = mixture.valuation(&mixed.point);
        let policy: Policy = self
            .policies
            .best_for(valuation, &prices, &mut self.workspace)
            .ok()?;
        let mut newcomer = Mixture::of_one(self.policies, policy, mixture.margin);
        // A mixture of one policy has no shares, so its points are valuations.
        let alone: Iterate = newcomer.evaluate(valuation, Gradients::Skip).ok()?;

        // The gain that is needed is relative for the objective, and absolute for a violation.
        let magnitude: f64 = if mixed.is_feasible() {
            mixed.objective_magnitude(&self.policies.scalings)
        } else {
            1.0
        };
        let needed_gain: f64 = least_gain * magnitude;
        let needed_rank = Rank {
            level: mixed.rank().level - needed_gain,
            ..mixed.rank()
        };
        // The policy joins if it gains by the prices or by its rank. The prices alone could miss a
        // gain, since they describe the levels only near the mixture.
        if priced_gain(&prices, mixed, &alone) <= needed_gain && alone.rank() >= needed_rank {
            return None;
        }

        let share: f64 = if alone.rank() < mixed.rank() {
            1.0 - FIRST_SHARE
        } else {
            FIRST_SHARE
        };
        let mut point: Vec<f64> = mixed.point.clone();
        mixture.join(newcomer, share, &mut point);
        Some(point)
    }
}

/// The derivative of the Lagrangian by the value of each quantity, at an optimum.
fn prices(optimum: &LocalOptimum, scalings: &[Scaling]) -> Vec<f64> {
    let largest: f64 = optimum.multipliers.iter().copied().fold(0.0, f64::max);
    let mut prices = Vec::<f64>::with_capacity(scalings.len());
    for (index, scaling) in scalings.iter().enumerate() {
        let mut multiplier: f64 = optimum.multipliers[index];
        if multiplier < MULTIPLIER_RESIDUE * largest {
            multiplier = 0.0;
        }
        // The slope is the derivative of the level by the value. It is 0 for a value beyond the end
        // of its logarithmic scale, such as a probability of 0, which would leave the quantity
        // without a price.
        let mut slope: f64 = optimum.iterate.measurements[index].slope;
        if slope == 0.0 {
            slope = scaling.slope_at_threshold();
        }
        prices.push(multiplier * slope + TIE_BREAKING * scaling.slope_at_threshold());
    }
    prices
}

/// By how much `Σ price · value` is lower at `new` than at `old`.
fn priced_gain(prices: &[f64], old: &Iterate, new: &Iterate) -> f64 {
    let decreases = old
        .measurements
        .iter()
        .zip(&new.measurements)
        .map(|(old, new)| old.value - new.value);
    prices
        .iter()
        .zip(decreases)
        .map(|(price, decrease)| price * decrease)
        .sum()
}

/// The multipliers where a descent could not move: 1 for the most violated bounds or, if all bounds
/// hold, for the objective.
fn multipliers_without_a_step(iterate: &Iterate) -> Vec<f64> {
    let mut multipliers: Vec<f64> = vec![0.0; iterate.measurements.len()];
    if iterate.is_feasible() {
        multipliers[iterate.specification_count..].fill(1.0);
        return multipliers;
    }
    for (multiplier, bound) in multipliers.iter_mut().zip(iterate.bounds()) {
        if bound.level >= iterate.violation() - SAME_LEVEL {
            *multiplier = 1.0;
        }
    }
    multipliers
}
