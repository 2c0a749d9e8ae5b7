//! Builds the release binary, and runs it on the benchmarks.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::Instant;

use serde_json::Value;

use crate::Result;

pub struct Runner {
    binary: PathBuf,
    pub folder: PathBuf,
}

pub struct Answer {
    pub json: Value,
    /// Of the whole process.
    pub seconds: f64,
}

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

pub fn cargo(words: &str) -> Result<()> {
    let program: OsString = std::env::var_os("CARGO").unwrap_or("cargo".into());
    let mut command: Command = Command::new(program);
    // Build scripts watch these, so what `cargo run` set for this process would make them run again.
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("CARGO_PKG_"))
    {
        command.env_remove(name);
    }
    let is_done: bool = command
        .args(words.split(' '))
        .current_dir(repository())
        .status()?
        .success();
    if is_done {
        Ok(())
    } else {
        Err(format!("`cargo {words}` failed").into())
    }
}

/// Runs a program among the benchmarks, with words split as a shell would.
pub fn timed(command: &mut Command, words: &str) -> Result<(Output, f64)> {
    command
        .args(shlex::split(words).ok_or("unbalanced quotes")?)
        .current_dir(repository().join("benchmarks"));
    let start: Instant = Instant::now();
    Ok((command.output()?, start.elapsed().as_secs_f64()))
}

/// The run of median time. A slow run is not repeated.
pub fn median_of_three(mut run: impl FnMut() -> Result<Answer>) -> Result<Answer> {
    let first: Answer = run()?;
    if first.seconds > 3.0 {
        return Ok(first);
    }
    let mut answers: Vec<Answer> = vec![first, run()?, run()?];
    answers.sort_by(|first, second| first.seconds.total_cmp(&second.seconds));
    Ok(answers.swap_remove(1))
}

impl Runner {
    pub fn new(folder: PathBuf) -> Result<Runner> {
        cargo("build --release -p parasyn-cli")?;
        std::fs::create_dir_all(&folder)?;
        let target: PathBuf =
            repository().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()));
        Ok(Runner {
            binary: target.join("release/parasyn"),
            folder: folder.canonicalize()?,
        })
    }

    /// A file in the output folder, and its name as a word of a command.
    pub fn file(&self, name: &str) -> Result<(PathBuf, String)> {
        let path: PathBuf = self.folder.join(name);
        let word: String = shlex::try_quote(&path.to_string_lossy())?.into_owned();
        Ok((path, word))
    }

    /// An undecided answer counts; an error does not.
    pub fn run(&self, words: &str) -> Result<Answer> {
        let (output, seconds) = timed(
            &mut Command::new(&self.binary),
            &format!("{words} --json --stats"),
        )?;
        match serde_json::from_slice(&output.stdout) {
            Ok(json) if matches!(output.status.code(), Some(0 | 3)) => Ok(Answer { json, seconds }),
            _ => Err(format!(
                "parasyn {words}\n{}",
                String::from_utf8_lossy(&output.stderr)
            )
            .into()),
        }
    }

    pub fn measure(&self, words: &str) -> Result<Answer> {
        median_of_three(|| self.run(words))
    }
}

impl Answer {
    pub fn number(&self, pointer: &str) -> f64 {
        self.json
            .pointer(pointer)
            .and_then(Value::as_f64)
            .unwrap_or(f64::NAN)
    }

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

    /// The sum over some stages.
    pub fn stage(&self, stages: &[&str]) -> String {
        seconds(
            stages
                .iter()
                .map(|stage| self.number(&format!("/stats/seconds/{stage}")))
                .sum(),
        )
    }

    pub fn megabytes(&self) -> String {
        format!("{:.0}", self.number("/stats/peak_bytes") / 1e6)
    }
}

pub fn seconds(value: f64) -> String {
    format!("{value:.3}")
}
