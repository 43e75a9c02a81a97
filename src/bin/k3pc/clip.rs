//! `k3pc clip`

use std::path::PathBuf;

use clap::Args;
use k3pc::{ColourBits, Error, ErrorKind, Length, Result};

use crate::analysis::Analysis;
use crate::terminal;

/// Write a file for each feature, or for each cell of a grid
#[derive(Args)]
#[command(after_help = "Examples:
  k3pc clip survey.k3pc --features plots.gpkg -o 'plots/{id}.laz'
  k3pc clip survey.k3pc --features centres.csv --buffer 11.28 --where 'classification!=7,18' -o 'plots/{index}.las'
  k3pc clip survey.k3pc --grid 500 --buffer 20 -o 'tiles/{x}_{y}.copc.laz'

--buffer widens the features or cells. A feature or cell without points is reported, and gets no file.")]
pub struct Arguments {
    /// Write a file for each feature in this file: GeoJSON, WKT, a Shapefile, a GeoPackage, or CSV with x and y
    #[arg(long, value_name = "FILE", required_unless_present = "grid")]
    features: Option<String>,
    /// Write a file for each square cell of this size, such as 500, or 500m for metres; edges lie at multiples of it
    #[arg(long, value_name = "SIZE", conflicts_with = "features")]
    grid: Option<Length>,
    /// The names of the files: {NAME} is a feature's property, {index} counts from 0, and {x} and {y} are a cell's lower left corner
    #[arg(short, long, value_name = "PATTERN")]
    output: PathBuf,
    #[command(flatten)]
    analysis: Analysis,
    /// Write only these columns, separated by commas
    #[arg(long, value_name = "A,B")]
    columns: Option<String>,
    /// Convert colours to this depth
    #[arg(long, value_name = "8|16", alias = "color-bits")]
    colour_bits: Option<ColourBits>,
    /// Let LAS, LAZ, COPC and SLPK round the coordinates of archives that have no exact common grid
    #[arg(long)]
    round_coordinates: bool,
    /// Where a COPC or SLPK export keeps temporary files [default: beside the output]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
}

pub fn run(arguments: Arguments, threads: usize) -> Result<()> {
    let Arguments { features, grid, output, mut analysis, columns, colour_bits, round_coordinates, temp_dir } =
        arguments;
    let features = features.map(|value| analysis.flags.features(&value)).transpose()?;
    let buffer = analysis.flags.take_buffer()?;
    let clipped = analysis.run(threads, |query, mut options| {
        (options.export.colour_bits, options.export.temp_dir) = (colour_bits, temp_dir);
        let query = columns.iter().try_fold(query, |query, columns| query.option("columns", columns))?;
        let query = if round_coordinates { query.round_coordinates() } else { query };
        match (&features, grid) {
            (Some(features), _) => query.clip(features, &output, &options),
            (_, Some(size)) => query.clip_grid(size, buffer, &output, &options),
            _ => Err(Error::new(ErrorKind::InvalidArgument, "give --features or --grid")),
        }
    })?;
    terminal::notes(&clipped.notes);
    terminal::warn(&clipped.warnings);
    let (empty, written): (Vec<_>, Vec<_>) = clipped.outputs.iter().partition(|(_, points)| *points == 0);
    empty.iter().for_each(|(path, _)| terminal::note(format!("empty: {}", path.display())));
    let points = written.iter().map(|(_, points)| points).sum();
    let [files, points, empty] = [written.len() as u64, points, empty.len() as u64].map(terminal::grouped);
    terminal::note(format!(
        "{}: {files} files, {points} points; {empty} empty and not written",
        output.display()
    ));
    Ok(())
}
