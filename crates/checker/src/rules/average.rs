//! Checks a bound on a long-run value over a box of valuations. A single valuation is a box without
//! width.
//!
//! A *class* is a BSCC, or in an mdp a maximal end component. Its *gain* is the long-run average of
//! the runs that stay in it. Where a transition may vanish the end components change within the
//! box, and `EndComponents::for_vanishing` says which sets serve instead.
//!
//! **Claim.** A polynomial, or a constant, bounds the long-run value of each *root* (a state whose
//! value is wanted) all over the proof's box.
//!
//! **Data.** For each class, a polynomial for its gain, and for each of its states a *bias*: an
//! estimate of how much more a run earns from that state than the gain accounts for. With several
//! classes there is also the *entry query*, in which a run may stop in a class and then earns that
//! class's gain. For this query the proof has *feedback values*: bounds on the values of some
//! states that together break all cycles.
//!
//! **Test.** [`ClassBias`] turns each bias into a bound on the gain. With several classes, each
//! gain is replaced by a constant that bounds it all over the box, and parameter lifting
//! (`lifting`) bounds the entry query.
//!
//! **Soundness.** The argument for one class is in the module of [`ClassBias`]. Almost every run
//! ends up in a class, so the long-run value is the expected gain of that class, under the best
//! scheduler. This expectation is monotone in the gains, and lies between the least and the
//! greatest of them.

use parasyn_model::doubles::SideSign;
use parasyn_model::{Budget, Extended, FunctionTable, Side, StateId};
use parasyn_numerics::taylor::{CappedBound, ClassBias, LongRun};
use parasyn_problem::proof::TaylorProof;
use parasyn_problem::{Domain, Query};

use super::lifting;
use crate::arithmetic::bound_to_double;
use crate::box_query::BoxQuery;
use parasyn_findings::Rejection;

/// Checks proofs about one long-run query, over boxes within one domain.
pub struct AverageRule<'a> {
    /// The query with its rates, and its classes in each box.
    pub long_run: LongRun,
    domain: &'a Domain,
    budget: &'a Budget,
}

impl<'a> AverageRule<'a> {
    /// Prepares a query whose functions are in `table`.
    pub fn new(
        query: &Query,
        table: &FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> AverageRule<'a> {
        AverageRule {
            long_run: LongRun::new(query, table, domain),
            domain,
            budget,
        }
    }

    /// For each of the states `roots`, an upper bound on its *signed* value over the proof's box.
    /// That is the value itself for the upper side, and its negation for the lower side.
    pub fn bounds(
        &self,
        side: Side,
        proof: &TaylorProof,
        roots: &[StateId],
    ) -> Result<Vec<CappedBound>, Rejection> {
        let classes = self.long_run.classes(&proof.ranges, side);
        let mut bias = ClassBias::new(&self.long_run, &classes, &proof.ranges, proof.shape())
            .ok_or(Rejection::Malformed(
                "a polynomial is too large, or a rate is undefined in its box",
            ))?;
        let signed_gains: Vec<CappedBound> =
            bias.bounds(side, &proof.biases)
                .ok_or(Rejection::Malformed(
                    "a class lacks a bias, or one is not a number",
                ))?;

        // There is no entry query if there is a single class, if all gains have the same constant
        // bound, or if one bound is infinite. The weakest of the bounds on the gains then bounds
        // every root. Only for a single class is that a polynomial; every other result is a
        // constant.
        let Some((entry, table)) = self.long_run.entry(&classes, &signed_gains, side, roots) else {
            return Ok(vec![CappedBound::outermost(signed_gains); roots.len()]);
        };

        // The initial states of the entry query are `roots`, and `table` has the gains as further
        // constants.
        let entry = BoxQuery::new(&entry, &table, self.domain, self.budget)?;
        let bounds: Vec<Extended> =
            lifting::bounds::<f64>(&entry, &proof.ranges, side, &proof.feedback)?;
        Ok(bounds
            .iter()
            .map(|bound| CappedBound::constant(side.sign() * bound_to_double(bound, side)))
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, feedback, problem, query};
    use parasyn_problem::proof::{FeedbackValues, Truncation};

    use super::*;

    /// An upper bound on the share of the time in state 1, which is 1/2: each of the two BSCCs is
    /// entered as often.
    fn share(biases: &[f64], feedback: FeedbackValues<f64>) -> Result<f64, Rejection> {
        let problem = problem(RETRY, "S<=1 [s=1]", "0.25<=p<=0.5");
        let budget = Budget::default();
        let rule = AverageRule::new(
            query(&problem),
            &problem.model.functions,
            &problem.domain,
            &budget,
        );
        let proof = TaylorProof {
            ranges: problem.domain.ranges.clone(),
            axes: Vec::new(),
            degree: 0,
            feedback,
            biases: biases.to_vec(),
            truncation: Truncation::Dropped,
            tolerance: None,
            has_polynomial_feedback: false,
        };
        Ok(rule.bounds(Side::Upper, &proof, &[StateId(0)])?[0].constant_bound())
    }

    #[test]
    fn the_way_into_several_classes_must_pass_lifting() {
        assert_eq!(
            share(&[0.0; 6], feedback(&[StateId(0)], vec![0.51])),
            Ok(0.51)
        );
        assert_eq!(
            share(&[0.0; 6], feedback(&[StateId(0)], vec![0.49])),
            Err(Rejection::Inequality(StateId(0)))
        );
    }

    #[test]
    fn each_class_needs_exactly_its_numbers() {
        for biases in [&[0.0; 5][..], &[0.0; 7], &[f64::NAN; 6]] {
            assert!(matches!(
                share(biases, feedback(&[StateId(0)], vec![0.51])),
                Err(Rejection::Malformed(_))
            ));
        }
    }
}
