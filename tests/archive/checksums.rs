//! Finds every checksum of an archive, as docs/format/README.md describes them, so that tests can make
//! them right again after damage.

use std::ops::Range;

use k3pc::Archive;

const HEADER_CHECKSUM_AT: usize = 36;
const TABLE_CHECKSUM_AT: usize = 32;
const SECTION_COUNT_AT: usize = 12;
const SECTION_ENTRY_BYTES: usize = 32;
const LEPCC_TAG: u8 = 3;
const LEPCC_CHECKSUM_AT: usize = 12;
/// The size field, with which the bytes under LEPCC's checksum begin, and the end of that field.
const LEPCC_SIZE: Range<usize> = 16..24;

struct Checksum {
    covers: Range<usize>,
    stored_at: usize,
    function: fn(&[u8]) -> u32,
}

/// Some bytes of an archive that are worth damaging.
pub struct Victim {
    /// The name of a blob's codec, or of another structure.
    pub name: &'static str,
    pub bytes: Range<usize>,
    /// Whether these bytes say where others lie. Damage to them can send a reader to a place that
    /// no checksum was made for.
    pub locates_others: bool,
}

/// The checksums of a sound archive, each before those that cover it, and the bytes under them.
#[derive(Default)]
pub struct Anatomy {
    checksums: Vec<Checksum>,
    pub victims: Vec<Victim>,
}

impl Anatomy {
    pub fn of(bytes: &[u8]) -> Self {
        let mut anatomy = Self::default();
        let archive = Archive::from_bytes(bytes.to_vec()).unwrap();
        for tile in archive.query().tiles().unwrap() {
            let names = archive.tile_blobs(tile.id).unwrap().into_iter().map(|blob| blob.codec);
            anatomy.add_tile(bytes, tile.bytes.start as usize, names);
        }
        anatomy.add_sections(bytes);
        anatomy
    }

    /// Makes every checksum right for the bytes as they are now.
    pub fn reseal(&self, bytes: &mut [u8]) {
        for Checksum { covers, stored_at, function } in &self.checksums {
            let sum = function(&bytes[covers.clone()]);
            bytes[*stored_at..][..4].copy_from_slice(&sum.to_le_bytes());
        }
    }

    fn add_crc(&mut self, covers: Range<usize>, stored_at: usize) {
        self.checksums.push(Checksum { covers, stored_at, function: crc32fast::hash });
    }

    fn add_victim(&mut self, name: &'static str, bytes: Range<usize>, locates_others: bool) {
        self.victims.push(Victim { name, bytes, locates_others });
    }

    fn add_tile(&mut self, bytes: &[u8], start: usize, mut blob_names: impl Iterator<Item = &'static str>) {
        let mut at = start + 4;
        let entries_end = varint(bytes, &mut at) + at;
        self.add_victim("directory", at..entries_end, true);
        let mut blob_start = entries_end;
        while at < entries_end {
            match varint(bytes, &mut at) as u8 {
                0 => {}
                1 | 2 => _ = varint(bytes, &mut at),
                tag => {
                    let blob = blob_start..blob_start + varint(bytes, &mut at);
                    self.add_blob(bytes, blob_names.next().unwrap(), blob.clone());
                    self.add_crc(blob.clone(), at);
                    (at, blob_start) = (at + 4, blob.end);
                    if tag == LEPCC_TAG {
                        (0..3).for_each(|_origin| _ = varint(bytes, &mut at));
                    }
                }
            }
        }
        self.add_crc(start + 4..entries_end, start);
    }

    fn add_blob(&mut self, bytes: &[u8], name: &'static str, blob: Range<usize>) {
        match name {
            "lepcc" => {
                let (covers, stored_at) =
                    (blob.start + LEPCC_SIZE.start..blob.end, blob.start + LEPCC_CHECKSUM_AT);
                self.checksums.push(Checksum { covers, stored_at, function: fletcher });
                self.add_victim(name, blob.start + LEPCC_SIZE.end..blob.end, false);
            }
            "octree" => {
                let mut start = blob.start;
                while start < blob.end {
                    // The header and each chunk end where their CRC follows.
                    let is_end = |&end: &usize| {
                        bytes[end..end + 4] == crc32fast::hash(&bytes[start..end]).to_le_bytes()
                    };
                    let end = (start + 1..blob.end).find(is_end).unwrap();
                    self.add_crc(start..end, end);
                    let is_header = start == blob.start;
                    self.add_victim(if is_header { "octree header" } else { name }, start..end, is_header);
                    start = end + 4;
                }
            }
            _ => self.add_victim(name, blob, false),
        }
    }

    fn add_sections(&mut self, bytes: &[u8]) {
        let table = bytes.len() - SECTION_ENTRY_BYTES * usize::from(bytes[SECTION_COUNT_AT])..bytes.len();
        for entry in table.clone().step_by(SECTION_ENTRY_BYTES) {
            let field = |at: usize| u64::from_le_bytes(*bytes[entry + at..].first_chunk().unwrap()) as usize;
            let (offset, length) = (field(8), field(16));
            self.add_crc(offset..offset + length.next_multiple_of(8), entry + 24);
            match &bytes[entry..entry + 4] {
                b"INDX" => self.add_victim("index", offset..offset + length, true),
                b"DESC" => self.add_victim("description", offset..offset + length, false),
                _ => {}
            }
        }
        self.add_crc(table, TABLE_CHECKSUM_AT);
        self.add_crc(0..HEADER_CHECKSUM_AT, HEADER_CHECKSUM_AT);
    }
}

fn varint(bytes: &[u8], at: &mut usize) -> usize {
    let length = bytes[*at..].iter().position(|&byte| byte < 0x80).unwrap() + 1;
    *at += length;
    bytes[*at - length..*at].iter().rev().fold(0, |value, &byte| value << 7 | usize::from(byte & 0x7f))
}

/// LEPCC's checksum, as docs/format/lepcc.md gives it.
fn fletcher(bytes: &[u8]) -> u32 {
    let reduce = |sum: u32| (sum & 0xffff) + (sum >> 16);
    let (mut a, mut b) = (0xffff_u32, 0xffff_u32);
    let (words, odd) = bytes.as_chunks::<2>();
    for run in words.chunks(359) {
        for &word in run {
            a += u32::from(u16::from_be_bytes(word));
            b = b.wrapping_add(a);
        }
        (a, b) = (reduce(a), reduce(b));
    }
    if let [byte] = odd {
        a += u32::from(*byte) << 8;
        b += a;
    }
    reduce(b) << 16 | reduce(a)
}
