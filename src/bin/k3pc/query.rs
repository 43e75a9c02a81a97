//! `k3pc query`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use k3pc::{Archive, Bounds, Error, ExportOptions, Format, Query, Result, Stats};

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
    /// Points in a box: minx,miny,maxx,maxy or minx,miny,minz,maxx,maxy,maxz
    #[arg(long = "box", value_name = "CORNERS", allow_hyphen_values = true)]
    cuboid: Option<String>,
    /// Points in a circle, at any height
    #[arg(long, value_name = "X,Y,RADIUS", allow_hyphen_values = true)]
    circle: Option<String>,
    /// Points in a sphere
    #[arg(long, value_name = "X,Y,Z,RADIUS", allow_hyphen_values = true)]
    sphere: Option<String>,
    /// Points in a polygon: WKT or GeoJSON, or a file with either
    #[arg(long, value_name = "TEXT|FILE")]
    polygon: Option<String>,
    /// Points with these values: NAME=LOW..HIGH, NAME=LOW.., NAME=..HIGH or NAME=A,B; can be repeated
    #[arg(long = "where", value_name = "NAME=VALUES")]
    conditions: Vec<String>,
    /// The K matches nearest to a position, the nearest first
    #[arg(long, value_name = "X,Y,Z,K", allow_hyphen_values = true)]
    nearest: Option<String>,
    /// One point in each cube with this side
    #[arg(long, value_name = "R")]
    resolution: Option<String>,
    /// An evenly spread subset of at most N points
    #[arg(long, value_name = "N")]
    max_points: Option<String>,
    /// Let a level of detail use the coarse positions and colours of octree tiles
    #[arg(long)]
    approximate: bool,
    /// Only these columns [default: all]
    #[arg(long, value_name = "A,B")]
    columns: Option<String>,
    /// Print only the number of points
    #[arg(long, conflicts_with = "output")]
    count: bool,
    /// Say on standard error what was visited, skipped, decoded and read
    #[arg(long)]
    explain: bool,
    /// Write .las, .laz, .copc.laz, .csv, .ply, .parquet or .arrow [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Where a COPC export keeps temporary files [default: beside the output]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
    /// Replace the output if it exists
    #[arg(long)]
    force: bool,
}

impl Arguments {
    fn query(&self, archive: &Archive) -> Result<Query> {
        let is_file = |text: &str| Path::new(text).is_file() || !text.contains(['(', '{']);
        let read =
            |path: &str| std::fs::read_to_string(path).map_err(|cause| Error::from(cause).in_file(path));
        let polygon = self
            .polygon
            .as_ref()
            .map(|text| if is_file(text) { read(text) } else { Ok(text.clone()) })
            .transpose()?;
        let options = [
            ("box", &self.cuboid),
            ("circle", &self.circle),
            ("sphere", &self.sphere),
            ("polygon", &polygon),
            ("nearest", &self.nearest),
            ("resolution", &self.resolution),
            ("max-points", &self.max_points),
            ("columns", &self.columns),
        ];
        let given = options.into_iter().filter_map(|(name, value)| Some((name, value.as_ref()?)));
        let query = if self.approximate { archive.query().approximate() } else { archive.query() };
        given
            .chain(self.conditions.iter().map(|condition| ("where", condition)))
            .try_fold(query, |query, (name, value)| query.option(name, value))
    }
}

pub fn run(arguments: Arguments, threads: usize) -> Result<()> {
    let archive = Archive::open_unmapped(&arguments.archive)?;
    let query = arguments.query(&archive)?.threads(threads);
    let regions = [&arguments.cuboid, &arguments.circle, &arguments.sphere, &arguments.polygon];
    let has_region = regions.iter().any(|region| region.is_some())
        && arguments.nearest.is_none()
        && arguments.max_points.is_none();
    let stats = if arguments.count {
        let stats = query.count_with_stats()?;
        writeln!(io::stdout(), "{}", stats.points)?;
        stats
    } else {
        let mut options = ExportOptions::default();
        (options.overwrite, options.temp_dir) = (arguments.force, arguments.temp_dir);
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
    // Degrees for metres, or x for y, are the usual causes.
    let info = archive.info();
    if let Some(Bounds { min, max }) =
        info.bounds.filter(|_| has_region && stats.nodes_visited == 0 && info.files.len() == 1)
    {
        let corners = [min.map(f64::floor), max.map(f64::ceil)].concat();
        let corners: Vec<String> = corners.iter().map(f64::to_string).collect();
        terminal::note(format!(
            "note: the region misses the archive, which lies within {}",
            corners.join(",")
        ));
    }
    if stats.approximate {
        terminal::note("note: these positions and colours are approximations, not real points");
    }
    if arguments.explain {
        explain(&archive, &stats);
    }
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
            if stats.used_overview { ", from an overview" } else { "" }
        ));
    }
}
