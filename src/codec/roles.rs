//! Which columns mean something to the codecs.

use crate::model::{ColumnType, Schema};

/// The positions of the well-known columns. One counts only under its LAS name and type.
#[derive(Clone, Debug)]
pub(crate) struct Roles {
    pub types: Vec<ColumnType>,
    /// `return_number` and `number_of_returns`.
    pub returns: Option<[usize; 2]>,
    pub class: Option<usize>,
    pub time: Option<usize>,
    pub scan_direction: Option<usize>,
    pub colour: Option<[usize; 3]>,
    pub infrared: Option<usize>,
    pub intensity: Option<usize>,
    /// The columns that can tell apart scanners whose points are interleaved.
    pub channels: Vec<usize>,
    /// The hidden last column that numbers the points in their first order.
    pub sequence: Option<usize>,
}

impl Roles {
    pub fn new(schema: &Schema, keep_order: bool) -> Self {
        use ColumnType::{F64, U8, U16, U64};
        let find =
            |name: &str, ty: ColumnType| schema.position(name).filter(|&at| schema.fields()[at].ty == ty);
        let colour = || Some([find("red", U16)?, find("green", U16)?, find("blue", U16)?]);
        // The drivers of spinning scanners call a beam's number its ring.
        let ring =
            ["ring", "Ring", "laser_id"].into_iter().find_map(|name| find(name, U8).or(find(name, U16)));
        let channels =
            [find("scanner_channel", U8), find("point_source_id", U16), find("user_data", U8), ring];
        Self {
            types: schema.fields().iter().map(|field| field.ty).chain(keep_order.then_some(U64)).collect(),
            returns: find("return_number", U8).zip(find("number_of_returns", U8)).map(Into::into),
            class: find("classification", U8),
            time: find("gps_time", F64),
            scan_direction: find("scan_direction_flag", U8),
            colour: colour(),
            infrared: find("nir", U16),
            intensity: find("intensity", U16),
            channels: channels.into_iter().flatten().collect(),
            sequence: keep_order.then_some(schema.fields().len()),
        }
    }

    /// Whether a codec that approximates a tile gives this column too. Only coordinates, colour
    /// and intensity have a sensible value for a whole cell.
    pub fn can_be_approximated(&self, column: usize) -> bool {
        column < 3
            || self.intensity == Some(column)
            || self.colour.is_some_and(|bands| bands.contains(&column))
    }

    /// The most points in a tile, given limits on its points and on its decoded bytes.
    pub fn max_tile_points(&self, points: usize, bytes: usize) -> usize {
        points.min(bytes / self.point_size())
    }

    /// Bytes that one decoded point takes.
    pub fn point_size(&self) -> usize {
        self.types.iter().map(|ty| ty.size()).sum()
    }
}
