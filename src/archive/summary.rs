//! What a data set knows about an archive without opening it.

use std::sync::Arc;

use super::bounds::Bounds;
use super::info::Info;
use crate::container::{ArchiveFile, Description};
use crate::crs::StatedCrs;
use crate::merge::MergeInput;
use crate::model::Grid;

#[derive(Clone)]
pub(super) struct Summary {
    /// Archives that are alike share one, so the grid of its schema may be another archive's.
    pub description: Arc<Description>,
    pub grid: Grid,
    pub bytes: u64,
    pub fingerprint: u32,
    pub points: u64,
    pub tiles: u64,
    /// The least and greatest stored x, y and z; zeros if there are no points.
    pub extent: [[i32; 2]; 3],
    pub warnings: Vec<String>,
}

impl Summary {
    pub fn of(file: &ArchiveFile) -> Self {
        let layer = &file.layers[0];
        Self {
            description: Arc::new(file.description.clone()),
            grid: file.description.schema.grid().expect("an archive has coordinates"),
            bytes: file.storage.size(),
            fingerprint: file.fingerprint,
            points: layer.index.points(),
            tiles: layer.index.tiles() as u64,
            extent: layer.index.root().map(|root| layer.extent(root)).unwrap_or_default(),
            warnings: file.warnings.clone(),
        }
    }

    /// What the merge planner needs to know of it.
    pub fn for_merging(&self, path: &str) -> MergeInput<'_> {
        let (description, meaning) = (&self.description, self.description.meaning.as_ref());
        MergeInput {
            name: path.into(),
            grid: self.grid,
            attributes: &description.schema.fields()[3..],
            markers: meaning.map_or(&[], |meaning| &meaning.markers),
            point_format: description.point_format,
            crs: StatedCrs::from_parts(description.crs.clone(), meaning.and_then(|meaning| meaning.crs_keys)),
            gps_time: meaning.and_then(|meaning| meaning.gps_time),
            time_shift: meaning.and_then(|meaning| meaning.time_shift),
            has_points: self.points > 0,
            extent: Some(self.extent),
            files: 1,
        }
    }

    pub fn info(&self, path: String) -> Info {
        let description = &self.description;
        let world = |axis: usize, end: usize| {
            f64::from(self.extent[axis][end]) * self.grid.scale[axis] + self.grid.offset[axis]
        };
        let [min, max] = [0, 1].map(|end| [0, 1, 2].map(|axis| world(axis, end)));
        Info {
            files: vec![path.into()],
            bytes: self.bytes,
            format_version: description.format_version,
            points: self.points,
            tiles: self.tiles,
            bounds: (self.points > 0).then_some(Bounds { min, max }),
            point_format: description.point_format,
            codec: Some(description.codec),
            tile_points: description.tile_points,
            keep_order: description.keep_order,
            max_error: description.max_error,
            overviews: description.overviews.clone(),
            fingerprint: self.fingerprint,
        }
    }
}
