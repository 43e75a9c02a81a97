//! Builds large mosaics under a memory budget, and takes coarse views of them.
//!
//! `cargo bench --bench scale -- [--las] [MILLIONS...]` uses 20 and 200 million points by default,
//! copied from the real survey bcts or else a simulated one, as LAZ or with `--las` uncompressed.
//! It needs up to 90 bytes of temporary disk for each point, and reads peak memory from `/proc`.

use std::error::Error;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use k3pc::{Archive, BuildOptions, InputOptions};
use k3pc_datasets::{Mosaic, RealSurvey, Survey};

const MEMORY: usize = 512 << 20;
const VIEW_POINTS: u64 = 100_000;

/// Runs in a process of its own, so that the peak is the build's alone.
fn build(input: &str, output: &str) -> Result<(), Box<dyn Error>> {
    let mut options = BuildOptions::default();
    (options.memory, options.overwrite) = (MEMORY, true);
    let start = Instant::now();
    let report = k3pc::build(&[input], output, &InputOptions::default(), &options)?;
    let rate = report.points as f64 / start.elapsed().as_secs_f64() / 1e6;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<u64>().ok());
    print!("{rate:.2} | {}", peak.map_or("unknown".into(), |kibibytes| (kibibytes >> 10).to_string()));
    Ok(())
}

fn views(path: &Path) -> k3pc::Result<String> {
    let start = Instant::now();
    let archive = Archive::open(path)?;
    let open = start.elapsed().as_secs_f64() * 1e3;
    let tile_bytes: u64 = archive.query().tiles()?.iter().map(|tile| tile.bytes.end - tile.bytes.start).sum();
    let beyond_tiles = 100.0 * (archive.info().bytes as f64 / tile_bytes as f64 - 1.0);

    let start = Instant::now();
    let mut batches = archive.query().threads(1).max_points(VIEW_POINTS).batches()?;
    let points = batches.collect_rest()?.len();
    let searched = start.elapsed().as_secs_f64() * 1e3;
    let start = Instant::now();
    archive.query().threads(1).resolution(batches.stats().resolution.unwrap_or(1.0)).collect()?;
    let direct = start.elapsed().as_secs_f64() * 1e3;
    Ok(format!("{open:.2} | {beyond_tiles:.2}% | {points} | {searched:.0} | {direct:.0}"))
}

fn main() -> Result<(), Box<dyn Error>> {
    let (flags, arguments): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(|argument| argument.starts_with("--"));
    let has = |flag: &str| flags.iter().any(|given| given == flag);
    if let ([input, output], true) = (&arguments[..], has("--build")) {
        return build(input, output);
    }
    let sizes = if arguments.is_empty() {
        vec![20, 200]
    } else {
        arguments.iter().map(|size| size.parse()).collect::<Result<Vec<u64>, _>>()?
    };
    let survey = RealSurvey::named("bcts")
        .and_then(|survey| survey.read())
        .unwrap_or_else(|_| Survey::airborne(1, 2_000_000).cloud());
    let folder = tempfile::tempdir()?;
    let (input, output) = (
        folder.path().join(if has("--las") { "mosaic.las" } else { "mosaic.laz" }),
        folder.path().join("mosaic.k3pc"),
    );
    println!(
        "| million points | build, M points/s | peak MiB | open, ms | index and overviews | points in view | `--max-points`, ms | `--resolution`, ms |"
    );
    println!("|--:|--:|--:|--:|--:|--:|--:|--:|");
    for millions in sizes {
        Mosaic::new(&survey, millions * 1_000_000).write(&input)?;
        let built = Command::new(std::env::current_exe()?).arg("--build").args([&input, &output]).output()?;
        if !built.status.success() {
            return Err(String::from_utf8_lossy(&built.stderr).into());
        }
        println!("| {millions} | {} | {} |", String::from_utf8(built.stdout)?, views(&output)?);
    }
    Ok(())
}
