//! The witnesses for a time bound over boxes.
//!
//! A proof names a box and the shape of its polynomials, and the witnesses are worked out anew from
//! those. Its search used a residual if the proof has a tolerance, and else the steps of the
//! uniformised chain. The kernel takes such steps only without polynomials, and at a rate of its
//! own. So a bound may come out weaker than the search's. It is then *refined*, and at last the box
//! is split.

use std::cell::Cell;
use std::sync::{Arc, OnceLock};

use parasyn_findings::{Rejection, pose_alone};
use parasyn_kernel as kernel;
use parasyn_kernel::time::{CtmcWitness, ResidualProof};
use parasyn_kernel::{Bound, Claim, ClaimWitness, End};
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionTable, Interval, Rational, Side};
use parasyn_numerics::taylor::{Monomials, monomial_count};
use parasyn_numerics::transient::TransientPhases;
use parasyn_problem::proof::{BoxProof, TaylorProof, Tolerance};
use parasyn_problem::{Domain, Query};
use parasyn_residual::{Prover, signed_polynomials};

use super::citations::{Proven, whole_witness, witness_by_pieces};
use super::plain::PlainWitnesses;
use super::target::Target;
use super::time_point::MAX_WORK;
use crate::claim::ThresholdClaim;
use crate::proof_cache::ProofCache;
use crate::rules::polynomial::require_nested;
use crate::time_bound::TimedChecker;
use crate::timed_box::{RangePlan, TimedBox};
use crate::transcript::Transcript;

/// Uniformisation resolves values down to 2 to minus this power, a little below what a search does.
const TAIL_BITS: u32 = 110;
/// The relative tolerance in time for a proof that was found with steps.
const TOLERANCE_FOR_STEPS: f64 = 1e-6;
/// A refinement adds this much to the degree, which makes up for the looser errors of a residual.
const FURTHER_DEGREES: usize = 2;
/// It stops short of a degree that has more coefficients than this.
const MAX_REFINED_COEFFICIENTS: usize = 600;
/// It multiplies the tolerance by this.
const FINER_TOLERANCE: f64 = 1e-2;
/// The most parts of one box that get a bound of their own. Each costs as much as the whole proof.
const MAX_SPLIT_ATTEMPTS: usize = 64;

/// For each side, its bound if there is one.
type BySide = [Option<Proven>; 2];

/// Makes the witnesses for one time bound over boxes within one domain.
pub struct TimeWitnesses<'a> {
    target: Target<'a>,
    prover: Prover,
    query: Query,
    table: &'a FunctionTable,
    domain: &'a Domain,
    /// For the values after the delay, if the time bound has no end.
    after_delay: Option<PlainWitnesses<'a>>,
    /// The bounds of each proof over its own box, by the number of refinements. The key also has
    /// the side, unless one residual serves both.
    proven: ProofCache<(usize, Option<Side>), BySide>,
    /// Tells whether a proof by steps is worth refining.
    in_doubles: OnceLock<Result<TimedChecker<'a>, Rejection>>,
}

/// How the kernel is to bound the value over one box.
#[derive(Clone, Copy)]
struct Attempt<'a> {
    proof: &'a TaylorProof,
    /// Within the box of the proof.
    ranges: &'a [Interval],
    side: Side,
    degree: usize,
    /// `None` for uniformisation.
    tolerance: Option<Tolerance>,
}

impl<'a> Attempt<'a> {
    /// For the whole box of a proof.
    fn new(proof: &'a TaylorProof, claim: Claim<'_>, refinements: usize) -> Attempt<'a> {
        let mut attempt = Attempt {
            proof,
            ranges: &proof.ranges,
            side: claim.relation.side(),
            degree: if proof.axes.is_empty() {
                0
            } else {
                proof.degree
            },
            tolerance: proof.tolerance,
        };
        let mut refinements: usize = refinements;
        if attempt.degree > 0 && attempt.tolerance.is_none() {
            attempt.tolerance = Some(Tolerance {
                relative: TOLERANCE_FOR_STEPS / FINER_TOLERANCE,
                scale: to_f64(claim.threshold),
            });
            refinements += 1;
        }

        if let Some(tolerance) = &mut attempt.tolerance {
            tolerance.relative *= FINER_TOLERANCE.powi(refinements as i32);
        }
        for _ in 0..FURTHER_DEGREES * refinements {
            let count: Option<usize> = monomial_count(proof.axes.len(), attempt.degree + 1);
            if attempt.degree > 0 && count.is_some_and(|count| count <= MAX_REFINED_COEFFICIENTS) {
                attempt.degree += 1;
            }
        }
        attempt
    }

    fn axes(&self) -> &'a [usize] {
        if self.degree == 0 {
            &[]
        } else {
            &self.proof.axes
        }
    }
}

