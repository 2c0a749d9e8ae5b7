//! Certificates: an answer with its proof, as a versioned JSON file. `docs/certificates.md` has the format.

mod encoding;
mod verification;

use parasyn_checker::Findings;
use parasyn_model::Rational;
use parasyn_model::number::format;
use parasyn_problem::Edition;
use parasyn_problem::proof::Evidence;
use serde::{Deserialize, Serialize};

use crate::answer::{Status, Synthesis};
use crate::error::{Error, Result};
use crate::pose::CompiledQuestion;
use crate::question::Statement;
use encoding::Proof;

pub use verification::{Verification, Verified, merge, reopen, verify};

const FORMAT: &str = "parasyn-certificate";
const VERSION: u64 = 2;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    format: String,
    version: u64,
    model: ModelIdentity,
    question: Statement,
    claim: Claim,
    proof: Proof,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ModelIdentity {
    sha256: String,
    states: usize,
    transitions: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", deny_unknown_fields)]
pub(crate) enum Claim {
    Synthesis {
        status: String,
        /// For each property, then for the objective.
        values: Vec<Bounds>,
        guarantee: Option<String>,
    },
    Region {
        verdict: String,
    },
    Partition {
        safe: f64,
        #[serde(rename = "unsafe")]
        unsafe_: f64,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Bounds {
    lower: String,
    upper: String,
}

impl Claim {
    pub(crate) fn of_synthesis(answer: &Synthesis, findings: &Findings, guarantee: Option<Rational>) -> Option<Claim> {
        let properties = answer.results.iter().map(|result| Bounds {
            lower: result.lower.clone().unwrap_or_default(),
            upper: result.upper.clone().unwrap_or_default(),
        });
        let objective = answer
            .objective
            .iter()
            .map(|objective| Bounds { lower: objective.lower.clone(), upper: objective.upper.clone() });
        let guarantee: Option<String> = guarantee.as_ref().map(format).filter(|_| findings.objective_bound().is_some());
        (answer.status != Status::Unknown).then(|| Claim::Synthesis {
            status: answer.status.to_string(),
            values: properties.chain(objective).collect(),
            guarantee,
        })
    }
}

impl Certificate {
    pub(crate) fn new(
        model: &crate::Model,
        statement: &Statement,
        compiled: &CompiledQuestion,
        evidence: &Evidence,
        claim: Claim,
    ) -> Certificate {
        let mut question: Statement = statement.clone();
        // A certificate is passed around, and the paths on its author's machine are nobody's business.
        let repair_texts = question.repair.iter_mut().flat_map(|terms| &mut terms.at);
        for text in
            question.properties.iter_mut().chain(&mut question.region).chain(repair_texts).chain(&mut question.start)
        {
            text.name = text.name.rsplit(['/', '\\']).next().unwrap_or_default().into();
        }
        Certificate {
            format: FORMAT.into(),
            version: if statement.edition == Edition::First { 1 } else { VERSION },
            model: ModelIdentity::of(model, compiled),
            question,
            claim,
            proof: Proof::encode(evidence, compiled),
        }
    }

    pub fn parse(text: &str) -> Result<Certificate> {
        #[derive(Deserialize)]
        struct Header {
            format: String,
            version: u64,
        }
        let damaged = |error: serde_json::Error| {
            Error::rejected(if error.is_eof() {
                format!("the file is cut off: {error}")
            } else {
                format!("the file is damaged or no certificate: {error}")
            })
        };
        match serde_json::from_str(text).map_err(damaged)? {
            Header { format, .. } if format != FORMAT => Err(Error::rejected("the file is no parasyn certificate")),
            Header { version: version @ 1..=VERSION, .. } => {
                let mut certificate: Certificate = serde_json::from_str(text).map_err(damaged)?;
                certificate.question.edition = if version == 1 { Edition::First } else { Edition::Current };
                certificate.question.measures_volume = matches!(certificate.claim, Claim::Partition { .. });
                Ok(certificate)
            }
            Header { version, .. } => Err(Error::input(format!(
                "the certificate has format version {version}, and this parasyn reads versions 1 to {VERSION}"
            ))
            .with_help("use a newer parasyn")),
        }
    }

    /// One line for each part, so that the question and the claim can be read without the proof.
    pub fn to_json(&self) -> String {
        let serde_json::Value::Object(parts) = serde_json::to_value(self).unwrap_or_default() else {
            return String::new();
        };
        format!(
            "{{\n{}\n}}\n",
            parts.iter().map(|(name, part)| format!("\"{name}\": {part}")).collect::<Vec<String>>().join(",\n")
        )
    }

    pub fn question(&self) -> &Statement {
        &self.question
    }
}

impl ModelIdentity {
    fn of(model: &crate::Model, compiled: &CompiledQuestion) -> ModelIdentity {
        let graph = &compiled.loaded.space.model.graph;
        ModelIdentity { sha256: model.digest(), states: graph.state_count(), transitions: graph.transition_count() }
    }
}
