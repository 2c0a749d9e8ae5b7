//! Builds the release binary, and runs it on the benchmarks.

use std::borrow::Cow;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::Instant;

use crate::Result;
use crate::answer::Answer;

/// A run of more seconds than this is not repeated, which keeps a whole table within minutes.
const SLOW_RUN_SECONDS: f64 = 3.0;

/// Runs the release binary.
pub struct Runner {
    binary: PathBuf,
    /// Where tables and generated models go.
    pub folder: PathBuf,
}

/// A file in the output folder.
pub struct OutputFile {
    /// Its absolute path.
    pub path: PathBuf,
    /// The path as one word of a command line.
    pub quoted: String,
}

/// A process that has ended.
pub struct TimedOutput {
    /// Its exit status, and what it printed.
    pub output: Output,
    /// Its wall-clock time.
    pub seconds: f64,
}

impl Runner {
    /// Builds the binary, and makes the output folder.
    pub fn new(folder: PathBuf) -> Result<Runner> {
        cargo("build --release -p parasyn-cli")?;
        std::fs::create_dir_all(&folder)?;
        let target: OsString = std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into());
        Ok(Runner {
            binary: repository().join(target).join("release/parasyn"),
            folder: folder.canonicalize()?,
        })
    }

    /// Names a file in the output folder, without making it.
    pub fn file(&self, name: &str) -> Result<OutputFile> {
        let path: PathBuf = self.folder.join(name);
        let quoted: String = shlex::try_quote(&path.to_string_lossy())?.into_owned();
        Ok(OutputFile { path, quoted })
    }

    /// Runs parasyn once, with the arguments `words` as they would be typed in a shell. A decided
    /// answer (exit code 0) and an undecided one (3) are results, and anything else is an error.
    pub fn run(&self, words: &str) -> Result<Answer> {
        let mut command = Command::new(&self.binary);
        let TimedOutput { output, seconds } =
            run_timed(&mut command, &format!("{words} --json --stats"))?;

        let has_answered: bool = matches!(output.status.code(), Some(0 | 3));
        if has_answered && let Ok(json) = serde_json::from_slice(&output.stdout) {
            return Ok(Answer { json, seconds });
        }
        let errors: Cow<str> = String::from_utf8_lossy(&output.stderr);
        Err(format!("parasyn {words}\n{errors}").into())
    }

    /// Runs parasyn as [`median_of_three`] does.
    pub fn measure(&self, words: &str) -> Result<Answer> {
        median_of_three(|| self.run(words))
    }
}

/// The root of the checkout.
pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// Runs cargo in the root of the checkout. The arguments are split at spaces.
pub fn cargo(words: &str) -> Result<()> {
    let program: OsString = std::env::var_os("CARGO").unwrap_or("cargo".into());
    let mut command = Command::new(program);
    command.args(words.split(' ')).current_dir(repository());

    // `cargo run` has set the `CARGO_PKG_*` variables for xtask itself. Some build scripts rerun
    // when those change, so passing them on would cause needless rebuilds.
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("CARGO_PKG_") {
            command.env_remove(name);
        }
    }

    if !command.status()?.success() {
        return Err(format!("`cargo {words}` failed").into());
    }
    Ok(())
}

/// Runs a program in the folder `benchmarks`, with arguments that are split as a shell would.
pub fn run_timed(command: &mut Command, words: &str) -> Result<TimedOutput> {
    let arguments: Vec<String> = shlex::split(words).ok_or("unbalanced quotes")?;
    command.args(arguments);
    command.current_dir(repository().join("benchmarks"));

    let start = Instant::now();
    let output: Output = command.output()?;
    let seconds: f64 = start.elapsed().as_secs_f64();
    Ok(TimedOutput { output, seconds })
}

/// A program as it can be named from any folder. A relative path such as `venv/bin/python` is made
/// absolute. A bare name such as `python3` is left for the search in `PATH`.
pub fn locatable(program: PathBuf) -> Result<PathBuf> {
    if program.components().count() > 1 {
        return Ok(std::path::absolute(program)?);
    }
    Ok(program)
}

/// Whether this Python has a package.
pub fn can_import(python: &Path, package: &str) -> bool {
    let import: std::io::Result<Output> = Command::new(python)
        .args(["-c", &format!("import {package}")])
        .output();
    import.is_ok_and(|output| output.status.success())
}

/// Of three runs, the one with the median time. If the first exceeds [`SLOW_RUN_SECONDS`], it is
/// the only one.
pub fn median_of_three(mut run: impl FnMut() -> Result<Answer>) -> Result<Answer> {
    let first: Answer = run()?;
    if first.seconds > SLOW_RUN_SECONDS {
        return Ok(first);
    }
    let mut answers: Vec<Answer> = vec![first, run()?, run()?];
    answers.sort_by(|first, second| first.seconds.total_cmp(&second.seconds));
    Ok(answers.swap_remove(1))
}
