//! Reads an archive through EPT and I3S on loopback, beside the time of a COPC export of it.
//!
//! `cargo bench --bench programs -- [ARCHIVE]`. Each figure is of a server that has just been
//! started. The client takes the tiles and does not decode them. It needs Linux.

mod client;
#[path = "../serve/process.rs"]
mod process;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::Ordering;
use std::time::Instant;

use clap::Parser;
use k3pc_datasets::{Mosaic, RealSurvey, Survey};
use serde_json::Value;

use crate::client::Client;
use crate::process::{Result, memory_bytes, name_in_url, start_server};

const MEBIBYTE: f64 = (1 << 20) as f64;
/// Where a LAS header has the number of points.
const LEGACY_COUNT: usize = 107;
const LAYER: &str = "i3s/SceneServer/layers/0";

#[derive(Parser)]
struct Arguments {
    /// The archive [default: a mosaic of the survey bcts, or else of a simulated one]
    archive: Option<PathBuf>,
    /// The millions of points in the mosaic
    #[arg(long, default_value_t = 50)]
    millions: u64,
    /// The client's connections
    #[arg(long, default_value_t = 4)]
    connections: usize,
    /// The server's cache
    #[arg(long, default_value = "256M")]
    cache: String,
    /// Measure only the rows whose names have this in them
    #[arg(long, default_value = "")]
    only: String,
    /// The command to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_k3pc"))]
    k3pc: PathBuf,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

/// A client's work, given the number of points that the archive has.
type Reading = fn(&Client, u64) -> Result<()>;

const READINGS: [(&str, Reading); 8] = [
    ("EPT, first view", |client, _| {
        let paths = ["ept/ept.json", "ept/ept-hierarchy/0-0-0-0.json", "ept/ept-data/0-0-0-0.laz"];
        paths.into_iter().try_for_each(|path| client.get(path).map(drop))
    }),
    ("EPT, whole tree as LAZ", |client, points| read_ept(client, points, "ept", "laz")),
    ("EPT, whole tree as Zstandard", |client, points| read_ept(client, points, "ept-zstandard", "zst")),
    ("EPT, a wrong key", |client, _| client.expect_not_found("ept/ept-data/20-400000-400000-9.laz")),
    ("I3S, first view", |client, _| {
        let paths = ["", "/nodepages/0", "/nodes/0/geometries/0"];
        paths.into_iter().try_for_each(|path| client.get(&format!("{LAYER}{path}")).map(drop))
    }),
    ("I3S, all leaves with all attributes", read_i3s),
    ("I3S, node 10,000,000", |client, _| {
        client.expect_not_found(&format!("{LAYER}/nodes/10000000/geometries/0"))
    }),
    ("I3S, a wrong node that could exist", |client, points| {
        client.expect_not_found(&format!("{LAYER}/nodes/{}/geometries/0", points / 1000 + 100))
    }),
];

fn check_count(found: u64, points: u64) -> Result<()> {
    if found == points { Ok(()) } else { Err(format!("{found} points were served, not {points}").into()) }
}

/// All pages and then all tiles, level by level, as PDAL reads them.
fn read_ept(client: &Client, points: u64, folder: &str, extension: &str) -> Result<()> {
    client.get(&format!("{folder}/ept.json"))?;
    let (mut counts, mut heads) = (BTreeMap::new(), vec!["0-0-0-0".to_owned()]);
    while !heads.is_empty() {
        let paths: Vec<_> = heads.drain(..).map(|key| format!("{folder}/ept-hierarchy/{key}.json")).collect();
        let parse = |page: &[u8]| Ok(serde_json::from_slice::<BTreeMap<String, i64>>(page)?);
        for (key, count) in client.get_all(&paths, parse)?.into_iter().flatten() {
            let numbers: Vec<u32> = key.split('-').flat_map(str::parse).collect();
            match u64::try_from(count) {
                Ok(count) => drop(counts.insert(numbers, (key, count))),
                Err(_) => heads.push(key),
            }
        }
    }
    check_count(counts.values().map(|(_, count)| count).sum(), points)?;
    let paths: Vec<_> =
        counts.values().map(|(key, _)| format!("{folder}/ept-data/{key}.{extension}")).collect();
    if extension != "laz" {
        return client.get_all(&paths, |_| Ok(())).map(drop);
    }
    let stated =
        |tile: &[u8]| Ok(u32::from_le_bytes(*tile[LEGACY_COUNT..].first_chunk().ok_or("no header")?));
    check_count(client.get_all(&paths, stated)?.into_iter().map(u64::from).sum(), points)
}

fn read_i3s(client: &Client, points: u64) -> Result<()> {
    let list = |list: &Value| list.as_array().cloned().unwrap_or_default();
    let whole = |number: &Value| number.as_u64().unwrap_or(0);
    let attributes = list(&client.json(LAYER)?["attributeStorageInfo"]);
    let keys = attributes.iter().filter(|attribute| attribute["name"] != "ELEVATION");
    let mut buffers = vec!["geometries/0".to_owned()];
    buffers.extend(keys.filter_map(|attribute| Some(format!("attributes/{}", attribute["key"].as_str()?))));

    let (mut nodes, mut known) = (Vec::new(), 1);
    for page in 0.. {
        let found = list(&client.json(&format!("{LAYER}/nodepages/{page}"))?["nodes"]);
        known += found.iter().map(|node| whole(&node["childCount"])).sum::<u64>();
        nodes.extend(found);
        if nodes.len() as u64 >= known {
            break;
        }
    }
    nodes.retain(|node| node["childCount"] == 0);
    check_count(nodes.iter().map(|node| whole(&node["vertexCount"])).sum(), points)?;
    // Each connection is at a node of its own, as in PDAL.
    let mut paths = Vec::new();
    for group in nodes.chunks(16) {
        for buffer in &buffers {
            paths.extend(group.iter().map(|node| format!("{LAYER}/nodes/{}/{buffer}", node["resourceId"])));
        }
    }
    client.get_all(&paths, |_| Ok(())).map(drop)
}

/// Runs the command, and returns the seconds that it took.
fn run(k3pc: &Path, verb: &str, input: &Path, output: &Path) -> Result<f64> {
    let start = Instant::now();
    let status =
        Command::new(k3pc).arg(verb).arg(input).arg("-o").arg(output).stderr(Stdio::null()).status()?;
    if status.success() { Ok(start.elapsed().as_secs_f64()) } else { Err(format!("{verb}: {status}").into()) }
}

fn build_mosaic(arguments: &Arguments, folder: &Path) -> Result<PathBuf> {
    let real = RealSurvey::named("bcts").and_then(|survey| survey.read());
    let survey = real.unwrap_or_else(|_| Survey::airborne(1, 2_000_000).cloud());
    let (las, archive) = (folder.join("mosaic.las"), folder.join("mosaic.k3pc"));
    Mosaic::new(&survey, arguments.millions * 1_000_000).write(&las)?;
    run(&arguments.k3pc, "build", &las, &archive)?;
    std::fs::remove_file(las)?;
    Ok(archive)
}

fn main() -> Result<()> {
    let (arguments, folder) = (Arguments::parse(), tempfile::tempdir()?);
    let archive = arguments.archive.clone().map_or_else(|| build_mosaic(&arguments, folder.path()), Ok)?;
    let points = k3pc::Archive::open(&archive)?.info().points;
    println!("{points} points, {} connections, a cache of {}\n", arguments.connections, arguments.cache);
    println!("| | Seconds | Over the COPC export | MB | Server's peak, MiB |\n|---|--:|--:|--:|--:|");

    let copc = folder.path().join("export.copc.laz");
    let export = run(&arguments.k3pc, "query", &archive, &copc)?;
    println!("| COPC export | {export:.3} | 1 | {:.1} | |", copc.metadata()?.len() as f64 / 1e6);
    for (name, reading) in READINGS.into_iter().filter(|(name, _)| name.contains(&arguments.only)) {
        let (server, url) = start_server(&arguments.k3pc, &archive, &["--cache", &arguments.cache])?;
        let client = Client::new(&url, format!("/archives/{}", name_in_url(&archive)), arguments.connections);
        let start = Instant::now();
        reading(&client, points)?;
        let (seconds, peak) = (start.elapsed().as_secs_f64(), memory_bytes(&server, "VmHWM")? / MEBIBYTE);
        let megabytes = client.received.load(Ordering::Relaxed) as f64 / 1e6;
        println!("| {name} | {seconds:.3} | {:.4} | {megabytes:.1} | {peak:.0} |", seconds / export);
    }
    Ok(())
}
