//! Facts about an archive that cost nothing to learn.

use std::path::PathBuf;

use super::Archive;
use crate::archive::{ArchiveFile, FORMAT_VERSION, Layer};
use crate::codec::Codec;
use crate::model::Schema;

/// A box in world units. Both ends belong to it, and either may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The least x, y and z.
    pub min: [f64; 3],
    /// The greatest x, y and z.
    pub max: [f64; 3],
}

impl Bounds {
    /// All of space.
    pub const ALL: Self = Self { min: [f64::NEG_INFINITY; 3], max: [f64::INFINITY; 3] };

    /// The box between two corners.
    pub fn new(min: [f64; 3], max: [f64; 3]) -> Self {
        Self { min, max }
    }

    /// The box over a rectangle, at any height.
    pub fn xy([min_x, min_y]: [f64; 2], [max_x, max_y]: [f64; 2]) -> Self {
        Self { min: [min_x, min_y, f64::NEG_INFINITY], max: [max_x, max_y, f64::INFINITY] }
    }

    /// The box of the points below a node of an index.
    pub(crate) fn of_node(schema: &Schema, layer: &Layer, node: k3pc_index::Node) -> Self {
        let extent = layer.extent(node);
        let [min, max] =
            [0, 1].map(|end| [0, 1, 2].map(|axis| schema.fields()[axis].to_world(extent[axis][end].into())));
        Self { min, max }
    }

    fn combine(self, other: Self, low: fn(f64, f64) -> f64, high: fn(f64, f64) -> f64) -> Self {
        let (min, max) = (
            [0, 1, 2].map(|axis| low(self.min[axis], other.min[axis])),
            [0, 1, 2].map(|axis| high(self.max[axis], other.max[axis])),
        );
        Self { min, max }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        self.combine(other, f64::min, f64::max)
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        self.combine(other, f64::max, f64::min)
    }

    /// The length along each axis; negative if the box is empty.
    pub(crate) fn size(self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.max[axis] - self.min[axis])
    }
}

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
    pub(super) fn of(file: &ArchiveFile) -> Self {
        let (description, layer) = (&file.description, &file.layers[0]);
        Self {
            files: vec![file.name.clone().into()],
            bytes: file.storage.size(),
            format_version: FORMAT_VERSION,
            points: layer.index.points(),
            tiles: layer.index.tiles() as u64,
            bounds: layer.index.root().map(|root| Bounds::of_node(&description.schema, layer, root)),
            point_format: description.point_format,
            codec: Some(description.codec),
            tile_points: description.tile_points,
            keep_order: description.keep_order,
            max_error: description.max_error,
            overviews: description.overviews.clone(),
            fingerprint: file.fingerprint,
        }
    }

    fn add(&mut self, other: &Self) {
        self.files.extend_from_slice(&other.files);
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

impl Archive {
    /// Counts, bounds and settings. This reads nothing.
    pub fn info(&self) -> Info {
        let mut info = Info { point_format: self.0.metadata.point_format, ..self.parts()[0].info.clone() };
        self.parts()[1..].iter().for_each(|part| info.add(&part.info));
        info
    }
}
