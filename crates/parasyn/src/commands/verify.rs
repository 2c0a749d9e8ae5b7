//! `verify`: checks a certificate, and gives the answer in the form of the command that made it.
//!
//! The trusted crate `parasyn_verifier` does the checking: it rebuilds the model, has the *kernel*
//! test each proof, and draws a [`Conclusion`]. This module only converts its result, a
//! `certificate::Verified`, to the public [`Verified`].

use std::sync::Arc;

use parasyn_checker::WitnessMaker;
use parasyn_families::LeafSolver;
use parasyn_model::Stop;
use parasyn_model::number::format;
use parasyn_verifier::Error as VerifierError;
use parasyn_verifier::certificate::format::StoredQuestion;
use parasyn_verifier::certificate::{Accepted, Elaborators};
use parasyn_verifier::verdict::Conclusion;
use parasyn_verifier::{CompiledQuestion, ModelFile, Run, certificate, definitions_in_properties};
use serde::Serialize;

use super::pareto::Front;
use super::partition::{Partition, PartitionOptions};
use super::range::Ranges;
use super::region::RegionAnswer;
use crate::answers::describe;
use crate::answers::synthesis::{Optimum, Synthesis};
use crate::certificate::Certificate;
use crate::control::Control;
use crate::error::Error;
use crate::model::Model;

/// The answer of [`Model::verify`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// Always true: a rejection is an [`Error::Rejected`].
    pub accepted: bool,
    /// The arithmetic in which the proofs were checked.
    pub arithmetic: Arithmetic,
    /// The question that is answered. Read it: a certificate proves its own question, not yours.
    pub question: StoredQuestion,
    /// The properties with thresholds, such as `P>=0.5 [F s=1]`, as the user wrote them.
    pub properties: Vec<String>,
    /// What is needed to read those properties: the constants, formulas and labels of the property
    /// files, and each named property that another uses as a label.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub definitions: Vec<String>,
    /// For an answer that is proven optimal up to a gap: no solution's objective is better by more
    /// than this fraction of the answer's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guarantee: Option<String>,
    /// The answer, derived anew from the proofs that were accepted. It is not copied
    /// from the certificate.
    #[serde(flatten)]
    pub answer: Verified,
    /// From [`Model::verify_with_witnesses`]: the model and the witnesses, as JSON lines.
    #[serde(skip)]
    pub witnesses: Option<String>,
}

/// The arithmetic in which a certificate was checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Arithmetic {
    /// The kernel has checked everything, in integers and rationals.
    Exact,
    /// A time bound on a CTMC was checked in doubles, widened by a bound on their rounding error.
    /// The kernel has checked the rest. This occurs only for a certificate before version 6, if the
    /// kernel cannot confirm that bound.
    Doubles,
}

/// The answer in an accepted certificate.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Verified {
    /// The answer of a synthesis or a repair.
    Synthesis(Box<Synthesis>),
    /// One verdict for a whole region.
    Region(Box<RegionAnswer>),
    /// A partition of the region, with a verdict for each box.
    Partition(Box<Partition>),
    /// The points of a Pareto front.
    Front(Box<Front>),
    /// The ranges of queries over a region.
    Ranges(Box<Ranges>),
}

impl Model {
    /// Checks a saved answer again, without any search. The check is exact, with one exception for
    /// old certificates; see [`Arithmetic::Doubles`].
    pub fn verify(
        &self,
        certificate: &Certificate,
        control: &Control,
    ) -> Result<Verification, Error> {
        control.call(|run| {
            let (accepted, _) = accept(self.file(), certificate, WitnessMaker::new, run)?;
            verification(accepted, certificate, run)
        })
    }

    /// Like [`Model::verify`], and also gives [`Verification::witnesses`], with which another
    /// program can repeat the exact check. `docs/witnesses.md` describes their format. The call
    /// uses one thread, and stops if the text exceeds 1 GiB.
    pub fn verify_with_witnesses(
        &self,
        certificate: &Certificate,
        control: &Control,
    ) -> Result<Verification, Error> {
        control.clone().threads(1).call(|run| {
            if certificate.0.has_tree() {
                return Err(VerifierError::unsupported(
                    "writing the witnesses for sets of combinations",
                ));
            }
            let (accepted, maker) = accept(self.file(), certificate, WitnessMaker::recording, run)?;
            Ok(Verification {
                witnesses: Some(maker.into_text()?),
                ..verification(accepted, certificate, run)?
            })
        })
    }
}

/// Has the verifier check a certificate. Also returns the elaborator that has succeeded.
///
/// A certificate does not say in which numbers its run worked out the values of the states. Most
/// runs use doubles, whose witnesses the kernel tests quickly. The wider numbers serve the others.
/// An old certificate stays valid even if the kernel does not confirm one of its time bounds.
pub(crate) fn accept(
    file: &ModelFile,
    certificate: &Certificate,
    new_elaborator: fn(parasyn_checker::Arithmetic) -> WitnessMaker,
    run: &Run,
) -> parasyn_verifier::Result<(Accepted, WitnessMaker)> {
    let mut elaborator: WitnessMaker = new_elaborator(parasyn_checker::Arithmetic::Doubles);
    let mut outcome: parasyn_verifier::Result<Accepted> =
        certificate::verify(file, &certificate.0, elaborators(&elaborator), run);
    if may_be_too_weak(&outcome) {
        tracing::info!("the witnesses are made again, in wider numbers");
        elaborator = new_elaborator(parasyn_checker::Arithmetic::Rationals);
        outcome = certificate::verify(file, &certificate.0, elaborators(&elaborator), run);
    }
    let is_from_doubles: bool =
        elaborator.has_met_time_bound() && certificate.0.has_time_bounds_from_doubles();
    if !may_be_too_weak(&outcome) || !is_from_doubles {
        return Ok((outcome?, elaborator));
    }

    for arithmetic in [
        parasyn_checker::Arithmetic::Doubles,
        parasyn_checker::Arithmetic::Rationals,
    ] {
        tracing::info!("the time bounds are checked in doubles, as they were found");
        let in_doubles: WitnessMaker = new_elaborator(arithmetic).with_time_in_doubles();
        outcome = certificate::verify(file, &certificate.0, elaborators(&in_doubles), run);
        if !may_be_too_weak(&outcome) {
            return Ok((outcome?, in_doubles));
        }
    }
    Ok((outcome?, elaborator))
}

