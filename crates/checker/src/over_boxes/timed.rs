//! A transient or long-run query, compared with a threshold at every well-defined valuation of a
//! box.
//!
//! A *box* gives each parameter a range. A query is *transient* if it has a time bound, or a step
//! bound that is evaluated step by step. A proof has a box of its own, over which a *rule* derives
//! bounds from the proof. Any smaller box can then use these bounds.
//!
//! All bounds are upper bounds on the *signed value* `side.sign() * value`: the value itself for
//! the upper side, and its negation for the lower. Each consists of a constant, the *cap*, and
//! perhaps a polynomial in some of the parameters, which are the proof's *axes*.

use parasyn_model::doubles::SideSign;
use parasyn_model::is_within;
use parasyn_model::number::from_f64;
use parasyn_model::{Budget, FunctionTable, Interval, Side, StateId};
use parasyn_numerics::taylor::{BoxPolynomial, CappedBound, Offsets, offsets};
use parasyn_problem::proof::{BoxProof, TaylorProof};
use parasyn_problem::{Domain, PropertyClass, Query};

use crate::claim::ThresholdClaim;
use crate::proof_cache::ProofCache;
use crate::rejection::Rejection;
use crate::rules::average::AverageRule;
use crate::rules::horizon::HorizonRule;
use crate::rules::polynomial::polynomial_shows;

/// The proof rule for the class of the query.
enum Rule<'a> {
    /// For a transient query.
    Horizon(Box<HorizonRule<'a>>),
    /// For a long-run average.
    Average(Box<AverageRule<'a>>),
}

/// Upper bounds on the signed value, indexed by side and initial state. The rule for a long-run
/// average computes one side only, and leaves the other empty.
type Bounds = [Vec<CappedBound>; 2];

/// Checks proofs about one transient or long-run query. Each proof is checked once, however many
/// boxes share it.
pub struct TimedChecker<'a> {
    rule: Rule<'a>,
    /// The bounding box of the domain, which is the set of valuations under study.
    region: &'a [Interval],
    /// The bounds from each proof that has been checked. They are keyed by the proof and the side,
    /// or by `None` in place of the side if one check gives both sides.
    checked: ProofCache<Option<Side>, Bounds>,
    budget: &'a Budget,
}

impl<'a> TimedChecker<'a> {
    /// Prepares the rule for the query's property class. Fails if the query is neither transient
    /// nor a long-run average.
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
                    "a query has neither a time bound nor a long-run value",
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

    /// For each initial state, whether the proof shows the claim all over the box `ranges`. Fails
    /// unless that box lies within the proof's box, and the proof's box within the region.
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
        // With an upper limit on the time or the steps, one run of the rule bounds both sides.
        // Without one, as in `F>=5`, the proof has values for one side of the unbounded query that
        // follows the delay. `ignores_side` is true in the first case.
        let key: Option<Side> = match &self.rule {
            Rule::Horizon(rule) if rule.ignores_side() => None,
            _ => Some(side),
        };
        let entry = self.checked.entry(proof, key);
        let bounds: &Bounds = entry.get_or_check(|| self.bounds(side, proof))?;

        self.budget.check()?;

        // `offsets` locates `ranges` within the proof's box. It indexes both by the axes, which
        // cannot panic: the rule has checked that each axis is the index of a parameter.
        let part: Offsets = offsets(&proof.axes, &proof.ranges, ranges);
        Ok(bounds[side as usize]
            .iter()
            .map(|bound| bound_shows(bound, &part, claim))
            .collect())
    }

    /// Runs the rule over the proof's box. The result has the bounds on `side`. For a transient
    /// query it also has valid bounds on the other side, which are as tight as those of a separate
    /// run only if [`HorizonRule::ignores_side`].
    fn bounds(&self, side: Side, proof: &TaylorProof) -> Result<Bounds, Rejection> {
        let mut bounds = Bounds::default();
        match &self.rule {
            Rule::Average(rule) => {
                let roots: &[StateId] = rule.long_run.query.graph.initial();
                bounds[side as usize] = rule.bounds(side, proof, roots)?;
            }
            Rule::Horizon(rule) => {
                let polynomials: [Vec<BoxPolynomial>; 2] = rule.bounds(side, proof)?;
                for (bound_side, polynomials) in Side::BOTH.into_iter().zip(polynomials) {
                    // `extreme` bounds the values of all initial states, whatever the parameters.
                    // It is usually the trivial bound (0, 1 or infinity). It is tighter if the
                    // graph alone decides all those values: for `F<=5 T`, the upper bound is 0 if
                    // no initial state can reach `T`, and the lower bound is 1 if all are in `T`.
                    let cap: f64 = bound_side.sign() * rule.stepping.extreme(bound_side);
                    for polynomial in polynomials {
                        bounds[bound_side as usize].push(CappedBound {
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
    // Multiplying by the sign turns the cap into a bound on the value itself. The cap is compared
    // exactly with the threshold, whereas the polynomial is compared in doubles, by one strict test
    // that serves strict and non-strict claims alike. So only the cap can prove a claim such as
    // `P<=1` where the value equals the threshold. An infinite cap converts to `None`.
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