impl<'a> TimeWitnesses<'a> {
    /// The query must be that of the target's system.
    pub fn new(
        target: Target<'a>,
        query: Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
    ) -> Result<TimeWitnesses<'a>, Rejection> {
        let phases = TransientPhases::new(&query, &table.generically_positive());
        let mut after_delay: Option<PlainWitnesses<'a>> = None;
        if let Some(unbounded) = phases.terminal_query() {
            after_delay = Some(PlainWitnesses::new(
                target.after_delay()?,
                unbounded,
                table,
                domain,
            )?);
        }
        Ok(TimeWitnesses {
            prover: Prover::new(&target.system),
            target,
            query,
            table,
            domain,
            after_delay,
            proven: ProofCache::default(),
            in_doubles: OnceLock::new(),
        })
    }

    /// The witness for a claim about a box within that of the proof; `None` if the proof is too
    /// weak.
    pub fn witness(
        &self,
        claim: Claim<'_>,
        box_proof: &BoxProof,
    ) -> Result<Option<ClaimWitness>, Rejection> {
        if let Some(witness) = self.without_numbers(claim)? {
            return Ok(Some(witness));
        }

        let proof: &Arc<TaylorProof> =
            require_nested(box_proof, claim.ranges, &self.domain.ranges)?;
        let has_valid_shape: bool = monomial_count(proof.axes.len(), proof.degree).is_some()
            && proof.axes.is_sorted_by(|first, second| first < second)
            && proof.axes.iter().all(|&axis| axis < proof.ranges.len());
        if !has_valid_shape {
            return Err(Rejection::Malformed(
                "a polynomial is too large, or its axes are no parameters",
            ));
        }

        if let Some(witness) = self.by_shared_bound(claim, proof, 0)? {
            return Ok(Some(witness));
        }
        if proof.tolerance.is_none() && !self.is_shown_in_doubles(claim, box_proof)? {
            return Ok(None);
        }
        tracing::debug!("a witness for a time bound is refined");
        let witness: Option<ClaimWitness> = self.by_shared_bound(claim, proof, 1)?;
        if witness.is_some() || proof.tolerance.is_some() {
            return Ok(witness);
        }
        self.by_splitting(claim, proof)
    }

    /// The witness from the bound over the proof's whole box, which many claims share.
    fn by_shared_bound(
        &self,
        claim: Claim<'_>,
        proof: &Arc<TaylorProof>,
        refinements: usize,
    ) -> Result<Option<ClaimWitness>, Rejection> {
        let attempt = Attempt::new(proof, claim, refinements);
        let serves_both: bool = attempt.tolerance.is_some() && self.after_delay.is_none();
        // Uniformisation has nothing to refine.
        let refinements: usize = if attempt.tolerance.is_some() {
            refinements
        } else {
            0
        };
        let entry = self
            .proven
            .entry(proof, (refinements, (!serves_both).then_some(attempt.side)));
        let by_side: &BySide = entry.get_or_check_without_waiting(|| self.prove(attempt))?;
        self.target.budget.check()?;

        let proven: Option<&Proven> = by_side[attempt.side as usize].as_ref();
        Ok(proven.and_then(|proven| whole_witness(&[proven], claim)))
    }

    /// Halves the claim's box until each piece has a bound of its own that shows the claim.
    fn by_splitting(
        &self,
        claim: Claim<'_>,
        proof: &TaylorProof,
    ) -> Result<Option<ClaimWitness>, Rejection> {
        let attempt_count = Cell::new(0);
        let outcome = witness_by_pieces(&self.target.system, claim, &|ranges| {
            if attempt_count.replace(attempt_count.get() + 1) == MAX_SPLIT_ATTEMPTS {
                return Err(kernel::Error::Unproven.into());
            }
            let attempt = Attempt {
                ranges,
                ..Attempt::new(proof, claim, 0)
            };
            let proven: Option<Proven> = self.prove(attempt)?[attempt.side as usize].take();
            // A failed inequality asks for a further split.
            proven
                .filter(|proven| whole_witness(&[proven], Claim { ranges, ..claim }).is_some())
                .ok_or(Rejection::Kernel(kernel::Error::Inequality(0)))
        });
        match outcome {
            Err(Rejection::Kernel(kernel::Error::Unproven | kernel::Error::Inequality(_))) => {
                Ok(None)
            }
            outcome => outcome,
        }
    }

    fn is_shown_in_doubles(&self, claim: Claim<'_>, proof: &BoxProof) -> Result<bool, Rejection> {
        let prepared = self.in_doubles.get_or_init(|| {
            TimedChecker::new(&self.query, self.table, self.domain, self.target.budget)
        });
        let checker: &TimedChecker<'_> = prepared.as_ref().map_err(Rejection::clone)?;
        let shown: Vec<bool> = checker.shows(claim.ranges, ThresholdClaim::of(claim), proof)?;
        Ok(claim.states.suffice(shown.into_iter()))
    }

    /// The witness for a claim that holds of every value, or that the graph shows over its box.
    fn without_numbers(&self, claim: Claim<'_>) -> Result<Option<ClaimWitness>, Rejection> {
        let side: Side = claim.relation.side();
        if End::trivial(&self.target.system, side).implies(claim.relation, claim.threshold) {
            return Ok(Some(ClaimWitness::default()));
        }
        if !is_for_the_graph(&self.query, claim.threshold) {
            return Ok(None);
        }

        let mut witness = CtmcWitness::default();
        if let Some(later) = &self.after_delay {
            witness.after_delay.push(later.by_graph(claim)?.bound);
        }
        let Target {
            transcript, budget, ..
        } = self.target;
        let timed = TimedBox::new(&self.prover, claim.ranges, &witness, transcript, budget)?;
        Ok(whole_witness(
            &[&Proven::constant(timed.by_graph(side)?)],
            claim,
        ))
    }

    /// The bounds that one attempt gives. There are none if its rule would take too much work.
    fn prove(&self, attempt: Attempt<'_>) -> Result<BySide, Rejection> {
        let (timed, monomials) = self.timed_box(attempt, self.bound_after_delay(attempt)?)?;
        let mut by_side: BySide = [None, None];
        let Some(tolerance) = attempt.tolerance else {
            let RangePlan { methods, work } = timed.range_plan(TAIL_BITS);
            if work <= MAX_WORK {
                let bound: Arc<Bound> = timed.by_ranges(attempt.side, &methods)?;
                by_side[attempt.side as usize] = Some(Proven::constant(bound));
            }
            return Ok(by_side);
        };

        let proof: Option<ResidualProof<'_>> = timed.by_residual(tolerance, MAX_WORK)?;
        for side in Side::BOTH {
            if let Some(proof) = &proof
                && (side == attempt.side || self.after_delay.is_none())
            {
                let polynomials = signed_polynomials(proof, side, &monomials).into_iter();
                by_side[side as usize] = Some(Proven {
                    bound: timed.bound_of(proof, side)?,
                    axes: attempt.axes().to_vec(),
                    polynomials: polynomials
                        .map(|each| (attempt.degree > 0).then_some(each))
                        .collect(),
                });
            }
        }
        Ok(by_side)
    }

    fn timed_box(
        &self,
        attempt: Attempt<'_>,
        after_delay: Vec<Arc<Bound>>,
    ) -> Result<(TimedBox<'_>, Arc<Monomials>), Rejection> {
        let monomials: Monomials = Monomials::new(attempt.axes().len(), attempt.degree)
            .ok_or(Rejection::Malformed("a polynomial is too large"))?;
        let witness = CtmcWitness {
            axes: attempt.axes().to_vec(),
            terms: Arc::new(monomials.for_kernel()),
            after_delay,
        };
        let Target {
            transcript, budget, ..
        } = self.target;
        let timed = TimedBox::new(&self.prover, attempt.ranges, &witness, transcript, budget)?;
        Ok((timed, Arc::new(monomials)))
    }

    /// The proof's bound on the values after the delay, if the time bound has no end.
    fn bound_after_delay(&self, attempt: Attempt<'_>) -> Result<Vec<Arc<Bound>>, Rejection> {
        let Some(later) = &self.after_delay else {
            return Ok(Vec::new());
        };
        let proof: &TaylorProof = attempt.proof;
        if proof.has_polynomial_feedback {
            return Ok(vec![later.by_polynomials(attempt.side, proof)?.bound]);
        }
        let (bound, _) =
            later.lifted_bound(&proof.ranges, attempt.ranges, attempt.side, &proof.feedback)?;
        Ok(vec![bound])
    }
}

/// Whether a query has a time bound, and the threshold is 0 or 1, the only values that its graph
/// knows.
pub fn is_for_the_graph(query: &Query, threshold: &Rational) -> bool {
    let is_one: bool = query.is_probability() && *threshold == Rational::ONE;
    query.time_bound().is_some() && (threshold.is_zero() || is_one)
}

/// Whether the graph alone shows a claim about a query with a time bound, whose functions are in
/// `table`. A search can then leave the claim without a proof.
pub fn graph_shows_time_bound(
    query: &Query,
    table: &FunctionTable,
    domain: &Domain,
    claim: Claim<'_>,
    budget: &Budget,
) -> Result<bool, Rejection> {
    let transcript = Transcript::default();
    let target = Target::new(&pose_alone(query, table, domain)?, budget, &transcript);
    let witnesses = TimeWitnesses::new(target, query.clone(), table, domain)?;
    Ok(witnesses.without_numbers(claim)?.is_some())
}
