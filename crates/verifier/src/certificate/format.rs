//! The certificate format: serde maps these types to the JSON file, field by field.
//!
//! Their serialised form is frozen. A later version may add to it, and must still read all of this.
//! The proofs are in `proof_format.rs`, and `docs/certificates.md` describes the whole file.
//!
//! A question with discrete parameters (*holes*) is about a *family* of models. A *hole assignment*
//! gives each hole a value, and so picks one *member* of the family. A *front* is a list of
//! valuations that trade off several objectives, as on a Pareto front. A *specification* is a
//! property with a threshold, and a valuation is *safe* if it satisfies all specifications.

use serde::{Deserialize, Serialize};

use super::proof_format::{NamedValues, StoredProof};
use super::tree_format::StoredTree;
use crate::input::observations::Observations;

/// The value of the field `format`, which tells a certificate from other JSON.
pub const FORMAT: &str = "parasyn-certificate";

/// A certificate as it is stored. Nothing in it is believed until `verify` has checked it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CertificateFile {
    /// Always [`FORMAT`].
    pub(super) format: String,
    /// The version of the format, which also fixes how the text of the question is interpreted.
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
    /// If present, it covers the family, and only the members that it names need parts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) tree: Option<StoredTree>,
    /// For ranges: the synthesis behind each end.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) ends: Vec<StoredEnd>,
}

/// The fields of the certificate of a synthesis, but for the model and the question.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredEnd {
    pub claim: Claim,
    pub proof: StoredProof,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<StoredPart>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tree: Option<StoredTree>,
}

/// The proof for one member of a family, or for one point of a front.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredPart {
    /// The member's hole assignment; empty without discrete parameters.
    pub(super) at: NamedValues,
    /// `None` for a member that the claim leaves out, because the member's region is empty or its
    /// model is ill defined.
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
    /// Constants whose definitions in the model are ignored, so that they become parameters.
    pub opened: Vec<String>,
    /// Properties, or whole files of them.
    pub properties: Vec<StoredText>,
    /// The numbers or names of the properties that are selected from the first text of
    /// `properties`.
    pub select: Vec<String>,
    /// The inequalities of the region.
    pub region: Vec<StoredText>,
    /// The margin `B`, if the user chose one. A probability that `region` does not bound has the
    /// default range `[B, 1-B]`.
    pub region_bound: Option<String>,
    /// The measured counts, whose intervals are part of the region.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observations: Option<Observations>,
    /// The objective of a synthesis.
    pub objective: Option<StoredObjective>,
    /// The objectives of a front, apart from those that a `multi(...)` among the properties gives.
    /// The list is empty if all come from there. `None` if the question asks for no front.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub front: Option<Vec<StoredObjective>>,
    /// Whether a single scheduler is sought that satisfies all specifications.
    pub find_scheduler: bool,
    /// Present for a repair: a search for the cheapest change that satisfies the specifications.
    pub repair: Option<StoredRepair>,
    /// The valuation at which a synthesis started. It is part of the question because the default
    /// ranges widen to contain it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub start: Vec<StoredText>,
}

/// A text of a stored question. Equality compares `text` and ignores `name`, since renaming a file
/// does not change the question.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StoredText {
    /// The name of its file without the folder, or of the option in which it was given.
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
    /// The text of an objective to minimise.
    Minimize(String),
    /// The text of an objective to maximise.
    Maximize(String),
}

/// What a stored repair may change, and at what cost.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StoredRepair {
    /// The values before the repair.
    pub at: Vec<StoredText>,
    /// The cost of a change; `None` stands for the cost named `squared`.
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
        /// The relative gap `g` of the status `optimal`: no solution is better than the objective's
        /// value `v` by more than `g·|v|`.
        guarantee: Option<String>,
    },
    /// A verdict on the whole region.
    Region {
        /// `safe` if all valuations are safe, `unsafe` if none is, and `mixed` if both kinds occur.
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
        /// For each point, in the order of `parts`, the value of each objective.
        values: Vec<Vec<StoredBounds>>,
    },
    /// The ranges of queries.
    Range {
        /// For each query, bounds on its value all over the region.
        values: Vec<StoredBounds>,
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
