//! Cut, miscounted and scrambled files.

use k3pc::InputOptions;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::*;
use crate::synthetic::{Las, extra_bytes, geo_keys, put};

fn with_count(mut file: Vec<u8>, count: u32) -> Vec<u8> {
    let at = if file[25] == 4 { 247 } else { 107 };
    put(&mut file, at, &count.to_le_bytes());
    file
}

#[test]
fn wrong_counts_are_refused_or_salvaged() {
    for format in [1, 6] {
        let las = Las::random(format, 0, 250);
        for file in [las.bytes(), las.compressed(100, false), las.compressed(100, true)] {
            for count in [0, 7, 240, 249, 251, 260, 4_000_000_000] {
                let file = with_count(file.clone(), count);
                assert_mentions(&refusal("a.laz", &file), &["--salvage"]);
                let cloud = read_bytes("a.laz", &file, &salvage()).unwrap();
                cloud.assert_warns(&[&format!("counts {count}"), "salvaged 250"]);
                assert_eq!(cloud.metadata.sources[0].points, 250);
                assert!(cloud.verbatim() == las.bytes());
            }
        }
    }
}

#[test]
fn a_cut_file_gives_its_whole_records() {
    for format in [1, 6] {
        let las = Las::random(format, 0, 250);
        for file in [las.bytes(), las.compressed(100, false)] {
            let start = number(&file, 96, 4);
            for len in (start..file.len() - 40).step_by(397) {
                assert_mentions(&refusal("a.laz", &file[..len]), &["250", "--salvage"]);
                let cloud = read_bytes("a.laz", &file[..len], &salvage()).unwrap();
                assert!(las.records.starts_with(&cloud.records()));
                // Layers are of no use until the chunk is whole.
                let lost = if file[104] == 0x86 { 100 } else { 10 };
                assert!(cloud.len() + lost >= 250 * (len - start) / (file.len() - start));
            }
        }
    }
}

#[test]
fn a_lost_chunk_table_is_done_without() {
    for (format, variable) in [(3, false), (7, false), (7, true)] {
        let las = Las::random(format, 0, 250);
        let intact = las.compressed(100, variable);
        let start = number(&intact, 96, 4);
        let mut unfinished = intact[..number(&intact, start, 8)].to_vec();
        put(&mut unfinished, start, &[0xff; 8]);
        let mut unpointed = intact.clone();
        put(&mut unpointed, start, &[0; 8]);
        for file in [&unfinished, &unpointed] {
            let cloud = load("a.laz", file);
            cloud.assert_warns(&["chunk table"]);
            assert!(cloud.records() == las.records);
        }
        let uncounted = with_count(unfinished, 0);
        assert_mentions(&refusal("a.laz", &uncounted), &["counts 0", "holds 250"]);
        assert!(read_bytes("a.laz", &uncounted, &salvage()).unwrap().records() == las.records);
    }
    let file = Las::random(1, 0, 250).compressed(100, true);
    assert_mentions(&refusal("a.laz", &file[..file.len() - 30]), &["chunk table"]);
}

#[test]
fn a_damaged_chunk_is_left_out_of_a_salvage() {
    let las = Las::random(6, 0, 300);
    let mut file = las.compressed(100, false);
    let first_layer_size = number(&file, 96, 4) + 8 + 30 + 4;
    put(&mut file, first_layer_size, &[0xff; 4]);
    assert_mentions(&refusal("a.laz", &file), &["layers"]);
    for memory in [64 << 20, 1 << 20] {
        let cloud = read_bytes("a.laz", &file, &options(|o| (o.salvage, o.memory) = (true, memory))).unwrap();
        cloud.assert_warns(&["salvaged 200", "1 damaged"]);
        assert!(cloud.records() == las.records[100 * 30..]);
    }
}

#[test]
fn streams_at_the_top_of_the_range_are_told_apart() {
    // A byte that falls by one each time is coded as the last symbol, over and over.
    let mut las = Las::random(6, 1, 200);
    (0..200).for_each(|point| las.set(point, 30, &[255 - point as u8]));
    let file = las.compressed(500, false);
    assert!(find(&file, &[0xff, 0xff, 0xff, 0xfe]).is_some());
    assert!(load("a.laz", &file).records() == las.records);

    let sizes = number(&file, 96, 4) + 8 + 31 + 4;
    let time_layer = sizes + 40 + (0..8).map(|layer| number(&file, sizes + 4 * layer, 4)).sum::<usize>();
    let pointwise = Las::random(1, 0, 200).compressed(500, false);
    for (file, at) in [(&file, time_layer), (&pointwise, number(&pointwise, 96, 4) + 8 + 28)] {
        for fourth in [0xfe, 0xff] {
            let mut file = file.clone();
            file[at..at + 1000].fill(0xff);
            file[at + 3] = fourth;
            assert_mentions(&refusal("a.laz", file), &["damaged"]);
        }
    }

    // The same from within: this is the very top of the fourth of five equal symbols.
    let mut file = file;
    file[time_layer..time_layer + 100].fill(0xff);
    put(&mut file, time_layer, &(26_214 * (u32::MAX >> 15) - 1).to_be_bytes());
    assert_mentions(&refusal("a.laz", file), &["damaged"]);
}

