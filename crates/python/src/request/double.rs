//! Doubles in a request. They are sent as text, since JSON has neither infinity nor NaN.

use serde::{Deserialize, Deserializer};

/// Reads a field that is present. One that is absent is `None` by its default.
pub fn double_in_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    let text = String::deserialize(deserializer)?;
    text.parse().map(Some).map_err(serde::de::Error::custom)
}
