//! The options that belong to one command. clap shows the doc comments of fields and variants in
//! `--help`.
//!
//! A *valuation* gives each parameter a value, a *box* gives each an interval, and a *bound* is a
//! property with a threshold, such as `P<=0.1 [F "error"]`. "The paper" is Cubuktepe et al.,
//! "Sequential Convex Programming for the Efficient Verification of Parametric MDPs" (TACAS 2017).

use std::path::PathBuf;

use clap::{Args, ValueEnum, ValueHint};
use parasyn::{FunctionOptions, ParetoOptions, PartitionOptions, RangeOptions};
use parasyn_report::options::DEFAULT_GRID;

use super::numbers::{Shard, fraction, positive, shard};
use super::objectives::Objectives;
use super::shared::{Evaluation, ModelAndProperties, ProofOptions, RegionOptions};

/// The arguments of `check`.
#[derive(Debug, Args)]
pub struct Check {
    #[command(flatten)]
    pub evaluation: Evaluation,
    /// Ranks the parameters by their derivative
    #[arg(long)]
    pub sensitivity: bool,
}

/// The arguments of `sample`.
#[derive(Debug, Args)]
pub struct Sample {
    #[command(flatten)]
    pub evaluation: Evaluation,
    #[command(flatten)]
    pub region: RegionOptions,
    /// Points across the region for each parameter that has no value or range
    #[arg(long, value_name = "N", default_value_t = DEFAULT_GRID, value_parser = clap::value_parser!(u32).range(2..))]
    pub grid: u32,
}

/// The arguments of `monotonicity`.
#[derive(Debug, Args)]
pub struct Monotonicity {
    #[command(flatten)]
    pub subject: ModelAndProperties,
    #[command(flatten)]
    pub region: RegionOptions,
}

/// The arguments of `synth`.
#[derive(Debug, Args)]
pub struct Synth {
    #[command(flatten)]
    pub proof: ProofOptions,
    /// A query such as 'R=? [F "done"]', or an expression over the parameters
    #[arg(
        long,
        value_name = "X",
        allow_hyphen_values = true,
        conflicts_with = "maximize"
    )]
    pub minimize: Option<String>,
    /// Like --minimize, in the other direction
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    pub maximize: Option<String>,
    /// Proves that the optimum is global to this relative gap
    #[arg(long, value_name = "REL", value_parser = positive)]
    pub guarantee: Option<f64>,
    /// A valuation to start from, before the search tries its own
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// How to search
    #[arg(long, value_enum, default_value_t = Method::Auto)]
    pub method: Method,
    /// Writes the model with the values filled in
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

/// The arguments of `pareto`.
#[derive(Debug, Args)]
pub struct Pareto {
    #[command(flatten)]
    pub proof: ProofOptions,
    #[command(flatten)]
    pub objectives: Objectives,
    /// The most points to find
    #[arg(long, value_name = "N", default_value_t = ParetoOptions::default().points)]
    pub points: usize,
    /// A valuation to start from, before the search tries its own
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// Writes the points as a table
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Draws the front of two or three objectives, as .svg or .png
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

/// The values of `--method`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Method {
    /// Try many points
    Auto,
    /// Start from the point of the paper's geometric program, and report how it went
    Gp,
    /// The paper's method: that program, then a sequence of local ones
    Scp,
}

/// The arguments of `region`.
#[derive(Debug, Args)]
pub struct Region {
    #[command(flatten)]
    pub proof: ProofOptions,
    /// For a query: how far its proven bounds may be from values that it reaches, relatively
    #[arg(long, value_name = "REL", default_value_t = RangeOptions::default().precision, value_parser = fraction)]
    pub precision: f64,
}

/// The arguments of `partition`.
#[derive(Debug, Args)]
pub struct Partition {
    #[command(flatten)]
    pub proof: ProofOptions,
    /// Stops once this share of the volume is decided
    #[arg(long, value_name = "C", default_value_t = PartitionOptions::default().coverage, value_parser = fraction)]
    pub coverage: f64,
    /// Draws the boxes, as .svg or .png
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Values of the parameters that the picture leaves out [default: their middle]
    #[arg(long, value_name = "NAME=VALUE,...")]
    pub slice: Vec<String>,
    /// Writes the boxes as a table
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Does only shard I of N, counted from 1; save it with --certificate
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<Shard>,
    /// Joins the certificates of shards and checks them again; the question is read from them
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["shard", "props", "prop", "constants", "param", "region", "region_bound", "observed", "find_scheduler"])]
    pub merge: Vec<PathBuf>,
}

