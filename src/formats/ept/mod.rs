//! The files of Entwine Point Tiles: `ept.json`, and tiles as LAZ or as records under Zstandard.
//!
//! Both kinds of tile have the fields of one LAS point format, and then the other columns.

mod dimensions;
mod laz_tile;
mod summary;
mod zstandard_tile;

use std::sync::Arc;

use serde_json::{Value, json};

use self::dimensions::{Dimension, client_schema, too_wide_columns};
pub(crate) use self::summary::{EptSummary, TileEncoding};
use super::las::header::{Head, STANDARD_GPS_TIME};
use super::las::write::Packer;
use super::writing::encoder::Setup;
use super::writing::{ExportOptions, Format};
use crate::crs::{Crs, text_as_wkt};
use crate::error::Result;
use crate::model::{Batch, Metadata, Parts};

/// How the columns of an archive become the dimensions of tiles.
pub(crate) struct EptLayout {
    /// Its schema has the columns that are served, under names that clients take.
    metadata: Metadata,
    /// Where the archive has those columns.
    columns: Vec<usize>,
    packer: Packer,
    has_standard_time: bool,
}

fn packer_for(metadata: &Metadata) -> Result<Packer> {
    let (columns, options) = (&metadata.schema, &ExportOptions::default());
    Packer::new(&Setup { format: Format::Laz, metadata, columns, options, totals: None }, &mut Vec::new())
}

impl EptLayout {
    /// `range_of` gives a column's least and greatest value.
    pub(crate) fn new(
        archive: &Metadata,
        range_of: impl Fn(&str) -> Result<Option<[f64; 2]>>,
    ) -> Result<Self> {
        // Clients read no point format with wave packets, so their fields become extra bytes.
        let parts = Parts { waves: false, ..packer_for(archive)?.layout.parts };
        let too_wide = too_wide_columns(&archive.schema, parts.extended, range_of)?;
        let (schema, columns) = client_schema(&archive.schema, &too_wide);
        // The records of the sources are left out, since every tile would repeat them.
        let mut metadata = Metadata::new(Arc::new(schema));
        (metadata.crs, metadata.point_format) = (archive.crs.clone(), Some(parts.point_format()));
        let packer = packer_for(&metadata)?;

        // Tiles have no place for the time offset of LAS 1.5, and without it times are not standard.
        let has_standard_time = Head::first_of(&archive.sources).is_some_and(|head| {
            head.header.global_encoding & STANDARD_GPS_TIME != 0 && head.time_shift() == 0.0
        });
        Ok(Self { metadata, columns, packer, has_standard_time })
    }

    /// `ept.json`.
    pub(crate) fn document(&self, summary: &EptSummary, encoding: TileEncoding) -> Result<Value> {
        let dimensions = Dimension::all(&self.packer.layout, &self.metadata.schema, summary, encoding)?;
        Ok(json!({
            "version": "1.0.0",
            "bounds": summary.cube.as_flattened(),
            "boundsConforming": summary.tight.as_flattened(),
            "points": summary.points,
            "span": summary.span,
            "dataType": if encoding == TileEncoding::Laz { "laszip" } else { "zstandard" },
            "hierarchyType": "json",
            "srs": self.spatial_reference(),
            "schema": dimensions.iter().map(Dimension::describe).collect::<Value>(),
        }))
    }

    fn spatial_reference(&self) -> Value {
        let (mut srs, text) = (json!({}), self.metadata.crs.as_deref());
        if let Some(wkt) = text.and_then(text_as_wkt) {
            srs["wkt"] = wkt.into();
        }
        if let Some(crs) = text.and_then(Crs::parse)
            && let Some(horizontal) = crs.horizontal.code
        {
            srs["authority"] = "EPSG".into();
            srs["horizontal"] = horizontal.to_string().into();
            if let Some(vertical) = crs.vertical.and_then(|vertical| vertical.code) {
                srs["vertical"] = vertical.to_string().into();
            }
        }
        srs
    }

    /// A tile of some points, which have all columns of the archive.
    pub(crate) fn encode(
        &self,
        points: Batch,
        summary: &EptSummary,
        encoding: TileEncoding,
        threads: usize,
    ) -> Result<Vec<u8>> {
        let mut columns: Vec<_> = points.into_columns().into_iter().map(Some).collect();
        let served = self.columns.iter().filter_map(|&at| columns[at].take()).collect();
        let points = Batch::new(self.metadata.schema.clone(), served)?;
        match encoding {
            TileEncoding::Laz => laz_tile::encode(&points, &self.metadata, self.has_standard_time, threads),
            TileEncoding::Zstandard => {
                let dimensions =
                    Dimension::all(&self.packer.layout, &self.metadata.schema, summary, encoding)?;
                zstandard_tile::encode(&points, &self.packer, &dimensions)
            }
        }
    }
}
