//! `k3pc raster`

use std::path::PathBuf;

use clap::Args;
use k3pc::{Length, RasterSettings, Result, Statistic};

use crate::analysis::Analysis;
use crate::terminal;

/// Write a GeoTIFF of the count, minimum, maximum or mean of a column in each cell
#[derive(Args)]
#[command(after_help = "Examples:
  k3pc raster survey.k3pc --cell 1 -o surface.tif
  k3pc raster survey.k3pc --cell 2m --stat min --where classification=2 -o ground.tif
  k3pc raster survey.k3pc --cell 10 --stat count -o density.tif

A cell without points is no-data, or 0 in a count.")]
pub struct Arguments {
    /// The size of a cell, such as 1, or 1m for metres; edges lie at multiples of it
    #[arg(long, value_name = "SIZE")]
    cell: Length,
    /// The column that the statistic is computed from
    #[arg(long, value_name = "NAME", default_value = "z")]
    column: String,
    /// The statistic in each cell
    #[arg(long, value_name = "count|min|max|mean", default_value_t = Statistic::Max)]
    stat: Statistic,
    /// The GeoTIFF to write
    #[arg(short, long, value_name = "OUT.tif")]
    output: PathBuf,
    #[command(flatten)]
    analysis: Analysis,
}

pub fn run(Arguments { cell, column, stat, output, analysis }: Arguments, threads: usize) -> Result<()> {
    let mut settings = RasterSettings::new(cell);
    (settings.column, settings.statistic) = (column, stat);
    let layout = analysis.run(threads, |query, options| query.export_raster(&output, &settings, &options))?;
    terminal::notes(&layout.notes);
    let [width, height] = [layout.width, layout.height].map(|side| terminal::grouped(side as u64));
    terminal::note(format!("{}: {width} by {height} cells", output.display()));
    Ok(())
}
