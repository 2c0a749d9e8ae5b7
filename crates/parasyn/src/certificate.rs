//! A saved answer with its proof.

use std::fmt;
use std::sync::Arc;

use parasyn_problem::proof::Evidence;
use parasyn_verifier::certificate::format::{CertificateFile, StoredQuestion};
use parasyn_verifier::verdict::Conclusion;
use parasyn_verifier::{CompiledQuestion, ModelFile, Run};

use crate::error::Error;

/// A question, its answer and the proof, for [`Model::verify`](crate::Model::verify). Every later release reads it.
#[derive(Clone)]
pub struct Certificate(pub(crate) Arc<CertificateFile>);

impl Certificate {
    /// Reads what [`Certificate::to_json`] wrote. Nothing is checked yet but its form.
    pub fn parse(json: &str) -> Result<Certificate, Error> {
        Ok(Certificate(Arc::new(
            CertificateFile::parse(json).map_err(Error::plain)?,
        )))
    }

    /// The text of its file.
    pub fn to_json(&self) -> String {
        self.0.to_json()
    }

    /// The question that it claims to answer.
    pub fn question(&self) -> &StoredQuestion {
        self.0.question()
    }

    /// `None` if nothing is proven.
    pub(crate) fn new(
        file: &ModelFile,
        compiled: &CompiledQuestion,
        evidence: &Evidence,
        conclusion: &Conclusion,
        run: &Run,
    ) -> Option<Certificate> {
        Some(Certificate(Arc::new(CertificateFile::new(
            file, compiled, evidence, conclusion, run,
        )?)))
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Certificate")
            .field("question", self.question())
            .finish_non_exhaustive()
    }
}
