//! `k3pc nearest`

use std::io;
use std::path::PathBuf;

use clap::Args;
use k3pc::{Format, Result};

use crate::analysis::Analysis;
use crate::{query_options, terminal};

/// Print the nearest points, and their distances, for each of many positions
#[derive(Args)]
#[command(after_help = "Example:
  k3pc nearest survey.k3pc --positions checkpoints.csv -k 8 --where classification=2 --columns x,y,z

Each point also has the number of its position, from 0, and its distance in 3D.")]
pub struct Arguments {
    /// The positions: CSV with x, y and z, or 3D points in GeoJSON, WKT, a Shapefile or a GeoPackage
    #[arg(long, value_name = "FILE")]
    positions: String,
    /// The number of points for each position
    #[arg(short, long, value_name = "K", default_value_t = 1)]
    k: usize,
    /// Write a file in any format that `k3pc query` writes [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write only these columns, separated by commas
    #[arg(long, value_name = "A,B")]
    columns: Option<String>,
    #[command(flatten)]
    analysis: Analysis,
}

pub fn run(Arguments { positions, k, output, columns, analysis }: Arguments, threads: usize) -> Result<()> {
    let features = query_options::features(&positions)?;
    let (neighbours, export) = analysis.run(threads, |query, options| {
        let query = columns.iter().try_fold(query, |query, columns| query.option("columns", columns))?;
        let (positions, notes) = query.positions_of(&features)?;
        terminal::notes(&[query.notes()?, notes].concat());
        Ok((query.nearest_to_each(&positions, k, &options)?, options.export))
    })?;
    let report = match &output {
        Some(path) => neighbours.export(path, &export)?,
        None => neighbours.export_to(io::stdout(), Format::Csv, &export)?,
    };
    terminal::warn(&report.warnings);
    output.iter().for_each(|path| {
        terminal::note(format!("{}: {} points", path.display(), terminal::grouped(report.points)))
    });
    Ok(())
}
