//! `cargo xtask`: the checks that CI runs, and the experiments behind the figures in the docs.
//!
//! *The paper* is Cubuktepe et al., "Sequential Convex Programming for the Efficient Verification
//! of Parametric MDPs" (TACAS 2017). GP stands for geometric program.

mod answer;
mod bench;
mod dice;
mod paper;
mod runner;
mod sketches;
mod table;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser};

use crate::runner::{Runner, cargo, locatable, repository};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Checks formatting and lints, and runs the tests
    Ci,
    /// Repeats the paper's experiments
    Tables {
        /// Seconds allowed for each run of the single GP and of Z3
        #[arg(long, default_value_t = 15)]
        time_limit: u32,
        #[command(flatten)]
        output: Output,
    },
    /// Times each stage, beside Storm and PAYNT if they are installed
    Bench {
        /// A Python that has stormpy
        #[arg(long, default_value = "python3")]
        python: PathBuf,
        /// A Python that has paynt
        #[arg(long, default_value = "python3")]
        paynt: PathBuf,
        /// Adds NAND (60, 4), which has 19 million states
        #[arg(long)]
        huge: bool,
        #[command(flatten)]
        output: Output,
    },
}

/// The option that all experiments share.
#[derive(Args)]
struct Output {
    /// Where the Markdown, CSV and SVG files go [default: target/tables]
    #[arg(long)]
    output: Option<PathBuf>,
}

impl Output {
    /// Builds the release binary, and makes the output folder.
    fn into_runner(self) -> Result<Runner> {
        let default: PathBuf = repository().join("target/tables");
        Runner::new(self.output.unwrap_or(default))
    }
}

fn main() -> ExitCode {
    match run(Task::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(task: Task) -> Result<()> {
    match task {
        Task::Ci => ci(),
        Task::Tables { time_limit, output } => tables(&output.into_runner()?, time_limit),
        Task::Bench {
            python,
            paynt,
            huge,
            output,
        } => {
            let runner: Runner = output.into_runner()?;
            sketches::run(&runner, &locatable(paynt)?)?;
            bench::run(&runner, &locatable(python)?, huge)
        }
    }
}

/// Checks formatting and lints, and runs the tests. The fuzz targets are outside the workspace, so
/// they need commands of their own.
fn ci() -> Result<()> {
    cargo("fmt --all --check")?;
    cargo("fmt --manifest-path .fuzz/Cargo.toml --check")?;
    cargo("clippy --workspace --all-targets --all-features --locked -- -D warnings")?;
    cargo("clippy --manifest-path .fuzz/Cargo.toml --target-dir target -- -D warnings")?;
    cargo("test --workspace")
}

/// Writes all tables of `docs/experiments.md`.
fn tables(runner: &Runner, time_limit: u32) -> Result<()> {
    paper::synthesis(runner)?;
    paper::repairs(runner)?;
    dice::run(runner)?;
    paper::alternatives(runner, time_limit)
}
