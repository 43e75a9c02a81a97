//! k3pc beside the `laz` crate: decoding, small boxes, building, and a second thread.
//!
//! `cargo bench --bench targets` uses the real surveys bcts, ahn3 and ign-rgb if it finds them, and
//! otherwise a simulated one. It ends with the ratios of the median times.

use std::hint::black_box;
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode};
use k3pc::{Archive, Bounds, BuildOptions, Codec, InputOptions, Query};
use k3pc_datasets::{Cloud, LasFile, RealSurvey, Survey, Workload};

/// The points in one chunk of an ordinary LAZ file.
const CHUNK_POINTS: f64 = 50_000.0;
const BOXES: usize = 100;

/// Benchmarks `work`, and returns its median time in seconds; NaN if it was filtered out.
fn measure(criterion: &mut Criterion, survey: &str, name: &str, mut work: impl FnMut()) -> f64 {
    let mut times = Vec::new();
    let mut group = criterion.benchmark_group(survey);
    group.sampling_mode(SamplingMode::Flat).bench_function(name, |bencher| {
        bencher.iter(|| {
            let start = Instant::now();
            work();
            times.push(start.elapsed().as_secs_f64());
        });
    });
    group.finish();
    times.sort_by(f64::total_cmp);
    times.get(times.len() / 2).copied().unwrap_or(f64::NAN)
}

/// Decodes a file from memory into a buffer that stays in the cache.
fn decode_laz(bytes: &[u8]) {
    let file = LasFile::read_header(bytes).expect("a LAZ header");
    let mut source = Cursor::new(bytes);
    source.set_position(file.data_start);
    let mut decoder =
        laz::LasZipDecompressor::new(source, file.laz.expect("compressed points")).expect("LAZ points");
    let (mut left, mut records) =
        (file.points as usize * file.layout.record_len, vec![0; 4096 * file.layout.record_len]);
    while left > 0 {
        let length = left.min(records.len());
        decoder.decompress_many(&mut records[..length]).expect("LAZ points");
        left -= black_box(&records[..length]).len();
    }
}

fn stream(query: &Query) {
    let mut batches = query.batches().expect("a query");
    while black_box(batches.next_batch().expect("a batch")).is_some() {}
}

fn build(files: &[PathBuf], path: &Path, codec: Codec, threads: usize) {
    let mut options = BuildOptions::default();
    (options.codec, options.threads, options.overwrite) = (codec, threads, true);
    k3pc::build(files, path, &InputOptions::default(), &options).expect("a build");
}

/// Returns a row of the closing table for each codec.
fn bench_survey(criterion: &mut Criterion, name: &str, files: &[PathBuf], folder: &Path) -> Vec<String> {
    let cloud = Cloud::read_all(files).expect("the survey");
    let around = |query: &k3pc_datasets::Query| {
        let [min, max] = [query.region.min, query.region.max].map(|corner| cloud.layout.to_world(corner));
        Bounds::xy([min[0], min[1]], [max[0], max[1]])
    };
    let boxes: Vec<Bounds> = Workload::Box10m.queries(&cloud, 1)[..BOXES].iter().map(around).collect();
    let contents: Vec<Vec<u8>> = files.iter().map(|file| std::fs::read(file).expect("the survey")).collect();
    let laz = measure(criterion, name, "laz/decode", || contents.iter().for_each(|bytes| decode_laz(bytes)));
    let rate = cloud.len() as f64 / laz;

    let path = folder.join("bench.k3pc");
    let rows = [Codec::Lepcc, Codec::Auto].map(|codec| {
        let mut time =
            |what: &str, work: &mut dyn FnMut()| measure(criterion, name, &format!("{codec}/{what}"), work);
        let [build_one, build_two] = [1, 2]
            .map(|threads| time(&format!("build-{threads}"), &mut || build(files, &path, codec, threads)));
        build(files, &path, codec, 0);
        let query = Archive::open(&path).expect("the archive").query().threads(1);
        let [all_one, all_two] = [1, 2].map(|threads| {
            time(&format!("decode-{threads}"), &mut || stream(&query.clone().threads(threads)))
        });
        let xyz = time("decode-xyz", &mut || stream(&query.clone().columns(["x", "y", "z"])));
        let collect =
            |bounds: &Bounds| drop(black_box(query.clone().within(*bounds).collect().expect("a box")));
        let one_box = time("boxes-10m", &mut || boxes.iter().for_each(collect)) / BOXES as f64;
        format!(
            "| {name} | `{codec}` | {:.1} | {:.1} | {:.0} | 1/{:.0} ({:.0} µs) | {:.2} | {:.2} | {:.2} |",
            rate / 1e6,
            laz / all_one,
            laz / xyz,
            CHUNK_POINTS / rate / one_box,
            one_box * 1e6,
            build_one / laz,
            all_one / all_two,
            build_one / build_two,
        )
    });
    rows.into()
}

fn main() {
    let quick = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1));
    let mut criterion = quick.configure_from_args();
    let folder = tempfile::tempdir().expect("a temporary folder");
    let real = ["bcts", "ahn3", "ign-rgb"].into_iter().filter_map(|name| RealSurvey::named(name).ok());
    let mut surveys: Vec<(String, Vec<PathBuf>)> = real.map(|survey| (survey.name, survey.files)).collect();
    if surveys.is_empty() {
        let path = folder.path().join("simulated.laz");
        Survey::airborne(1, 1_000_000).write(&path).expect("a simulated survey");
        surveys.push(("simulated".into(), vec![path]));
    }
    let rows: Vec<String> = surveys
        .iter()
        .flat_map(|(name, files)| bench_survey(&mut criterion, name, files, folder.path()))
        .collect();
    println!(
        "| survey | codec | `laz`, M points/s | all columns, × LAZ | x, y, z, × LAZ | 10 m box, of a LAZ chunk | build, × LAZ decode | query, 2 threads | build, 2 threads |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|--:|--:|\n{}", rows.join("\n"));
}
