//! The key, version, checksum and size that every blob begins with.

use super::checksum::fletcher;
use super::cursor::LepccCursor;
use crate::error::{Error, Result};

const VERSION: u16 = 1;
const CHECKSUM_AT: usize = 12;
/// The size field, where the checksum's cover also begins.
const SIZE_AT: usize = 16;
/// Where the fields begin that differ from one kind of blob to another.
const FIELDS_AT: usize = 24;
/// An xyz blob's fields begin with nine doubles: its least and greatest corner and its errors.
const EXTENT_SIZE: usize = 9 * size_of::<f64>();
/// The fields of every kind end with the point count and four more bytes.
const COUNT_SIZE: usize = 8;

/// The attribute that a blob holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Coordinates.
    Xyz,
    /// Colours of eight bits a channel.
    Rgb,
    /// Sixteen-bit intensities.
    Intensity,
    /// One byte for each point.
    Flags,
}

impl Kind {
    fn key(self) -> &'static [u8; 10] {
        match self {
            Self::Xyz => b"LEPCC     ",
            Self::Rgb => b"ClusterRGB",
            Self::Intensity => b"Intensity ",
            Self::Flags => b"FlagBytes ",
        }
    }

    /// The number of bytes before the payload. The last eight begin with the point count.
    fn header_size(self) -> usize {
        FIELDS_AT + COUNT_SIZE + if self == Self::Xyz { EXTENT_SIZE } else { 0 }
    }
}

/// What the header of a blob declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The attribute held.
    pub kind: Kind,
    /// The blob's length in bytes. Another blob may follow.
    pub size: usize,
    /// The number of points.
    pub points: usize,
}

/// Reads the header of the blob that `bytes` begins with, without verifying its checksum.
pub fn info(bytes: &[u8]) -> Result<Info> {
    let Some((head, _)) = bytes.split_first_chunk::<FIELDS_AT>() else {
        return Err(Error::truncated(format!("{} bytes are too few for a LEPCC blob", bytes.len())));
    };
    let mut head = LepccCursor(head);
    let key = head.array()?;
    let kinds = [Kind::Xyz, Kind::Rgb, Kind::Intensity, Kind::Flags];
    let Some(kind) = kinds.into_iter().find(|kind| *kind.key() == key) else {
        return Err(Error::corrupt(format!("\"{}\" is not the key of a LEPCC blob", key.escape_ascii())));
    };
    let version = head.u16()?;
    if version > VERSION {
        return Err(Error::unsupported(format!("LEPCC version {version} is newer than version {VERSION}")));
    }
    let _checksum = head.u32()?;
    let size = i64::from_le_bytes(head.array()?);
    if size <= kind.header_size() as i64 {
        return Err(Error::corrupt(format!("a LEPCC blob of {size} bytes has no room for a payload")));
    }
    if size as u64 > bytes.len() as u64 {
        return Err(Error::truncated(format!("a LEPCC blob of {size} bytes ends after {}", bytes.len())));
    }
    match LepccCursor(&bytes[kind.header_size() - COUNT_SIZE..]).u32()? {
        0 => Err(Error::corrupt("a LEPCC blob declares no points")),
        points => Ok(Info { kind, size: size as usize, points: points as usize }),
    }
}

/// The point count of a blob, and a reader that stands at its module's fields.
pub(super) fn open_unverified(bytes: &[u8], kind: Kind) -> Result<(usize, LepccCursor<'_>)> {
    let info = info(bytes)?;
    if info.kind != kind {
        return Err(Error::corrupt(format!("expected a LEPCC blob of {kind:?}, found {:?}", info.kind)));
    }
    Ok((info.points, LepccCursor(&bytes[FIELDS_AT..info.size])))
}

/// As [`open_unverified`], after checking the checksum and the limit on points.
pub(super) fn open(bytes: &[u8], kind: Kind, max_points: usize) -> Result<(usize, LepccCursor<'_>)> {
    let (points, fields) = open_unverified(bytes, kind)?;
    let stored = LepccCursor(&bytes[CHECKSUM_AT..]).u32()?;
    let found = fletcher(&bytes[SIZE_AT..FIELDS_AT + fields.0.len()]);
    // Fuzzing builds accept any checksum, so that damage reaches the parser behind it.
    if stored != found && !cfg!(fuzzing) {
        return Err(Error::corrupt(format!("a LEPCC blob has checksum {found:08x}, not {stored:08x}")));
    }
    if points > max_points {
        return Err(Error::limit(format!("a LEPCC blob has {points} points, and the limit is {max_points}")));
    }
    Ok((points, fields))
}

/// The count field for this many points.
pub(super) fn count_field(points: usize) -> Result<[u8; 4]> {
    match i32::try_from(points) {
        Ok(0) => Err(Error::argument("a LEPCC blob needs at least one point")),
        Ok(points) => Ok(points.to_le_bytes()),
        Err(_) => Err(Error::limit(format!("{points} points are too many for one LEPCC blob"))),
    }
}

/// Appends a blob whose fields and payload `body` appends. On failure `out` is as it was.
pub(super) fn write(kind: Kind, out: &mut Vec<u8>, body: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
    let start = out.len();
    out.extend(kind.key());
    out.extend(VERSION.to_le_bytes());
    out.resize(start + FIELDS_AT, 0);
    body(out);
    let size = out.len() - start;
    if size > i32::MAX as usize {
        out.truncate(start);
        return Err(Error::limit(format!("a LEPCC blob of {size} bytes is too large for other readers")));
    }
    let blob = &mut out[start..];
    blob[SIZE_AT..FIELDS_AT].copy_from_slice(&(size as u64).to_le_bytes());
    let checksum = fletcher(&blob[SIZE_AT..]);
    blob[CHECKSUM_AT..SIZE_AT].copy_from_slice(&checksum.to_le_bytes());
    Ok(())
}
