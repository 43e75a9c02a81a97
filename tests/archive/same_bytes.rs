//! Archives are the same bytes on every processor and operating system.
//!
//! The points come from frozen archives, since a simulation's sines may differ between platforms.
//! An encoder that makes better choices changes the checksums below, and they must then be renewed.

use k3pc::Archive;

use crate::frozen::frozen;
use crate::support::{CODECS, build_bytes, options};

/// The source of the points, and the checksum of their archive under each of the codecs.
const CHECKSUMS: [(&str, [u32; 4]); 6] = [
    ("v2-scan", [0xfee0_18d5, 0x5107_782f, 0x189c_3da6, 0x9b17_642d]),
    ("v2-lepcc-surface", [0x0eb8_57fe, 0x1ceb_1d28, 0x3be0_adfd, 0xacc8_1fb8]),
    ("v2-terrestrial", [0xbcc7_d188, 0x9670_8554, 0x95ad_ab89, 0x6288_b5fc]),
    ("v2-single-photon", [0x921f_0c3a, 0xe67c_b301, 0xec67_a638, 0xe6d5_409c]),
    ("v2-arbitrary", [0xf150_1fc0, 0xbd8a_488b, 0x3106_dbf2, 0xc540_c8e6]),
    ("v2-shuffled-volume", [0x35d2_3176, 0x8405_6567, 0x8e3b_f7ca, 0xdd0b_ab60]),
];

#[test]
fn archives_have_the_same_bytes_on_every_platform() {
    let found = CHECKSUMS.map(|(name, _)| {
        let points = Archive::open(frozen(&format!("{name}.k3pc"))).unwrap().query().collect().unwrap();
        (name, CODECS.map(|codec| checksum(&build_bytes(&points, &options(codec, 1500)))))
    });
    assert!(found == CHECKSUMS, "other bytes than before: {found:#010x?}");
}

/// Not a CRC, which is blind to the parts of an archive that are followed by their own.
fn checksum(bytes: &[u8]) -> u32 {
    const FNV_BASIS: u32 = 0x811c_9dc5;
    const FNV_PRIME: u32 = 0x0100_0193;
    bytes.iter().fold(FNV_BASIS, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(FNV_PRIME))
}
