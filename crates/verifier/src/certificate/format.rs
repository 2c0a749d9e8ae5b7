//! The file's own types. They are frozen: a later version may add to them, and must still read all of this.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub const FORMAT: &str = "parasyn-certificate";
pub const VERSION: u64 = 4;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CertificateFile {
    pub(super) format: String,
    pub(super) version: u64,
    pub(super) model: ModelIdentity,
    pub(super) question: StoredQuestion,
    pub(super) claim: Claim,
    pub(super) proof: Proof,
    /// For a front or a question with discrete parameters, these hold the proofs, and `proof` is empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) parts: Vec<StoredPart>,
}

/// One variant of the question, or one point of a front.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredPart {
    /// The values of the discrete parameters.
    pub(super) at: Named,
    /// `None` for a variant that is left out, since its region is empty or its model ill defined.
    pub(super) proof: Option<Proof>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ModelIdentity {
    pub sha256: String,
    pub states: usize,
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum Claim {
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
    Front {
        /// For each part, the value of each objective.
        values: Vec<Vec<Bounds>>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Bounds {
    pub lower: String,
    pub upper: String,
}

pub(super) type Named = IndexMap<String, String>;

/// How a cut bounds a value over a box.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum StoredRule {
    #[default]
    Lifting,
    Sloped,
    /// The position of its [`StoredExpansion`]. The box's own cut is then empty.
    Polynomial(usize),
}

impl StoredRule {
    pub fn is_default(&self) -> bool {
        *self == StoredRule::default()
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Proof {
    pub solution: Option<StoredPoint>,
    pub counterexample: Option<Against>,
    pub objective_bound: Option<String>,
    pub cells: Vec<StoredCell>,
    pub schedulers: Vec<Vec<StoredDecision>>,
    pub cuts: Vec<Vec<u32>>,
    pub classes: Option<Vec<u32>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rewrites: Vec<Vec<StoredRewrite>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub polynomials: Vec<StoredExpansion>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum StoredRewrite {
    Bypass(u32),
    Mix {
        state: u32,
        choice: u32,
        members: Vec<u32>,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredExpansion {
    /// Each parameter whose range is not the region's, by its position, with its ends.
    #[serde(rename = "box")]
    pub ranges: Vec<(usize, String, String)>,
    pub axes: Vec<usize>,
    pub degree: usize,
    pub cut: StoredCut,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub biases: Vec<f64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub economised: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredPoint {
    pub valuation: Named,
    pub scheduler: Option<usize>,
    pub values: Vec<StoredValue>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum StoredValue {
    Bounds {
        cut: usize,
        lower: Vec<f64>,
        upper: Vec<f64>,
    },
    Exact {
        cut: usize,
        values: Vec<String>,
    },
    /// The positions of a [`StoredExpansion`] for the lower bound, and of one for the upper.
    Gains([usize; 2]),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum Against {
    Point(StoredPoint),
    Refuted { valuation: Named, by: StoredCell },
}

/// A list of states by its position, and a value for each.
pub(super) type StoredCut = (usize, Vec<f64>);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum StoredCell {
    Split(usize),
    #[serde(rename = "split_at")]
    SplitAt(usize, String),
    Undecided,
    Outside,
    Safe {
        scheduler: Option<usize>,
        cuts: Vec<StoredCut>,
        /// One for each cut; empty if all are the default.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        rules: Vec<StoredRule>,
    },
    Unsafe {
        requirement: usize,
        cut: StoredCut,
        #[serde(default, skip_serializing_if = "StoredRule::is_default")]
        rule: StoredRule,
    },
    /// How version 1 wrote an unsafe box with the sloped rule.
    Sloped {
        requirement: usize,
        cut: StoredCut,
    },
    Joint {
        weights: Vec<String>,
        cut: StoredCut,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredDecision {
    pub number: u32,
    pub state: String,
    pub choices: Vec<StoredChoice>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredChoice {
    pub index: u32,
    pub action: String,
    pub probability: String,
}
