//! The checker's last pass over what a search has found for one model.

use parasyn_checker::{Arithmetic, WitnessMaker};
use parasyn_findings::{Findings, drop_failed_proofs};
use parasyn_problem::Problem;
use parasyn_problem::proof::Evidence;
use parasyn_verifier::{Result, Run, Stage};

use crate::search::stop::StopReason;

/// What a search has proven about one model.
pub struct CheckedEvidence {
    /// The proofs that the checker has accepted. A certificate stores them.
    pub evidence: Evidence,
    /// What follows from them. The verdict is made from this alone.
    pub findings: Findings,
    /// Why the search gave up, if it did.
    pub stop: Option<StopReason>,
}

impl CheckedEvidence {
    /// Has the checker judge `evidence`, and drops the proofs that it rejects. The closing budget
    /// gives the checker time for that even after the search has reached its time limit. The result
    /// has no `stop`: the caller fills that in.
    pub fn check(
        problem: &Problem,
        mut evidence: Evidence,
        arithmetic: Arithmetic,
        run: &Run,
    ) -> Result<CheckedEvidence> {
        let findings: Findings = run.timed(Stage::Verify, || {
            drop_failed_proofs(
                problem,
                &mut evidence,
                &WitnessMaker::new(arithmetic),
                &run.closing_budget(),
            )
        })?;
        Ok(CheckedEvidence {
            evidence,
            findings,
            stop: None,
        })
    }
}
