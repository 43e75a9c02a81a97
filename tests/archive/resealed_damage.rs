//! Damage under checksums that have been made right again, so that it reaches the decoders.
//!
//! Such an archive may give an error or wrong points. It must never panic, crash or hang.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};

use k3pc::{Archive, Batch, Bounds, Codec, Error};
use k3pc_datasets::Survey;
use rand::prelude::*;

use crate::checksums::{Anatomy, Victim};
use crate::frozen::frozen;
use crate::support::*;

/// How often each kind of blob or structure of each archive is damaged. Set `K3PC_DAMAGE_ROUNDS`
/// for a longer search.
const ROUNDS: usize = 40;
/// Enough points for most streams to be Rice codes, and for gathers to fill whole vectors.
const POINTS: usize = 1500;
/// The octree is slow, and has no paths that only large tiles take.
const OCTREE_POINTS: usize = 40;
/// Headers, tables and models lie within this many bytes of a blob's start.
const HEAD_BYTES: usize = 48;

const EVERY_VICTIM: [&str; 18] = [
    "beam",
    "curve",
    "delta",
    "description",
    "directory",
    "index",
    "labels",
    "lepcc",
    "measure",
    "octree",
    "octree header",
    "order",
    "places",
    "pulses",
    "runs",
    "steps",
    "sweep",
    "symbols",
];

/// Archives that between them have every kind of blob.
fn sound_archives() -> Vec<Vec<u8>> {
    let mut rng = StdRng::seed_from_u64(1);
    let mut scattered = |spans: [i32; 3]| {
        let xyz = spans.map(|span| (0..POINTS).map(|_| rng.random_range(0..span)).collect());
        let wide: Vec<u32> = (0..POINTS).map(|_| rng.random::<u32>() >> rng.random_range(8..32)).collect();
        let ranked: Vec<f32> = (0..POINTS).map(|_| (rng.random_range(1..200) as f32).sqrt()).collect();
        let runs: Vec<u16> = (0..POINTS as u16).map(|row| row / 200).collect();
        batch(GRID, xyz, vec![("wide", wide.into()), ("ranked", ranked.into()), ("runs", runs.into())])
    };
    let (volume, plain) = (scattered([300; 3]), scattered([1 << 22, 1 << 22, 4]));
    let survey = airborne(POINTS as u64);
    let built = [
        (&with_beams(Survey::single_photon(1, POINTS as u64)), Codec::Scan),
        (&survey, Codec::Lepcc),
        (&survey, Codec::Scan),
        (&volume, Codec::Auto),
        (&plain, Codec::Scan),
        (&airborne(OCTREE_POINTS as u64), Codec::Octree),
    ]
    .map(|(points, codec)| build_bytes(points, &options(codec, POINTS)));
    let of_format_1 = ["v1-lepcc.k3pc", "v1-scan.k3pc"].map(|name| std::fs::read(frozen(name)).unwrap());
    built.into_iter().chain(of_format_1).collect()
}

fn damage(bytes: &mut [u8], rng: &mut StdRng) {
    let reach = if rng.random() { bytes.len().min(HEAD_BYTES) } else { bytes.len() };
    let at = rng.random_range(0..reach);
    let run = at..bytes.len().min(at + rng.random_range(1..12));
    match rng.random_range(0..5) {
        0 | 1 => bytes[at] ^= 1 << rng.random_range(0..8),
        2 => bytes[at] = bytes[at].wrapping_add(rng.random_range(1..=u8::MAX)),
        3 => bytes[run].fill(*[0, 0xff].choose(rng).unwrap()),
        _ => rng.fill(&mut bytes[run]),
    }
}

