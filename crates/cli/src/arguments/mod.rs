//! The command line. Users' scripts rely on the names of commands and options, so these must stay.
//!
//! The doc comments on commands, fields and values are the help text.

mod commands;
mod foreign;
mod numbers;
mod objectives;
mod shared;

use std::ffi::OsString;
use std::path::Path;

use clap::{CommandFactory, Parser, Subcommand};
use parasyn_report::failure::Failure;

pub use commands::*;
pub use shared::*;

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

/// The subcommands.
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
    /// One verdict for a whole region: safe, unsafe or mixed; or the range of a query over it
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

/// Parses the words of a command line, of which the first is the program's name. For `--help` and
/// for a usage error, clap prints its text and ends the process. Only two habits from PRISM and
/// Storm give an `Err`, with advice: an option without a counterpart here, and a missing command.
pub fn parse(words: Vec<OsString>) -> Result<Arguments, Failure> {
    // Accept the spellings of PRISM and Storm, such as `-const` for `--const`.
    let words: Vec<OsString> = foreign::translate(words)?;

    // PRISM is called as `prism model.pm …`, so its users may put a file where the command belongs.
    if let Some(first) = words.get(1)
        && Path::new(first).is_file()
        && Arguments::command().find_subcommand(first).is_none()
    {
        let help = format!(
            "try `parasyn check {}`; `parasyn --help` lists the commands",
            first.display()
        );
        return Err(Failure::input("a command must come before the model").with_help(help));
    }
    Ok(Arguments::parse_from(words))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_options_are_consistent() {
        Arguments::command().debug_assert();
    }

    #[test]
    fn objectives_keep_the_order_of_the_command_line() {
        let words = "parasyn pareto m.pm --maximize a --minimize b --maximize c".split(' ');
        let Command::Pareto(pareto) = Arguments::parse_from(words).command else {
            panic!("another command")
        };
        let wanted = parasyn::ParetoOptions::default()
            .maximize("a")
            .minimize("b")
            .maximize("c");
        assert_eq!(
            format!("{:?}", pareto.objectives.options),
            format!("{wanted:?}")
        );
    }
}
