//! Archives are the same bytes on every processor and operating system.
//!
//! The points come from frozen archives, since a simulation's sines may differ between platforms.
//! An encoder that makes better choices changes the checksums below, and they must then be renewed.

use k3pc::Archive;

use crate::frozen::frozen;
use crate::support::{CODECS, build_bytes, options};

/// The source of the points, and the checksum of their archive under each of the codecs.
const CHECKSUMS: [(&str, [u32; 4]); 6] = [
    ("v2-scan", [0xb842_5fd3, 0x660c_c720, 0x6f26_f5e1, 0x5632_3bea]),
    ("v2-lepcc-surface", [0x1ec1_eaf9, 0x9055_85ea, 0x1e2d_b53b, 0xacc8_1fb8]),
    ("v2-terrestrial", [0xbcc7_d188, 0xe60b_1f9c, 0xb932_d39d, 0x6288_b5fc]),
    ("v2-single-photon", [0x000b_aeb7, 0x163f_d4b8, 0xecd9_53a1, 0x04e2_d575]),
    ("v2-arbitrary", [0x9d98_96c5, 0xc814_6eb7, 0x2d86_d7ae, 0x8c29_6f32]),
    ("v2-shuffled-volume", [0x35d2_3176, 0xe60f_2058, 0x756a_77b9, 0x9ebd_1d69]),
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
