//! The command line. Every name here is a promise to users' scripts.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use parasyn::Setting;

use crate::objectives::Objectives;

/// Parametric model checking for the PRISM language, with a checked proof behind every answer.
#[derive(Debug, Parser)]
#[command(
    name = "parasyn",
    version,
    max_term_width = 100,
    after_help = "\
Example:
  parasyn synth die.pm --prop 'P<=0.125 [F \"two\"]' --minimize 'R=? [F \"done\"]' --region-bound 0.1

Exit codes: 0 decided, 1 certificate rejected, 2 bad or unsupported input, 3 undecided or stopped."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub general: General,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Sizes, parameters, labels and reward structures
    #[command(after_help = "Example:\n  parasyn info brp.pm --const N=16,MAX=2")]
    Info(ModelOptions),
    /// Values of properties, with all parameters fixed
    #[command(
        after_help = "Example:\n  parasyn check die.pm --const p=0.5,q=0.5 --prop 'P=? [F \"two\"]' --exact"
    )]
    Check(Check),
    /// A valuation, and perhaps a scheduler, that meets every bound
    #[command(
        after_help = "Example:\n  parasyn synth brp.pm --const N=16,MAX=2 --prop 'P<=0.1 [F \"error\"]' --minimize '1/(1-pK)+2/(1-pL)'"
    )]
    Synth(Synth),
    /// The best trade-offs between two or more objectives
    #[command(
        after_help = "Example:\n  parasyn pareto brp.pm --const N=16 --region '1<=MAX<=4,pK=0.5:0.95,pL=0.5:0.95' --minimize 'P=? [F \"error\"]' --minimize 'MAX+1/(1-pK)+2/(1-pL)' --plot front.svg"
    )]
    Pareto(Pareto),
    /// One verdict for a whole region: safe, unsafe or mixed
    #[command(
        after_help = "Example:\n  parasyn region brp.pm --const N=16,MAX=2 --prop 'P<=0.1 [F \"error\"]' --region 'pK=0.95:1,pL=0.95:1'"
    )]
    Region(Region),
    /// The region split into safe and unsafe boxes
    #[command(
        after_help = "Example:\n  parasyn partition die.pm --prop 'P<=0.125 [F \"two\"]' --coverage 0.99 --plot die.svg"
    )]
    Partition(Partition),
    /// The parameters in which a value only rises, or only falls, all over a region
    #[command(
        after_help = "Example:\n  parasyn monotonicity brp.pm --const N=16,MAX=2 --prop 'P=? [F \"error\"]'"
    )]
    Monotonicity(Monotonicity),
    /// The cheapest change that meets the bounds
    #[command(
        after_help = "Example:\n  parasyn repair die.pm --at p=0.5,q=0.5 --prop 'P<=0.125 [F \"two\"]' --output repaired.pm"
    )]
    Repair(Repair),
    /// Values on a grid of parameters: a table, a CSV file or a plot
    #[command(
        after_help = "Example:\n  parasyn sample die.pm --const p=0.1:0.1:0.9,q=0.5 --prop 'P=? [F \"two\"]' --plot curve.svg"
    )]
    Sample(Sample),
    /// The value as a rational function of the parameters, or as code
    #[command(after_help = "Example:\n  parasyn function die.pm --prop 'P=? [F \"two\"]'")]
    Function(Function),
    /// The model as DRN, PRISM's explicit files or DOT, or the question as SMT-LIB
    #[command(after_help = "Example:\n  parasyn export die.pm --at p=0.4,q=0.7 --output die.drn")]
    Export(Export),
    /// Checks a saved answer again, with the checker alone
    #[command(
        after_help = "Example:\n  parasyn synth die.pm --prop 'P<=0.125 [F \"two\"]' --certificate die.json\n  parasyn verify die.pm die.json"
    )]
    Verify(Verify),
    /// Prints a completion script for a shell
    #[command(after_help = "Example:\n  parasyn completions bash")]
    Completions {
        /// The shell to write for
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Args)]
#[command(next_help_heading = "General")]
pub struct General {
    /// Prints one JSON object in place of the report
    #[arg(long, global = true)]
    pub json: bool,
    /// Prints no warnings and no progress
    #[arg(long, global = true)]
    pub quiet: bool,
    /// Shows the time of each stage and the peak memory
    #[arg(long, global = true)]
    pub stats: bool,
    /// Threads to use [default: all cores]; the answer does not depend on it
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Stops after this many seconds, with the best verified answer so far
    #[arg(long, global = true, value_name = "S", alias = "timeout", value_parser = limit)]
    pub time_limit: Option<f64>,
    /// Ends the search before it needs more megabytes than this [default: nine tenths of what is free at the start]
    #[arg(long, global = true, value_name = "MB", value_parser = limit)]
    pub memory_limit: Option<f64>,
    /// Chooses other random starts
    #[arg(long, global = true, value_name = "N", default_value_t = 0)]
    pub seed: u64,
}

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

