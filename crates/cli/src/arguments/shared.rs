//! The groups of options that several commands take.
//!
//! The comments on the fields are the text of `--help`. In them, a *bound* that a scheduler meets
//! is a property with a threshold, such as `P<=0.1 [F "error"]`. A *box* is a product of intervals
//! of the parameters, into which a proof splits the region. *Random starts* are the valuations from
//! which local searches begin. A *range* of `--plot` is a constant that takes several values, as in
//! `--const p=0.1:0.1:0.9`.

use std::path::PathBuf;

use clap::{ArgAction, Args, ValueHint};
use parasyn::CheckOptions;

use super::numbers::{fraction, limit};

/// The options that every command takes.
#[derive(Debug, Args)]
#[command(next_help_heading = "General")]
pub struct General {
    /// Prints one JSON object in place of the report
    #[arg(long, global = true)]
    pub json: bool,
    /// Prints no warnings and no progress
    #[arg(long, global = true)]
    pub quiet: bool,
    /// Tells which method runs, on what, and why it stops; -vv and -vvv tell more
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
    /// Shows the time of each stage and the peak memory
    #[arg(long, global = true)]
    pub stats: bool,
    /// Threads to use [default: all cores]; the answer does not depend on it
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Stops after this many seconds, with the best verified answer so far
    #[arg(long, global = true, value_name = "S", alias = "timeout", value_parser = limit)]
    pub time_limit: Option<f64>,
    /// Ends the search before it needs more megabytes than this [default: nine tenths of what is
    /// free at the start]
    #[arg(long, global = true, value_name = "MB", value_parser = limit)]
    pub memory_limit: Option<f64>,
    /// Chooses other random starts
    #[arg(long, global = true, value_name = "N", default_value_t = 0)]
    pub seed: u64,
}

/// A model and its constants.
#[derive(Debug, Args)]
pub struct ModelOptions {
    /// PRISM source, or Storm's explicit DRN
    #[arg(value_hint = ValueHint::FilePath)]
    pub model: PathBuf,
    /// Defines constants, as in N=16,p=1/3
    #[arg(long = "const", value_name = "NAME=VALUE,...", alias = "constants")]
    pub constants: Vec<String>,
    /// Makes a constant that the file defines a parameter again
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub param: Vec<String>,
}

/// A model, and the properties that are asked of it.
#[derive(Debug, Args)]
pub struct ModelAndProperties {
    #[command(flatten)]
    pub model: ModelOptions,
    /// A PRISM property file
    #[arg(value_hint = ValueHint::FilePath)]
    pub props: Option<PathBuf>,
    /// A property, or several split by `;`
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub prop: Vec<String>,
    /// Takes only this property of the file, by number from 1 or by name
    #[arg(long, value_name = "N|NAME")]
    pub select: Vec<String>,
}

/// The valuations that a question ranges over.
#[derive(Debug, Args)]
pub struct RegionOptions {
    /// Inequalities split by commas or lines, as in '0.1<=p<=0.9, 2*p+q<=1.5'; an int or a bool
    /// with a range is a discrete parameter
    #[arg(long, value_name = "TEXT|FILE", allow_hyphen_values = true)]
    pub region: Vec<String>,
    /// Keeps each probability that the region leaves unbounded in [B, 1-B] [default: 1e-6]
    #[arg(long, value_name = "B", alias = "regionbound")]
    pub region_bound: Option<String>,
    /// Bounds parameters by measured counts: a CSV file with the columns parameter, count, and
    /// trials or time
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub observed: Vec<PathBuf>,
    /// The probability with which those bounds hold together [default: 0.95]
    #[arg(long, value_name = "C", requires = "observed")]
    pub confidence: Option<f64>,
}

/// The options of the commands that prove a claim about the valuations in a region.
#[derive(Debug, Args)]
pub struct ProofOptions {
    #[command(flatten)]
    pub subject: ModelAndProperties,
    #[command(flatten)]
    pub region: RegionOptions,
    /// One memoryless randomised scheduler must meet all bounds together
    #[arg(long)]
    pub find_scheduler: bool,
    /// Saves the answer with its proof, for `verify`
    #[arg(long, value_name = "FILE")]
    pub certificate: Option<PathBuf>,
    /// Gives up a proof over the region after this many boxes [default: by the model's size]
    #[arg(long, value_name = "N")]
    pub max_boxes: Option<usize>,
}

/// What `check` and `sample` both take.
#[derive(Debug, Args)]
pub struct Evaluation {
    #[command(flatten)]
    pub subject: ModelAndProperties,
    /// Values of parameters, as in p=0.4,q=1/3
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// Gives exact rationals in place of bounds
    #[arg(long)]
    pub exact: bool,
    /// How far apart the proven bounds may be, relative to the value
    #[arg(long, value_name = "REL", default_value_t = CheckOptions::default().precision, value_parser = fraction)]
    pub precision: f64,
    /// Writes the values as a table
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Draws curves for one range or a heat map for two, as .svg or .png
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}
