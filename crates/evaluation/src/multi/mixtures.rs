//! Decides whether a scheduler can satisfy upper limits on several expected costs, and minimises
//! one more cost (Forejt, Kwiatkowska and Parker, ATVA 2012). No cost is negative.
//!
//! A *policy* is a scheduler without memory or randomisation. The achievable cost vectors form a
//! convex set. Two arguments bound it, for the limits `b`:
//!
//! - **From inside.** A scheduler may draw one of several policies at the start, each with a
//!   probability that is called its *share*. The costs of this *mixture* are the same convex
//!   combination of the policies' costs. If they are at most `b`, then `b` is achievable.
//! - **From outside.** For *weights* `w >= 0`, one for each cost, let `L(w)` be a lower bound on
//!   `w · costs` under every scheduler. If `L(w) > w · b`, then `b` is not achievable.
//!
//! Each round solves a linear program over the mixtures of the policies so far: find the least
//! *excess* `t >= 0` with `costs[i] <= bounds[i] + t · scales[i]` for all `i`. A cost with the
//! scale 0 thus has a hard bound. The dual solution gives weights, and the best policy for those is
//! added.
//!
//! The untrusted search proposes the policies, the mixtures and the weights. Every value comes from
//! the checker, and the sums here are exact.

use parasyn_model::Rational;
use parasyn_model::number::{from_f64, to_f64};
use parasyn_verifier::Result;

use super::policies::Policies;
use crate::oracle::BestMixture;

/// The most rounds. Each adds one corner of the achievable set, and a few dozen are usual.
const MAX_ROUNDS: usize = 400;
/// Beyond this many policies for each cost, unused ones are dropped to keep the linear program
/// small.
const POLICIES_PER_COST: usize = 8;

/// A bound on one cost.
pub struct Limit {
    /// The most that the cost may be.
    pub most: Rational,
    /// Whether the cost must stay below that.
    pub is_strict: bool,
}

/// The policies found so far, and the limits that a mixture of them should satisfy.
pub struct Mixtures<'a> {
    policies: Policies<'a>,
    /// One for each cost; `None` for the cost that is optimised.
    limits: Vec<Option<Limit>>,
    /// For each policy, an upper bound on each of its costs. These are the columns of the linear
    /// program.
    columns: Vec<Vec<Rational>>,
}

/// Which costs take part in the linear program.
#[derive(Clone, Copy)]
enum Included {
    /// Only those with a limit. The optimised one counts as 0, and gets no weight.
    Limited,
    /// All of them.
    All,
}

/// The checked solution of one linear program.
struct Round {
    /// An upper bound on each cost of its mixture.
    costs: Vec<Rational>,
    /// A weight for each cost, none of them negative.
    weights: Vec<Rational>,
}

