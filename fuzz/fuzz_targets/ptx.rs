//! PTX files.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| k3pc_fuzz::read_input(bytes, ".ptx"));
