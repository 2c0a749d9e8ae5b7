//! `verify`: the verifier's verdict on a certificate, in the form of the command that made it.

use std::sync::Arc;

use parasyn_model::number::format;
use parasyn_verifier::certificate::format::StoredQuestion;
use parasyn_verifier::verdict::Conclusion;
use parasyn_verifier::{CompiledQuestion, ModelFile, Run, certificate, definitions_in_properties};
use serde::Serialize;

use super::pareto::Front;
use super::partition::{Partition, PartitionOptions};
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
    /// The question that is answered. Read it: a certificate proves its own question, not yours.
    pub question: StoredQuestion,
    /// The bounds that the answer is about.
    pub properties: Vec<String>,
    /// What the properties' files define, and the named properties that others use as labels.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub definitions: Vec<String>,
    /// The relative gap that "optimal" stands for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guarantee: Option<String>,
    /// The answer as the checker's findings give it, not as the file states it.
    #[serde(flatten)]
    pub answer: Verified,
}

/// The answer in an accepted certificate.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Verified {
    /// Of a synthesis or a repair.
    Synthesis(Box<Synthesis>),
    /// For a whole region.
    Region(Box<RegionAnswer>),
    /// Box by box.
    Partition(Box<Partition>),
    /// Point by point.
    Front(Box<Front>),
}

impl Model {
    /// Checks a saved answer again, with the checker alone. It computes in rationals, except for
    /// polynomial bounds, step and time bounds and long-run values: those use doubles, widened by a
    /// bound on their rounding error.
    pub fn verify(
        &self,
        certificate: &Certificate,
        control: &Control,
    ) -> Result<Verification, Error> {
        control.call(|run| verify(self.file(), certificate, run))
    }
}

fn verify(
    file: &ModelFile,
    certificate: &Certificate,
    run: &Run,
) -> parasyn_verifier::Result<Verification> {
    let mut guarantee: Option<String> = None;
    let (compiled, answer): (Arc<CompiledQuestion>, Verified) =
        match certificate::verify(file, &certificate.0, run)? {
            certificate::Verified::Answer(compiled, conclusion) => {
                if let Conclusion::Synthesis(verdict) = &*conclusion {
                    guarantee = verdict.gap.as_ref().map(format);
                }
                let answer: Verified = answer_for(&compiled, &conclusion, run);
                (compiled.into(), answer)
            }
            certificate::Verified::Front(points) => {
                // The verifier rejects a front without points.
                let compiled: Arc<CompiledQuestion> = Arc::clone(&points[0].compiled);
                let front = Front::new(&compiled, &points, run);
                (compiled, Verified::Front(Box::new(front)))
            }
        };
    tracing::info!("the certificate is accepted");

    Ok(Verification {
        accepted: true,
        question: certificate.question().clone(),
        properties: describe::bound_texts(&compiled),
        definitions: definitions_in_properties(&compiled.input, run)?,
        guarantee,
        answer,
    })
}

/// The answer that the command would give for this verdict, without what only its search could
/// tell.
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
