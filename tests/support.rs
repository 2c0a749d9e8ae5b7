//! Runs the binary in a scratch folder that holds the benchmarks, and the models and certificates of the tests.

use std::path::{Path, PathBuf};
use std::process::Command;

use dashu_ratio::RBig;
use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_parasyn");

/// On the die, this probability is [`chance_of_two`].
pub const RARE_TWO: &str = r#"--prop 'P<=0.125 [F "two"]'"#;

pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Output {
    pub command: String,
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

impl Folder {
    pub fn new() -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        let sources = ["benchmarks", "tests/models", "tests/certificates"];
        for entry in sources.iter().flat_map(|name| {
            std::fs::read_dir(repository().join(name))
                .unwrap()
                .flatten()
        }) {
            std::fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
        }
        folder
    }

    /// With this text as `m.pm`.
    pub fn with_model(text: &str) -> Folder {
        let folder = Folder::new();
        folder.write("m.pm", text);
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path().join(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    /// The words are split as a shell would.
    pub fn run(&self, words: &str) -> Output {
        self.finish(
            Command::new(BINARY).args(shlex::split(words).unwrap()),
            words,
        )
    }

    /// A shell script in which `parasyn` is the binary under test.
    pub fn shell(&self, script: &str) -> Output {
        let path = format!(
            "{}:{}",
            Path::new(BINARY).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        self.finish(
            Command::new("bash").args(["-c", script]).env("PATH", path),
            script,
        )
    }

    /// Runs the second checker on a file of witnesses.
    pub fn recheck(&self, name: &str) -> Output {
        self.finish(
            Command::new("python3")
                .arg(repository().join("recheck"))
                .arg(name),
            "recheck",
        )
    }

    /// The answer of a command that must be decided.
    pub fn json(&self, words: &str) -> Value {
        self.run(&format!("{words} --json")).exits(0).json()
    }

    /// Runs `verify` on a changed copy of a certificate.
    pub fn verify_edited(
        &self,
        model: &str,
        certificate: &str,
        edit: impl FnOnce(&mut Value),
    ) -> Output {
        let mut content: Value = serde_json::from_str(&self.read(certificate)).unwrap();
        edit(&mut content);
        self.write("edited.json", content.to_string());
        self.run(&format!("verify {model} edited.json"))
    }

    fn finish(&self, command: &mut Command, shown: &str) -> Output {
        let output = command.current_dir(self.path()).output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Output {
            command: shown.into(),
            code: output.status.code().unwrap_or(-1),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Output {
    #[track_caller]
    pub fn exits(self, code: i32) -> Output {
        assert_eq!(
            self.code, code,
            "{}\n{}{}",
            self.command, self.stdout, self.stderr
        );
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Output {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no {text:?} from {}\n{}{}",
            self.command,
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{self:?}"))
    }
}

/// A decimal or `a/b`.
pub fn exact(text: &str) -> RBig {
    text.split('/')
        .map(|part| RBig::from_str_decimal(part).unwrap())
        .reduce(|above, below| above / below)
        .unwrap()
}

/// A JSON number, or an exact one in a string.
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| {
        exact(
            value
                .as_str()
                .unwrap_or_else(|| panic!("{value} is no number")),
        )
        .to_f64()
        .value()
    })
}

#[track_caller]
pub fn assert_close(value: &Value, wanted: f64, share: f64) {
    assert!(
        (number(value) - wanted).abs() <= share * wanted.abs(),
        "{value} is not {wanted}"
    );
}

/// Summed over the paths of the die's tree.
pub fn chance_of_two(p: f64, q: f64) -> f64 {
    p * (1.0 - q) * (1.0 - p) / (1.0 - p * q)
}

/// Tests that need another program pass without it, but not in CI, which installs them all.
pub fn is_installed(program: &str) -> bool {
    let is_found = Command::new(program).arg("--version").output().is_ok();
    assert!(
        is_found || std::env::var_os("PARASYN_TEST_ALL_TOOLS").is_none(),
        "{program} is not installed"
    );
    is_found
}
