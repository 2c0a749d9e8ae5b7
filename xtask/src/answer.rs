//! The JSON answer of one run of `parasyn`, and its fields as cells of a table.

use serde_json::Value;

/// What one run printed, and how long it took. Fields are named by JSON pointers, such as
/// `/model/states`.
pub struct Answer {
    /// The printed object.
    pub json: Value,
    /// The wall-clock time of the process. For a run of Storm, which uses this type too, it is the
    /// time that the script reports, or infinite after a time-out.
    pub seconds: f64,
}

impl Answer {
    /// A numeric field, or NaN if there is none.
    pub fn number(&self, pointer: &str) -> f64 {
        let field: Option<&Value> = self.json.pointer(pointer);
        field.and_then(Value::as_f64).unwrap_or(f64::NAN)
    }

    /// A field as a cell. A list is shown by its length, and a missing field is empty.
    pub fn text(&self, pointer: &str) -> String {
        match self.json.pointer(pointer) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => text.clone(),
            Some(Value::Array(items)) => items.len().to_string(),
            Some(Value::Number(number)) if number.is_f64() => {
                format!("{:.6}", self.number(pointer))
            }
            Some(other) => other.to_string(),
        }
    }

    /// The sum of the seconds that `--stats` reports for these stages, such as `build` and
    /// `search`, as a cell. It is NaN if one of them is missing.
    pub fn time_of_stages(&self, stages: &[&str]) -> String {
        let mut total: f64 = 0.0;
        for stage in stages {
            total += self.number(&format!("/stats/seconds/{stage}"));
        }
        format_seconds(total)
    }

    /// The peak memory, as a cell.
    pub fn megabytes(&self) -> String {
        format!("{:.0}", self.number("/stats/peak_bytes") / 1e6)
    }
}

/// A time as a cell, to the millisecond.
pub fn format_seconds(seconds: f64) -> String {
    format!("{seconds:.3}")
}
