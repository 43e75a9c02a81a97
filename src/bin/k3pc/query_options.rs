//! The options of a query as flags, made from the library's list of them.

use std::path::Path;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use k3pc::{Archive, Error, Features, Length, OptionValue, Query, QueryOption, Result};

/// On Windows a colon follows this many letters in a path.
const DRIVE_LETTERS: usize = 1;

/// The options that were given, each with its value. Without `SHAPING`, only those that say which
/// points match are offered.
pub struct QueryFlags<const SHAPING: bool = true>(Vec<(&'static QueryOption, String)>);

impl<const SHAPING: bool> QueryFlags<SHAPING> {
    fn offered() -> impl Iterator<Item = &'static QueryOption> {
        QueryOption::ALL.iter().filter(|option| SHAPING || !option.shapes_result)
    }

    /// Takes out `--buffer`, for a verb that widens its features or cells with it and not the regions.
    pub fn take_buffer(&mut self) -> Result<Option<Length>> {
        let given = self.0.extract_if(.., |(option, _)| option.name == "buffer").last();
        given.map(|(_, value)| value.parse()).transpose()
    }

    /// Features from a file or from text, with `--buffer` moved to them.
    pub fn features(&mut self, value: &str) -> Result<Features> {
        Ok(self.take_buffer()?.into_iter().fold(features(value)?, Features::buffer))
    }

    /// The query that the flags describe.
    pub fn query(&self, archive: &Archive) -> Result<Query> {
        self.0.iter().try_fold(archive.query(), |query, (option, value)| match option.value {
            _ if option.name == "polygon" => Ok(query.within(&features(value)?)),
            OptionValue::Document if names_a_file(value) => {
                let apply = || query.option(option.name, &std::fs::read_to_string(value)?);
                apply().map_err(|error: Error| error.in_file(value))
            }
            _ => query.option(option.name, value),
        })
    }
}

/// Features from a file in any format, or from text.
pub fn features(value: &str) -> Result<Features> {
    let is_file = names_a_file(value) || value.contains("|layername=");
    if is_file && !value.ends_with(" EMPTY") { Features::read(value) } else { Features::parse(value) }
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
        _ if option.name == "polygon" => with_value(flag)
            .help(format!("{}, or as a file of those, a Shapefile or a GeoPackage", option.help)),
        OptionValue::Document => with_value(flag).help(format!("{}, or a file that holds it", option.help)),
        _ => with_value(flag),
    }
}

impl<const SHAPING: bool> Args for QueryFlags<SHAPING> {
    fn augment_args(command: Command) -> Command {
        command.args(Self::offered().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const SHAPING: bool> FromArgMatches for QueryFlags<SHAPING> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut given = Vec::new();
        for option in Self::offered() {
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
