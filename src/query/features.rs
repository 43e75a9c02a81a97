//! Features as regions: all of them as one, or each on its own.

use std::sync::Arc;

use super::builder::Query;
use super::corridor::Buffer;
use super::region::{Figure, NEEDS_BUFFER, Region, RegionCrs};
use super::reproject::Destination;
use crate::error::{Error, Result};
use crate::features::Features;
use crate::model::geometry::Geometry;

impl Region {
    /// The polygons of WKT, or of a GeoJSON geometry, feature or collection. Heights are ignored,
    /// and so are features without a geometry. See [`Features::parse`] for their CRS.
    pub fn parse_polygons(text: &str) -> Result<Self> {
        let features = Features::parse(text)?;
        match features.geometries().any(|geometry| geometry.needs_buffer()) {
            true => Err(Error::argument("expected only a POLYGON or MULTIPOLYGON, and no points or lines")),
            false => Ok(Self::from(&features)),
        }
    }
}

/// The union of the features, at any height. Points and lines need [`Query::buffer`]; the
/// features' own buffer is not used.
impl From<&Features> for Region {
    fn from(features: &Features) -> Self {
        let mut union = Geometry::default();
        for geometry in features.geometries() {
            union.points.extend_from_slice(&geometry.points);
            union.lines.extend_from_slice(&geometry.lines);
            union.polygons.extend_from_slice(&geometry.polygons);
        }
        let unnamed = if features.may_be_degrees { RegionCrs::PerhapsDegrees } else { RegionCrs::Unstated };
        let crs = features.crs.as_deref().map_or(unnamed, |crs| RegionCrs::Claimed(crs.into()));
        Self { figure: Figure::Geometry(Arc::new(union), None), crs }
    }
}

impl Query {
    /// A region for each feature, with its buffer, in the terms of the archive.
    pub(crate) fn regions_of(&self, features: &Features, notes: &mut Vec<String>) -> Result<Vec<Region>> {
        let archive = self.archive();
        let buffer = features.buffer.map(|length| Buffer::new(length, archive, notes)).transpose()?;
        let reprojection = Destination { archive, buffer }.reprojection_for(
            &features.into(),
            self.0.region_crs.as_deref(),
            notes,
        );
        let reprojection = reprojection.map_err(|error| features.blame(error))?;
        let place = |geometry: &Arc<Geometry>| match &reprojection {
            _ if buffer.is_none() && geometry.needs_buffer() => Err(Error::argument(NEEDS_BUFFER)),
            Some(reprojection) => reprojection.geometry(geometry),
            None => Ok(geometry.clone()),
        };
        let mut regions = Vec::with_capacity(features.len());
        for (index, geometry) in features.geometries().enumerate() {
            let placed =
                place(geometry).map_err(|error| features.blame(error.at(format!("feature {index}"))))?;
            regions.push(Region::of(Figure::Geometry(placed, buffer)));
        }
        let is_blank = |(_, geometry): &(usize, &Arc<Geometry>)| geometry.vertices().next().is_none();
        let mut blanks = features.geometries().enumerate().filter(is_blank);
        if let Some((first, _)) = blanks.next() {
            let others = Some(blanks.count())
                .filter(|count| *count > 0)
                .map(|count| format!(", nor have {count} others"));
            notes.push(format!("feature {first} has no geometry{}", others.unwrap_or_default()));
        }
        if !regions.is_empty() && !regions.iter().any(|region| region.meets(archive)) {
            notes.push("all features miss the archive; check their CRS, and that x comes before y".into());
        }
        Ok(regions)
    }

    /// The [positions](Features::positions) of features, with x and y in the archive's CRS. The
    /// second result is what the user should be told about that.
    pub fn positions_of(&self, features: &Features) -> Result<(Vec<[f64; 3]>, Vec<String>)> {
        let (destination, mut notes) = (Destination { archive: self.archive(), buffer: None }, Vec::new());
        let mut positions = features.positions()?;
        if let Some(reprojection) =
            destination.reprojection_for(&features.into(), self.0.region_crs.as_deref(), &mut notes)?
        {
            positions
                .iter_mut()
                .try_for_each(|position| reprojection.position(*position).map(|placed| *position = placed))?;
        }
        Ok((positions, notes))
    }
}
