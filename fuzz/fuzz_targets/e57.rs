//! E57 files, with their length and checksums made right so that damage reaches the parsers.
#![no_main]

const PAGE_BYTES: usize = 1024;
const CHECKSUM_BYTES: usize = 4;
/// Where the header states the length of the file.
const FILE_LEN: std::ops::Range<usize> = 16..24;
/// The polynomial of CRC-32C, reflected.
const CASTAGNOLI: u32 = 0x82f6_3b78;

const CRC_TABLE: [u32; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < table.len() {
        let (mut crc, mut bit) = (byte as u32, 0);
        while bit < 8 {
            crc = (crc >> 1) ^ if crc & 1 == 1 { CASTAGNOLI } else { 0 };
            bit += 1;
        }
        table[byte] = crc;
        byte += 1;
    }
    table
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut file = bytes.to_vec();
    let len = bytes.len().max(1).next_multiple_of(PAGE_BYTES);
    file.resize(len, 0);
    file[FILE_LEN].copy_from_slice(&(len as u64).to_le_bytes());
    for page in file.chunks_exact_mut(PAGE_BYTES) {
        let (data, checksum) = page.split_at_mut(PAGE_BYTES - CHECKSUM_BYTES);
        let crc =
            data.iter().fold(!0, |crc: u32, &byte| (crc >> 8) ^ CRC_TABLE[usize::from(crc as u8 ^ byte)]);
        checksum.copy_from_slice(&(!crc).to_be_bytes());
    }
    k3pc_fuzz::read_input(&file, ".e57");
});
