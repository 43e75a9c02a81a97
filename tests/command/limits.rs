//! Past a limit the command refuses at once. Each case runs with 64 MiB of memory, on a file that
//! asks for far more.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::process::Command;

use k3pc_datasets::Survey;
use k3pc_index::{Cell, TileEntry, TileIndexBuilder};

use crate::support::{K3PC, Shell};

const GIB: u64 = 1 << 30;

/// The exit status and standard error of a command under the cap.
fn capped(shell: &Shell, line: &str) -> (Option<i32>, String) {
    let script = format!("ulimit -d 65536 && exec \"$0\" {line} --threads 1");
    let output = Command::new("sh").args(["-c", &script, K3PC]).current_dir(shell.path("")).output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stderr).into())
}

fn assert_refused(shell: &Shell, line: &str, words: &[&str]) {
    let before = shell.files();
    let (status, message) = capped(shell, line);
    assert!(matches!(status, Some(1 | 2)), "{line}: {status:?} {message}");
    assert!(words.iter().all(|word| message.contains(word)), "{line}: {message}");
    assert_eq!(shell.files(), before);
}

/// Writes some bytes, and then a hole up to a length.
fn sparse(shell: &Shell, name: &str, start: &[u8], length: u64) {
    let file = File::create(shell.path(name)).unwrap();
    file.write_all_at(start, 0).unwrap();
    file.set_len(length).unwrap();
}

fn with_survey() -> Shell {
    let shell = Shell::new();
    Survey::airborne(1, 500).write(shell.path("in.las")).unwrap();
    assert_eq!(capped(&shell, "build in.las -o sound.k3pc").0, Some(0));
    shell
}

#[test]
fn inputs_past_a_limit_are_refused() {
    let shell = with_survey();
    let refused = |name: &str, cause: &str| {
        assert_refused(&shell, &format!("build {name} -o a.k3pc"), &[name, cause]);
    };
    sparse(&shell, "line.csv", b"x,y,z\n1,2,3\n4,5,", 4 * GIB);
    refused("line.csv", "line 3 is longer than the limit");
    sparse(&shell, "header.ply", b"ply\nformat ascii 1.0\ncomment ", 4 * GIB);
    refused("header.ply", "header is longer than the limit");

    let wide = format!("x,y,z{}\n", ",a".repeat(400_000)) + &format!("1,2,3{}\n", ",0".repeat(400_000));
    std::fs::write(shell.path("wide.csv"), wide).unwrap();
    refused("wide.csv", "limit of 4093 columns");
    let properties = "property char a\n".repeat(60_000);
    let wide =
        format!("ply\nformat binary_little_endian 1.0\nelement vertex 50000\n{properties}end_header\n");
    sparse(&shell, "wide.ply", wide.as_bytes(), 4 * GIB);
    refused("wide.ply", "the limit is 4093");

    let mut las = shell.read("in.las");
    las[105..107].copy_from_slice(&u16::MAX.to_le_bytes());
    sparse(&shell, "wide.las", &las, 4 * GIB);
    refused("wide.las", "limit of 4096 columns");
    let mut las = shell.read("in.las");
    las[96..100].copy_from_slice(&(3 * GIB as u32).to_le_bytes());
    sparse(&shell, "records.las", &las, 4 * GIB);
    refused("records.las", "the limit is 16777216");

    assert_refused(&shell, "build in.las -o a.k3pc --tile-points 4000000000", &["1048576 points"]);
}

/// Writes the sound archive again with another section, which a hole pads to at least `length`.
fn forge(shell: &Shell, kind: &[u8], content: &[u8], length: u64) {
    let (sound, file) = (shell.read("sound.k3pc"), File::create(shell.path("forged.k3pc")).unwrap());
    let long = |bytes: &[u8], at: usize| u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap()) as usize;
    let sections = usize::from(sound[12]);
    let (mut header, mut table) = (sound[..40].to_vec(), sound[sound.len() - sections * 32..].to_vec());
    let mut end = 40;
    for entry in table.chunks_mut(32) {
        let own = &sound[long(entry, 8)..][..long(entry, 16)];
        let (bytes, length) = if entry.starts_with(kind) { (content, length) } else { (own, 0) };
        let (length, mut padded) = (length.max(bytes.len() as u64), bytes.to_vec());
        padded.resize(bytes.len().next_multiple_of(8), 0);
        file.write_all_at(&padded, end).unwrap();
        if entry.starts_with(b"INDX") {
            header[16..24].copy_from_slice(&end.to_le_bytes());
        }
        entry[8..24].copy_from_slice([end, length].map(u64::to_le_bytes).as_flattened());
        entry[24..28].copy_from_slice(&crc32fast::hash(&padded).to_le_bytes());
        end += length.next_multiple_of(8);
    }
    file.write_all_at(&table, end).unwrap();
    header[24..32].copy_from_slice(&(end + table.len() as u64).to_le_bytes());
    header[32..36].copy_from_slice(&crc32fast::hash(&table).to_le_bytes());
    let checksum = crc32fast::hash(&header[..36]);
    header[36..].copy_from_slice(&checksum.to_le_bytes());
    file.write_all_at(&header, 0).unwrap();
}

#[test]
fn forged_archives_past_a_limit_are_refused() {
    let shell = with_survey();
    let refused = |cause: &str| assert_refused(&shell, "query forged.k3pc", &["forged.k3pc", cause]);
    forge(&shell, b"none", &[], 0);
    assert!(shell.read("forged.k3pc") == shell.read("sound.k3pc"));

    forge(&shell, b"DESC", &[], 4 * GIB);
    refused("bytes of metadata, but the limit is 67108864");
    forge(&shell, b"SRCS", &[], 4 * GIB);
    refused("bytes of metadata, but the limit is 536870912");

    // Half a million columns without names, and the root. A list is a distance and a length.
    let root = 32 * 500_000;
    let mut description = vec![0; root as usize + 56];
    let names = (16..root).step_by(32).map(|at| (at, [-at, 0]));
    for (at, list) in
        names.chain([(root + 24, [-root - 24, 500_000]), (root + 32, [-32, 0]), (root + 40, [-40, 0])])
    {
        description[at as usize..][..8].copy_from_slice(list.map(i32::to_le_bytes).as_flattened());
    }
    forge(&shell, b"DESC", &description, 0);
    refused("500000 columns, but the limit is 4096");

    let archive = k3pc::Archive::open(shell.path("sound.k3pc")).unwrap();
    let (place, columns) =
        (archive.query().tiles().unwrap().remove(0).bytes, archive.schema().fields().len());
    let (mut index, ranges) = (TileIndexBuilder::new(columns), vec![(0, u32::MAX.into()); columns]);
    let (cell, bytes) = (Cell { level: 0, path: 0 }, place.end - place.start);
    index.push(TileEntry { cell, points: u32::MAX, bytes, ranges: &ranges, classes: [0; 4] }).unwrap();
    forge(&shell, b"INDX", &index.finish(), 0);
    refused("4294967295 points, but a tile holds from 1 to 1048576");
    forge(&shell, b"INDX", &[], 4 * GIB);
    refused("out of memory");
}