#[derive(Debug, Args)]
pub struct Subject {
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

#[derive(Debug, Args)]
pub struct RegionOptions {
    /// Inequalities split by commas or lines, as in '0.1<=p<=0.9, 2*p+q<=1.5'; an int or a bool with a range is a discrete parameter
    #[arg(long, value_name = "TEXT|FILE", allow_hyphen_values = true)]
    pub region: Vec<String>,
    /// Keeps each probability that the region leaves unbounded in [B, 1-B] [default: 1e-6]
    #[arg(long, value_name = "B", alias = "regionbound")]
    pub region_bound: Option<String>,
}

#[derive(Debug, Args)]
pub struct Requirements {
    #[command(flatten)]
    pub subject: Subject,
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

#[derive(Debug, Args)]
pub struct Evaluation {
    #[command(flatten)]
    pub subject: Subject,
    /// Values of parameters, as in p=0.4,q=1/3
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// Gives exact rationals in place of bounds
    #[arg(long)]
    pub exact: bool,
    /// How far apart the proven bounds may be, relative to the value
    #[arg(long, value_name = "REL", default_value = "1e-6", value_parser = fraction)]
    pub precision: f64,
    /// Writes the values as a table
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Draws curves for one range or a heat map for two, as .svg or .png
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Check {
    #[command(flatten)]
    pub evaluation: Evaluation,
    /// Ranks the parameters by their derivative
    #[arg(long)]
    pub sensitivity: bool,
}

#[derive(Debug, Args)]
pub struct Sample {
    #[command(flatten)]
    pub evaluation: Evaluation,
    #[command(flatten)]
    pub region: RegionOptions,
    /// Points across the region for each parameter that has no value or range
    #[arg(long, value_name = "N", default_value_t = 11, value_parser = clap::value_parser!(u32).range(2..))]
    pub grid: u32,
}

#[derive(Debug, Args)]
pub struct Monotonicity {
    #[command(flatten)]
    pub subject: Subject,
    #[command(flatten)]
    pub region: RegionOptions,
}

#[derive(Debug, Args)]
pub struct Synth {
    #[command(flatten)]
    pub requirements: Requirements,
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
    /// Where the search starts first
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// How to search
    #[arg(long, value_enum, default_value_t = Method::Auto)]
    pub method: Method,
    /// Writes the model with the values filled in
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Pareto {
    #[command(flatten)]
    pub requirements: Requirements,
    #[command(flatten)]
    pub objectives: Objectives,
    /// The most points to find
    #[arg(long, value_name = "N", default_value_t = 50)]
    pub points: usize,
    /// Where the search starts first
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// Writes the points as a table
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Draws the front of two or three objectives, as .svg or .png
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Method {
    /// Try many points
    Auto,
    /// Start from the point of the paper's geometric program, and report how it went
    Gp,
    /// The paper's method: that program, then a sequence of local ones
    Scp,
}

#[derive(Debug, Args)]
pub struct Region {
    #[command(flatten)]
    pub requirements: Requirements,
}

#[derive(Debug, Args)]
pub struct Partition {
    #[command(flatten)]
    pub requirements: Requirements,
    /// Stops once this share of the volume is decided
    #[arg(long, value_name = "C", default_value_t = 0.95, value_parser = fraction)]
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
    /// Does only slice I of N, counted from 1; save it with --certificate
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<(usize, usize)>,
    /// Joins the certificates of slices, which hold the question, and checks them again
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["shard", "props", "prop", "constants", "param", "region", "region_bound", "find_scheduler"])]
    pub merge: Vec<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Repair {
    #[command(flatten)]
    pub requirements: Requirements,
    /// The parameters' values before the repair; --param takes them from the file
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// squared (the default), absolute, relative, or an expression: over the parameters or, with --transitions, over `old` and `new`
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

#[derive(Debug, Args)]
pub struct Function {
    #[command(flatten)]
    pub subject: Subject,
    /// How to give the function
    #[arg(long, value_enum, default_value_t = Form::Auto)]
    pub form: Form,
    /// The most terms that an expanded function may have
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    pub max_terms: usize,
    /// For an mdp: the valuation at which the scheduler should be best
    #[arg(long, value_name = "TEXT|FILE")]
    pub at: Vec<String>,
    /// Writes the function as code: .py, .c or .rs
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Adds the derivatives to that code
    #[arg(long, requires = "output")]
    pub gradient: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Form {
    /// Expanded if that is small
    Auto,
    /// One fraction in lowest terms
    Expanded,
    /// A list of definitions that share their parts
    Definitions,
}

#[derive(Debug, Args)]
pub struct Export {
    #[command(flatten)]
    pub subject: Subject,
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
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at", "constants", "param", "props", "prop", "region"])]
    pub certificate: Option<PathBuf>,
    #[command(flatten)]
    pub region: RegionOptions,
    /// For smt2: adds a variable for each choice
    #[arg(long)]
    pub find_scheduler: bool,
}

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

#[derive(Debug, Args)]
pub struct Verify {
    /// The model that the certificate is about
    #[arg(value_hint = ValueHint::FilePath)]
    pub model: PathBuf,
    /// A file that --certificate wrote
    #[arg(value_hint = ValueHint::FilePath)]
    pub certificate: PathBuf,
}

/// How the library's messages name a setting.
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
        other => other.name(),
    }
}

/// Numbers in options lie between these, so that nothing computed from them leaves the range of its type.
const SMALLEST_NUMBER: f64 = 1e-100;
const LARGEST_NUMBER: f64 = 1e15;

/// Any number above 0, infinity included.
fn above_zero(text: &str) -> Result<f64, String> {
    match text.parse::<f64>() {
        Ok(value) if value > 0.0 => Ok(value),
        Err(_) if text.contains(',') => {
            Err("expected a positive number, written with a decimal point".into())
        }
        _ => Err("expected a positive number".into()),
    }
}

/// Seconds or megabytes. The largest number of either is never reached, so it stands for `inf`.
fn limit(text: &str) -> Result<f64, String> {
    Ok(above_zero(text)?.min(LARGEST_NUMBER))
}

fn positive(text: &str) -> Result<f64, String> {
    let value: f64 = above_zero(text)?;
    if !(SMALLEST_NUMBER..=LARGEST_NUMBER).contains(&value) {
        return Err(format!(
            "expected a number from {SMALLEST_NUMBER:e} to {LARGEST_NUMBER:e}"
        ));
    }
    Ok(value)
}

fn fraction(text: &str) -> Result<f64, String> {
    let value: f64 = above_zero(text)?;
    if value > 1.0 {
        return Err("expected a number above 0 and at most 1".into());
    }
    if value < SMALLEST_NUMBER {
        return Err(format!("expected a number of at least {SMALLEST_NUMBER:e}"));
    }
    Ok(value)
}

fn shard(text: &str) -> Result<(usize, usize), String> {
    let numbers: Option<(usize, usize)> = text
        .split_once('/')
        .and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
    let numbers: Option<(usize, usize)> =
        numbers.filter(|(index, count)| (1..=*count).contains(index) && *count <= 10_000);
    numbers
        .map(|(index, count)| (index - 1, count))
        .ok_or("expected I/N with 1 <= I <= N <= 10000".into())
}
