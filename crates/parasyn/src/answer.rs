//! The library's results. Serialised, they are the command line's JSON.

use parasyn_model::number;
use serde::{Serialize, Serializer};

use crate::Error;
use crate::repair::Change;

/// The size of the model that was built.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ModelSize {
    /// `dtmc`, `mdp` or `ctmc`.
    #[serde(rename = "type")]
    pub kind: &'static str,
    /// Reachable states. [`Model::check`](crate::Model::check) leaves out those that no property needs.
    pub states: usize,
    /// Transitions, with one self-loop for each deadlock.
    pub transitions: usize,
    /// Choices; in a Markov chain, one for each state.
    pub choices: usize,
    /// The parameters' names.
    pub parameters: Vec<String>,
}

/// Exact values by name, each a decimal or `a/b`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Valuation(pub(crate) Vec<(String, String)>);

impl Valuation {
    /// The exact value of a name.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    /// The double nearest to the value of a name.
    pub fn approximate(&self, name: &str) -> Option<f64> {
        self.get(name).and_then(number::parse).as_ref().map(number::to_f64)
    }

    /// Names and exact values, in the model's order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

impl Serialize for Valuation {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

/// One property at one valuation.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PropertyResult {
    /// The property as written.
    pub property: String,
    /// Whether a bound is proven to hold or to fail; `None` for a query.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holds: Option<bool>,
    /// A double between the bounds; `None` if there is no number, or the initial states disagree.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "optional_number")]
    pub value: Option<f64>,
    /// A proven lower bound: a decimal, `a/b` or `inf`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower: Option<String>,
    /// A proven upper bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upper: Option<String>,
    #[doc(hidden)]
    #[serde(flatten)]
    pub details: ResultDetails,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct ResultDetails {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exact: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "optional_number")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "optional_number")]
    pub max: Option<f64>,
    /// The values of the ranged constants, in a sweep.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Valuation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensitivity: Option<Vec<Derivative>>,
    /// What `print` and `printall` filters list.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub states: Vec<StateResult>,
    /// The value as a decimal, if it is beyond the range of doubles.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub approximation: Option<String>,
    /// Why the result is less exact than was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unknown: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct StateResult {
    #[serde(serialize_with = "typed_values")]
    pub state: Valuation,
    #[serde(flatten)]
    pub result: PropertyResult,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Derivative {
    pub parameter: String,
    pub derivative: f64,
}

/// The answer of [`Model::check`](crate::Model::check).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Values {
    /// The model that was built.
    pub model: ModelSize,
    /// One for each property, in order.
    pub results: Vec<PropertyResult>,
    /// Things that the user should know, such as deadlocks or rounded constants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[doc(hidden)]
    #[serde(skip)]
    pub failures: Vec<Error>,
}

/// What is proven about the requirements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The valuation meets them all.
    Feasible,
    /// It does, and no other is better by more than the guaranteed gap.
    Optimal,
    /// No valuation in the region does.
    Infeasible,
    /// Nothing is proven.
    Unknown,
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// The objective at the valuation.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ObjectiveValue {
    /// A double between the bounds.
    #[serde(serialize_with = "number")]
    pub value: f64,
    /// A proven lower bound on the value at this valuation.
    pub lower: String,
    /// A proven upper bound on it.
    pub upper: String,
    /// No valuation that meets the requirements does better than this.
    #[doc(hidden)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<f64>,
    /// `global` if proven, `local` if the search came to rest, else `unfinished`.
    #[doc(hidden)]
    pub optimum: &'static str,
}

/// What a scheduler does in one state.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Decision {
    /// The state's variables; for a DRN model, its number under the name `state`.
    #[serde(serialize_with = "typed_values")]
    pub state: Valuation,
    /// The choices that have a positive probability.
    pub choices: Vec<Choice>,
}

/// One choice of a [`Decision`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Choice {
    /// Its position among the choices of the state, from 0.
    pub index: usize,
    /// Its action; empty if it has none.
    pub action: String,
    /// An exact decimal.
    pub probability: String,
    /// The module and line of each command that it fires.
    #[doc(hidden)]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub commands: Vec<String>,
}

/// The answer of [`Model::synthesize`](crate::Model::synthesize).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Synthesis {
    /// The model that was built.
    pub model: ModelSize,
    /// What the checker has accepted.
    pub status: Status,
    /// Why the status is unknown, or why the search ended early.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The parameters' values; empty unless a valuation was found.
    pub valuation: Valuation,
    /// Present if a valuation was found and there is an objective.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objective: Option<ObjectiveValue>,
    /// Each property at the valuation; empty unless one was found.
    pub results: Vec<PropertyResult>,
    /// If one was sought and found: the states with several choices that it can reach.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheduler: Option<Vec<Decision>>,
    /// Things that the user should know, such as deadlocks or rounded constants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[doc(hidden)]
    #[serde(flatten)]
    pub details: SynthesisDetails,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct SynthesisDetails {
    pub steps: usize,
    /// What a claim about every valuation covers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub closest: Option<Closest>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gp: Option<GpSummary>,
    /// For a repair: the properties in the unrepaired model, and what changes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<Vec<PropertyResult>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes: Option<Vec<Change>>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Closest {
    pub valuation: Valuation,
    pub results: Vec<PropertyResult>,
}

#[doc(hidden)]
#[derive(Clone, Debug, Serialize)]
pub struct GpSummary {
    pub status: &'static str,
    pub leak: Option<f64>,
    pub left_out: usize,
    pub seconds: f64,
}

fn number<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.is_finite() {
        serializer.serialize_f64(*value)
    } else {
        serializer.serialize_str(&value.to_string().to_lowercase())
    }
}

fn optional_number<S: Serializer>(value: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    number(&value.unwrap_or(f64::NAN), serializer)
}

/// Ints and bools as JSON's own.
pub(crate) fn typed_values<S: Serializer>(state: &Valuation, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(
        state.iter().map(|(name, value)| {
            (name, value.parse::<i64>().map_or((value == "true").into(), serde_json::Value::from))
        }),
    )
}
