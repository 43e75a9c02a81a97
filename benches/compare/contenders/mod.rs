//! The formats compared. Each is built from one LAS file into a folder, and opened from there.

mod archive;
mod copc;
mod k3_lidar;
mod las;
mod laz;
mod laz_chunks;
mod names;
mod order;
mod parquet_read;
mod parquet_write;
mod quadtree;
mod store;

use std::path::Path;

use k3pc_datasets::Layout;

pub use self::names::{Contender, Kind};
pub use self::store::{Reader, Store};
use crate::error::Result;

impl Contender {
    /// COPC has no point format with waveforms.
    pub fn can_hold(self, layout: &Layout) -> bool {
        self.kind != Kind::Copc || !matches!(layout.format, 4 | 5 | 9 | 10)
    }

    pub fn build(self, input: &Path, folder: &Path) -> Result<()> {
        let path = folder.join(self.file_name());
        match self.kind {
            Kind::Lepcc | Kind::Auto | Kind::Scan | Kind::Octree | Kind::Cached => {
                archive::build(input, &path, self)
            }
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
            Kind::Lepcc | Kind::Auto | Kind::Scan | Kind::Octree => archive::open(&path, false),
            Kind::Cached => archive::open(&path, true),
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
            Kind::Lepcc | Kind::Auto | Kind::Scan | Kind::Octree | Kind::Cached => "points.k3pc",
            Kind::K3Lidar => "points.k3",
            Kind::Las | Kind::Copy => "points.las",
            Kind::Laz | Kind::LazSorted => "points.laz",
            Kind::Copc => "points.copc.laz",
            Kind::Parquet => "points.parquet",
        }
    }
}
