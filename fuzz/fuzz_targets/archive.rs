//! Whole archives: header, sections, metadata, index and tiles.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| k3pc_fuzz::use_archive(bytes.to_vec()));
