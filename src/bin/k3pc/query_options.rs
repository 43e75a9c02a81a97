//! The options of a query as flags, made from the library's list of them.

use std::path::Path;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use k3pc::{Archive, Error, OptionValue, Query, QueryOption, Result};

/// On Windows a colon follows this many letters in a path.
const DRIVE_LETTERS: usize = 1;

/// The options that were given, each with its value.
pub struct QueryFlags(Vec<(&'static QueryOption, String)>);

impl QueryFlags {
    /// The query that the flags describe.
    pub fn query(&self, archive: &Archive) -> Result<Query> {
        self.0.iter().try_fold(archive.query(), |query, (option, value)| match option.value {
            OptionValue::Document if names_a_file(value) => {
                let apply = || query.option(option.name, &std::fs::read_to_string(value)?);
                apply().map_err(|error: Error| error.in_file(value))
            }
            _ => query.option(option.name, value),
        })
    }
}

/// WKT and GeoJSON have brackets, and a code has a colon or only digits. Any other text must be the
/// name of a file, even a missing one.
fn names_a_file(value: &str) -> bool {
    let is_code = value.parse::<u32>().is_ok() || value.find(':').is_some_and(|at| at > DRIVE_LETTERS);
    Path::new(value).is_file() || !(is_code || value.contains(['(', '[', '{']))
}

fn flag(option: &QueryOption) -> Arg {
    let flag = Arg::new(option.name).long(option.name).help(option.help);
    let with_value = |flag: Arg| {
        let action = if option.is_repeatable { ArgAction::Append } else { ArgAction::Set };
        // A coordinate can begin with a minus sign.
        flag.value_name(option.placeholder).action(action).allow_hyphen_values(true)
    };
    match option.value {
        OptionValue::Switch => flag.action(ArgAction::SetTrue),
        OptionValue::Document => with_value(flag).help(format!("{}, or a file that holds it", option.help)),
        _ => with_value(flag),
    }
}

impl Args for QueryFlags {
    fn augment_args(command: Command) -> Command {
        command.args(QueryOption::ALL.iter().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for QueryFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut given = Vec::new();
        for option in QueryOption::ALL {
            if option.value == OptionValue::Switch {
                given.extend(matches.get_flag(option.name).then(|| (option, String::new())));
            } else {
                let values = matches.get_many::<String>(option.name).into_iter().flatten();
                given.extend(values.map(|value| (option, value.clone())));
            }
        }
        Ok(Self(given))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
