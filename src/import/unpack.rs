//! Turns ZIP archives, gzip files and streams into plain files in a temporary folder.
//!
//! Readers seek, and read tables twice, which none of those allow. The files get numbers for names,
//! so no name within an archive ever reaches the file system.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use tempfile::TempDir;
use zip::ZipArchive;
use zip::result::ZipError;

use super::arguments::is_hidden;
use super::folder;
use super::formats::{extension_of, start_of};
use super::found::FoundFile;
use crate::error::{Error, ErrorKind, InFile, Result, check_cancelled};
use crate::formats::las::is_las;
use crate::formats::reading::InputOptions;

/// Unless a limit is given, packed inputs may grow to this many times their size, and this much more.
/// Point clouds shrink to a tenth or so; a file made to fill a disk shrinks to a thousandth.
const DEFAULT_GROWTH: u64 = 100;
const DEFAULT_ALLOWANCE: u64 = 256 << 20;
/// The most archives within one another.
const MAX_DEPTH: usize = 3;
/// The most files that are unpacked for all inputs together.
const MAX_FILES: u64 = 100_000;
const BUFFER_BYTES: usize = 128 << 10;

const GZIP_SIGNATURE: &[u8] = b"\x1f\x8b";
/// Those of an archive with files, of an empty one, and of one that was meant to be split.
const ZIP_SIGNATURES: [&[u8]; 4] = [b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08", b"PK00PK"];
/// Spreadsheets are ZIP archives too.
const SPREADSHEET_EXTENSIONS: [&str; 4] = ["xlsx", "xlsm", "xlsb", "ods"];
const SPREADSHEET_MEMBERS: [&str; 2] = ["xl/workbook.xml", "content.xml"];

pub(super) struct Unpacker<'a> {
    options: &'a InputOptions,
    /// Made when it is first needed. Dropping it removes the files.
    pub(super) folder: Option<TempDir>,
    files: u64,
    written: u64,
    /// The most bytes that may be written for the inputs so far.
    limit: u64,
}

impl<'a> Unpacker<'a> {
    pub(super) fn new(options: &'a InputOptions) -> Self {
        Self {
            options,
            folder: None,
            files: 0,
            written: 0,
            limit: options.unpack_limit.unwrap_or(DEFAULT_ALLOWANCE),
        }
    }

    /// Copies a stream to a file. Only a limit that was given applies, since nothing is unpacked yet.
    pub(super) fn store(&mut self, name: &Path, stream: impl Read) -> Result<FoundFile> {
        let room = self.options.unpack_limit.map_or(u64::MAX, |limit| limit - self.written);
        let (path, len) = self.copy(stream, room).in_file(name)?;
        if self.options.unpack_limit.is_some() {
            self.written += len;
        }
        Ok(FoundFile { path, name: name.to_owned(), ept: None })
    }

    /// The file itself, or the point cloud files that are packed in it.
    pub(super) fn unpack(&mut self, file: FoundFile, warnings: &mut Vec<String>) -> Result<Vec<FoundFile>> {
        self.unpack_at(file, 0, warnings)
    }

