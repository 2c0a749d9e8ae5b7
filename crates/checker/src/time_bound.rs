//! A query with a time bound, compared with a threshold at every well-defined valuation of a box.
//! This is checked in doubles, and is trusted.
//!
//! A proof has a box of its own, over which [`HorizonRule`] derives polynomials from the proof. Any
//! smaller box can then use them. They are upper bounds on the *signed value*: the value itself for
//! the upper side, and its negation for the lower.

use parasyn_findings::Rejection;
use parasyn_model::number::from_f64;
use parasyn_model::{Budget, FunctionTable, Interval, Side};
use parasyn_numerics::taylor::{BoxPolynomial, Offsets, offsets};
use parasyn_problem::proof::BoxProof;
use parasyn_problem::{Domain, Query};

use crate::claim::ThresholdClaim;
use crate::proof_cache::ProofCache;
use crate::rules::horizon::HorizonRule;
use crate::rules::polynomial::{MAX_PARTS, require_nested};

/// Checks proofs about one query with a time bound. Each proof is checked once, however many boxes
/// share it.
pub struct TimedChecker<'a> {
    rule: HorizonRule<'a>,
    /// The bounding box of the domain, which is the set of valuations under study.
    region: &'a [Interval],
    /// For each side and initial state, the bound from each proof that has been checked. The key is
    /// the side that was asked for, or `None` if one check gives both sides.
    checked: ProofCache<Option<Side>, [Vec<BoxPolynomial>; 2]>,
    budget: &'a Budget,
}

impl<'a> TimedChecker<'a> {
    /// Prepares a query whose functions are in `table`.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<TimedChecker<'a>, Rejection> {
        Ok(TimedChecker {
            rule: HorizonRule::new(query, table, domain, budget)?,
            region: &domain.ranges,
            checked: ProofCache::default(),
            budget,
        })
    }

    /// For each initial state, whether the proof shows the claim all over the box `ranges`. Fails
    /// unless that box lies within the proof's box, and the proof's box within the region.
    pub fn shows(
        &self,
        ranges: &[Interval],
        claim: ThresholdClaim<'_>,
        proof: &BoxProof,
    ) -> Result<Vec<bool>, Rejection> {
        let proof = require_nested(proof, ranges, self.region)?;
        let side: Side = claim.side();
        let entry = self
            .checked
            .entry(proof, (!self.rule.ignores_side()).then_some(side));
        let bounds: &[BoxPolynomial] =
            &entry.get_or_check(|| self.rule.bounds(side, proof))?[side as usize];
        self.budget.check()?;

        // This bound holds whatever the parameters. It is the trivial one, unless the query fixes
        // the values of the initial states. It is compared exactly, so it can prove a claim such as
        // `P<=1` where the value equals the threshold. If it is infinite, it converts to `None`.
        let extreme = from_f64(self.rule.stepping.extreme(side));
        if extreme.is_some_and(|extreme| claim.relation.holds(&extreme, claim.threshold)) {
            return Ok(vec![true; bounds.len()]);
        }

        // `limit` is at most the signed threshold, so `<` proves strict and non-strict claims
        // alike.
        let part: Offsets = offsets(&proof.axes, &proof.ranges, ranges);
        let limit: f64 = claim.signed_limit();
        Ok(bounds
            .iter()
            .map(|bound| bound.part(&part).maximum(limit, MAX_PARTS) < limit)
            .collect())
    }
}
