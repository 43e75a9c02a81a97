//! `k3pc demo`

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use k3pc::{Archive, Bounds, BuildOptions, Codec, Error, ErrorKind, InputOptions, Inputs, Result};
use k3pc_datasets::Survey;

use crate::terminal::{grouped, note};

/// Simulate an airborne survey, build archives of it, and query them beside LAZ
#[derive(Args)]
#[command(after_help = "Example:\n  k3pc demo --keep demo && k3pc serve demo/lepcc.k3pc")]
pub struct Arguments {
    /// The number of points to simulate
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = clap::value_parser!(u64).range(1000..))]
    points: u64,
    /// Leave the LAZ file and the archives in this new folder
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
}

const INTENSITY: &str = "intensity";

/// The result of some work, and the least time that it took in so many runs.
fn timed<T>(runs: usize, work: impl Fn() -> Result<T>) -> Result<(T, Duration)> {
    let start = Instant::now();
    let result = work()?;
    let mut least = start.elapsed();
    for _ in 1..runs {
        let start = Instant::now();
        work()?;
        least = least.min(start.elapsed());
    }
    Ok((result, least))
}

/// Decodes the LAZ file, and counts the points in the box and those of them that are dim.
fn scan_laz(path: &Path, reading: &InputOptions, region: Bounds, dim: f64) -> Result<[usize; 2]> {
    let mut counts = [0; 2];
    Inputs::open(&[path], reading)?.read(|batch| {
        let (x, y, intensity) = (batch.to_f64("x")?, batch.to_f64("y")?, batch.to_f64(INTENSITY)?);
        let within = |axis: usize, value: f64| (region.min[axis]..=region.max[axis]).contains(&value);
        for row in (0..batch.len()).filter(|&row| within(0, x[row]) && within(1, y[row])) {
            counts = [counts[0] + 1, counts[1] + usize::from(intensity[row] <= dim)];
        }
        Ok(())
    })?;
    Ok(counts)
}

pub fn run(arguments: Arguments, threads: usize) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = arguments.keep.as_deref().unwrap_or(scratch.path());
    if arguments.keep.is_some() {
        let explained = |cause: io::Error| match cause.kind() {
            io::ErrorKind::AlreadyExists => Error::new(
                ErrorKind::Io(cause.kind()),
                "it exists already; name a new folder, or remove this one",
            ),
            _ => cause.into(),
        };
        std::fs::create_dir(folder).map_err(|cause| explained(cause).in_file(folder))?;
    }
    note(format!("Simulating an airborne survey of {} points...", grouped(arguments.points)));
    let laz = folder.join("survey.laz");
    Survey::airborne(1, arguments.points).write(&laz).map_err(|cause| Error::from(cause).in_file(&laz))?;
    let laz_bytes = laz.metadata()?.len();

    let (mut reading, mut options) = (InputOptions::default(), BuildOptions::default());
    (reading.threads, options.threads) = (threads, threads);
    let mut archives = Vec::new();
    for codec in [Codec::Lepcc, Codec::Auto] {
        let path = folder.join(format!("{codec}.k3pc"));
        options.codec = codec;
        let (_, took) = timed(1, || k3pc::build(&[&laz], &path, &reading, &options))?;
        archives.push((codec, Archive::open(path)?, took));
    }

    // Edges between grid values leave no doubt about which points a plain scan should find.
    let first = &archives[0].1;
    let (whole, fields) = (first.info().bounds.unwrap_or(Bounds::ALL), first.schema().fields());
    let middle =
        [0, 1].map(|axis| whole.min[axis].midpoint(whole.max[axis]).round() + fields[axis].scale / 2.0);
    let region = Bounds::xy(middle.map(|middle| middle - 5.0), middle.map(|middle| middle + 5.0));
    let dim = first.column_range(INTENSITY)?.map_or(0.0, |[least, most]| least.midpoint(most).round());
    let (expected, laz_scan) = timed(1, || scan_laz(&laz, &reading, region, dim))?;

    let mut out = io::stdout().lock();
    let mut row = |cells: [&str; 7]| {
        let [name, bits, share, build, region, filter, all] = cells;
        writeln!(out, "{name:<11}{bits:>11}{share:>8}{build:>9}{region:>12}{filter:>23}{all:>12}")
    };
    let bits = |bytes: u64| format!("{:.1}", 8.0 * bytes as f64 / arguments.points as f64);
    let time = |took: Duration| {
        format!("{:.*} ms", if took.as_millis() < 10 { 3 } else { 0 }, took.as_secs_f64() * 1e3)
    };
    row(["", "bits/point", "of LAZ", "build", "getRegion", "filterAttributeRegion", "decode all"])?;
    row(["LAZ", &bits(laz_bytes), "1.00", "", &time(laz_scan), &time(laz_scan), &time(laz_scan)])?;
    for (codec, archive, build) in &archives {
        let query = archive.query().threads(threads);
        let (inside, get) = timed(20, || query.clone().within(region).collect())?;
        let (dimmer, filter) =
            timed(20, || query.clone().within(region).filter(INTENSITY, ..=dim).collect())?;
        let (points, all) =
            timed(3, || query.batches()?.map(|batch| Ok(batch?.len() as u64)).sum::<Result<u64>>())?;
        if [inside.len(), dimmer.len()] != expected || points != arguments.points {
            return Err(Error::new(
                ErrorKind::Corrupt,
                format!("the {codec} archive's answers differ from a scan of the LAZ file"),
            ));
        }
        let bytes = archive.info().bytes;
        let share = format!("{:.2}", bytes as f64 / laz_bytes as f64);
        row([
            &format!("k3pc {codec}"),
            &bits(bytes),
            &share,
            &time(*build),
            &time(get),
            &time(filter),
            &time(all),
        ])?;
    }
    let [inside, dimmer] = expected;
    writeln!(
        out,
        "\nA 10 m box holds {inside} points, {dimmer} of them with intensity up to {dim}; all three agree."
    )?;
    Ok(writeln!(
        out,
        "This LAZ file has no index, so each query decodes all of it. `cargo bench --bench compare`\nmeasures indexed LAZ, COPC and Parquet."
    )?)
}
