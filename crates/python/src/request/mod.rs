//! A call's keyword arguments. Python writes each value as on the command line, and sends them as
//! JSON.

mod commands;
mod double;
mod question;

use std::time::Duration;

use parasyn::Control;
use parasyn_report::failure::Failure;
use serde::Deserialize;

use double::double_in_text;

pub use commands::{Command, Objective};
pub use question::QuestionArguments;

/// All arguments of one call. `C` holds those that belong to its command.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request<C> {
    /// How the call runs.
    pub running: Running,
    /// What it asks of the model.
    pub question: QuestionArguments,
    /// The command, with its own arguments.
    pub command: C,
}

/// The limits of a call.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Running {
    /// 0 for all cores.
    threads: usize,
    /// In seconds.
    #[serde(deserialize_with = "double_in_text")]
    time_limit: Option<f64>,
}

impl<C: for<'de> Deserialize<'de>> Request<C> {
    /// Fails if an argument has the wrong type.
    pub fn parse(json: &str) -> Result<Request<C>, Failure> {
        serde_json::from_str(json).map_err(|error| {
            // serde writes, say, "invalid type: …, expected usize at line 1 column 9". The start
            // completes our sentence, whose "an" fits "invalid". The position is dropped, since the
            // user never sees the JSON.
            let text: String = error.to_string();
            let reason: &str = text.split(" at line ").next().unwrap_or(&text);
            Failure::input(format!("a keyword argument has an {reason}"))
        })
    }
}

impl Running {
    /// These limits in the library's form. Fails if a time limit is given and is not positive.
    pub fn control(&self) -> Result<Control, Failure> {
        let control: Control = Control::new().threads(self.threads);
        let Some(seconds) = self.time_limit else {
            return Ok(control);
        };
        if seconds.is_nan() || seconds <= 0.0 {
            return Err(Failure::input(format!(
                "a time limit must be a positive number, not {seconds}"
            )));
        }
        // A time that no duration can hold, such as infinity, is no limit.
        Ok(match Duration::try_from_secs_f64(seconds) {
            Ok(limit) => control.time_limit(limit),
            Err(_) => control,
        })
    }
}
