//! The blobs of attributes and of the scan codec: the input is laid over the tiles of a sound archive.
#![no_main]

use std::ops::Range;
use std::sync::LazyLock;

use k3pc::Archive;

const SOUND: [&[u8]; 12] = [
    include_bytes!("../../tests/frozen/v2-lepcc.k3pc"),
    include_bytes!("../../tests/frozen/v2-lepcc-surface.k3pc"),
    include_bytes!("../../tests/frozen/v2-scan.k3pc"),
    include_bytes!("../../tests/frozen/v2-terrestrial.k3pc"),
    include_bytes!("../../tests/frozen/v2-single-photon.k3pc"),
    include_bytes!("../../tests/frozen/v2-arbitrary.k3pc"),
    include_bytes!("../../tests/frozen/v2-shuffled-volume.k3pc"),
    include_bytes!("../../tests/frozen/v1-scan.k3pc"),
    include_bytes!("../../tests/frozen/v1-auto-terrestrial.k3pc"),
    include_bytes!("../../tests/frozen/v1-auto-surface.k3pc"),
    include_bytes!("../../tests/frozen/v1-arbitrary.k3pc"),
    include_bytes!("../../tests/frozen/v1-shuffled-volume.k3pc"),
];

/// Where each blob of each archive is.
static BLOBS: LazyLock<Vec<(usize, Range<usize>)>> = LazyLock::new(|| {
    let mut blobs = Vec::new();
    for (number, bytes) in SOUND.into_iter().enumerate() {
        let archive = Archive::from_bytes(bytes).expect("a sound archive");
        let tile = archive.query().tiles().expect("a sound archive").swap_remove(0);
        let mut end = tile.bytes.end as usize;
        for blob in archive.tile_blobs(tile.id).expect("a sound archive").iter().rev() {
            blobs.push((number, end - blob.bytes.len()..end));
            end -= blob.bytes.len();
        }
    }
    blobs
});

// The first byte picks a blob, and the others are XORed into it from its start.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, changes)) = bytes.split_first() else { return };
    let (number, blob) = &BLOBS[usize::from(choice) % BLOBS.len()];
    let mut damaged = SOUND[*number].to_vec();
    damaged[blob.clone()].iter_mut().zip(changes).for_each(|(byte, change)| *byte ^= change);
    let archive = Archive::from_bytes(damaged).expect("only a blob is damaged");
    if let Ok(points) = archive.query().threads(1).any_order().collect() {
        assert_eq!(points.len() as u64, archive.info().points);
    }
});
