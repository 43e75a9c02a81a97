//! Loads `k3pc serve` with `wrk` on loopback, and compares its rate per core with the library's.
//!
//! `cargo bench --bench serve -- [ARCHIVE] [--seconds 60] [--format las]`. It needs Linux and `wrk`.

mod process;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use clap::Parser;
use k3pc::{Archive, Bounds, BuildOptions, InputOptions};
use k3pc_datasets::Survey;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::process::{Process, Result, memory_bytes, name_in_url, start_server};

const BOXES: usize = 2000;
const BOX_SIDE: f64 = 10.0;
const CONNECTIONS: u32 = 64;
const MEMORY_SAMPLES: u32 = 10;
const SIMULATED_POINTS: u64 = 2_000_000;
/// The unit of the times in `/proc`, on every Linux.
const TICKS_PER_SECOND: f64 = 100.0;

#[derive(Parser)]
struct Arguments {
    /// The archive to query [default: a simulated airborne survey]
    archive: Option<PathBuf>,
    /// How long wrk runs
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(u32).range(1..=600))]
    seconds: u32,
    /// The format to ask for
    #[arg(long, default_value = "las")]
    format: String,
    /// The server's threads; zero means one for each core
    #[arg(long, default_value_t = 0)]
    threads: usize,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

/// The user and system time of all threads of a process.
fn cpu_seconds(process: u32) -> Result<f64> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat"))?;
    let fields: Vec<&str> = stat.rsplit(')').next().unwrap_or("").split_whitespace().collect();
    Ok((fields[11].parse::<f64>()? + fields[12].parse::<f64>()?) / TICKS_PER_SECOND)
}

/// Boxes round random points of the survey, so that none is empty.
fn random_boxes(archive: &Archive) -> Result<Vec<Bounds>> {
    let sample = archive.query().columns(["x", "y"]).max_points(20_000).collect()?;
    let (x, y, mut random) = (sample.to_f64("x")?, sample.to_f64("y")?, StdRng::seed_from_u64(1));
    if sample.is_empty() {
        return Err("the archive has no points".into());
    }
    let around = |row: usize| {
        let corner = |shift: f64| [x[row], y[row]].map(|centre| centre + shift * BOX_SIDE);
        Bounds::xy(corner(-0.5), corner(0.5))
    };
    Ok((0..BOXES).map(|_| around(random.random_range(0..sample.len()))).collect())
}

/// Queries per second of CPU time, and points per query: mapped, warm, all columns, one thread.
fn library_rate(archive: &Archive, boxes: &[Bounds], least: Duration) -> Result<(f64, f64)> {
    let pass = || -> Result<usize> {
        boxes.iter().map(|&bounds| Ok(archive.query().threads(1).within(bounds).collect()?.len())).sum()
    };
    let points = pass()?;
    let (start, before, mut passes) = (Instant::now(), cpu_seconds(std::process::id())?, 0);
    while start.elapsed() < least {
        pass()?;
        passes += 1;
    }
    let spent = cpu_seconds(std::process::id())? - before;
    Ok(((passes * boxes.len()) as f64 / spent, points as f64 / boxes.len() as f64))
}

fn start_wrk(url: &str, paths: &Path, seconds: u32) -> Result<Process> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/serve/paths.lua");
    let mut command = Command::new("wrk");
    command.args([
        "-t1",
        &format!("-c{CONNECTIONS}"),
        &format!("-d{seconds}s"),
        "--timeout",
        "10s",
        "-s",
        script,
    ]);
    command.args([url, "--"]).arg(paths).stdout(Stdio::piped());
    Ok(Process(command.spawn().map_err(|cause| format!("cannot run wrk: {cause}"))?))
}

fn write_paths(file: &Path, archive: &Path, boxes: &[Bounds], format: &str) -> Result<()> {
    let name = name_in_url(archive);
    let path = |Bounds { min, max }: &Bounds| {
        format!("/archives/{name}/points?box={},{},{},{}&format={format}\n", min[0], min[1], max[0], max[1])
    };
    Ok(fs::write(file, boxes.iter().map(path).collect::<String>())?)
}

fn main() -> Result<()> {
    let Arguments { archive, seconds, format, threads, .. } = Arguments::parse();
    let folder = tempfile::tempdir()?;
    let path = archive.clone().unwrap_or(folder.path().join("simulated.k3pc"));
    if archive.is_none() {
        let las = folder.path().join("simulated.las");
        Survey::airborne(1, SIMULATED_POINTS).write(&las)?;
        k3pc::build(&[las], &path, &InputOptions::default(), &BuildOptions::default())?;
    }
    let (archive, paths) = (Archive::open(&path)?, folder.path().join("paths"));
    let boxes = random_boxes(&archive)?;
    write_paths(&paths, &path, &boxes, &format)?;
    let duration = Duration::from_secs(seconds.into());
    // A machine's speed drifts, so the library is timed on both sides of the load.
    let time_library = || library_rate(&archive, &boxes, (duration / 10).max(Duration::from_secs(1)));
    let (first, points) = time_library()?;

    let (server, url) =
        start_server(env!("CARGO_BIN_EXE_k3pc").as_ref(), &path, &["--threads", &threads.to_string()])?;
    let before = cpu_seconds(server.0.id())?;
    let mut wrk = start_wrk(&url, &paths, seconds)?;
    let mut memory = Vec::new();
    for _ in 0..MEMORY_SAMPLES {
        std::thread::sleep(duration.mul_f64(0.98) / MEMORY_SAMPLES);
        memory.push(format!("{:.1}", memory_bytes(&server, "VmRSS")? / 1e6));
    }
    let report = std::io::read_to_string(wrk.0.stdout.take().ok_or("no output")?)?;
    let spent = cpu_seconds(server.0.id())? - before;
    let totals = report.lines().find_map(|line| line.strip_prefix("totals ")).unwrap_or("");
    let totals: Vec<f64> = totals.split(' ').filter_map(|number| number.parse().ok()).collect();
    let [requests, errors, bytes, micros, median, slow] = totals[..] else {
        return Err(format!("wrk gave no totals: {report}").into());
    };

    let (last, _) = time_library()?;
    let library = first.midpoint(last);

    let (rate, name) = (requests / spent, path.file_name().unwrap_or_default().display());
    println!("load      {name}, {CONNECTIONS} connections, {seconds} s, {BOX_SIDE} m boxes as {format}");
    println!("answer    {points:.0} points, {:.1} kB on average", bytes / requests / 1e3);
    println!("requests  {requests}, {:.0} a second, {errors} errors", requests / micros * 1e6);
    println!("latency   median {:.1} ms, 99th percentile {:.1} ms", median / 1e3, slow / 1e3);
    println!("RSS, MB   {}", memory.join(" "));
    println!("server    {rate:.0} requests per second of CPU time");
    println!("library   {library:.0} queries per second of CPU time ({first:.0} before, {last:.0} after)");
    println!("ratio     {:.2}", rate / library);
    if errors > 0.0 || requests == 0.0 { Err("some requests failed".into()) } else { Ok(()) }
}
