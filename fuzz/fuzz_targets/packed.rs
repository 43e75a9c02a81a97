//! ZIP archives and gzip files.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    k3pc_fuzz::read_input(bytes, if bytes.starts_with(b"\x1f\x8b") { ".xyz.gz" } else { ".zip" })
});
