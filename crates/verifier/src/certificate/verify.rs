//! `verify`: rebuilds the model, and has the checker alone judge a certificate.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;

use parasyn_checker::{Arithmetic, Enclosure, Findings, Rejection, check};
use parasyn_model::{Extended, Rational, Side};
use parasyn_problem::FormatVersion;
use parasyn_problem::proof::Evidence;

use super::decode::number;
use super::file::claimed_values;
use super::format::{Bounds, CertificateFile, Claim, ModelIdentity};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::input::Input;
use crate::input::assignment::Point;
use crate::input::model_file::ModelFile;
use crate::member_results::{MemberResult, MemberResults};
use crate::question::compile::{CompiledQuestion, compile};
use crate::run::{Run, Stage};
use crate::verdict::front::{FrontPoint, any_is_dominated};
use crate::verdict::{Conclusion, Kind, Status, Verdict};

/// Volumes are added up in floating point, and under constraints estimated.
const SHARE_TOLERANCE: f64 = 1e-6;

/// The answer as the checker's findings give it, not as the file states it.
pub enum Verified {
    Answer(Box<CompiledQuestion>, Box<Conclusion>),
    Front(Vec<FrontPoint>),
}

pub fn verify(file: &ModelFile, certificate: &CertificateFile, run: &Run) -> Result<Verified> {
    let (kind, gap): (Kind, Option<Rational>) = match &certificate.claim {
        Claim::Synthesis { guarantee, .. } => (
            Kind::Synthesis,
            guarantee.as_deref().map(number).transpose()?,
        ),
        Claim::Region { .. } => (Kind::Region, None),
        Claim::Partition { .. } => (Kind::Partition, None),
        Claim::Front { values } => {
            return verify_front(file, certificate, values, run).map_err(as_rejection);
        }
    };
    let (compiled, conclusion): (CompiledQuestion, Conclusion) = if certificate.parts.is_empty() {
        let (compiled, evidence) = reopen(file, certificate, run)?;
        let findings: Findings = checked(&compiled, &evidence, Arithmetic::Rationals, run)?;
        let conclusion: Conclusion =
            Conclusion::new(kind, &compiled.problem, &findings, gap).map_err(Error::rejected)?;
        (compiled, conclusion)
    } else {
        verify_members(file, certificate, (kind, gap), run).map_err(as_rejection)?
    };
    confirm(&certificate.claim, &compiled, &conclusion)?;
    Ok(Verified::Answer(Box::new(compiled), Box::new(conclusion)))
}

/// The certificate's question, if it is about this model and fits the claim.
pub fn input_of(file: &ModelFile, certificate: &CertificateFile) -> Result<Input> {
    if certificate.model.sha256 != file.digest() {
        return Err(another_model(file));
    }
    let (input, claim): (Input, &Claim) = (certificate.input(), &certificate.claim);
    let aims: usize = usize::from(input.objective.is_some()) + usize::from(input.repair.is_some());
    if aims > usize::from(matches!(claim, Claim::Synthesis { .. }))
        || input.front.is_some() != matches!(claim, Claim::Front { .. })
        || (input.format_version != FormatVersion::Current && !certificate.parts.is_empty())
    {
        return Err(Error::rejected("its question does not fit its claim"));
    }
    Ok(input)
}

/// Compiles the certificate's question again and reads its proof, which is not yet checked.
pub fn reopen(
    file: &ModelFile,
    certificate: &CertificateFile,
    run: &Run,
) -> Result<(CompiledQuestion, Evidence)> {
    let compiled: CompiledQuestion =
        compile(file, &input_of(file, certificate)?, run).map_err(as_rejection)?;
    if certificate.model != ModelIdentity::of(file, &compiled) {
        return Err(another_model(file));
    }
    let evidence: Evidence = certificate.evidence(&compiled)?;
    Ok((compiled, evidence))
}

/// For evidence from a file, which is accepted as a whole or rejected.
pub fn checked(
    compiled: &CompiledQuestion,
    evidence: &Evidence,
    arithmetic: Arithmetic,
    run: &Run,
) -> Result<Findings> {
    let checked = run.timed(Stage::Verify, || {
        check(&compiled.problem, evidence, arithmetic, &run.budget)
    });
    checked.map_err(|rejection| match rejection {
        Rejection::Stopped(stop) => stop.into(),
        _ => Error::rejected(rejection),
    })
}

fn another_model(file: &ModelFile) -> Error {
    Error::rejected(format!(
        "the certificate is for another model than {}",
        file.source.name()
    ))
}

fn as_rejection(error: Error) -> Error {
    match error {
        Error::Input(_) => Error::rejected(format!(
            "its question cannot be asked of the model: {error}"
        )),
        Error::Stopped(None, _) => Error::rejected(error),
        _ => error,
    }
}

