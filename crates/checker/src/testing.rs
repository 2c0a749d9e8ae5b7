//! Helpers for the tests.

use parasyn_findings::{BoxTask, Elaborator, Posed, Reductions, Rejection};
use parasyn_kernel::{Claim, InitialStates, check_claim};
use parasyn_model::{Budget, Interval};
use parasyn_problem::Problem;
use parasyn_problem::proof::BoxProof;

use crate::claim::ThresholdClaim;
use crate::{Arithmetic, WitnessMaker};

/// Whether the kernel accepts a claim about the problem's first query, with the witness that is
/// made from `proof`.
pub fn proves(
    problem: &Problem,
    arithmetic: Arithmetic,
    ranges: &[Interval],
    claim: ThresholdClaim<'_>,
    proof: &BoxProof,
) -> Result<bool, Rejection> {
    let (posed, budget) = (Posed::new(problem)?, Budget::default());
    let claim = Claim {
        ranges,
        relation: claim.relation,
        threshold: claim.threshold,
        states: InitialStates::Every,
    };
    let task = BoxTask {
        quantity: 0,
        claim,
        proof,
    };
    let mut witness = Ok(None);
    WitnessMaker::new(arithmetic).with_boxes(
        &posed,
        Reductions::default(),
        &budget,
        &mut |boxes| {
            witness = boxes.witness(task);
        },
    )?;
    let system = &posed.query(0, &budget)?.system;
    Ok(witness?.is_some_and(|witness| check_claim(system, claim, &witness).is_ok()))
}
