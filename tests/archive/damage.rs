use k3pc::{Archive, Codec, ErrorKind};

use crate::support::*;

fn small_archive(codec: Codec) -> Vec<u8> {
    let mut options = options(codec, 60);
    options.keep_order = true;
    build_bytes(&airborne(120), &options)
}

#[test]
fn an_archive_cut_at_any_length_is_refused() {
    let bytes = small_archive(Codec::Lepcc);
    for length in 1..bytes.len() {
        assert_eq!(
            Archive::from_bytes(bytes[..length].to_vec()).unwrap_err().kind(),
            ErrorKind::Truncated,
            "{length}"
        );
    }
    assert!(Archive::from_bytes([&bytes[..], &[0]].concat()).is_err());
}

#[test]
fn a_flipped_bit_is_always_found_and_never_gives_a_wrong_point() {
    for codec in [Codec::Lepcc, Codec::Scan, Codec::Octree] {
        let bytes = small_archive(codec);
        let right = Archive::from_bytes(bytes.clone()).unwrap().query().collect().unwrap();
        for at in 0..bytes.len() {
            let mut damaged = bytes.clone();
            damaged[at] ^= 1 << (at % 8);
            let Ok(archive) = Archive::from_bytes(damaged) else { continue };
            assert!(archive.query().collect().map_or(true, |points| points == right), "{codec}, byte {at}");
            assert!(!archive.verify(1).unwrap().damage.is_empty(), "{codec}, byte {at}");
        }
    }
}

#[test]
fn verify_names_the_damaged_tile_and_the_others_stay_queryable() {
    let mut bytes = build_bytes(&airborne(4000), &options(Codec::Lepcc, 500));
    let sound = Archive::from_bytes(bytes.clone()).unwrap();
    let tiles = sound.query().tiles().unwrap();
    bytes[tiles[7].bytes.end as usize - 1] ^= 1;
    let archive = Archive::from_bytes(bytes).unwrap();
    let damage = archive.verify(2).unwrap().damage;
    assert!(damage.len() == 1 && damage[0].message().starts_with("tile 7: "), "{damage:?}");
    assert!(archive.get_region(tiles[7].bounds).unwrap_err().message().contains("checksum"));
    assert_eq!(archive.get_region(tiles[0].bounds).unwrap(), sound.get_region(tiles[0].bounds).unwrap());
}

fn reseal_header(bytes: &mut [u8]) {
    let checksum = crc32fast::hash(&bytes[..36]);
    bytes[36..40].copy_from_slice(&checksum.to_le_bytes());
}

#[test]
fn foreign_and_future_files_say_what_they_are() {
    let message = |bytes: Vec<u8>| {
        Archive::from_bytes(bytes).and_then(|archive| archive.query().collect()).unwrap_err().to_string()
    };
    assert!(message(Vec::new()).contains("the file is empty"));
    assert!(message(b"LASF and so on".to_vec()).contains("k3pc build"));

    let bytes = small_archive(Codec::Lepcc);
    let mut newer = bytes.clone();
    newer[8] += 1;
    reseal_header(&mut newer);
    assert!(message(newer).contains("upgrade k3pc"));

    // The first tile follows the header: a checksum, a length of one byte, and the first tag.
    let mut unknown_codec = bytes;
    unknown_codec[45] = 200;
    let checksum = crc32fast::hash(&unknown_codec[44..45 + usize::from(unknown_codec[44])]);
    unknown_codec[40..44].copy_from_slice(&checksum.to_le_bytes());
    assert!(message(unknown_codec).contains("unknown codec 200; upgrade k3pc"));
}

#[test]
fn unknown_sections_are_skipped_unless_they_are_required() {
    for required in [false, true] {
        let mut bytes = small_archive(Codec::Lepcc);
        let sections = usize::from(bytes[12]);
        let mut table = bytes.split_off(bytes.len() - 32 * sections);
        let (offset, contents) = (bytes.len() as u64, *b"8 bytes!");
        table.extend([*b"NEWS", [required.into(), 0, 0, 0]].as_flattened());
        table.extend([offset, 8, crc32fast::hash(&contents).into()].map(u64::to_le_bytes).as_flattened());
        bytes.extend(contents.iter().chain(&table));
        let length = bytes.len() as u64;
        bytes[12] += 1;
        bytes[24..32].copy_from_slice(&length.to_le_bytes());
        bytes[32..36].copy_from_slice(&crc32fast::hash(&table).to_le_bytes());
        reseal_header(&mut bytes);
        match Archive::from_bytes(bytes) {
            Ok(archive) => assert!(
                !required
                    && archive.query().collect().unwrap().len() == 120
                    && archive.verify(1).unwrap().damage.is_empty()
            ),
            Err(error) => assert!(required && error.message().contains("NEWS; upgrade k3pc"), "{error}"),
        }
    }
}

#[test]
fn an_unmapped_archive_notices_being_overwritten() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, small_archive(Codec::Lepcc)).unwrap();
    let archive = Archive::open_unmapped(&file).unwrap();
    assert_eq!(archive.query().collect().unwrap().len(), 120);
    std::fs::write(&file, "short").unwrap();
    assert!(archive.query().collect().unwrap_err().message().contains("has changed"));
}
