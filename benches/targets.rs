//! k3pc beside the `laz` crate: decoding, small boxes, building, and a second thread.
//!
//! `cargo bench --bench targets` uses the real surveys bcts, ahn3 and ign-rgb if it finds them, and
//! otherwise a simulated one. After criterion's times it prints ratios. A busy machine changes speed
//! from second to second, so each ratio is the median of pairs that ran one right after the other.
//! A filter that matches no benchmark, such as `-- ratios`, gives the ratios alone.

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

const PAIRS: usize = 5;

fn seconds(work: &dyn Fn()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// How many times as long `one` takes as `other`. Short work is repeated for a tenth of a second.
fn ratio(one: &dyn Fn(), other: &dyn Fn()) -> f64 {
    let mean = |work: &dyn Fn()| {
        let (mut total, mut runs) = (0.0, 0.0);
        while total < 0.1 {
            (total, runs) = (total + seconds(work), runs + 1.0);
        }
        total / runs
    };
    let mut ratios: Vec<f64> = (0..PAIRS).map(|_| mean(one) / mean(other)).collect();
    ratios.sort_by(f64::total_cmp);
    ratios[PAIRS / 2]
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
    let laz = || contents.iter().for_each(|bytes| decode_laz(bytes));
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat).bench_function("laz/decode", |bencher| bencher.iter(laz));

    let rows = [Codec::Lepcc, Codec::Auto].map(|codec| {
        let (path, scratch) = (folder.join("queried.k3pc"), folder.join("built.k3pc"));
        build(files, &path, codec, 0);
        let query = Archive::open(&path).expect("the archive").query().threads(1);
        let (build_one, build_two) =
            (|| build(files, &scratch, codec, 1), || build(files, &scratch, codec, 2));
        let (all_one, all_two) = (|| stream(&query), || stream(&query.clone().threads(2)));
        let xyz = || stream(&query.clone().columns(["x", "y", "z"]));
        let small = || {
            boxes
                .iter()
                .for_each(|&bounds| drop(black_box(query.clone().within(bounds).collect().expect("a box"))))
        };
        let cases: [(&str, &dyn Fn()); 6] = [
            ("build-1", &build_one),
            ("build-2", &build_two),
            ("decode-1", &all_one),
            ("decode-2", &all_two),
            ("decode-xyz", &xyz),
            ("boxes-10m", &small),
        ];
        for (what, work) in cases {
            group.bench_function(format!("{codec}/{what}"), |bencher| bencher.iter(work));
        }
        format!(
            "| {name} | `{codec}` | {:.1} | {:.0} | 1/{:.0} | {:.2} | {:.2} | {:.2} |",
            ratio(&laz, &all_one),
            ratio(&laz, &xyz),
            ratio(&laz, &small) * BOXES as f64 * CHUNK_POINTS / cloud.len() as f64,
            ratio(&build_one, &laz),
            ratio(&all_one, &all_two),
            ratio(&build_one, &build_two),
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
        "| survey | codec | all columns, × LAZ | x, y, z, × LAZ | 10 m box, of a LAZ chunk | build, × LAZ decode | query, 2 threads | build, 2 threads |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|--:|\n{}", rows.join("\n"));
}
