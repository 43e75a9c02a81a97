//! Facts about an archive that cost nothing to learn.

use std::path::PathBuf;

use super::bounds::Bounds;
use crate::codec::Codec;

/// What an archive holds, and how.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// The path or URL of each archive file.
    pub files: Vec<PathBuf>,
    /// The size of the files.
    pub bytes: u64,
    /// The version of the format.
    pub format_version: u32,
    /// The number of points.
    pub points: u64,
    /// The number of tiles, without those of overviews.
    pub tiles: u64,
    /// The tight box of the points, if there are any.
    pub bounds: Option<Bounds>,
    /// The LAS point format, if the points came from LAS or LAZ.
    pub point_format: Option<u8>,
    /// The codec asked for, if it is the same for all files.
    pub codec: Option<Codec>,
    /// The most points that a tile was allowed.
    pub tile_points: usize,
    /// Whether the order of the source's points is kept.
    pub keep_order: bool,
    /// How far a coordinate may lie from its source's on each axis. `None` means lossless.
    pub max_error: Option<[f64; 3]>,
    /// The resolutions of the overviews, the finest first, if they are the same for all files.
    pub overviews: Vec<f64>,
    /// Changes whenever the contents do, with the odds of a 32-bit checksum.
    pub fingerprint: u32,
}

impl Info {
    pub(super) fn add(&mut self, other: Self) {
        self.files.extend(other.files);
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.format_version = self.format_version.max(other.format_version);
        self.points = self.points.saturating_add(other.points);
        self.tiles = self.tiles.saturating_add(other.tiles);
        self.bounds = self.bounds.into_iter().chain(other.bounds).reduce(Bounds::union);
        self.codec = self.codec.filter(|_| self.codec == other.codec);
        self.tile_points = self.tile_points.max(other.tile_points);
        self.keep_order &= other.keep_order;
        self.max_error = self
            .max_error
            .into_iter()
            .chain(other.max_error)
            .reduce(|a, b| [0, 1, 2].map(|axis| a[axis].max(b[axis])));
        if self.overviews != other.overviews {
            self.overviews.clear();
        }
        self.fingerprint =
            crc32fast::hash([self.fingerprint, other.fingerprint].map(u32::to_le_bytes).as_flattened());
    }
}
