//! `k3pc stats`

use std::io;
use std::path::PathBuf;

use clap::Args;
use k3pc::{Format, Result, Statistic, Statistics};

use crate::analysis::Analysis;
use crate::terminal;

/// Print statistics of columns, for the whole query or for each feature
#[derive(Args)]
#[command(after_help = "Examples:
  k3pc stats survey.k3pc --column z,intensity --stat min,median,max
  k3pc stats survey.k3pc --features plots.csv --buffer 11.28 --where 'classification!=7,18' -o plots.parquet

With --features, --buffer widens the features. Missing values are left out.")]
pub struct Arguments {
    /// Print a row for each feature in this file: GeoJSON, WKT, a Shapefile, a GeoPackage, or CSV with x and y
    #[arg(long, value_name = "FILE")]
    features: Option<String>,
    /// The columns that the statistics are computed from
    #[arg(long, alias = "columns", value_name = "A,B", value_delimiter = ',', default_value = "z")]
    column: Vec<String>,
    /// Any of count, min, max, mean, std, median and percentiles such as p99.5
    #[arg(long, alias = "stats", value_name = "A,B", value_delimiter = ',', default_values_t = Statistic::USUAL)]
    stat: Vec<Statistic>,
    /// Write .csv or .parquet [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    analysis: Analysis,
}

pub fn run(
    Arguments { features, column, stat, output, mut analysis }: Arguments,
    threads: usize,
) -> Result<()> {
    output.iter().try_for_each(|path| Statistics::check_output(path, analysis.force))?;
    let features = features.map(|value| analysis.flags.features(&value)).transpose()?;
    let columns: Vec<&str> = column.iter().map(|name| name.trim()).collect();
    let table = analysis
        .run(threads, |query, options| query.statistics(features.as_ref(), &columns, &stat, &options))?;
    terminal::notes(table.notes());
    let Some(path) = output else { return table.export_to(io::stdout(), Format::Csv) };
    table.export(&path, analysis.force)?;
    terminal::note(format!("{}: {} rows", path.display(), terminal::grouped(table.len() as u64)));
    Ok(())
}