#[test]
fn long_runs_of_ones_can_be_sound() {
    let mut las = Las::random(1, 64, 200);
    (0..200).for_each(|point| las.set(point, 28, &[254 - point as u8; 64]));
    let file = las.compressed(500, false);
    assert!(find(&file[number(&file, 96, 4)..], &[0xff; 32]).is_some());
    assert!(load("a.laz", &file).records() == las.records);
}

#[test]
fn padding_after_the_points_is_not_points() {
    let las = Las::random(0, 0, 10);
    for padding in [vec![0; 100], b"written by some program, version 1.0 of 2009".to_vec()] {
        let file = [las.bytes(), padding].concat();
        let cloud = load("a.las", &file);
        cloud.assert_warns(&["not read as points"]);
        assert!(cloud.records() == las.records && cloud.verbatim() == file);
    }
}

#[test]
fn foreign_files_and_limits_are_named() {
    assert_mentions(&refusal("a.las", "x,y,z\n"), &["LASF"]);
    assert_mentions(&refusal("a.las", "LASF"), &["header is cut"]);
    assert_mentions(&refusal("a.xlsx", "PK\x03\x04"), &["spreadsheet"]);
    assert_mentions(&refusal("a.csv", ""), &["empty"]);
    assert_mentions(&refusal("a.las", Las::random(0, 5000, 1).bytes()), &["limit of 4096 columns"]);
    assert_mentions(&refusal("a.csv", "1".repeat(3 << 20)), &["line 1", "limit"]);
    assert_mentions(&refusal("a.csv", "1,".repeat(5000) + "1"), &["limit", "columns"]);
    assert_mentions(&refusal("a.ply", "ply\n".to_owned() + &"comment\n".repeat(1 << 18)), &["limit"]);
    let mut las = Las::random(0, 0, 1);
    las.scale[1] = 0.0;
    assert_mentions(&refusal("a.las", las.bytes()), &["scale"]);
}

/// Found by fuzzing: such tables trip an assertion in the `laz` crate.
#[test]
fn a_chunk_table_that_no_coder_wrote_is_done_without() {
    let (las, mut rng) = (Las::random(6, 0, 250), StdRng::seed_from_u64(1));
    let mut file = las.compressed(100, false);
    file.truncate(number(&file, number(&file, 96, 4), 8));
    for _ in 0..20 {
        let mut table: Vec<u8> = (0..20_000).map(|_| rng.random()).collect();
        put(&mut table, 0, &(5000_u64 << 32).to_le_bytes());
        let cloud = load("a.laz", [&file[..], &table].concat());
        cloud.assert_warns(&["chunk table"]);
        assert!(cloud.records() == las.records);
    }
}

#[test]
fn scrambled_files_never_panic() {
    let mut samples = Vec::new();
    for format in [1, 5, 10] {
        let mut las = Las::random(format, 3, 12);
        las.vlrs = vec![
            extra_bytes(&[("a", 3, 0.5)]),
            geo_keys(&[(1024, 1), (2048, 4269), (3074, 16010), (4096, 5703)]),
        ];
        las.evlrs = (format > 1).then(|| ("LASF_Spec", 65535, vec![1; 9])).into_iter().collect();
        samples.extend([
            ("a.las", las.bytes()),
            ("a.laz", las.compressed(5, false)),
            ("a.laz", las.compressed(5, true)),
        ]);
    }
    let text = "title\n\"X\";Y;Z;id;gps_time\n2\n1,5;2e3;-3,000000000000000000001;18446744073709551615;1,1234567890123456789\n4;5;6;7;8\n";
    samples.push(("a.csv", text.into()));
    samples.push(("a.ply", load("a.csv", "x,y,z,red\n1.5,2,3,4\n5,6,7.25,8\n").export("out.ply")));
    samples.push(("a.ply", crate::ply::ASCII.into()));

    let rounds = std::env::var("K3PC_SCRAMBLE_ROUNDS").map_or(1500, |rounds| rounds.parse().unwrap());
    let mut rng = StdRng::seed_from_u64(rounds as u64);
    let folder = Folder::new();
    let mut accepted = 0;
    for round in 0..rounds {
        let (name, sample) = &samples[round % samples.len()];
        let mut file = sample.clone();
        for _ in 0..rng.random_range(1..4) {
            let at = rng.random_range(0..file.len());
            let end = file.len().min(at + rng.random_range(1..9));
            match rng.random_range(0..6) {
                0 => file.truncate(end),
                1 => file[at..end].fill([0, 0xff, b'9'][rng.random_range(0..3)]),
                2 => file[at] = b"0123456789e-.,; \"\n"[rng.random_range(0..18)],
                _ => file[at] ^= 1 << rng.random_range(0..8),
            }
        }
        let options: InputOptions = options(|o| (o.threads, o.salvage) = (1, rng.random()));
        if let Ok(cloud) = read_with(&[folder.file(name, &file)], &options) {
            accepted += 1;
            assert_eq!(cloud.metadata.sources[0].points, cloud.len() as u64);
            assert_eq!(
                cloud.stream(k3pc::Format::Csv).iter().filter(|&&byte| byte == b'\n').count(),
                cloud.len() + 1
            );
            assert_eq!(load("b.las", cloud.stream(k3pc::Format::Las)).len(), cloud.len());
        }
    }
    assert!(accepted > rounds / 10 && accepted < rounds);
}
