//! `verify`: rebuilds the model, and has the checker alone judge a certificate.

use parasyn_checker::{Arithmetic, Enclosure, Findings, Rejection, check};
use parasyn_model::{Extended, Rational, Side};
use parasyn_problem::proof::Evidence;

use super::decode::number;
use super::file::claimed_values;
use super::format::{Bounds, CertificateFile, Claim, ModelIdentity};
use crate::compile::{CompiledQuestion, compile};
use crate::error::{Error, Result};
use crate::model_file::ModelFile;
use crate::run::{Run, Stage};
use crate::statement::Statement;
use crate::verdict::{Conclusion, PartitionVerdict, RegionVerdict, Status, SynthesisVerdict, Verdict};

/// Volumes are added up in floating point, and under constraints estimated.
const SHARE_TOLERANCE: f64 = 1e-6;

/// The answer as the checker's findings give it, not as the file states it.
#[non_exhaustive]
pub struct Verified {
    pub compiled: CompiledQuestion,
    pub conclusion: Conclusion,
}

pub fn verify(file: &ModelFile, certificate: &CertificateFile, run: &Run) -> Result<Verified> {
    let (compiled, evidence) = reopen(file, certificate, run)?;
    let checked = run.timed(Stage::Verify, || check(&compiled.problem, &evidence, Arithmetic::Rationals, &run.budget));
    let findings: Findings = checked.map_err(|rejection| match rejection {
        Rejection::Stopped(stop) => stop.into(),
        _ => Error::rejected(rejection),
    })?;
    Ok(Verified { conclusion: confirm(&certificate.claim, &compiled, &findings)?, compiled })
}

/// Compiles the certificate's question again and reads its proof, which is not yet checked.
pub fn reopen(file: &ModelFile, certificate: &CertificateFile, run: &Run) -> Result<(CompiledQuestion, Evidence)> {
    let another_model = || Error::rejected(format!("the certificate is for another model than {}", file.source.name()));
    if certificate.model.sha256 != file.digest() {
        return Err(another_model());
    }
    let statement: Statement = certificate.statement();
    let aims: usize = usize::from(statement.objective.is_some()) + usize::from(statement.repair.is_some());
    if aims > usize::from(matches!(certificate.claim, Claim::Synthesis { .. })) {
        return Err(Error::rejected("its question does not fit its claim"));
    }
    let compiled: CompiledQuestion = compile(file, &statement, run).map_err(|error| match error {
        Error::Input(_) => Error::rejected(format!("its question cannot be asked of the model: {error}")),
        _ => error,
    })?;
    if certificate.model != ModelIdentity::of(file, &compiled) {
        return Err(another_model());
    }
    let evidence: Evidence = certificate.evidence(&compiled)?;
    Ok((compiled, evidence))
}

/// What the findings show, if it is what the certificate claims.
fn confirm(claim: &Claim, compiled: &CompiledQuestion, findings: &Findings) -> Result<Conclusion> {
    let differs = |claimed: &str, proven: String| {
        Err(Error::rejected(format!("the certificate claims \"{claimed}\", but its proof shows \"{proven}\"")))
    };
    match claim {
        Claim::Synthesis { status, values, guarantee } => {
            let gap: Option<Rational> = guarantee.as_deref().map(number).transpose()?;
            let verdict: SynthesisVerdict =
                SynthesisVerdict::new(&compiled.problem, findings, gap).map_err(Error::rejected)?;
            if verdict.status == Status::Unknown || verdict.status.to_string() != *status {
                return differs(status, verdict.status.to_string());
            }
            check_values(values, &claimed_values(compiled, &verdict))?;
            Ok(Conclusion::Synthesis(verdict))
        }
        Claim::Region { verdict } => {
            let region: RegionVerdict = RegionVerdict::new(&compiled.problem, findings).map_err(Error::rejected)?;
            if region.verdict == Verdict::Unknown || region.verdict.to_string() != *verdict {
                return differs(verdict, region.verdict.to_string());
            }
            Ok(Conclusion::Region(region))
        }
        Claim::Partition { safe, unsafe_ } => {
            let partition: PartitionVerdict =
                PartitionVerdict::new(&compiled.problem, findings).map_err(Error::rejected)?;
            let [own_safe, own_unsafe, _] = partition.shares;
            if partition.boxes.is_empty() || (own_safe - safe).abs().max((own_unsafe - unsafe_).abs()) > SHARE_TOLERANCE
            {
                return differs(
                    &format!("{safe} safe, {unsafe_} unsafe"),
                    format!("{own_safe} safe, {own_unsafe} unsafe"),
                );
            }
            Ok(Conclusion::Partition(partition))
        }
    }
}

fn check_values(claimed: &[Bounds], proven: &[&Enclosure]) -> Result<()> {
    if claimed.len() != proven.len() {
        return Err(Error::rejected("the certificate does not state one value for each property"));
    }
    for (position, (Bounds { lower, upper }, proven)) in (1..).zip(claimed.iter().zip(proven)) {
        for (side, text) in [(Side::Lower, lower), (Side::Upper, upper)] {
            let claimed: Extended = if text == "inf" { Extended::Infinite } else { Extended::Finite(number(text)?) };
            if side.exceeds(proven.end(side), &claimed) {
                return Err(Error::rejected(format!(
                    "the bounds stated for value {position} are tighter than its proof shows"
                )));
            }
        }
    }
    Ok(())
}