impl<'a> Mixtures<'a> {
    /// Starts without any policy.
    pub fn new(policies: Policies<'a>, limits: Vec<Option<Limit>>) -> Mixtures<'a> {
        Mixtures {
            policies,
            limits,
            columns: Vec::new(),
        }
    }

    /// Whether some scheduler satisfies all limits; `None` if neither argument succeeds.
    pub fn are_achievable(&mut self) -> Result<Option<bool>> {
        // The excess is relative to the size of each limit, so that no cost dominates by its unit.
        // For the same reason, the first policy minimises the sum of `cost / scale`.
        let mut scales: Vec<Rational> = self
            .limits
            .iter()
            .map(|limit| scale_of(limit.as_ref()))
            .collect();
        let first_weights: Vec<Rational> = scales.iter().map(inverse_or_zero).collect();
        self.columns
            .extend(self.policies.costs_of_best(&first_weights)?);

        let bounds: Vec<Rational> = self.bounds();
        for _ in 0..MAX_ROUNDS {
            // The linear program stops at `t = 0`, so with the bounds `b` it could return a mixture
            // that lies exactly on a strict limit. With `b - scales`, the limits are met at
            // `t = 1`, and it goes on to look for a mixture below them.
            let lowered: Vec<Rational> = bounds
                .iter()
                .zip(&scales)
                .map(|(bound, scale)| bound - scale)
                .collect();
            let Some(round) = self.mix(&lowered, &scales, Included::Limited) else {
                break;
            };

            if self.satisfies_closed_limits(&round.costs) {
                if !self.touches_strict_limit(&round.costs) {
                    return Ok(Some(true));
                }
                // The mixture lies on a strict limit. If some non-strict limit can only be met with
                // equality, `t` cannot fall below 1, even if the strict ones have room. So the
                // non-strict limits become hard bounds, and the program is solved again.
                if self.seek_room_only_below_strict_limits(&mut scales) {
                    continue;
                }
            }

            // By duality, no earlier policy has a lower `w · costs` than the mixture, up to the
            // rounding of `w`. So `best_sum` estimates the least `w · costs` with the new policy
            // included. `L(w)` cannot exceed that, so the proof from outside, which solves the MDP
            // once more, is tried only if `best_sum >= w · b`.
            let improvement: Option<Rational> = self.add_best_policy(&round.weights)?;
            let best_sum: Rational =
                dot(&round.weights, &round.costs) - improvement.clone().unwrap_or_default();
            if best_sum >= dot(&round.weights, &bounds) && self.is_refuted_by(&round.weights)? {
                return Ok(Some(false));
            }
            if improvement.is_none() {
                break;
            }
        }
        Ok(None)
    }

    /// A lower and an upper bound on the least value of the cost with the index `optimised`, among
    /// the schedulers that satisfy the limits. `None` if no mixture is found that satisfies them.
    /// [`Mixtures::are_achievable`] must have proven the limits achievable.
    ///
    /// Strict limits count as closed here. The achievable set is convex, so that changes no
    /// infimum. `precision` is relative, and only decides when to stop: the bounds are valid, but
    /// may be further apart. If a later round finds no such mixture, the lower bound is just 0.
    pub fn least_cost(
        &mut self,
        optimised: usize,
        precision: f64,
    ) -> Result<Option<[Rational; 2]>> {
        let precision: Rational = from_f64(precision).unwrap_or(Rational::ZERO);

        // The optimised cost gets the bound 0 and the scale 1, and all limits are hard. So the
        // excess `t` that the program minimises is that cost.
        let bounds: Vec<Rational> = self.bounds();
        let mut scales: Vec<Rational> = vec![Rational::ZERO; bounds.len()];
        scales[optimised] = Rational::ONE;

        let mut lower = Rational::ZERO;
        let mut upper: Option<Rational> = None;
        for round_number in 1..=MAX_ROUNDS {
            let Some(round) = self.mix(&bounds, &scales, Included::All) else {
                break;
            };
            if !self.satisfies_closed_limits(&round.costs) {
                break;
            }

            let cost: &Rational = &round.costs[optimised];
            let weight: &Rational = &round.weights[optimised];
            upper = Some(cost.clone());
            // A cost of 0 is optimal. With the weight 0, the proof from outside says nothing about
            // this cost. In both cases the lower bound stays 0.
            if cost.is_zero() || weight.is_zero() {
                break;
            }

            // The precision is relative to the value that the user asked for, which `convert`
            // recovers from the cost. The factor `weight` puts the tolerance in the units of
            // `w · costs`.
            let tolerance: Rational =
                self.policies.costs.convert(optimised, cost) * &precision * weight;
            let improvement: Option<Rational> = self.add_best_policy(&round.weights)?;
            if round_number == MAX_ROUNDS
                || improvement.is_none_or(|improvement| improvement <= tolerance)
            {
                // A scheduler that satisfies the limits has
                // `L(w) <= w · costs <= weight · cost + w · b`, where `b` is 0 at `optimised`. So
                // its cost is at least `(L(w) - w · b) / weight`.
                let surplus: Rational = self.policies.least_weighted_sum(&round.weights)?
                    - dot(&round.weights, &bounds);
                lower = lower.max(surplus / weight);
                break;
            }
        }
        Ok(upper.map(|upper| [lower, upper]))
    }

    /// The vector `b` of the limits, with 0 for the optimised cost.
    fn bounds(&self) -> Vec<Rational> {
        self.limits
            .iter()
            .map(|limit| {
                limit
                    .as_ref()
                    .map_or(Rational::ZERO, |limit| limit.most.clone())
            })
            .collect()
    }

    /// Each limit, with the entry of `vector` for its cost.
    fn limits_with<'v>(
        &'v self,
        vector: &'v [Rational],
    ) -> impl Iterator<Item = (&'v Limit, &'v Rational)> {
        self.limits
            .iter()
            .zip(vector)
            .filter_map(|(limit, entry)| Some((limit.as_ref()?, entry)))
    }