    fn unpack_at(
        &mut self,
        file: FoundFile,
        depth: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<FoundFile>> {
        let start = start_of(&file.path).in_file(&file.name)?;
        let is_zip = ZIP_SIGNATURES.iter().any(|signature| start.starts_with(signature));
        if !is_zip && !start.starts_with(GZIP_SIGNATURE) {
            return match extension_of(&file.name).as_str() {
                "zip" if !is_las(&start) => Err(Error::input("not a ZIP archive").in_file(&file.name)),
                _ => Ok(vec![file]),
            };
        }
        if depth == MAX_DEPTH {
            let cause = format!("archives lie within one another deeper than the limit of {MAX_DEPTH}");
            return Err(Error::limit(cause).in_file(&file.name));
        }
        let packed = File::open(&file.path).in_file(&file.name)?;
        if depth == 0 && self.options.unpack_limit.is_none() {
            let len = packed.metadata().in_file(&file.name)?.len();
            self.limit = self.limit.saturating_add(len.saturating_mul(DEFAULT_GROWTH));
        }
        let inner = match is_zip {
            true => self.unzip(packed, &file.name, warnings),
            false => self.inflate(MultiGzDecoder::new(packed), file.name.clone()).map(|inner| vec![inner]),
        };
        let inner = inner.in_file(&file.name)?;
        if self.folder.as_ref().is_some_and(|folder| file.path.parent() == Some(folder.path())) {
            fs::remove_file(&file.path).in_file(&file.name)?;
        }
        let mut files = Vec::new();
        for file in inner {
            files.extend(self.unpack_at(file, depth + 1, warnings)?);
        }
        Ok(files)
    }

    fn unzip(&mut self, packed: File, name: &Path, warnings: &mut Vec<String>) -> Result<Vec<FoundFile>> {
        let spreadsheet = || Error::unsupported("it is a spreadsheet; save it as CSV");
        if SPREADSHEET_EXTENSIONS.contains(&extension_of(name).as_str()) {
            return Err(spreadsheet());
        }
        let mut archive = ZipArchive::new(BufReader::new(packed)).map_err(from_zip)?;
        let mut members = Vec::new();
        for index in 0..archive.len() {
            let entry = archive.by_index_data(index).map_err(from_zip)?;
            let member = entry.name().map_err(from_zip)?.replace('\\', "/");
            if SPREADSHEET_MEMBERS.contains(&member.as_str()) {
                return Err(spreadsheet());
            }
            if entry.is_file() && !member.split('/').any(|part| is_hidden(part.as_bytes())) {
                // The name is only shown. It is appended as text, because joining would follow an absolute one.
                let mut shown = name.as_os_str().to_owned();
                shown.push(format!("/{member}"));
                members.push((PathBuf::from(shown), index, entry.size()));
            }
        }
        members.sort();
        let names: Vec<PathBuf> = members.iter().map(|(name, ..)| name.clone()).collect();
        let chosen = folder::choose(name, &names, warnings)?;
        let stated_len = chosen.iter().fold(0, |sum: u64, &at| sum.saturating_add(members[at].2));
        if stated_len > self.limit - self.written {
            return Err(self.past_the_limit());
        }
        let unpack_member = |at: usize| {
            let (name, index, _) = &members[at];
            let member = archive.by_index(*index).map_err(from_zip).in_file(name)?;
            self.inflate(member, name.clone()).in_file(name)
        };
        chosen.into_iter().map(unpack_member).collect()
    }

    fn inflate(&mut self, decoder: impl Read, name: PathBuf) -> Result<FoundFile> {
        let (path, len) = self.copy(decoder, self.limit - self.written)?;
        self.written += len;
        Ok(FoundFile { path, name, ept: None })
    }

    /// Writes up to `room` bytes to a new file, and gives its path and length.
    fn copy(&mut self, mut source: impl Read, room: u64) -> Result<(PathBuf, u64)> {
        let parent = self.options.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
        let cannot_write = |cause: io::Error| {
            let message = format!(
                "cannot unpack it in {}: {}; --temp-dir names another folder",
                parent.display(),
                cause.kind()
            );
            Error::new(ErrorKind::Io(cause.kind()), message)
        };
        let folder = match self.folder.take() {
            Some(folder) => folder,
            None => private_folder(&parent).map_err(cannot_write)?,
        };
        let path = self.folder.insert(folder).path().join(self.files.to_string());
        self.files += 1;
        if self.files > MAX_FILES {
            return Err(Error::limit(format!(
                "the inputs unpack to more than the limit of {MAX_FILES} files"
            )));
        }
        let mut file = File::create_new(&path).map_err(cannot_write)?;
        let (mut buffer, mut len) = (Vec::with_capacity(BUFFER_BYTES), 0);
        loop {
            check_cancelled(self.options.cancel.as_deref())?;
            buffer.clear();
            match source.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut buffer).map_err(from_decoder)? {
                0 => return Ok((path, len)),
                count => len += count as u64,
            }
            if len > room {
                return Err(self.past_the_limit());
            }
            file.write_all(&buffer).map_err(cannot_write)?;
        }
    }

    fn past_the_limit(&self) -> Error {
        Error::limit(format!(
            "it unpacks past the limit of {} bytes; --unpack-limit sets another",
            self.limit
        ))
    }
}

fn private_folder(parent: &Path) -> io::Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".k3pc-").suffix(".unpacked");
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.tempdir_in(parent)
}

fn from_decoder(cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => Error::truncated("it is cut: its packed data ends early"),
        io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => {
            Error::corrupt(format!("its packed data is damaged: {cause}"))
        }
        _ => cause.into(),
    }
}

fn from_zip(cause: ZipError) -> Error {
    match cause {
        ZipError::Io(cause) => from_decoder(cause),
        ZipError::InvalidArchive(cause) => {
            Error::corrupt(format!("the ZIP archive is cut or damaged: {cause}"))
        }
        other => Error::unsupported(format!("{other}; unpack it with another program")),
    }
}
