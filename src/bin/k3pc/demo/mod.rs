//! `k3pc demo`

mod peers;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use k3pc::{Archive, Bounds, BuildOptions, Codec, Error, ErrorKind, InputOptions, Result};
use k3pc_datasets::{Attribute, Cloud, Filter, Query, Region, Survey};

use self::peers::IndexedLaz;
use crate::terminal::{grouped, note};

/// Simulate an airborne survey, build archives of it, and query them beside LAZ and k³-lidar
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

/// The side of the box, in metres.
const BOX_SIDE: f64 = 10.0;
/// A query is repeated for about this long, and its least time counts.
const TIME_FOR_QUERY: Duration = Duration::from_millis(30);

/// The result of some work, and the time that it took.
fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, Duration)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed()))
}

/// Decodes the points of a query, and counts them.
type Counter<'a> = Box<dyn Fn(&Query) -> Result<usize> + 'a>;

/// One line of the table.
struct Contender<'a> {
    name: String,
    bytes: u64,
    build: Option<Duration>,
    count: Counter<'a>,
}

impl Contender<'_> {
    /// The least time that a query takes. Its answer must have as many points as a scan finds.
    fn time(&self, query: &Query, expected: usize) -> Result<Duration> {
        let (start, mut least) = (Instant::now(), Duration::MAX);
        while least == Duration::MAX || start.elapsed() < TIME_FOR_QUERY {
            let (found, took) = timed(|| (self.count)(query))?;
            if found != expected {
                let cause = format!("{} finds {found} points, but a scan finds {expected}", self.name);
                return Err(Error::new(ErrorKind::Corrupt, cause));
            }
            least = least.min(took);
        }
        Ok(least)
    }
}

fn count_in_archive(archive: &Archive, query: &Query) -> Result<usize> {
    let mut own = archive.query().threads(1);
    if query.region != Region::ALL {
        let world = |corner: [i32; 3]| {
            [0, 1].map(|axis| archive.schema().fields()[axis].to_world(corner[axis].into()))
        };
        own = own.within(Bounds::xy(world(query.region.min), world(query.region.max)));
    }
    if let Some(Filter { attribute, low, high }) = query.filter {
        own = own.filter(attribute.name(), low..=high);
    }
    let (mut batches, mut found) = (own.batches()?, 0);
    while let Some(batch) = batches.next_batch()? {
        found += batch.len();
    }
    Ok(found)
}

/// A box in the middle of the survey, its dimmer points, and everything.
fn queries(cloud: &Cloud) -> [Query; 3] {
    let (whole, mut region) = (cloud.bounds(), Region::ALL);
    for axis in 0..2 {
        let (middle, reach) =
            (whole.min[axis].midpoint(whole.max[axis]), (BOX_SIDE / 2.0 / cloud.layout.scale[axis]) as i32);
        (region.min[axis], region.max[axis]) = (middle - reach, middle + reach);
    }
    let brightest = cloud.points().map(|point| point.intensity).max().unwrap_or(0);
    let dim = Filter { attribute: Attribute::Intensity, low: 0.0, high: (brightest / 2).into() };
    [Query { region, ..Query::ALL }, Query { region, filter: Some(dim), ..Query::ALL }, Query::ALL]
}

fn create_folder(folder: &Path) -> Result<()> {
    let explained = |cause: io::Error| match cause.kind() {
        io::ErrorKind::AlreadyExists => Error::new(
            ErrorKind::Io(cause.kind()),
            "it exists already; name a new folder, or remove this one",
        ),
        _ => cause.into(),
    };
    std::fs::create_dir(folder).map_err(|cause| explained(cause).in_file(folder))
}

pub fn run(arguments: Arguments, threads: usize) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = arguments.keep.as_deref().unwrap_or(scratch.path());
    arguments.keep.as_deref().map(create_folder).transpose()?;
    note(format!("Simulating an airborne survey of {} points...", grouped(arguments.points)));
    let (cloud, path) = (Survey::airborne(1, arguments.points).cloud(), folder.join("survey.laz"));
    cloud.write(&path).map_err(|cause| Error::from(cause).in_file(&path))?;
    let laz = IndexedLaz::open(&path, &cloud).map_err(|error| error.in_file(&path))?;
    let mut contenders = vec![Contender {
        name: "LAZ".into(),
        bytes: laz.bytes(),
        build: None,
        count: Box::new(|query| laz.count(query)),
    }];

    let (mut reading, mut options) = (InputOptions::default(), BuildOptions::default());
    (reading.threads, options.threads) = (threads, threads);
    for codec in [Codec::Lepcc, Codec::Auto] {
        let output = folder.join(format!("{codec}.k3pc"));
        options.codec = codec;
        let (built, took) = timed(|| k3pc::build(&[&path], &output, &reading, &options))?;
        let archive = Archive::open(output)?;
        let count = Box::new(move |query: &Query| count_in_archive(&archive, query));
        contenders.push(Contender {
            name: format!("k3pc {codec}"),
            bytes: built.bytes,
            build: Some(took),
            count,
        });
    }
    let lidar = peers::build_k3_lidar(&Archive::open(folder.join("lepcc.k3pc"))?.query().collect()?)?;
    let bytes = peers::saved_bytes(&lidar)?;
    let count = Box::new(move |query: &Query| peers::count_in_k3_lidar(&lidar, query));
    contenders.push(Contender { name: "k³-lidar".into(), bytes, build: None, count });
    print_table(&contenders, &cloud)
}

/// Sizes are compared with that of the first contender.
fn print_table(contenders: &[Contender], cloud: &Cloud) -> Result<()> {
    let queries = queries(cloud);
    let expected = queries.each_ref().map(|query| query.scan(cloud).count());
    let mut out = io::stdout().lock();
    let mut row = |[name, bits, share, build, region, filter, all]: [&str; 7]| {
        writeln!(out, "{name:<11}{bits:>11}{share:>8}{build:>9}{region:>12}{filter:>23}{all:>12}")
    };
    let time = |took: Duration| {
        format!("{:.*} ms", if took.as_millis() < 10 { 3 } else { 0 }, took.as_secs_f64() * 1e3)
    };
    row(["", "bits/point", "of LAZ", "build", "getRegion", "filterAttributeRegion", "decode all"])?;
    for contender in contenders {
        let bits = format!("{:.1}", 8.0 * contender.bytes as f64 / cloud.len() as f64);
        let share = format!("{:.2}", contender.bytes as f64 / contenders[0].bytes as f64);
        let [region, filter, all] = [0, 1, 2].map(|at| contender.time(&queries[at], expected[at]).map(time));
        row([
            &contender.name,
            &bits,
            &share,
            &contender.build.map(time).unwrap_or_default(),
            &region?,
            &filter?,
            &all?,
        ])?;
    }
    let [inside, dim, _] = expected;
    writeln!(
        out,
        "\nA {BOX_SIDE} m box holds {inside} points, {dim} of them dim; all three agree with the LAZ file."
    )?;
    writeln!(
        out,
        "Queries use one thread. LAZ decodes only the chunks that the box meets; sorted LAZ with small"
    )?;
    Ok(writeln!(
        out,
        "chunks does better, and `cargo bench --bench compare` measures that, COPC and Parquet."
    )?)
}
