//! `k3pc build`

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use k3pc::{BuildOptions, Codec, Error, InputOptions, Progress, Result};

use crate::{interrupt, terminal};

const MAX_CRS_BYTES: u64 = 1 << 20;

/// Build an archive from LAS, LAZ, COPC, E57, PTX, PLY or text files
#[derive(Args)]
#[command(
    after_help = "Examples:\n  k3pc build survey/*.laz -o survey.k3pc\n  k3pc build scan.las -o scan.k3pc --codec auto --keep-order\n  k3pc build delivery.zip @more.txt -o all.k3pc\n  k3pc build points.csv --fields id,y,x,z -o points.k3pc"
)]
pub struct Arguments {
    /// Files, folders, ZIP archives, patterns, @FILE with one on each line, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The archive to write
    #[arg(short, long, value_name = "OUT.k3pc")]
    output: PathBuf,
    /// lepcc is the fastest to query; scan and auto are smaller than LAZ; octree is for dense surfaces
    #[arg(long, value_name = "lepcc|scan|auto|octree", default_value_t = Codec::default())]
    codec: Codec,
    /// Lossy: let coordinates move by up to this much, in world units
    #[arg(long, value_name = "E[,EY,EZ]", value_parser = per_axis, conflicts_with = "grid_bits")]
    max_error: Option<[f64; 3]>,
    /// Lossy: quantise coordinates to N bits of their bounding cube
    #[arg(long, value_name = "N")]
    grid_bits: Option<u8>,
    /// Keep the order of the points, so that a LAS source comes back byte for byte
    #[arg(long)]
    keep_order: bool,
    /// The most points in a tile [default: by codec]
    #[arg(long, value_name = "N")]
    tile_points: Option<usize>,
    /// The memory to use, such as 512M or 4G; beyond it points go to temporary files
    #[arg(long, value_name = "SIZE", value_parser = bytes, default_value = "1G")]
    memory: usize,
    /// Replace the output if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    reading: Reading,
}

/// How inputs are read, for a build and for a comparison with them.
#[derive(Args)]
pub struct Reading {
    /// Keep the whole points of a cut or miscounted file instead of refusing it
    #[arg(long)]
    salvage: bool,
    /// The grid step for text, PLY, E57 and PTX coordinates [default: from the data]
    #[arg(long, value_name = "S[,SY,SZ]", value_parser = per_axis)]
    scale: Option<[f64; 3]>,
    /// Merge inputs whose CRS differs, or that have no exact common grid or columns
    #[arg(long)]
    force_merge: bool,
    /// The CRS of inputs that state none: a code such as EPSG:25832, WKT, or a file with either
    #[arg(long, value_name = "CRS")]
    crs: Option<String>,
    /// Let --crs also replace the CRS that an input states; no point is moved
    #[arg(long, requires = "crs")]
    override_crs: bool,
    /// The columns of text files, such as id,y,x,z; - skips one
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', allow_hyphen_values = true)]
    fields: Option<Vec<String>>,
    /// The most that ZIP, gzip and piped inputs may unpack to [default: 100 times their size, and 256M]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    unpack_limit: Option<usize>,
    /// Where temporary files go [default: beside the output, or else the system's folder]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
}

impl Reading {
    /// Ctrl-C then cancels the reading, so that unpacked files are removed.
    pub fn options(&self, threads: usize) -> Result<InputOptions> {
        let mut options = InputOptions::default();
        (options.salvage, options.scale, options.force_merge) = (self.salvage, self.scale, self.force_merge);
        options.crs = self.crs.as_deref().map(crs_text).transpose()?;
        options.override_crs = self.override_crs;
        options.fields = self.fields.clone();
        options.unpack_limit = self.unpack_limit.map(|bytes| bytes as u64);
        options.temp_dir = self.temp_dir.clone();
        options.threads = threads;
        options.cancel = Some(interrupt::flag()?);
        Ok(options)
    }
}

/// The argument itself, or the content of the file that it names, such as a `.prj`.
fn crs_text(argument: &str) -> Result<String> {
    if !Path::new(argument).is_file() {
        return Ok(argument.to_owned());
    }
    let mut bytes = Vec::new();
    let read = File::open(argument).and_then(|file| file.take(MAX_CRS_BYTES).read_to_end(&mut bytes));
    read.map_err(|cause| Error::from(cause).in_file(argument))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn per_axis(text: &str) -> Result<[f64; 3], &'static str> {
    match text.split(',').map(|number| number.trim().parse()).collect::<Result<Vec<f64>, _>>().as_deref() {
        Ok(&[all]) => Ok([all; 3]),
        Ok(&[x, y, z]) => Ok([x, y, z]),
        _ => Err("give one number, or three for x, y and z"),
    }
}

/// Units count in 1024s, however they are spelled.
pub fn bytes(text: &str) -> Result<usize, &'static str> {
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = text[number.len()..].to_ascii_uppercase();
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|prefix| matches!(unit.strip_prefix(prefix), Some("" | "B" | "IB")));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => Ok((number * (1_u64 << (10 * power)) as f64) as usize),
        _ => Err("give a size such as 512M or 4G"),
    }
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

    // The bar draws itself only on a terminal.
    let style = ProgressStyle::with_template("{msg} {wide_bar} {human_pos} of {human_len} points, {elapsed}");
    let bar = ProgressBar::new(0).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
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
