//! Octree blobs, whole and as prefixes.
#![no_main]

use k3pc::octree::{self, Options};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(cloud) = octree::decode(bytes, 5000) {
        assert!(cloud.exact && cloud.xyz[0].len() <= 5000);
    }
    let _ = octree::decode_with(bytes, Options::new(5000).prefix(true).cell_size(1 << (bytes.len() % 4)));
});
