//! Compares k3pc with LAZ, COPC, Parquet, k³-lidar and plain LAS, and checks every answer.
//!
//! `docs/benchmark-method.md` describes the method, and `--help` the options.

mod answer;
mod columns;
mod contenders;
mod error;
mod measure;
mod options;
mod reference;
mod report;
mod results;
mod suites;
mod system;

use std::process::ExitCode;

use options::Options;

fn main() -> ExitCode {
    let options = Options::from_command_line();
    let outcome = match &options.build_one {
        Some(contender) => measure::build_here(*contender, &options.paths),
        None => suites::run(&options),
    };
    if let Err(error) = outcome {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
