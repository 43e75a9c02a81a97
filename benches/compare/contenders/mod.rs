//! The formats compared. Each is built from one LAS file into a folder, and opened from there.

mod archive;
mod copc;
mod k3_lidar;
mod las;
mod laz;
mod laz_chunks;
mod order;
mod parquet_read;
mod parquet_write;
mod quadtree;

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use k3pc_datasets::{Layout, Query};

use crate::Result;
use crate::answer::Answer;

/// Answers one query after another. It may keep buffers between them, but no decoded data.
pub type Reader<'a> = Box<dyn FnMut(&Query, &mut Answer) -> Result<()> + 'a>;

/// A contender's files, opened.
pub trait Store {
    fn reader(&self) -> Result<Reader<'_>>;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Lepcc,
    Auto,
    Scan,
    Octree,
    K3Lidar,
    Las,
    Laz,
    LazSorted,
    Copc,
    Parquet,
    /// Not a format: the time to copy a result's bytes.
    Copy,
}

impl Kind {
    const NAMES: [(Self, &str); 11] = [
        (Self::Lepcc, "k3pc-lepcc"),
        (Self::Auto, "k3pc-auto"),
        (Self::Scan, "k3pc-scan"),
        (Self::Octree, "k3pc-octree"),
        (Self::K3Lidar, "k3-lidar"),
        (Self::Las, "las"),
        (Self::Laz, "laz"),
        (Self::LazSorted, "laz-sorted"),
        (Self::Copc, "copc"),
        (Self::Parquet, "parquet"),
        (Self::Copy, "copy"),
    ];

    pub fn is_k3pc(self) -> bool {
        matches!(self, Self::Lepcc | Self::Auto | Self::Scan | Self::Octree)
    }

    pub fn is_laz(self) -> bool {
        matches!(self, Self::Laz | Self::LazSorted | Self::Copc)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Contender {
    pub kind: Kind,
    /// The points in a tile, leaf, chunk or page, if not the usual number.
    pub size: Option<u32>,
}

impl Contender {
    /// COPC has no point format with waveforms.
    pub fn can_hold(self, layout: &Layout) -> bool {
        self.kind != Kind::Copc || !matches!(layout.format, 4 | 5 | 9 | 10)
    }

    pub fn build(self, input: &Path, folder: &Path) -> Result<()> {
        let path = folder.join(self.file_name());
        match self.kind {
            Kind::Lepcc | Kind::Auto | Kind::Scan | Kind::Octree => archive::build(input, &path, self),
            Kind::K3Lidar => k3_lidar::build(input, &path, self.size),
            Kind::Las => las::build(input, &path),
            Kind::Laz | Kind::LazSorted => laz::build(input, &path, self.size, self.kind == Kind::LazSorted),
            Kind::Copc => copc::build(input, &path),
            Kind::Parquet => parquet_write::build(input, &path, self.size),
            Kind::Copy => Err("a copy has no files".into()),
        }
    }

    /// Opens the files that were built from records of this layout.
    pub fn open(self, folder: &Path, layout: &Layout) -> Result<Box<dyn Store>> {
        let path = folder.join(self.file_name());
        match self.kind {
            Kind::Lepcc | Kind::Auto | Kind::Scan | Kind::Octree => archive::open(&path),
            Kind::K3Lidar => k3_lidar::open(&path),
            Kind::Las => las::open(&path),
            Kind::Laz | Kind::LazSorted => laz::open(&path),
            Kind::Copc => copc::open(&path, layout),
            Kind::Parquet => parquet_read::open(&path, layout),
            Kind::Copy => Err("a copy has no files".into()),
        }
    }

    fn file_name(self) -> &'static str {
        match self.kind {
            Kind::Lepcc | Kind::Auto | Kind::Scan | Kind::Octree => "points.k3pc",
            Kind::K3Lidar => "points.k3",
            Kind::Las | Kind::Copy => "points.las",
            Kind::Laz | Kind::LazSorted => "points.laz",
            Kind::Copc => "points.copc.laz",
            Kind::Parquet => "points.parquet",
        }
    }
}

impl From<Kind> for Contender {
    fn from(kind: Kind) -> Self {
        Self { kind, size: None }
    }
}

impl FromStr for Contender {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, size) = text.split_once(':').map_or((text, None), |(name, size)| (name, Some(size)));
        let Some(&(kind, _)) = Kind::NAMES.iter().find(|(_, known)| *known == name) else {
            return Err(format!("the contenders are {}", Kind::NAMES.map(|(_, name)| name).join(", ")));
        };
        match size.map(str::parse) {
            None => Ok(kind.into()),
            Some(_) if matches!(kind, Kind::Las | Kind::Copc | Kind::Copy) => {
                Err(format!("{name} takes no size"))
            }
            Some(Ok(size @ 1..=10_000_000)) => Ok(Self { kind, size: Some(size) }),
            Some(_) => Err("a size is a number of points from 1 to 10000000".to_owned()),
        }
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, name) =
            Kind::NAMES.iter().find(|(kind, _)| *kind == self.kind).expect("every kind has a name");
        f.write_str(name)?;
        self.size.map_or(Ok(()), |size| write!(f, ":{size}"))
    }
}
