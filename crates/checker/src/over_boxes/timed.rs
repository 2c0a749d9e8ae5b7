//! A transient or long-run query, compared with a threshold at every well-defined valuation of a box.

use parasyn_model::interval::is_within;
use parasyn_model::number::from_f64;
use parasyn_model::{Budget, FunctionTable, Interval, Side, StateId};
use parasyn_problem::proof::{BoxProof, TaylorProof};
use parasyn_problem::taylor::{BoxPolynomial, CappedBound, Offsets, offsets};
use parasyn_problem::{Domain, PropertyClass, Query};

use crate::claim::ThresholdClaim;
use crate::proof_cache::ProofCache;
use crate::rejection::Rejection;
use crate::rules::average::AverageRule;
use crate::rules::horizon::HorizonRule;
use crate::rules::polynomial::polynomial_shows;

enum Rule<'a> {
    Horizon(Box<HorizonRule<'a>>),
    Average(Box<AverageRule<'a>>),
}

/// Upper bounds on the signed value, indexed by side and initial state. A side that was not computed is empty.
type Bounds = [Vec<CappedBound>; 2];

/// Checks proofs about one transient or long-run query. Each is checked once, however many boxes share it.
pub struct TimedChecker<'a> {
    rule: Rule<'a>,
    /// The bounding box of the domain.
    region: &'a [Interval],
    /// Keyed by the side, or by `None` if one check gives both sides.
    checked: ProofCache<Option<Side>, Bounds>,
    budget: &'a Budget,
}

impl<'a> TimedChecker<'a> {
    /// Prepares the rule for the query's property class. Fails for an unbounded query.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<TimedChecker<'a>, Rejection> {
        let rule: Rule<'a> = match query.property_class() {
            PropertyClass::LongRun => {
                Rule::Average(Box::new(AverageRule::new(query, table, domain, budget)))
            }
            PropertyClass::Transient => {
                Rule::Horizon(Box::new(HorizonRule::new(query, table, domain, budget)?))
            }
            PropertyClass::Plain => {
                return Err(Rejection::Malformed(
                    "a goal has neither a clock nor a long run",
                ));
            }
        };
        Ok(TimedChecker {
            rule,
            region: &domain.ranges,
            checked: ProofCache::default(),
            budget,
        })
    }

    /// For each initial state, whether the proof shows the claim all over the box, which lies within the proof's box.
    pub fn shows(
        &self,
        ranges: &[Interval],
        claim: ThresholdClaim<'_>,
        proof: &BoxProof,
    ) -> Result<Vec<bool>, Rejection> {
        let BoxProof::Polynomial(proof) = proof else {
            return Err(Rejection::Malformed(
                "a time bound or a long-run value needs a polynomial bound",
            ));
        };
        if !is_within(ranges, &proof.ranges) || !is_within(&proof.ranges, self.region) {
            return Err(Rejection::Malformed(
                "a polynomial bound is about another box",
            ));
        }

        let side: Side = claim.side();
        let key: Option<Side> = match &self.rule {
            Rule::Horizon(rule) if rule.is_two_sided() => None,
            _ => Some(side),
        };
        let entry = self.checked.entry(proof, key);
        let bounds: &Bounds = entry.get_or_check(|| self.bounds(side, proof))?;

        // The rule has accepted the proof's axes, so they are parameters.
        self.budget.check()?;
        let part: Offsets = offsets(&proof.axes, &proof.ranges, ranges);
        Ok(bounds[side as usize]
            .iter()
            .map(|bound| bound_shows(bound, &part, claim))
            .collect())
    }

    /// Runs the rule over the proof's box. The bounds on `side` are always computed.
    fn bounds(&self, side: Side, proof: &TaylorProof) -> Result<Bounds, Rejection> {
        let mut bounds = Bounds::default();
        match &self.rule {
            Rule::Average(rule) => {
                let roots: &[StateId] = rule.long_run.query.graph.initial();
                bounds[side as usize] = rule.bounds(side, proof, roots)?;
            }
            Rule::Horizon(rule) => {
                let polynomials: [Vec<BoxPolynomial>; 2] = rule.bounds(side, proof)?;
                for (side, polynomials) in Side::BOTH.into_iter().zip(polynomials) {
                    let cap: f64 = side.sign() * rule.stepping.extreme(side);
                    for polynomial in polynomials {
                        bounds[side as usize].push(CappedBound {
                            polynomial: Some(polynomial),
                            cap,
                        });
                    }
                }
            }
        }
        Ok(bounds)
    }
}

/// Whether an upper bound on the signed value shows the claim on a part of its box.
fn bound_shows(bound: &CappedBound, part: &Offsets, claim: ThresholdClaim<'_>) -> bool {
    // The cap is compared exactly, so it can settle a tie.
    if let Some(cap) = from_f64(claim.side().sign() * bound.cap)
        && claim.relation.holds(&cap, claim.threshold)
    {
        return true;
    }
    match &bound.polynomial {
        Some(polynomial) => polynomial_shows(polynomial, part, claim),
        None => false,
    }
}
