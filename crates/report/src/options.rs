//! The names, defaults and formats of options, which the command line and the Python package share.

use parasyn::{Setting, Text};
use serde_json::Value;

/// The default number of points that `sample` takes across a parameter's range. Eleven points, with
/// both ends, divide it into tenths.
pub const DEFAULT_GRID: u32 = 11;

/// The command-line option for a setting. The library's messages use it to name that setting.
pub fn flag(setting: Setting) -> &'static str {
    match setting {
        Setting::Constants => "--const",
        Setting::OpenConstant => "--param",
        Setting::Property => "--prop",
        Setting::Select => "--select",
        Setting::Region => "--region",
        Setting::RegionBound => "--region-bound",
        Setting::At => "--at",
        Setting::Minimize => "--minimize",
        Setting::Maximize => "--maximize",
        Setting::FindScheduler => "--find-scheduler",
        Setting::Transitions => "--transitions",
        Setting::Cost => "--cost",
        Setting::Budget => "--budget",
        Setting::MaxChange => "--max-change",
        Setting::OnlyStates => "--only-states",
        Setting::MaxBoxes => "--max-boxes",
        Setting::MaxTerms => "--max-terms",
        Setting::Grid => "--grid",
        Setting::Slice => "--slice",
        Setting::Form => "--form",
        Setting::Observed => "--observed",
        // `Setting` is non-exhaustive. One that is not listed here keeps the library's name.
        other => other.name(),
    }
}

/// Turns the JSON that `synth` prints, or a JSON object of values, into `name=value` lines.
/// `file` is the name and the content of a file. Any other content is returned as it is.
pub fn valuation_in_json(file: Text) -> Text {
    let Ok(json) = serde_json::from_str::<Value>(&file.text) else {
        return file;
    };
    // An answer of `synth` has the values under this key; a plain object has them at its top level.
    let Some(valuation) = json.get("valuation").unwrap_or(&json).as_object() else {
        return file;
    };

    let mut lines = String::new();
    for (name, value) in valuation {
        lines += &match value {
            Value::String(unquoted) => format!("{name}={unquoted}\n"),
            other => format!("{name}={other}\n"),
        };
    }
    Text::new(&file.name, &lines)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn converted(text: &str) -> String {
        valuation_in_json(Text::new("file", text)).text
    }

    #[test]
    fn an_answer_and_a_plain_object_give_a_valuation() {
        assert_eq!(
            converted(r#"{"status": "feasible", "valuation": {"p": "1/3"}}"#),
            "p=1/3\n"
        );
        assert_eq!(converted(r#"{"p": 0.5, "on": true}"#), "p=0.5\non=true\n");
    }

    #[test]
    fn other_text_stays() {
        assert_eq!(converted("p=0.5"), "p=0.5");
        assert_eq!(converted("[1]"), "[1]");
    }
}
