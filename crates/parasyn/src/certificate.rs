//! A saved answer with its proof.

use std::fmt;
use std::sync::Arc;

use parasyn_verifier::certificate::format::{CertificateFile, StoredQuestion};

use crate::error::Error;

/// A question, its answer and the proof, which [`Model::verify`](crate::Model::verify) checks. A
/// saved certificate stays readable by every later release of parasyn.
#[derive(Clone)]
pub struct Certificate(pub(crate) Arc<CertificateFile>);

impl Certificate {
    /// Reads what [`Certificate::to_json`] wrote. Only the format is checked here, not the proof.
    pub fn parse(json: &str) -> Result<Certificate, Error> {
        let file = CertificateFile::parse(json).map_err(Error::outside_a_run)?;
        Ok(Certificate::from_file(file))
    }

    /// The certificate as JSON, to be saved in a file.
    pub fn to_json(&self) -> String {
        self.0.to_json()
    }

    /// The question that it claims to answer.
    pub fn question(&self) -> &StoredQuestion {
        self.0.question()
    }

    /// Wraps the verifier's form of a certificate. Proofs are large, so clones share it.
    pub(crate) fn from_file(file: CertificateFile) -> Certificate {
        Certificate(Arc::new(file))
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
