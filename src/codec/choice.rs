//! The codecs that a user chooses among.

use std::fmt;
use std::str::FromStr;

use super::tag::Tag;
use crate::error::Error;

/// How the tiles of an archive are coded. All codecs are lossless.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Codec {
    /// Coordinates as standard LEPCC blobs. The fastest to query.
    #[default]
    Lepcc,
    /// Points in the order acquired, predicted from the scanner's motion. Smaller than LAZ.
    Scan,
    /// The smaller of `Lepcc` and `Scan`, tile by tile.
    Auto,
    /// Progressive octree coding: the smallest for dense surfaces, and by far the slowest.
    Octree,
}

impl Codec {
    /// In the order of their numbers in an archive.
    const ALL: [Self; 4] = [Self::Lepcc, Self::Scan, Self::Auto, Self::Octree];

    /// The codec with this number in an archive or a catalogue.
    pub(crate) fn numbered(number: u8) -> Result<Self, Error> {
        let unknown =
            || Error::unsupported(format!("unknown codec {number}; upgrade k3pc to read this archive"));
        Self::ALL.get(usize::from(number)).copied().ok_or_else(unknown)
    }

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        ["lepcc", "scan", "auto", "octree"][self as usize]
    }

    /// The most points in a tile, unless the builder is told otherwise.
    pub fn default_tile_points(self) -> usize {
        match self {
            Self::Lepcc => 1024,
            Self::Scan | Self::Auto => 6144,
            Self::Octree => 65536,
        }
    }

    /// The coordinate codecs to try on each tile. The likely winner comes first, because a later
    /// one is dropped as soon as its coordinates alone are larger than the best tile so far.
    pub(super) fn candidates(self) -> &'static [Tag] {
        match self {
            Self::Lepcc => &[Tag::Lepcc],
            Self::Scan => &[Tag::Beam, Tag::Curve],
            Self::Auto => &[Tag::Beam, Tag::Curve, Tag::Lepcc],
            Self::Octree => &[Tag::Octree],
        }
    }

    /// Whether tiles should be cubes, because the codec is meant for surfaces that face any way.
    pub(crate) fn wants_cubic_tiles(self) -> bool {
        self == Self::Octree
    }

    /// The codec of overviews. Their points are scattered, and gain nothing from the octree.
    pub(crate) fn for_overviews(self) -> Self {
        if self == Self::Octree { Self::Auto } else { self }
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Codec {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let known = Self::ALL.into_iter().find(|codec| codec.name() == name);
        known.ok_or_else(|| {
            Error::argument(format!("unknown codec {name:?}; use lepcc, scan, auto or octree"))
        })
    }
}
