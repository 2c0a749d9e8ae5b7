//! `verify`: the verifier's verdict on a certificate, in the form of the command that made it.

use std::sync::Arc;

use parasyn_model::Rational;
use parasyn_model::number::format;
use parasyn_verifier::certificate::format::StoredQuestion;
use parasyn_verifier::verdict::Conclusion;
use parasyn_verifier::{CompiledQuestion, Run, certificate, definitions_in_properties};
use serde::Serialize;

use super::pareto::Front;
use super::partition::{Partition, PartitionOptions};
use super::region::RegionAnswer;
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
    /// Checks a saved answer again, with the checker alone. It computes in rationals, except for polynomial bounds, step
    /// and time bounds and long-run values: those use doubles, widened by a bound on their rounding error.
    pub fn verify(
        &self,
        certificate: &Certificate,
        control: &Control,
    ) -> Result<Verification, Error> {
        control.call(|run| {
            let (compiled, answer, gap): (Arc<CompiledQuestion>, Verified, Option<Rational>) =
                match certificate::verify(self.file(), &certificate.0, run)? {
                    certificate::Verified::Answer(compiled, conclusion) => {
                        let (answer, gap) = shown(&compiled, *conclusion, run);
                        (compiled.into(), answer, gap)
                    }
                    certificate::Verified::Front(points) => {
                        let front: Front = Front::new(&points[0].compiled, &points, run);
                        (
                            Arc::clone(&points[0].compiled),
                            Verified::Front(front.into()),
                            None,
                        )
                    }
                };
            Ok(Verification {
                accepted: true,
                question: certificate.question().clone(),
                properties: compiled
                    .titles
                    .iter()
                    .map(|title| title.text.clone())
                    .collect(),
                definitions: definitions_in_properties(&compiled.input, run)?,
                guarantee: gap.as_ref().map(format),
                answer,
            })
        })
    }
}

/// With the gap that "optimal" stands for.
fn shown(
    compiled: &CompiledQuestion,
    conclusion: Conclusion,
    run: &Run,
) -> (Verified, Option<Rational>) {
    match conclusion {
        Conclusion::Synthesis(verdict) => (
            Verified::Synthesis(Synthesis::new(compiled, &verdict, Optimum::Unchecked, run).into()),
            verdict.gap,
        ),
        Conclusion::Region(verdict) => (
            Verified::Region(RegionAnswer::new(compiled, &verdict, run).into()),
            None,
        ),
        Conclusion::Partition(verdict) => (
            Verified::Partition(
                Partition::new(compiled, &verdict, &PartitionOptions::default(), run).into(),
            ),
            None,
        ),
    }
}
