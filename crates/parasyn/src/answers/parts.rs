//! The parts that several results share. Serialised, they are the command line's JSON.

use parasyn_model::number;
use parasyn_verifier::member_results::MemberResults;
use serde::{Serialize, Serializer};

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
    /// Those of them that are an `int` or a `bool`. The sizes are then those of one combination of their values: the
    /// answer's, if it has one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub discrete: Vec<String>,
}

/// How many combinations of the discrete parameters a search has reached. One that is left out, as empty or ill
/// defined, counts in every number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Combinations {
    /// All that the region admits; `None` if there are too many to cover.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total: Option<usize>,
    /// Those that were searched for their best values.
    pub covered: usize,
    /// Those of them that leave nothing else to choose, and have proven values.
    pub evaluated: usize,
}

impl Combinations {
    /// `None` without discrete parameters. The counts do not include what the survey has left out.
    pub(crate) fn new(
        member_results: &MemberResults<'_>,
        covered: usize,
        evaluated: usize,
    ) -> Option<Combinations> {
        member_results
            .family
            .has_parameters()
            .then(|| Combinations {
                total: member_results.points.as_ref().map(Vec::len),
                covered: covered + member_results.left_out_count(),
                evaluated: evaluated + member_results.left_out_count(),
            })
    }
}

/// Exact values by name, each a decimal, `a/b`, `true` or `false`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Valuation(pub(crate) Vec<(String, String)>);

impl Valuation {
    /// The exact value of a name.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter()
            .find(|entry| entry.0 == name)
            .map(|entry| entry.1)
    }

    /// The double nearest to the value of a name.
    pub fn approximate(&self, name: &str) -> Option<f64> {
        self.get(name)
            .and_then(number::parse)
            .as_ref()
            .map(number::to_f64)
    }

    /// Names and exact values, in the model's order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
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
    /// A double between the bounds: about their middle, or the point nearest to 0 if they are more than a factor of two
    /// apart. `None` if there is no number, or the initial states disagree.
    #[serde(
        skip_serializing_if = "Option::is_none",
        serialize_with = "optional_number"
    )]
    pub value: Option<f64>,
    /// A proven lower bound: a decimal, `a/b` or `inf`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower: Option<String>,
    /// A proven upper bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upper: Option<String>,
    /// The name that the property has in its file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The value as `a/b`, a whole number or `inf`, if exact values were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exact: Option<String>,
    /// The least value, if the initial states disagree.
    #[serde(
        skip_serializing_if = "Option::is_none",
        serialize_with = "optional_number"
    )]
    pub min: Option<f64>,
    /// The greatest value, if they do.
    #[serde(
        skip_serializing_if = "Option::is_none",
        serialize_with = "optional_number"
    )]
    pub max: Option<f64>,
    /// The values of the ranged constants, in a sweep.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Valuation>,
    /// The derivatives, largest first, if they were asked for. They are not proven.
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
    /// Why the property could not be evaluated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// One state that a `print` or `printall` filter lists.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StateResult {
    /// The state's variables.
    #[serde(serialize_with = "typed_values")]
    pub state: Valuation,
    /// The value of the filter's operand there.
    #[serde(flatten)]
    pub result: PropertyResult,
}

/// How a value changes with one parameter.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Derivative {
    /// The parameter's name.
    pub parameter: String,
    /// The partial derivative, in floating point.
    pub derivative: f64,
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
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub commands: Vec<String>,
}

/// Infinity as a string, since JSON has no such number.
pub(crate) fn number<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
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
pub(crate) fn typed_values<S: Serializer>(
    state: &Valuation,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(state.iter().map(|(name, value)| {
        (
            name,
            value
                .parse::<i64>()
                .map_or((value == "true").into(), serde_json::Value::from),
        )
    }))
}
