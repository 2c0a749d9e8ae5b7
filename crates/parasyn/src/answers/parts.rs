//! The parts that several results share. Serialised, they are the command line's JSON.

use parasyn_model::{Rational, number};
use parasyn_verifier::member_results::MemberResults;
use serde::{Serialize, Serializer};

/// The size of the model that was built.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ModelSize {
    /// `dtmc`, `mdp` or `ctmc`.
    #[serde(rename = "type")]
    pub kind: &'static str,
    /// Whether some probabilities are intervals.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub intervals: bool,
    /// Reachable states. [`Model::check`](crate::Model::check) leaves out those that no property
    /// needs.
    pub states: usize,
    /// Transitions, with one self-loop for each deadlock.
    pub transitions: usize,
    /// Choices; in a Markov chain, one for each state.
    pub choices: usize,
    /// The parameters' names.
    pub parameters: Vec<String>,
    /// Those of them that are an `int` or a `bool`, or have a set of values. The sizes are then
    /// those of one combination of their values: the answer's, if it has one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub discrete: Vec<String>,
}

/// How many combinations of the discrete parameters a search has reached. A combination whose
/// region is empty or whose model is ill defined is *left out*: it needs no search, and counts in
/// all three numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Combinations {
    /// All that the region admits; `None` if there are too many to cover.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total: Option<usize>,
    /// Those that were searched for their best values.
    pub covered: usize,
    /// The covered combinations that leave nothing else to choose, such as the value of a `double`
    /// parameter, and have proven values.
    pub evaluated: usize,
}

impl Combinations {
    /// Adds the combinations that were left out to a search's own counts, `covered` and
    /// `evaluated`. `None` without discrete parameters.
    ///
    /// `results` knows all combinations (`assignments`), and which of them were left out.
    pub(crate) fn new(
        results: &MemberResults<'_>,
        covered: usize,
        evaluated: usize,
    ) -> Option<Combinations> {
        if !results.family.has_parameters() {
            return None;
        }
        let left_out: usize = results.left_out_count();
        Some(Combinations {
            total: results.assignments.as_ref().map(Vec::len),
            covered: covered + left_out,
            evaluated: evaluated + left_out,
        })
    }
}

/// Exact values by name, each a decimal, `a/b`, `true` or `false`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Valuation(pub(crate) Vec<(String, String)>);

impl Valuation {
    /// The exact value of a name.
    pub fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.iter().find(|&(own_name, _)| own_name == name)?;
        Some(value)
    }

    /// The double nearest to the value of a name.
    pub fn approximate(&self, name: &str) -> Option<f64> {
        let exact: Rational = number::parse(self.get(name)?)?;
        Some(number::to_f64(&exact))
    }

    /// Each entry as `name=value`, with `separator` between them.
    pub(crate) fn to_text(&self, separator: &str) -> String {
        let entries: Vec<String> = self
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        entries.join(separator)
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
    /// A double between the bounds: about their middle if they have the same sign and are within a
    /// factor of two, and otherwise the point nearest to 0. `None` if there is no number, or the
    /// initial states disagree.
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
    /// Why the result is less exact than was asked, as when the value is too close to a bound to
    /// tell whether the bound holds.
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

/// Serialises a double, and one that is not finite as a string such as `"inf"`, since JSON has no
/// such number.
pub(crate) fn number<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.is_finite() {
        serializer.serialize_f64(*value)
    } else {
        serializer.serialize_str(&value.to_string().to_lowercase())
    }
}

/// Like [`number()`], for a field that is skipped if it is `None`. So the `NAN` that stands for
/// `None` is never written.
fn optional_number<S: Serializer>(value: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    number(&value.unwrap_or(f64::NAN), serializer)
}

/// Serialises the variables of a state as JSON's own numbers and booleans, and not as strings.
pub(crate) fn typed_values<S: Serializer>(
    state: &Valuation,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(state.iter().map(|(name, text)| (name, typed_value(text))))
}

/// The value of a state's variable, which is an `int` or a `bool`. `text` must be a whole number,
/// `true` or `false`.
fn typed_value(text: &str) -> serde_json::Value {
    match text.parse::<i64>() {
        Ok(whole) => whole.into(),
        Err(_) => (text == "true").into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_state_has_typed_values_and_infinity_is_a_string() {
        let listed = StateResult {
            state: Valuation(vec![
                ("s".into(), "-2".into()),
                ("done".into(), "true".into()),
            ]),
            result: PropertyResult {
                value: Some(f64::INFINITY),
                ..PropertyResult::default()
            },
        };
        assert_eq!(
            serde_json::to_string(&listed).unwrap(),
            r#"{"state":{"s":-2,"done":true},"property":"","value":"inf"}"#
        );
    }

    #[test]
    fn only_a_known_number_has_an_approximation() {
        let valuation = Valuation(vec![
            ("p".into(), "1/4".into()),
            ("b".into(), "true".into()),
        ]);
        assert_eq!(valuation.approximate("p"), Some(0.25));
        assert_eq!(
            (valuation.approximate("b"), valuation.approximate("q")),
            (None, None)
        );
        assert_eq!(valuation.to_text(","), "p=1/4,b=true");
    }
}
