//! The `k3pc` command. Each verb parses its arguments and calls the library.
//!
//! Verbs open archives unmapped. A single pass gains nothing from a map; without one, memory use
//! stays flat however much is read, and a file that is cut meanwhile gives an error.

mod analysis;
mod build;
mod catalogue;
mod clip;
mod demo;
mod info;
mod interrupt;
mod nearest;
mod query;
mod query_options;
mod raster;
mod reading;
#[cfg(feature = "server")]
mod request_log;
#[cfg(feature = "server")]
mod serve;
mod stats;
mod terminal;
mod values;
mod verify;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use k3pc::{ErrorKind, Result};

/// A lossless point cloud archive that is queried where it lies.
#[derive(Parser)]
#[command(name = "k3pc", version, after_help = "Exit status: 0 done, 1 failed, 2 wrong usage.")]
struct Cli {
    /// Work on this many threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", default_value_t = 0, hide_default_value = true)]
    threads: usize,
    #[command(subcommand)]
    verb: Verb,
}

#[derive(Subcommand)]
enum Verb {
    Build(build::Arguments),
    Query(query::Arguments),
    Clip(clip::Arguments),
    Stats(stats::Arguments),
    Raster(raster::Arguments),
    Nearest(nearest::Arguments),
    Info(info::Arguments),
    Verify(verify::Arguments),
    #[cfg(feature = "server")]
    Serve(serve::Arguments),
    Catalogue(catalogue::Arguments),
    Demo(demo::Arguments),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  k3pc completions bash > ~/.local/share/bash-completion/completions/k3pc"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

fn run(Cli { threads, verb }: Cli) -> Result<()> {
    match verb {
        Verb::Build(arguments) => build::run(arguments, threads),
        Verb::Query(arguments) => query::run(arguments, threads),
        Verb::Clip(arguments) => clip::run(arguments, threads),
        Verb::Stats(arguments) => stats::run(arguments, threads),
        Verb::Raster(arguments) => raster::run(arguments, threads),
        Verb::Nearest(arguments) => nearest::run(arguments, threads),
        Verb::Info(arguments) => info::run(arguments, threads),
        Verb::Verify(arguments) => verify::run(arguments, threads),
        #[cfg(feature = "server")]
        Verb::Serve(arguments) => serve::run(arguments, threads),
        Verb::Catalogue(arguments) => catalogue::run(arguments, threads),
        Verb::Demo(arguments) => demo::run(arguments, threads),
        Verb::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "k3pc", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}

fn main() -> ExitCode {
    let Err(error) = run(Cli::parse()) else { return ExitCode::SUCCESS };
    // A reader such as `head` has closed the pipe because it has seen enough.
    if error.kind() == ErrorKind::Io(io::ErrorKind::BrokenPipe) && error.file().is_none() {
        return ExitCode::SUCCESS;
    }
    terminal::note(format!("error: {error}"));
    interrupt::pass_on();
    ExitCode::from(if error.kind() == ErrorKind::InvalidArgument { 2 } else { 1 })
}
