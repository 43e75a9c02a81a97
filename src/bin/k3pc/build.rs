//! `k3pc build`

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use k3pc::{BuildOptions, Codec, Progress, Result};

use crate::reading::Reading;
use crate::terminal;
use crate::values::{bytes, per_axis};

/// Build an archive from LAS, LAZ, COPC, E57, PTX, PLY or text files
#[derive(Args)]
#[command(after_help = "Examples:
  k3pc build survey/*.laz -o survey.k3pc
  k3pc build scan.las -o scan.k3pc --codec auto --keep-order
  k3pc build delivery.zip @more.txt -o all.k3pc
  k3pc build points.csv --fields id,y,x,z -o points.k3pc")]
pub struct Arguments {
    /// Files, folders, ZIP archives or patterns; @FILE reads a list of them, and - reads standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The archive to write
    #[arg(short, long, value_name = "OUT.k3pc")]
    output: PathBuf,
    /// lepcc is the fastest to query; scan and auto are smaller than LAZ; octree is for dense surfaces
    #[arg(long, value_name = "lepcc|scan|auto|octree", default_value_t = Codec::default())]
    codec: Codec,
    /// Lossy: let coordinates move by up to this distance, in the unit of the coordinates
    #[arg(long, value_name = "E[,EY,EZ]", value_parser = per_axis, conflicts_with = "grid_bits")]
    max_error: Option<[f64; 3]>,
    /// Lossy: quantise coordinates to N bits of their bounding cube
    #[arg(long, value_name = "N")]
    grid_bits: Option<u8>,
    /// Keep the order of the points, so that a LAS source comes back byte for byte
    #[arg(long)]
    keep_order: bool,
    /// The most points in a tile [default: depends on the codec]
    #[arg(long, value_name = "N")]
    tile_points: Option<usize>,
    /// The memory to use, such as 512M or 4G; points that do not fit go to temporary files
    #[arg(long, value_name = "SIZE", value_parser = bytes, default_value = "1G")]
    memory: usize,
    /// Replace the output if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(arguments: Arguments, threads: usize) -> Result<()> {
    let reading = arguments.reading.options(threads)?;
    let mut options = BuildOptions::default();
    (options.codec, options.tile_points, options.keep_order) =
        (arguments.codec, arguments.tile_points, arguments.keep_order);
    (options.max_error, options.grid_bits) = (arguments.max_error, arguments.grid_bits);
    (options.memory, options.temp_dir, options.threads) =
        (arguments.memory, reading.temp_dir.clone(), threads);
    options.overwrite = arguments.force;
    options.cancel = reading.cancel.clone();

    let bar = terminal::progress_bar(0, "{msg} {wide_bar} {human_pos} of {human_len} points, {elapsed}");
    let shown = bar.clone();
    options.progress = Some(Arc::new(move |progress| {
        let (stage, done, total) = match progress {
            Progress::Reading { done, total } => ("reading", done, total),
            Progress::Writing { done, total } => ("writing", done, total),
            _ => return,
        };
        shown.set_message(stage);
        shown.set_length(total);
        shown.set_position(done);
    }));
    let built = k3pc::build(&arguments.inputs, &arguments.output, &reading, &options);
    bar.finish_and_clear();

    let report = built?;
    terminal::warn(&report.warnings);
    let (points, size) = (terminal::grouped(report.points), terminal::size(report.bytes, report.points));
    terminal::note(format!("{}: {points} points, {size}", arguments.output.display()));
    if let Some(laz) = report.laz_bytes.filter(|&laz| report.bytes > laz && arguments.codec == Codec::Lepcc) {
        terminal::note(format!(
            "That is {:.2} times the size of the LAZ. `--codec auto` is for small archives: most are smaller than LAZ, and slower to query.",
            report.bytes as f64 / laz as f64
        ));
    }
    Ok(())
}
