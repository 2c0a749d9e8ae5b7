//! `--minimize` and `--maximize`, repeated and in the order of the command line, which a derived parser forgets.

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use parasyn::ParetoOptions;

type Add = fn(ParetoOptions, &str) -> ParetoOptions;

const OPTIONS: [(&str, &str, Add); 2] = [
    (
        "minimize",
        "An objective: a query such as 'R=? [F \"done\"]', or an expression over the parameters; repeatable",
        ParetoOptions::minimize,
    ),
    (
        "maximize",
        "Like --minimize, in the other direction",
        ParetoOptions::maximize,
    ),
];

#[derive(Debug)]
pub struct Objectives(pub ParetoOptions);

impl Args for Objectives {
    fn augment_args(command: Command) -> Command {
        let option = |(name, help, _): (&'static str, &'static str, Add)| {
            Arg::new(name)
                .long(name)
                .help(help)
                .value_name("X")
                .allow_hyphen_values(true)
                .action(ArgAction::Append)
        };
        command.args(OPTIONS.map(option))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Objectives::augment_args(command)
    }
}

impl FromArgMatches for Objectives {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Objectives, clap::Error> {
        let mut given: Vec<(usize, &String, Add)> = Vec::new();
        for (name, _, add) in OPTIONS {
            let (places, texts) = (
                matches.indices_of(name).unwrap_or_default(),
                matches.get_many::<String>(name).unwrap_or_default(),
            );
            given.extend(places.zip(texts).map(|(place, text)| (place, text, add)));
        }
        given.sort_by_key(|each| each.0);
        Ok(Objectives(given.into_iter().fold(
            ParetoOptions::default(),
            |options, (_, text, add)| add(options, text),
        )))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Objectives::from_arg_matches(matches).map(|new| *self = new)
    }
}