    /// Whether no cost is above its limit.
    fn satisfies_closed_limits(&self, costs: &[Rational]) -> bool {
        self.limits_with(costs)
            .all(|(limit, cost)| *cost <= limit.most)
    }

    /// Whether some cost equals a limit that it must stay below.
    fn touches_strict_limit(&self, costs: &[Rational]) -> bool {
        self.limits_with(costs)
            .any(|(limit, cost)| limit.is_strict && *cost == limit.most)
    }

    /// Sets the scale of each limit that is not strict to 0. Returns whether that changed any.
    fn seek_room_only_below_strict_limits(&self, scales: &mut [Rational]) -> bool {
        let mut has_changed = false;
        for (limit, scale) in self.limits.iter().zip(scales) {
            if limit.as_ref().is_some_and(|limit| !limit.is_strict) && !scale.is_zero() {
                *scale = Rational::ZERO;
                has_changed = true;
            }
        }
        has_changed
    }

    /// Whether the proof from outside shows the limits unachievable. The optimised cost must have
    /// the weight 0, since it has no limit.
    fn is_refuted_by(&self, weights: &[Rational]) -> Result<bool> {
        let least: Rational = self.policies.least_weighted_sum(weights)?;
        let allowed: Rational = dot(weights, &self.bounds());

        // With weight on a strict limit, a scheduler that satisfies the limits stays below `w · b`.
        let is_strict: bool = self
            .limits_with(weights)
            .any(|(limit, weight)| limit.is_strict && !weight.is_zero());
        Ok(least > allowed || (is_strict && least == allowed))
    }

    /// Asks the search to solve the linear program at the top of this file. `None` if the search
    /// fails, or if what it returns is no mixture.
    ///
    /// If there are many policies, it also drops the oldest one that the mixture does not use.
    fn mix(
        &mut self,
        bounds: &[Rational],
        scales: &[Rational],
        included: Included,
    ) -> Option<Round> {
        let columns: Vec<Vec<Rational>> = self
            .columns
            .iter()
            .map(|column| self.masked(column, included))
            .collect();
        let mixture: BestMixture = self
            .policies
            .search
            .best_mixture(&columns, bounds, scales)?;
        if !is_well_formed(&mixture, columns.len(), bounds.len()) {
            return None;
        }

        // The costs of the mixture are computed here, and not taken from the search.
        let mut costs: Vec<Rational> = vec![Rational::ZERO; bounds.len()];
        for (share, column) in mixture.shares.iter().zip(&self.columns) {
            for (cost, entry) in costs.iter_mut().zip(column) {
                *cost += share * entry;
            }
        }

        let mut weights: Vec<Rational> = self.masked(&mixture.weights, included);
        if !self.policies.request.exact {
            weights = weights.into_iter().map(nearest_double).collect();
        }

        if self.columns.len() > POLICIES_PER_COST * bounds.len()
            && let Some(oldest_unused) = mixture.shares.iter().position(Rational::is_zero)
        {
            self.columns.remove(oldest_unused);
        }
        Some(Round { costs, weights })
    }

