//! No one scheduler meets all bounds (Etessami, Kwiatkowska, Vardi and Yannakakis, TACAS 2007).
//!
//! A scheduler with `cost_i <= bound_i` for all `i` has `Σ w_i cost_i <= Σ w_i bound_i` for any weights `w_i >= 0`. So
//! there is none if the least weighted sum over all schedulers exceeds that.

use parasyn_model::{Budget, Extended, Interval, Rational, Side};
use parasyn_problem::Domain;
use parasyn_problem::product::WeightedSum;
use parasyn_problem::proof::FeedbackValues;

use super::lifting;
use crate::arithmetic::Rounded;
use crate::box_query::BoxQuery;
use crate::rejection::Rejection;

pub struct SumChecker<'a> {
    sum: &'a WeightedSum,
    query: BoxQuery<'a>,
}

impl<'a> SumChecker<'a> {
    pub fn new(
        sum: &'a WeightedSum,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<SumChecker<'a>, Rejection> {
        Ok(SumChecker {
            sum,
            query: BoxQuery::new(&sum.query, &sum.table, domain, budget)?,
        })
    }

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
        let extended: Vec<Interval> = ranges
            .iter()
            .cloned()
            .chain(weights.iter().cloned().map(Interval::point))
            .collect();
        let least: Vec<Extended> =
            lifting::bounds::<N>(&self.query, &extended, Side::Lower, feedback)?;
        Ok(least[0] > Extended::Finite(self.sum.allowance(weights)))
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{Asked, exact};

    use super::*;

    /// Each bound alone can be met, and the two probabilities add up to 1.
    fn refutes(bounds: &str, weights: [&str; 2]) -> Result<bool, Rejection> {
        let model = "mdp const double p; module m s:[0..2];
            [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s=0 -> (s'=2); [] s=0 -> (s'=1); [] s>0 -> true; endmodule";
        let problem = Asked {
            model,
            bounds,
            find_scheduler: true,
            ..Asked::default()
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
