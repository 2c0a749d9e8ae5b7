//! `verify`: rebuilds the model, and has the checker alone judge a certificate.

use parasyn_checker::{Arithmetic, Enclosure, Findings, Rejection, check};
use parasyn_model::{Extended, Rational, Side};
use parasyn_problem::proof::{Cell, Evidence, leaves};
use serde::Serialize;

use super::encoding::number;
use super::{Bounds, Certificate, Claim, ModelIdentity};
use crate::answer::{Synthesis, SynthesisDetails};
use crate::error::{Error, ErrorKind, Result};
use crate::pose::{CompiledQuestion, pose};
use crate::question::Statement;
use crate::regions::{Partition, RegionAnswer, found_partition, region_answer, require_nonempty};
use crate::run::Run;
use crate::synthesis::{Found, answer, qualify};

#[derive(Clone, Debug, Serialize)]
pub struct Verification {
    /// Always true: a rejection is an error.
    pub accepted: bool,
    pub question: Statement,
    /// The bounds that the answer is about.
    pub properties: Vec<String>,
    /// What the properties' files define, and the named properties that others use as labels.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub definitions: Vec<String>,
    /// The relative gap that "optimal" stands for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guarantee: Option<String>,
    #[serde(flatten)]
    pub answer: Verified,
}

/// The answer as the checker's findings give it, not as the file states it.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Verified {
    Synthesis(Box<Synthesis>),
    Region(RegionAnswer),
    Partition(Partition),
}

pub fn verify(model: &crate::Model, certificate: &Certificate, run: &Run) -> Result<Verification> {
    let (compiled, evidence) = reopen(model, certificate, run)?;
    let findings: Findings = judge(&compiled, &evidence, Arithmetic::Rationals, run)?;
    let properties: Vec<String> = compiled.titles.iter().map(|title| title.0.clone()).collect();
    let definitions: Vec<String> = crate::load::definitions_in_properties(&certificate.question)?;
    let differs = |claimed: &str, proven: &str| {
        Error::rejected(format!("the certificate claims \"{claimed}\", but its proof shows \"{proven}\""))
    };
    let answer: Verified = match &certificate.claim {
        Claim::Synthesis { status, values, guarantee } => {
            let guarantee: Option<Rational> = guarantee.as_deref().map(number).transpose()?;
            let mut answer: Synthesis =
                answer(&compiled, &findings, guarantee.as_ref(), false, SynthesisDetails::default());
            if answer.status.to_string() != *status || status == "unknown" {
                return Err(differs(status, &answer.status.to_string()));
            }
            let proven: &[Enclosure] = findings.solution().map_or(&[], |point| point.values());
            check_values(
                values,
                &proven
                    .iter()
                    .take(properties.len())
                    .chain(proven.last().filter(|_| answer.objective.is_some()))
                    .collect::<Vec<_>>(),
            )?;
            answer
                .objective
                .iter_mut()
                .filter(|objective| objective.optimum != "global")
                .for_each(|objective| objective.optimum = "unchecked");
            qualify(&mut answer, &compiled, &certificate.question, run);
            Verified::Synthesis(Box::new(answer))
        }
        Claim::Region { verdict } => match region_answer(&compiled, &certificate.question, &findings, run) {
            answer if answer.verdict == verdict && verdict != "unknown" => Verified::Region(answer),
            answer => return Err(differs(verdict, answer.verdict)),
        },
        Claim::Partition { safe, unsafe_ } => {
            let answer: Partition = found_partition(compiled, &certificate.question, evidence, &findings, run).answer;
            // Volumes are added up in floating point, and under constraints estimated.
            if answer.boxes.is_empty() || (answer.safe - safe).abs() > 1e-6 || (answer.unsafe_ - unsafe_).abs() > 1e-6 {
                return Err(differs(
                    &format!("{safe} safe, {unsafe_} unsafe"),
                    &format!("{} safe, {} unsafe", answer.safe, answer.unsafe_),
                ));
            }
            Verified::Partition(answer)
        }
    };
    let guarantee: Option<String> =
        if let Claim::Synthesis { guarantee, .. } = &certificate.claim { guarantee.clone() } else { None };
    Ok(Verification {
        accepted: true,
        question: certificate.question.clone(),
        properties,
        definitions,
        guarantee,
        answer,
    })
}

/// Poses the certificate's question again and reads its proof, which is not yet checked.
pub fn reopen(model: &crate::Model, certificate: &Certificate, run: &Run) -> Result<(CompiledQuestion, Evidence)> {
    let another_model =
        || Error::rejected(format!("the certificate is for another model than {}", model.source.name()));
    if certificate.model.sha256 != model.digest() {
        return Err(another_model());
    }
    let Statement { objective, repair, .. } = &certificate.question;
    let aims: usize = usize::from(objective.is_some()) + usize::from(repair.is_some());
    if aims > usize::from(matches!(certificate.claim, Claim::Synthesis { .. })) {
        return Err(Error::rejected("its question does not fit its claim"));
    }
    let unusable = |error: Error| {
        if error.kind() == ErrorKind::Input {
            Error::rejected(format!("its question cannot be asked of the model: {error}"))
        } else {
            error
        }
    };
    let compiled: CompiledQuestion = pose(model, &certificate.question, run).map_err(unusable)?;
    if certificate.model != ModelIdentity::of(model, &compiled) {
        return Err(another_model());
    }
    let evidence: Evidence = certificate.proof.decode(&compiled)?;
    Ok((compiled, evidence))
}

/// Joins the slices of a partition, and checks every box again.
pub fn merge(model: &crate::Model, pieces: &[Certificate], coverage: f64, run: &Run) -> Result<Found<Partition>> {
    let is_piece = |piece: &Certificate| {
        matches!(piece.claim, Claim::Partition { .. })
            && piece.question == pieces[0].question
            && piece.model == pieces[0].model
    };
    if pieces.is_empty() || !pieces.iter().all(is_piece) {
        return Err(Error::input(
            "--merge takes certificates of `partition` runs on the same model, properties and region",
        ));
    }
    let (compiled, Evidence { classes, .. }) = reopen(model, &pieces[0], run)?;
    let mut cells: Vec<Cell> = vec![Cell::Undecided];
    for piece in pieces {
        let own: Vec<Cell> = piece.proof.decode(&compiled)?.cells;
        leaves(&own, &compiled.problem.domain)
            .ok_or_else(|| Error::rejected("a piece's boxes do not cover the region exactly"))?;
        cells = parasyn_regions::merge(&cells, &own);
    }
    let evidence: Evidence = Evidence { cells, classes, ..Evidence::default() };
    let findings: Findings = judge(&compiled, &evidence, Arithmetic::Doubles, run)?;
    let mut found: Found<Partition> = found_partition(compiled, &pieces[0].question, evidence, &findings, run);
    found.answer.reason = (found.answer.unknown > 1.0 - coverage)
        .then(|| format!("the pieces decide less than {coverage} of the region; is one missing?"));
    Ok(found)
}

fn judge(compiled: &CompiledQuestion, evidence: &Evidence, arithmetic: Arithmetic, run: &Run) -> Result<Findings> {
    let findings: Findings = run
        .timed("verify", || check(&compiled.problem, evidence, arithmetic, &run.budget))
        .map_err(|rejection| match rejection {
            Rejection::Stopped(stop) => stop.into(),
            _ => Error::rejected(rejection),
        })?;
    require_nonempty(&findings).map_err(Error::rejected)?;
    Ok(findings)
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