/// Reads an archive in all the ways that decode differently. Returns its points and every error.
fn read_every_way(bytes: Vec<u8>, bounds: Bounds) -> (Option<Batch>, Vec<Error>) {
    let archive = match Archive::from_bytes(bytes) {
        Ok(archive) => archive,
        Err(error) => return (None, vec![error]),
    };
    let query = archive.query().threads(1).any_order();
    let [width, depth] = [0, 1].map(|axis| bounds.max[axis] - bounds.min[axis]);
    let [x, y, _] = bounds.min;
    let band = Bounds::xy([x + width / 8.0, y + depth / 4.0], [x + width, y + depth * 0.9]);
    let partial = [
        query.clone().within(band),
        query.clone().columns(["z"]),
        query.clone().columns(["x", "y", "z"]).resolution(width / 4.0).approximate(),
    ];
    let mut errors: Vec<Error> = partial.iter().filter_map(|query| query.collect().err()).collect();
    errors.extend(archive.verify(1).map_or_else(|error| vec![error], |verified| verified.damage));
    (query.collect().map_err(|error| errors.push(error)).ok(), errors)
}

/// What became of the damage to one kind of victim.
#[derive(Debug, Default)]
struct Outcomes {
    stopped_by_checksum: usize,
    /// The decoder refused the bytes, or gave other points.
    reached_decoder: usize,
}

fn damage_archive(sound: &[u8], rounds: usize, rng: &mut StdRng, outcomes: &mut BTreeMap<&str, Outcomes>) {
    let anatomy = Anatomy::of(sound);
    let bounds = Archive::from_bytes(sound.to_vec()).unwrap().info().bounds.unwrap();
    let (right, errors) = read_every_way(sound.to_vec(), bounds);
    assert!(right.is_some() && errors.is_empty(), "{errors:?}");
    for name in EVERY_VICTIM {
        let victims: Vec<&Victim> = anatomy.victims.iter().filter(|victim| victim.name == name).collect();
        for _ in 0..rounds {
            let Some(victim) = victims.choose(rng) else { break };
            let mut bytes = sound.to_vec();
            damage(&mut bytes[victim.bytes.clone()], rng);
            anatomy.reseal(&mut bytes);
            let (points, errors) = read_every_way(bytes, bounds);
            let stopped = errors.iter().any(|error| error.message().contains("checksum"));
            assert!(victim.locates_others || !stopped, "{name}: {errors:?}");
            let outcomes = outcomes.entry(name).or_default();
            outcomes.stopped_by_checksum += usize::from(stopped);
            outcomes.reached_decoder += usize::from(!stopped && points != right);
        }
    }
}

fn damage_every_archive() {
    let rounds = std::env::var("K3PC_DAMAGE_ROUNDS").map_or(ROUNDS, |rounds| rounds.parse().unwrap());
    let (mut rng, mut outcomes) = (StdRng::seed_from_u64(13), BTreeMap::new());
    for sound in sound_archives() {
        damage_archive(&sound, rounds, &mut rng, &mut outcomes);
    }
    println!("{outcomes:#?}");
    assert!(outcomes.keys().eq(&EVERY_VICTIM), "a kind of blob was not tried");
    for (name, Outcomes { stopped_by_checksum, reached_decoder }) in outcomes {
        assert!(
            reached_decoder >= rounds / 4,
            "{name}: {reached_decoder} reached the decoder, {stopped_by_checksum} did not"
        );
    }
}

/// The values of `K3PC_SIMD` to try. One that the processor lacks gives the widest that it has.
fn instruction_sets() -> &'static [&'static str] {
    if cfg!(target_arch = "x86_64") { &["portable", "avx2", "avx512"] } else { &["portable"] }
}

/// A process chooses its instruction set once, so this test runs itself again for each.
#[test]
fn damage_past_the_checksums_never_panics_under_any_instruction_set() {
    const IS_CHILD: &str = "K3PC_DAMAGE_CHILD";
    if std::env::var_os(IS_CHILD).is_some() {
        return damage_every_archive();
    }
    let start = |set: &&str| {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["damage_past_the_checksums", "--nocapture"]).env(IS_CHILD, "1").env("K3PC_SIMD", set);
        command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    };
    let children: Vec<_> = instruction_sets().iter().map(start).collect();
    let outputs: Vec<_> = children.into_iter().map(|child| child.wait_with_output().unwrap()).collect();
    for (set, output) in instruction_sets().iter().zip(outputs) {
        let report = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(
            output.status.success() && report.contains("reached_decoder"),
            "{set}: {}\n{report}",
            output.status
        );
    }
}
