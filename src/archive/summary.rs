//! What a data set knows about an archive without opening it.

use std::sync::Arc;

use super::bounds::Bounds;
use crate::container::{ArchiveFile, Description};
use crate::crs::StatedCrs;
use crate::merge::MergeInput;
use crate::model::{Extent, Grid};

#[derive(Clone)]
pub(super) struct Summary {
    /// Archives that are alike share one description. Its grid and its overviews may therefore be
    /// those of another archive, so use the fields below for them.
    pub description: Arc<Description>,
    pub grid: Grid,
    pub overviews: Box<[f64]>,
    pub bytes: u64,
    pub fingerprint: u32,
    pub points: u64,
    pub tiles: u64,
    /// The least and greatest stored x, y and z; zeros if there are no points.
    pub extent: Extent,
    pub warnings: Vec<String>,
}

impl Summary {
    pub fn of(file: &ArchiveFile) -> Self {
        let layer = &file.layers[0];
        Self {
            description: Arc::new(file.description.clone()),
            grid: file.description.schema.grid().expect("an archive has coordinates"),
            overviews: file.description.overviews[..].into(),
            bytes: file.storage.size(),
            fingerprint: file.fingerprint,
            points: layer.index.points(),
            tiles: layer.index.tiles() as u64,
            extent: layer.index.root().map(|root| layer.extent(root)).unwrap_or_default(),
            warnings: file.warnings.clone(),
        }
    }

    /// What the merge planner needs to know of it.
    pub fn for_merging(&self, path: String) -> MergeInput<'_> {
        let (description, meaning) = (&self.description, self.description.meaning.as_ref());
        MergeInput {
            name: path,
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

    /// The bounding box of the points in world units, if there are any.
    pub fn bounds(&self) -> Option<Bounds> {
        let world = |axis: usize, end: usize| {
            f64::from(self.extent[axis][end]) * self.grid.scale[axis] + self.grid.offset[axis]
        };
        let [min, max] = [0, 1].map(|end| [0, 1, 2].map(|axis| world(axis, end)));
        (self.points > 0).then_some(Bounds { min, max })
    }
}
