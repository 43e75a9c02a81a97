//! Writes a ZIP file whose entries are not compressed.
//!
//! A package can have millions of entries. The `zip` crate would hold them all in memory, so the
//! directory waits in a temporary file here. Sizes stand before each entry, where PDAL reads them.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use crate::error::{Error, InFile, Result};

const LOCAL_HEADER: &[u8] = b"PK\x03\x04";
const DIRECTORY_HEADER: &[u8] = b"PK\x01\x02";
const END: &[u8] = b"PK\x05\x06";
const ZIP64_END: &[u8] = b"PK\x06\x06";
const ZIP64_LOCATOR: &[u8] = b"PK\x06\x07";
/// The versions of the format that an entry needs: 2.0, or 4.5 for ZIP64.
const VERSION: u16 = 20;
const ZIP64_VERSION: u16 = 45;
const ZIP64_EXTRA_ID: u16 = 1;
/// The bytes of the ZIP64 end record after its signature and this number.
const ZIP64_END_LEN: u64 = 44;
/// 1 January 1980, so that the same points always give the same bytes.
const DATE: u16 = 1 << 5 | 1;

pub(super) struct StoredZip<W> {
    writer: W,
    position: u64,
    directory: BufWriter<File>,
    entries: u64,
}

/// Joins little-endian numbers of any widths.
macro_rules! fields {
    ($($number:expr),* $(,)?) => { [$(&$number.to_le_bytes()[..]),*].concat() };
}

/// A number for a field of 32 bits. All ones mean that a ZIP64 record has it.
fn narrow(number: u64) -> u32 {
    number.try_into().unwrap_or(u32::MAX)
}

impl<W: Write> StoredZip<W> {
    pub fn new(writer: W, folder: &Path) -> Result<Self> {
        let directory = BufWriter::new(tempfile::tempfile_in(folder).in_file(folder)?);
        Ok(Self { writer, position: 0, directory, entries: 0 })
    }

    /// Appends an entry with a short name, and returns the position of its header.
    pub fn add(&mut self, name: &str, bytes: &[u8]) -> Result<u64> {
        let (start, size) = (self.position, narrow(bytes.len() as u64));
        if size == u32::MAX {
            return Err(Error::limit(format!("{name} would pass 4 GiB")));
        }
        let (version, extra) = match narrow(start) {
            u32::MAX => (ZIP64_VERSION, fields![ZIP64_EXTRA_ID, size_of::<u64>() as u16, start]),
            _ => (VERSION, Vec::new()),
        };
        let (flags, method, time, checksum) = (0_u16, 0_u16, 0_u16, crc32fast::hash(bytes));
        let shared = fields![version, flags, method, time, DATE, checksum, size, size, name.len() as u16];

        let no_extra = 0_u16;
        let header = [LOCAL_HEADER, &shared, &fields![no_extra], name.as_bytes()].concat();
        self.writer.write_all(&header)?;
        self.writer.write_all(bytes)?;
        self.position += (header.len() + bytes.len()) as u64;

        let (comment_len, disk, internal, external) = (0_u16, 0_u16, 0_u16, 0_u32);
        let rest = fields![extra.len() as u16, comment_len, disk, internal, external, narrow(start)];
        let record = [DIRECTORY_HEADER, &fields![version], &shared, &rest, name.as_bytes(), &extra].concat();
        self.directory.write_all(&record)?;
        self.entries += 1;
        Ok(start)
    }

    /// Writes the directory, and flushes.
    pub fn finish(self) -> Result<()> {
        let Self { mut writer, position: start, directory, entries } = self;
        let mut directory = directory.into_inner().map_err(io::IntoInnerError::into_error)?;
        directory.rewind()?;
        let size = io::copy(&mut directory, &mut writer)?;

        let few_entries = u16::try_from(entries).unwrap_or(u16::MAX);
        if few_entries == u16::MAX || narrow(start.max(size)) == u32::MAX {
            let (disk, disks, version) = (0_u32, 1_u32, ZIP64_VERSION);
            let end = fields![ZIP64_END_LEN, version, version, disk, disk, entries, entries, size, start];
            writer
                .write_all(&[ZIP64_END, &end, ZIP64_LOCATOR, &fields![disk, start + size, disks]].concat())?;
        }
        let (disk, comment_len) = (0_u16, 0_u16);
        let end = fields![disk, disk, few_entries, few_entries, narrow(size), narrow(start), comment_len];
        writer.write_all(&[END, &end].concat())?;
        Ok(writer.flush()?)
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, SeekFrom};

    use super::*;

    /// Writes entries, of which the last comes after a hole in the file, and has another library read them.
    fn check(entries: usize, hole: u64) {
        let file = tempfile::tempfile().unwrap();
        let mut zip = StoredZip::new(BufWriter::new(&file), &std::env::temp_dir()).unwrap();
        for number in 0..entries {
            if number == entries - 1 {
                zip.position = zip.writer.seek(SeekFrom::Current(hole as i64)).unwrap();
            }
            zip.add(&format!("nodes/{number}"), number.to_string().as_bytes()).unwrap();
        }
        zip.finish().unwrap();

        let mut zip = zip::ZipArchive::new(io::BufReader::new(file)).unwrap();
        assert_eq!(zip.len(), entries);
        for number in [0, entries - 1] {
            let mut text = String::new();
            zip.by_name(&format!("nodes/{number}")).unwrap().read_to_string(&mut text).unwrap();
            assert_eq!(text, number.to_string());
        }
    }

    #[test]
    fn small_files_and_those_with_many_entries_can_be_read() {
        check(3, 0);
        check(66_000, 0);
    }

    /// Elsewhere a hole may take room on the disk.
    #[cfg(target_os = "linux")]
    #[test]
    fn entries_beyond_4_gib_can_be_read() {
        check(3, 5 << 30);
    }
}
