//! The objectives of `pareto`. A derived parser would keep `--minimize` and `--maximize` in two
//! lists, and lose the order in which the user gave them.

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use parasyn::ParetoOptions;

const MINIMIZE: &str = "minimize";
const MAXIMIZE: &str = "maximize";

/// Every `--minimize` and `--maximize`, in the order of the command line.
#[derive(Debug)]
pub struct Objectives {
    /// The library's options, with nothing set but the objectives.
    pub options: ParetoOptions,
}

/// One use of either option.
struct Occurrence<'a> {
    /// Its position among the words of the command line.
    position: usize,
    /// [`MINIMIZE`] or [`MAXIMIZE`].
    option: &'static str,
    objective: &'a str,
}

impl Args for Objectives {
    fn augment_args(command: Command) -> Command {
        let help: &str = "An objective: a query such as 'R=? [F \"done\"]', or an expression over the parameters; repeatable";
        command
            .arg(repeatable_option(MINIMIZE).help(help))
            .arg(repeatable_option(MAXIMIZE).help("Like --minimize, in the other direction"))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Objectives::augment_args(command)
    }
}

/// The option `--name X`. The value may start with a hyphen, as the objective `-p` does.
fn repeatable_option(name: &'static str) -> Arg {
    Arg::new(name)
        .long(name)
        .value_name("X")
        .allow_hyphen_values(true)
        .action(ArgAction::Append)
}

impl FromArgMatches for Objectives {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Objectives, clap::Error> {
        let mut occurrences = Vec::<Occurrence<'_>>::new();
        for option in [MINIMIZE, MAXIMIZE] {
            let positions = matches.indices_of(option).unwrap_or_default();
            let objectives = matches.get_many::<String>(option).unwrap_or_default();
            for (position, objective) in positions.zip(objectives) {
                occurrences.push(Occurrence {
                    position,
                    option,
                    objective,
                });
            }
        }
        occurrences.sort_by_key(|occurrence| occurrence.position);

        let mut options = ParetoOptions::default();
        for Occurrence {
            option, objective, ..
        } in occurrences
        {
            options = if option == MINIMIZE {
                options.minimize(objective)
            } else {
                options.maximize(objective)
            };
        }
        Ok(Objectives { options })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Objectives::from_arg_matches(matches)?;
        Ok(())
    }
}
