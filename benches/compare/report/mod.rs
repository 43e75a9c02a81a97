//! Publishing the results: Markdown on standard output, JSON and plots in files.

mod documents;
mod figures;
mod json;
mod markdown;
mod paper;
mod plot;
mod tables;

use std::fs;
use std::io::{self, Write};
use std::path::Path;

pub use documents::update as update_documents;
pub use paper::PAPER;

use crate::error::Result;
use crate::measure::Plan;
use crate::options::{Options, Suite};
use crate::results::SurveyResult;
use crate::system;

/// Makes the folders of the outputs, so that a wrong path fails before the measurements and not after.
pub fn prepare(options: &Options) -> Result<()> {
    for folder in
        options.json.iter().chain(&options.figures).filter_map(|file| file.parent()).chain([&*options.plots])
    {
        fs::create_dir_all(folder).map_err(|error| format!("{}: {error}", folder.display()))?;
    }
    Ok(())
}

pub fn publish(options: &Options, plan: &Plan, results: &[SurveyResult]) -> Result<()> {
    let machine = system::describe_machine();
    let mut text = format!("Measured on {machine}. Every answer agreed with a scan.\n");
    if options.quick {
        text += "This was a quick run, whose times mean little.\n";
    }
    text += &match options.suite {
        Suite::Compare => "\n## Summary\n".to_owned() + &tables::summary(plan, results),
        Suite::Table2 => paper::table(plan, results),
        Suite::Sweep => tables::sweep(plan, results),
        Suite::Scaling => tables::scaling(plan, results),
    };
    text.extend(results.iter().map(|survey| tables::details(plan, survey)));

    if let Some(path) = &options.json {
        write(path, &json::document(options, plan, &machine, results).to_string())?;
    }
    if let Some(path) = &options.figures {
        write(path, &figures::to_text(&machine, results)?)?;
    }
    if matches!(options.suite, Suite::Compare | Suite::Sweep) {
        let prefix = if options.suite == Suite::Sweep { "sweep-" } else { "" };
        for &workload in &plan.workloads {
            if let Some(svg) = plot::size_against_time(plan, workload, results) {
                write(&options.plots.join(format!("{prefix}{}.svg", workload.name())), &svg)?;
            }
        }
        eprintln!("plots are in {}", options.plots.display());
    }
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn write(path: &Path, text: &str) -> Result<()> {
    Ok(fs::write(path, text).map_err(|error| format!("{}: {error}", path.display()))?)
}
