//! The certificate format: serde maps these types to the JSON file, field by field.
//!
//! Their serialised form is frozen. A later version may add to it, and must still read all of this.
//! The proofs are in `proof_format.rs`, and `docs/certificates.md` describes the whole file.

use serde::{Deserialize, Serialize};

use super::proof_format::{NamedValues, StoredProof};

/// The value of the field `format`, which tells a certificate from other JSON.
pub const FORMAT: &str = "parasyn-certificate";

/// A certificate as it is stored. Nothing in it is believed until `verify` has checked it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CertificateFile {
    /// Always [`FORMAT`].
    pub(super) format: String,
    /// The version of the format, which fixes the conventions by which the question is read.
    pub(super) version: u64,
    /// The model that the certificate is about. Its text is not stored.
    pub(super) model: ModelIdentity,
    /// What was asked.
    pub(super) question: StoredQuestion,
    /// What was answered.
    pub(super) claim: Claim,
    /// The proof of the claim; empty if there are `parts`.
    pub(super) proof: StoredProof,
    /// The proofs of a front, or of a question with discrete parameters.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) parts: Vec<StoredPart>,
}

/// The proof for one member of a family, or for one point of a front.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredPart {
    /// The member's hole assignment; empty without discrete parameters.
    pub(super) at: NamedValues,
    /// `None` for a member that is left out, since its region is empty or its model ill defined.
    pub(super) proof: Option<StoredProof>,
}

/// What a certificate records in order to recognise its model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ModelIdentity {
    /// See [`ModelFile::digest`](crate::ModelFile::digest).
    pub sha256: String,
    /// The number of states of the built model; for a family, of the member that the answer shows.
    pub states: usize,
    /// The number of its transitions.
    pub transitions: usize,
}

/// The question that a certificate answers, as its author wrote it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StoredQuestion {
    /// Definitions such as `N=16,MAX=2`.
    pub constants: Vec<String>,
    /// Constants that the model defines, and that were made parameters again.
    pub opened: Vec<String>,
    /// Properties, or whole files of them.
    pub properties: Vec<StoredText>,
    /// The numbers or names that pick from the first of `properties`.
    pub select: Vec<String>,
    /// The inequalities of the region.
    pub region: Vec<StoredText>,
    /// The margin of the default ranges, if one was chosen.
    pub region_bound: Option<String>,
    /// The objective of a synthesis.
    pub objective: Option<StoredObjective>,
    /// The objectives of a front, apart from those that a `multi(...)` among the properties gives.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub front: Option<Vec<StoredObjective>>,
    /// Whether one scheduler must meet all bounds.
    pub find_scheduler: bool,
    /// Present for a repair.
    pub repair: Option<StoredRepair>,
    /// Where a synthesis started; its default ranges contain that valuation.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub start: Vec<StoredText>,
}

/// A text of a stored question. Two are equal if their texts are.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StoredText {
    /// Its file's name without the folder, or the setting that gave it.
    pub name: String,
    /// Its content.
    pub text: String,
}

impl PartialEq for StoredText {
    fn eq(&self, other: &StoredText) -> bool {
        self.text == other.text
    }
}

/// The objective of a stored question.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum StoredObjective {
    /// This should be small.
    Minimize(String),
    /// This should be large.
    Maximize(String),
}

/// The terms of a stored repair.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StoredRepair {
    /// The values before the repair.
    pub at: Vec<StoredText>,
    /// The cost; `squared` if absent.
    pub cost: Option<String>,
    /// The most that the repair may cost.
    pub budget: Option<String>,
    /// The most that any one value may change.
    pub max_change: Option<String>,
    /// Present if single transitions change, not parameters.
    pub transitions: Option<StoredTransitions>,
}

/// The transitions that a stored repair may change. An empty list admits all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StoredTransitions {
    /// Their actions.
    pub actions: Vec<String>,
    /// The modules that branch at them.
    pub modules: Vec<String>,
    /// A condition on the states that they leave.
    pub states: Option<String>,
}

/// The answer that a certificate states. `verify` derives the answer from the proof, and compares.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum Claim {
    /// The answer of a synthesis or a repair.
    Synthesis {
        /// `feasible`, `optimal` or `infeasible`.
        status: String,
        /// The solution's value for each specification, then for the objective.
        values: Vec<StoredBounds>,
        /// The relative gap that `optimal` stands for.
        guarantee: Option<String>,
    },
    /// A verdict on the whole region.
    Region {
        /// `safe`, `unsafe` or `mixed`.
        verdict: String,
    },
    /// A partition of the region into boxes.
    Partition {
        /// The share of the volume that is proven safe.
        safe: f64,
        /// The share that is proven unsafe.
        #[serde(rename = "unsafe")]
        unsafe_: f64,
    },
    /// Points of a Pareto front.
    Front {
        /// For each part, the value of each objective.
        values: Vec<Vec<StoredBounds>>,
    },
}

/// An interval that holds a value. Each end is a decimal, a fraction or [`StoredBounds::INFINITY`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredBounds {
    /// The value is at least this.
    pub lower: String,
    /// The value is at most this.
    pub upper: String,
}

impl StoredBounds {
    /// How an infinite end is written.
    pub const INFINITY: &str = "inf";
}