/// A variant counts as left out only if it fails to compile here too, whatever the file says of it.
fn verify_members(
    file: &ModelFile,
    certificate: &CertificateFile,
    (kind, gap): (Kind, Option<Rational>),
    run: &Run,
) -> Result<(CompiledQuestion, Conclusion)> {
    let input: Input = input_of(file, certificate)?;
    let family: Family = Family::of(file, &input, run)?;
    let mut member_results: MemberResults<'_> = MemberResults::new(file, &input, &family);
    let parts: Vec<Option<MemberResult>> =
        member_results.visit(&certificate.points(&family)?, run, |compiled, run| {
            let findings: Findings = checked(
                &compiled,
                &certificate.evidence(&compiled)?,
                Arithmetic::Rationals,
                run,
            )?;
            MemberResult::new(kind, &compiled, &findings, run)
        })?;
    parts
        .into_iter()
        .flatten()
        .for_each(|part| member_results.record(part));
    member_results
        .stop
        .clone()
        .map_or_else(|| member_results.join(gap, run), Err)
}

fn verify_front(
    file: &ModelFile,
    certificate: &CertificateFile,
    claimed: &[Vec<Bounds>],
    run: &Run,
) -> Result<Verified> {
    let input: Input = input_of(file, certificate)?;
    let family: Family = Family::of(file, &input, run)?;
    if claimed.is_empty() || claimed.len() != certificate.parts.len() {
        return Err(Error::rejected(
            "the certificate does not hold one proof for each point",
        ));
    }
    let member_results: MemberResults<'_> = MemberResults::new(file, &input, &family);
    let mut members: BTreeMap<Point, Arc<CompiledQuestion>> = BTreeMap::new();
    let mut front: Vec<FrontPoint> = Vec::new();
    for ((point, part), claimed) in certificate
        .points(&family)?
        .into_iter()
        .zip(&certificate.parts)
        .zip(claimed)
    {
        let compiled: &Arc<CompiledQuestion> = match members.entry(point) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let compiled: CompiledQuestion = member_results.member(place.key(), run)?;
                place.insert(Arc::new(compiled))
            }
        };
        let evidence: Option<Evidence> = part
            .proof
            .as_ref()
            .map(|proof| proof.decode(compiled))
            .transpose()?;
        let proof = evidence
            .and_then(|evidence| evidence.solution)
            .ok_or_else(|| Error::rejected("a point has no proof"))?;
        let point: FrontPoint = run.timed(Stage::Verify, || {
            FrontPoint::new(compiled, &proof, Arithmetic::Rationals, &run.budget)
        })?;
        check_values(
            claimed,
            &point.objectives().iter().collect::<Vec<&Enclosure>>(),
        )?;
        front.push(point);
    }
    let values: Vec<Vec<Enclosure>> = front
        .iter()
        .map(|point| point.objectives().to_vec())
        .collect();
    if any_is_dominated(&values, &front[0].compiled.good_sides()) {
        return Err(Error::rejected("one point of the front dominates another"));
    }
    Ok(Verified::Front(front))
}

/// Fails unless the conclusion is what the certificate claims.
fn confirm(claim: &Claim, compiled: &CompiledQuestion, conclusion: &Conclusion) -> Result<()> {
    let differs = |claimed: &str, proven: String| {
        Err(Error::rejected(format!(
            "the certificate claims \"{claimed}\", but its proof shows \"{proven}\""
        )))
    };
    match (claim, conclusion) {
        (Claim::Synthesis { status, values, .. }, Conclusion::Synthesis(verdict)) => {
            if verdict.status == Status::Unknown || verdict.status.to_string() != *status {
                return differs(status, verdict.status.to_string());
            }
            check_values(values, &claimed_values(compiled, verdict))
        }
        (Claim::Region { verdict }, Conclusion::Region(region)) => {
            if region.verdict == Verdict::Unknown || region.verdict.to_string() != *verdict {
                return differs(verdict, region.verdict.to_string());
            }
            Ok(())
        }
        (Claim::Partition { safe, unsafe_ }, Conclusion::Partition(partition)) => {
            let [own_safe, own_unsafe, _] = partition.shares;
            let agrees: bool = (own_safe - safe).abs() <= SHARE_TOLERANCE
                && (own_unsafe - unsafe_).abs() <= SHARE_TOLERANCE;
            if partition.boxes.is_empty() || !agrees {
                return differs(
                    &format!("{safe} safe, {unsafe_} unsafe"),
                    format!("{own_safe} safe, {own_unsafe} unsafe"),
                );
            }
            Ok(())
        }
        _ => Err(Error::rejected("its proof does not fit its claim")),
    }
}

fn check_values(claimed: &[Bounds], proven: &[&Enclosure]) -> Result<()> {
    if claimed.len() != proven.len() {
        return Err(Error::rejected(
            "the certificate does not state one value for each property",
        ));
    }
    for (position, (Bounds { lower, upper }, proven)) in (1..).zip(claimed.iter().zip(proven)) {
        for (side, text) in [(Side::Lower, lower), (Side::Upper, upper)] {
            let claimed: Extended = if text == "inf" {
                Extended::Infinite
            } else {
                Extended::Finite(number(text)?)
            };
            if side.exceeds(proven.end(side), &claimed) {
                return Err(Error::rejected(format!(
                    "the bounds stated for value {position} are tighter than its proof shows"
                )));
            }
        }
    }
    Ok(())
}
