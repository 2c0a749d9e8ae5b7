//! `cargo xtask`: the checks that CI runs, and the experiments behind the figures in the docs.

mod bench;
mod dice;
mod paper;
mod runner;
mod table;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser};

use crate::runner::{Runner, cargo, repository};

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
    /// Times each stage, beside Storm if stormpy is installed
    Bench {
        /// A Python that has stormpy
        #[arg(long, default_value = "python3")]
        python: PathBuf,
        /// Adds NAND (60, 4), which has 19 million states
        #[arg(long)]
        huge: bool,
        #[command(flatten)]
        output: Output,
    },
}

#[derive(Args)]
struct Output {
    /// Where the Markdown, CSV and SVG files go [default: target/tables]
    #[arg(long)]
    output: Option<PathBuf>,
}

impl Output {
    fn runner(self) -> Result<Runner> {
        Runner::new(
            self.output
                .unwrap_or_else(|| repository().join("target/tables")),
        )
    }
}

fn main() -> ExitCode {
    let outcome: Result<()> = match Task::parse() {
        Task::Ci => ci(),
        Task::Tables { time_limit, output } => output
            .runner()
            .and_then(|runner| tables(&runner, time_limit)),
        Task::Bench {
            python,
            huge,
            output,
        } => output
            .runner()
            .and_then(|runner| bench::run(&runner, &python, huge)),
    };
    outcome
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn ci() -> Result<()> {
    cargo("fmt --all --check")?;
    cargo("fmt --manifest-path .fuzz/Cargo.toml --check")?;
    cargo("clippy --workspace --all-targets --all-features --locked -- -D warnings")?;
    cargo("clippy --manifest-path .fuzz/Cargo.toml --target-dir target -- -D warnings")?;
    cargo("test --workspace")
}

fn tables(runner: &Runner, time_limit: u32) -> Result<()> {
    paper::synthesis(runner)?;
    paper::repairs(runner)?;
    dice::run(runner)?;
    paper::alternatives(runner, time_limit)
}
