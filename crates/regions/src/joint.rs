//! Shows that no single scheduler meets all specifications on a box of parameter values, though
//! each may be met by some scheduler.
//!
//! Only the specifications that are upper bounds `cᵢ ≤ bᵢ` on costs take part. A lower bound on a
//! probability counts as an upper bound on its complement. If `Σ wᵢ cᵢ > Σ wᵢ bᵢ` under every
//! scheduler, for some weights `wᵢ ≥ 0`, then every scheduler violates one of them. The weighted
//! sum is a single query, which parameter lifting bounds from below over all schedulers and the
//! whole box.

use parasyn_model::number::{from_f64_shortest, round_significant};
use parasyn_model::{Budget, Interval, Rational, Relation, Side};
use parasyn_problem::Domain;
use parasyn_problem::proof::{BoxProof, Refutation};
use parasyn_problem::reduction::product::WeightedSum;
use parasyn_problem::region::domain::point_box;
use parasyn_solver::{BoxBound, LiftedSolver};
use tracing::debug;

use crate::claim::Claim;
use crate::settings::attempt::{MIN_WEIGHT, WEIGHT_DIGITS};

/// Refutes boxes by weighted sums of the specifications.
pub struct JointBounder<'a> {
    /// The query for `Σ wᵢ cᵢ`, which has the weights as further parameters.
    sum: &'a WeightedSum,
    /// Bounds that query by parameter lifting.
    solver: LiftedSolver<'a>,
}

impl<'a> JointBounder<'a> {
    /// Prepares to bound `sum` over boxes of `domain`.
    pub fn new(sum: &'a WeightedSum, domain: &'a Domain, budget: &'a Budget) -> JointBounder<'a> {
        let solver = LiftedSolver::new(&sum.query, &sum.table, domain, budget);
        JointBounder { sum, solver }
    }

    /// Tries to refute the box `ranges` with `advised`, which has a weight for each specification
    /// of the problem, as the search for a scheduler suggests them. The weights of specifications
    /// outside the sum are not used in it. `None` if the lower bound does not exceed `Σ wᵢ bᵢ`, or
    /// has no proof by lifting.
    pub fn refute(&self, advised: &[f64], ranges: &[Interval]) -> Option<Refutation> {
        // Only the ratios of the weights matter, so the largest is scaled to 1. The fold's start
        // avoids a division by 0. Each weight is then kept positive, since a weight of 0 would
        // create cycles without cost, over which the sum is harder to bound. It is rounded to a
        // short decimal for the certificate.
        let largest: f64 = advised.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let mut weights = Vec::<Rational>::new();
        for &specification in &self.sum.specifications {
            let weight: f64 = (advised[specification] / largest).max(MIN_WEIGHT);
            weights.push(round_significant(
                &from_f64_shortest(weight)?,
                WEIGHT_DIGITS,
                None,
            ));
        }

        // The weights are the last parameters of the query, each with a single point as its range.
        let ranges_and_weights: Vec<Interval> = [ranges, &point_box(&weights)].concat();
        let bound: BoxBound = self.solver.bound(&ranges_and_weights, Side::Lower)?;
        let BoxProof::Lifting(feedback) = bound.proof else {
            return None;
        };
        // The allowance is `Σ wᵢ bᵢ`, and `values[0]` is the lower bound in the first initial
        // state. A violation in one initial state is enough, and no other is tried.
        let exceeds_the_bounds = Claim {
            relation: Relation::Greater,
            threshold: &self.sum.allowance(&weights),
        };
        if !exceeds_the_bounds.follows_from(bound.values[0]) {
            return None;
        }

        debug!(method = "lifting", "refuted a box by a weighted sum");
        Some(Refutation::Joint { weights, feedback })
    }
}