/// Whether other witnesses might lead to another outcome.
fn may_be_too_weak(outcome: &parasyn_verifier::Result<Accepted>) -> bool {
    matches!(
        outcome,
        Err(VerifierError::Rejected(_) | VerifierError::Stopped(Some(Stop::TooLarge(_)), _))
    )
}

fn elaborators(for_members: &WitnessMaker) -> Elaborators<'_> {
    Elaborators {
        for_members,
        for_subfamilies: &LeafSolver,
    }
}

/// Describes what an accepted certificate proves.
fn verification(
    accepted: Accepted,
    certificate: &Certificate,
    run: &Run,
) -> parasyn_verifier::Result<Verification> {
    let Accepted { verified, is_exact } = accepted;
    let mut guarantee: Option<String> = None;
    let (compiled, answer): (Arc<CompiledQuestion>, Verified) = match verified {
        certificate::Verified::Answer(compiled, conclusion) => {
            if let Conclusion::Synthesis(verdict) = &*conclusion {
                guarantee = verdict.gap.as_ref().map(format);
            }
            let answer: Verified = answer_for(&compiled, &conclusion, run);
            (compiled.into(), answer)
        }
        certificate::Verified::Front(points) => {
            // The verifier rejects a front without points. All points answer the same question,
            // so the first one's compiled form serves to describe it.
            let compiled: Arc<CompiledQuestion> = Arc::clone(&points[0].compiled);
            let front = Front::new(&compiled, &points, run);
            (compiled, Verified::Front(Box::new(front)))
        }
        certificate::Verified::Ranges(ranges) => {
            let compiled = Arc::<CompiledQuestion>::clone(Ranges::shown_member(&ranges));
            (
                compiled,
                Verified::Ranges(Box::new(Ranges::new(&ranges, run))),
            )
        }
    };
    tracing::info!("the certificate is accepted");

    Ok(Verification {
        accepted: true,
        arithmetic: if is_exact {
            Arithmetic::Exact
        } else {
            Arithmetic::Doubles
        },
        question: certificate.question().clone(),
        properties: describe::specification_texts(&compiled),
        definitions: definitions_in_properties(&compiled.input, run)?,
        guarantee,
        answer,
        witnesses: None,
    })
}

/// The answer that the original command would give for this conclusion. A certificate does not
/// record how the search went or which options it had. So it is `Unchecked` whether the search
/// converged, and a partition is described under the default options.
fn answer_for(compiled: &CompiledQuestion, conclusion: &Conclusion, run: &Run) -> Verified {
    match conclusion {
        Conclusion::Synthesis(verdict) => Verified::Synthesis(Box::new(Synthesis::new(
            compiled,
            verdict,
            Optimum::Unchecked,
            run,
        ))),
        Conclusion::Region(verdict) => {
            Verified::Region(Box::new(RegionAnswer::new(compiled, verdict, run)))
        }
        Conclusion::Partition(verdict) => Verified::Partition(Box::new(Partition::new(
            compiled,
            verdict,
            &PartitionOptions::default(),
            run,
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::question::Question;
    use crate::testing::{coin, discrete_coin};

    #[test]
    fn doubles_still_check_the_time_bounds_of_an_old_certificate() {
        let tests = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests");
        let source = std::fs::read_to_string(tests.join("models/mean_times.sm")).unwrap();
        let model = Model::parse("mean_times.sm", &source).unwrap();
        let stored = std::fs::read_to_string(tests.join("certificates/v5-timed.json")).unwrap();
        let forged = stored.replace("P<=0.3 ", "P<=0.2 ");

        let [of_stored, of_forged] = [stored, forged].map(|text| {
            let Certificate(file) = Certificate::parse(&text).unwrap();
            let maker =
                WitnessMaker::new(parasyn_checker::Arithmetic::Doubles).with_time_in_doubles();
            certificate::verify(model.file(), &file, elaborators(&maker), &Run::default())
        });
        assert!(!of_stored.unwrap().is_exact);
        assert!(matches!(of_forged, Err(VerifierError::Rejected(_))));
    }

    #[test]
    fn a_certificate_holds_only_for_its_own_model() {
        let question = Question::new()
            .property("P>=0.5 [F s=1]")
            .with_certificate();
        let certificate = coin().synthesize(&question).unwrap().certificate.unwrap();
        assert_eq!(
            coin()
                .verify(&certificate, &Control::new())
                .unwrap()
                .properties,
            ["P>=0.5 [F s=1]"]
        );
        assert!(matches!(
            discrete_coin().verify(&certificate, &Control::new()),
            Err(Error::Rejected(_))
        ));
    }
}
