//! Refutes several bounds under one scheduler (Etessami, Kwiatkowska, Vardi and Yannakakis,
//! TACAS 2007).
//!
//! [`WeightedSum`] states specifications as `cost_i <= bound_i`. Each cost is an expected reward on
//! the product of the model with the set of queries that a run has not yet decided. For `P >= b`,
//! the cost is `1 - P` and the bound is `1 - b`. Specifications without such a form, like `R >= b`,
//! are left out. That is sound, since a scheduler that meets all specifications meets the rest.
//!
//! **Claim.** At no valuation of a box does one scheduler meet all bounds, even with memory.
//!
//! **Data.** A weight `w_i >= 0` for each bound, and *feedback values* for the least `Σ w_i cost_i`
//! over all schedulers: lower bounds on it at a set of states through which every cycle passes.
//!
//! **Test.** Parameter lifting (`rules/lifting.rs`) bounds that least sum from below, and the
//! result exceeds `Σ w_i bound_i`.
//!
//! **Soundness.** A scheduler with `cost_i <= bound_i` for all `i` has
//! `Σ w_i cost_i <= Σ w_i bound_i`.

use parasyn_model::{Budget, Extended, Interval, Rational, Side};
use parasyn_problem::Domain;
use parasyn_problem::proof::FeedbackValues;
use parasyn_problem::reduction::product::WeightedSum;

use super::lifting;
use crate::arithmetic::Rounded;
use crate::box_query::BoxQuery;
use crate::rejection::Rejection;

/// Checks refutations by a weighted sum, for boxes within one domain.
pub struct SumChecker<'a> {
    sum: &'a WeightedSum,
    /// The least weighted sum of the costs. Its product has a single initial state.
    query: BoxQuery<'a>,
}

impl<'a> SumChecker<'a> {
    /// Prepares the sum's query. Fails if that runs into a limit.
    pub fn new(
        sum: &'a WeightedSum,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<SumChecker<'a>, Rejection> {
        let query = BoxQuery::new(&sum.query, &sum.table, domain, budget)?;
        Ok(SumChecker { sum, query })
    }

    /// Whether the weights refute the bounds all over the box `ranges`. Lifting computes in the
    /// numbers `N`. Fails if the weights are malformed, or if lifting does not accept the feedback
    /// values.
    pub fn refutes<N: Rounded>(
        &self,
        ranges: &[Interval],
        weights: &[Rational],
        feedback: &FeedbackValues<f64>,
    ) -> Result<bool, Rejection> {
        if weights.len() != self.sum.bounds.len()
            || weights.iter().any(|weight| *weight < Rational::ZERO)
        {
            return Err(Rejection::Malformed(
                "a weighted sum needs one weight for each bound, and none negative",
            ));
        }

        // The sum's functions take the weights as further parameters, after those of the model.
        let mut with_weights: Vec<Interval> = ranges.to_vec();
        with_weights.extend(weights.iter().cloned().map(Interval::point));

        let least_sums: Vec<Extended> =
            lifting::bounds::<N>(&self.query, &with_weights, Side::Lower, feedback)?;
        // `Σ w_i bound_i`.
        let weighted_bounds: Rational = self.sum.allowance(weights);
        // Lifting gives one result for each initial state, and the product has only one.
        Ok(least_sums[0] > Extended::Finite(weighted_bounds))
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{Question, exact};

    use super::*;

    /// Each bound alone can be met, and the two probabilities add up to 1.
    fn refutes(bounds: &str, weights: [&str; 2]) -> Result<bool, Rejection> {
        let model = "mdp const double p; module m s:[0..2];
            [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s=0 -> (s'=2); [] s=0 -> (s'=1); [] s>0 -> true; endmodule";
        let problem = Question {
            model,
            bounds,
            find_scheduler: true,
            ..Question::default()
        }
        .problem();
        let (sum, budget) = (WeightedSum::new(&problem).unwrap(), Budget::default());
        SumChecker::new(&sum, &problem.domain, &budget)
            .unwrap()
            .refutes::<f64>(
                &problem.domain.ranges,
                &weights.map(exact),
                &FeedbackValues::default(),
            )
    }

    #[test]
    fn only_bounds_that_exclude_each_other_are_refuted() {
        assert_eq!(
            refutes("P<=0.4 [F s=1]; P<=0.59 [F s=2]", ["1", "1"]),
            Ok(true)
        );
        assert_eq!(
            refutes("P<=0.4 [F s=1]; P<=0.59 [F s=2]", ["1", "0"]),
            Ok(false)
        );
        assert_eq!(
            refutes("P<=0.4 [F s=1]; P<=0.6 [F s=2]", ["1", "1"]),
            Ok(false)
        );
    }

    #[test]
    fn a_negative_weight_is_refused() {
        assert!(matches!(
            refutes("P<=1 [F s=1]; P<=1 [F s=2]", ["-1", "0"]),
            Err(Rejection::Malformed(_))
        ));
    }
}