/// The arguments of `repair`.
#[derive(Debug, Args)]
pub struct Repair {
    #[command(flatten)]
    pub proof: ProofOptions,
    /// The parameters' values before the repair; --param takes them from the file
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// squared (the default), absolute, relative, or an expression: over the parameters or,
    /// with --transitions, over `old` and `new`
    #[arg(long, value_name = "COST", allow_hyphen_values = true)]
    pub cost: Option<String>,
    /// The most that the repair may cost
    #[arg(long, value_name = "COST")]
    pub budget: Option<String>,
    /// The most by which any one value may change
    #[arg(long, value_name = "D")]
    pub max_change: Option<String>,
    /// Changes single transition probabilities, not parameters
    #[arg(long)]
    pub transitions: bool,
    /// Changes only the transitions of these actions
    #[arg(
        long,
        value_name = "ACTION,...",
        value_delimiter = ',',
        requires = "transitions"
    )]
    pub only_actions: Vec<String>,
    /// Changes only transitions at which these modules branch
    #[arg(
        long,
        value_name = "MODULE,...",
        value_delimiter = ',',
        requires = "transitions"
    )]
    pub only_modules: Vec<String>,
    /// Changes only transitions from states that satisfy this
    #[arg(long, value_name = "CONDITION", requires = "transitions")]
    pub only_states: Option<String>,
    /// Writes the repaired model: the same source with new constants or, with --transitions, DRN
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

/// The arguments of `function`.
#[derive(Debug, Args)]
pub struct Function {
    #[command(flatten)]
    pub subject: ModelAndProperties,
    /// How to give the function
    #[arg(long, value_enum, default_value_t = Form::Auto)]
    pub form: Form,
    /// The most terms that an expanded function may have
    #[arg(long, value_name = "N", default_value_t = FunctionOptions::default().max_terms)]
    pub max_terms: usize,
    /// For an mdp: the valuation at which the scheduler should be best
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// Ranges or sets for discrete parameters; each combination gets its own function
    #[arg(long, value_name = "TEXT|FILE", allow_hyphen_values = true)]
    pub region: Vec<String>,
    /// Writes the function as code: .py, .c or .rs
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Adds the derivatives to that code
    #[arg(long, requires = "output")]
    pub gradient: bool,
}

/// The values of `--form`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Form {
    /// Expanded if that is small
    Auto,
    /// One fraction in lowest terms
    Expanded,
    /// A list of definitions that share their parts
    Definitions,
}

/// The arguments of `export`.
#[derive(Debug, Args)]
pub struct Export {
    #[command(flatten)]
    pub subject: ModelAndProperties,
    /// [default: by the extension of --output, else drn]
    #[arg(long, value_enum)]
    pub format: Option<Format>,
    /// [default: standard output]
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Values to put in for parameters
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// Verifies this certificate, and exports the model at its valuation and under its scheduler
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at", "constants", "param", "props", "prop", "region", "observed"])]
    pub certificate: Option<PathBuf>,
    #[command(flatten)]
    pub region: RegionOptions,
    /// For smt2: adds a variable for each choice
    #[arg(long)]
    pub find_scheduler: bool,
}

/// The values of `--format`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// Storm's explicit format
    Drn,
    /// PRISM's explicit files: --output names the .tra file, and the others go beside it
    #[value(aliases = ["tra", "explicit"])]
    Prism,
    /// Graphviz
    #[value(alias = "gv")]
    Dot,
    /// The nonlinear program for the bounds and the region, in SMT-LIB
    Smt2,
}

/// The arguments of `verify`.
#[derive(Debug, Args)]
pub struct Verify {
    /// The model that the certificate is about
    #[arg(value_hint = ValueHint::FilePath)]
    pub model: PathBuf,
    /// A file that --certificate wrote
    #[arg(value_hint = ValueHint::FilePath)]
    pub certificate: PathBuf,
    /// Writes the model and the witnesses of the exact check, for another checker
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub witnesses: Option<PathBuf>,
}
