//! `k3pc query`

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use k3pc::{Archive, ColourBits, ExportOptions, Format, Result, Stats};

use crate::query_options::QueryFlags;
use crate::{interrupt, terminal};

/// Print, count or export the points in a region, or with some values
#[derive(Args)]
#[command(after_help = "Examples:
  k3pc query survey.k3pc --box 885100,629200,885150,629250 --where intensity=20..80 -o clip.laz
  k3pc query survey.k3pc --where classification=2,6 --count
  k3pc query survey.k3pc --polygon parcel.geojson --columns x,y,z
  k3pc query survey.k3pc --max-points 1000000 -o preview.copc.laz

Every condition must hold. Regions and ranges include both ends.")]
pub struct Arguments {
    /// An archive, a folder of archives, or a URL
    archive: PathBuf,
    #[command(flatten)]
    flags: QueryFlags,
    /// Print only the number of points
    #[arg(long, conflicts_with = "output")]
    count: bool,
    /// Say on standard error what was visited, skipped, decoded and read
    #[arg(long)]
    explain: bool,
    /// Write .las, .laz, .copc.laz, .csv, .ply, .parquet, .geoparquet, .arrow or .slpk
    /// [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Convert colours to this depth
    #[arg(long, value_name = "8|16", alias = "color-bits", conflicts_with = "count")]
    colour_bits: Option<ColourBits>,
    /// Where a COPC or SLPK export keeps temporary files [default: beside the output]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
    /// Replace the output if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(arguments: Arguments, threads: usize) -> Result<()> {
    let archive = Archive::open_unmapped(&arguments.archive)?;
    terminal::warn(archive.warnings());
    let query = arguments.flags.query(&archive)?.threads(threads);
    terminal::notes(&query.notes()?);
    let stats = if arguments.count {
        let stats = query.count_with_stats()?;
        writeln!(io::stdout(), "{}", stats.points)?;
        stats
    } else {
        let mut options = ExportOptions::default();
        (options.overwrite, options.temp_dir) = (arguments.force, arguments.temp_dir);
        options.colour_bits = arguments.colour_bits;
        let export = match &arguments.output {
            Some(path) => query.cancel_on(interrupt::flag()?).export(path, &options)?,
            None => query.export_to(io::stdout(), Format::Csv, &options)?,
        };
        terminal::warn(&export.warnings);
        if let Some(path) = &arguments.output {
            terminal::note(format!("{}: {} points", path.display(), terminal::grouped(export.stats.points)));
        }
        export.stats
    };
    if stats.approximate {
        terminal::note("note: these positions and colours are approximations, not real points");
    }
    if arguments.explain {
        explain(&archive, &stats);
    }
    // The process is about to end, and freeing what it knows of thousands of archives would take a while.
    std::mem::forget(archive);
    Ok(())
}

fn explain(archive: &Archive, stats: &Stats) {
    let decodes =
        archive.schema().fields().iter().zip(&stats.column_decodes).filter(|(_, tiles)| **tiles > 0);
    let columns: Vec<String> = decodes.map(|(field, tiles)| format!("{} ({tiles})", field.name)).collect();
    terminal::note(format!("points: {}", stats.points));
    terminal::note(format!("nodes visited: {}", stats.nodes_visited));
    terminal::note(format!("tiles visited: {}", stats.tiles_visited));
    terminal::note(format!("tiles skipped: {}", stats.tiles_skipped));
    terminal::note(format!("tiles decoded: {}", stats.tiles_decoded));
    terminal::note(format!(
        "columns decoded: {}",
        if columns.is_empty() { "none".into() } else { columns.join(", ") }
    ));
    terminal::note(format!("bytes read: {} of {}", stats.bytes_read, archive.info().bytes));
    if let Some(resolution) = stats.resolution {
        terminal::note(format!(
            "resolution: {resolution}{}",
            match (stats.used_overview, stats.filtered_overview) {
                (false, _) => "",
                (true, false) => ", from an overview",
                (true, true) => ", from an overview that was thinned before the filters were applied",
            }
        ));
    }
}
