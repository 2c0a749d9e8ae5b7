//! Doubles in a request. They are sent as text, since JSON has neither infinity nor NaN.

use serde::{Deserialize, Deserializer};

/// Reads a string such as `"0.5"` or `"inf"` into an optional field, for serde's
/// `deserialize_with`. serde calls this only if the field is present. With `#[serde(default)]`, an
/// absent field is `None`.
pub fn double_in_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    let text = String::deserialize(deserializer)?;
    text.parse().map(Some).map_err(serde::de::Error::custom)
}