    /// `vector`, with 0 for each cost that is not included.
    fn masked(&self, vector: &[Rational], included: Included) -> Vec<Rational> {
        vector
            .iter()
            .zip(&self.limits)
            .map(|(entry, limit)| match (included, limit) {
                (Included::Limited, None) => Rational::ZERO,
                _ => entry.clone(),
            })
            .collect()
    }

    /// Adds the best policy for `weights`. Returns by how much its weighted sum is below that of
    /// all earlier policies; `None` if it is not, or if no policy was found. A policy that is no
    /// better is added all the same.
    fn add_best_policy(&mut self, weights: &[Rational]) -> Result<Option<Rational>> {
        let Some(column) = self.policies.costs_of_best(weights)? else {
            return Ok(None);
        };
        let new_sum: Rational = dot(weights, &column);
        let known_sum: Option<Rational> =
            self.columns.iter().map(|known| dot(weights, known)).min();
        self.columns.push(column);
        tracing::debug!(
            policies = self.columns.len(),
            weighted_sum = to_f64(&new_sum),
            "added a policy"
        );

        match known_sum {
            Some(known_sum) if new_sum < known_sum => Ok(Some(known_sum - new_sum)),
            _ => Ok(None),
        }
    }
}

/// The unit for the excess over a limit: the limit itself if that is positive, and else 1. The
/// optimised cost has no limit, and the scale 0.
fn scale_of(limit: Option<&Limit>) -> Rational {
    match limit {
        Some(limit) if limit.most > Rational::ZERO => limit.most.clone(),
        Some(_) => Rational::ONE,
        None => Rational::ZERO,
    }
}

fn inverse_or_zero(number: &Rational) -> Rational {
    if number.is_zero() {
        Rational::ZERO
    } else {
        Rational::ONE / number
    }
}

/// Whether the shares are a distribution over the policies, and each cost has a weight that is not
/// negative. The two arguments need no more, so the solution need not be optimal.
fn is_well_formed(mixture: &BestMixture, policy_count: usize, cost_count: usize) -> bool {
    let BestMixture { shares, weights } = mixture;
    let total: Rational = shares.iter().fold(Rational::ZERO, |sum, share| sum + share);
    shares.len() == policy_count
        && weights.len() == cost_count
        && shares
            .iter()
            .chain(weights)
            .all(|entry| *entry >= Rational::ZERO)
        && total.is_one()
}

fn dot(first: &[Rational], second: &[Rational]) -> Rational {
    first
        .iter()
        .zip(second)
        .fold(Rational::ZERO, |sum, (one, other)| sum + one * other)
}

/// The nearest double, if there is one. Any weights give valid bounds, and short ones keep the
/// arithmetic quick.
fn nearest_double(weight: Rational) -> Rational {
    from_f64(to_f64(&weight)).unwrap_or(weight)
}

#[cfg(test)]
mod tests {
    use parasyn_verifier::testing::number;

    use super::*;

    fn is_accepted(shares: &[&str], weights: &[&str]) -> bool {
        let mixture = BestMixture {
            shares: shares.iter().copied().map(number).collect(),
            weights: weights.iter().copied().map(number).collect(),
        };
        is_well_formed(&mixture, 2, 1)
    }

    #[test]
    fn only_a_distribution_with_nonnegative_weights_is_accepted() {
        assert!(is_accepted(&["1/3", "2/3"], &["5"]));
        assert!(!is_accepted(&["1/3", "1/3"], &["5"]));
        assert!(!is_accepted(&["2", "-1"], &["5"]));
        assert!(!is_accepted(&["1/3", "2/3"], &["-5"]));
        assert!(!is_accepted(&["1"], &["5"]));
        assert!(!is_accepted(&["1/3", "2/3"], &[]));
    }
}
