//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum};
use k3pc_datasets::Workload;

use crate::contenders::Contender;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Suite {
    /// Every contender on every workload
    Compare,
    /// Table 2 of the k³-lidar paper, on mosaics of the surveys in turn
    Table2,
    /// k3pc with tiles of 512 to 65,536 points
    Sweep,
    /// Each survey against a mosaic with ten times its points
    Scaling,
}

/// Compares k3pc with LAZ, COPC, Parquet, k³-lidar and plain LAS. Tables go to standard output.
#[derive(Debug, Parser)]
#[command(bin_name = "cargo bench --bench compare --")]
pub struct Options {
    /// LAS or LAZ files, or folders; each file or folder is one survey [default: simulated surveys]
    pub paths: Vec<PathBuf>,
    /// What to measure
    #[arg(long, value_enum, default_value = "compare")]
    pub suite: Suite,
    /// Check the answers to a few queries on small inputs; the times mean little
    #[arg(long)]
    pub quick: bool,
    /// Keep only the surveys with these names, in this order
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    pub surveys: Vec<String>,
    /// k3pc-lepcc, k3pc-auto, k3pc-scan, k3pc-octree, k3pc-cached, k3-lidar, las, laz, laz-sorted, copc,
    /// parquet, copy. NAME:N sets the points in a tile, leaf, chunk or page. The first is the base of the ratios
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    pub contenders: Vec<Contender>,
    /// Add k3pc with its octree codec to the contenders
    #[arg(long)]
    pub octree: bool,
    /// regions, regions-intensity, box-1m, box-10m, box-100m, slabs, intensity, rare-class, time-window,
    /// coordinates, full [default: those of the suite]
    #[arg(long, value_delimiter = ',', value_name = "NAMES", value_parser = workload)]
    pub workloads: Vec<Workload>,
    /// Run every workload cold as well, and not only box-10m
    #[arg(long)]
    pub all_cold: bool,
    /// The seconds after which a contender gets no more queries of a workload [default: by suite]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub budget: Option<Duration>,
    /// The least number of a workload's queries that a contender gets, whatever the budget [default: 30]
    #[arg(long, value_name = "N")]
    pub min_queries: Option<usize>,
    /// The seed of the workloads and the simulated surveys
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// Write every measurement to this file
    #[arg(long, value_name = "OUT")]
    pub json: Option<PathBuf>,
    /// Write the times of the first queries to this file, compactly, as in docs/figures/compare.tsv
    #[arg(long, value_name = "OUT")]
    pub figures: Option<PathBuf>,
    /// Measure nothing, but write the tables and plots of the README and the manual from that file
    #[arg(long)]
    pub update_docs: bool,
    /// Write SVG plots of size against time to this folder
    #[arg(long, value_name = "FOLDER", default_value = concat!(env!("CARGO_TARGET_TMPDIR"), "/compare-plots"))]
    pub plots: PathBuf,
    /// Keep the contenders' files below this folder, which should be on a disk
    #[arg(long, value_name = "FOLDER", default_value = env!("CARGO_TARGET_TMPDIR"))]
    pub temp_dir: PathBuf,
    /// Builds one contender in this process, from the first path into the second.
    #[arg(long, hide = true)]
    pub build_one: Option<Contender>,
    /// `cargo bench` passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    pub fn from_command_line() -> Self {
        let mut options = Self::parse();
        // `cargo test --all-targets` runs benchmarks without any argument.
        options.quick |= std::env::args_os().len() == 1;
        options
    }
}

fn workload(name: &str) -> Result<Workload, String> {
    let found = Workload::ALL.iter().copied().find(|workload| workload.name() == name);
    let names: Vec<_> = Workload::ALL.iter().map(|workload| workload.name()).collect();
    found.ok_or_else(|| format!("the workloads are {}", names.join(", ")))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("not a number of seconds")
}
