//! Codes one tile: chooses the order of its points, and a blob for each column.

use super::attributes::ColumnEncoder;
use super::choice::Codec;
use super::directory::{self, Entry, Tag};
use super::entropy::{Effort, Writer};
use super::roles::Roles;
use super::sweep::{self, Acquired};
use super::{curve, order};
use super::{lepcc, octree};
use crate::error::Result;
use crate::model::{Batch, Column, Grid};

type Entries = Vec<Entry<Vec<u8>>>;

/// The bytes of a tile of at least one point, given in the order of their sources.
pub(crate) fn encode_tile(tile: Batch, roles: &Roles, grid: &Grid, codec: Codec) -> Result<Vec<u8>> {
    let (tile, timed) = order::as_acquired(tile, roles);
    Ok(match codec {
        Codec::Octree => tree(&tile, roles)?,
        Codec::Lepcc => Raster::new(&tile, roles, grid, timed)?.finish(&tile, roles),
        Codec::Scan => scan(&tile, roles, timed),
        Codec::Auto => {
            let (scan, raster) = (scan(&tile, roles, timed), Raster::new(&tile, roles, grid, timed)?);
            // Coordinates and order alone often lose already, which saves coding the attributes.
            let raster = (raster.size_so_far() < scan.len()).then(|| raster.finish(&tile, roles));
            raster.filter(|raster| raster.len() <= scan.len()).unwrap_or(scan)
        }
    })
}

/// A tile in LEPCC's raster order, before its attributes are coded.
struct Raster {
    coordinates: Vec<u8>,
    origin: [i32; 3],
    rows: Vec<u32>,
    /// Attributes that follow the scanner's clock cost far less in the order acquired. Then each
    /// point has its place in that order, and the attributes keep it.
    order: Option<Vec<u8>>,
}

impl Raster {
    fn new(tile: &Batch, roles: &Roles, grid: &Grid, timed: bool) -> Result<Self> {
        let rows = order::raster_order(tile.xyz());
        let xyz = tile.xyz().map(|axis| rows.iter().map(|&row| axis[row as usize]).collect::<Vec<_>>());
        let mut coordinates = Vec::new();
        let origin = lepcc::grid::encode(xyz.each_ref().map(Vec::as_slice), grid, &mut coordinates)?;
        let order = (timed || roles.sequence.is_some()).then(|| {
            let mut writer = Writer::new(Effort::Fast);
            writer.packed(&rows);
            writer.finish()
        });
        Ok(Self { coordinates, origin, rows, order })
    }

    fn size_so_far(&self) -> usize {
        self.coordinates.len() + self.order.as_ref().map_or(0, Vec::len)
    }

    fn finish(self, tile: &Batch, roles: &Roles) -> Vec<u8> {
        let sorted = self.order.is_none().then(|| tile.take(&self.rows));
        let columns = sorted.as_ref().unwrap_or(tile).columns();
        let encoder = ColumnEncoder::new(roles, columns, Effort::Fast);
        let mut entries = entries(Tag::Lepcc, self.coordinates, &[], &encoder);
        if let Some(order) = self.order {
            entries[columns.len()] = Entry::Blob(Tag::Order, order);
        }
        directory::write(&entries, self.origin)
    }
}

/// The tile in the order acquired or, if no clock vouches for that and it is smaller, along a curve.
fn scan(tile: &Batch, roles: &Roles, timed: bool) -> Vec<u8> {
    let columns = tile.columns();
    let encoder = ColumnEncoder::new(roles, columns, Effort::Thorough);
    let (basis, kinds) = encoder.richest_kinds();
    let time = roles.time.filter(|_| timed).and_then(|time| Some((time, columns[time].values()?)));
    let scan_direction = roles.scan_direction.map(|column| columns[column].as_bytes());
    let coordinates = sweep::encode(&Acquired { xyz: tile.xyz(), basis, kinds, time, scan_direction });
    let swept = directory::write(&entries(Tag::Sweep, coordinates, &[], &encoder), [0; 3]);
    if timed {
        return swept;
    }
    let (coordinates, rows) = curve::encode(tile.xyz());
    let sorted = tile.take(&rows);
    let encoder = ColumnEncoder::new(roles, sorted.columns(), Effort::Thorough);
    let curved = directory::write(&entries(Tag::Curve, coordinates, &[], &encoder), [0; 3]);
    if curved.len() < swept.len() { curved } else { swept }
}

/// The tile in the octree's order. Colour and intensity go into the octree too, unless constant.
fn tree(tile: &Batch, roles: &Roles) -> Result<Vec<u8>> {
    let varies = |column: &usize| constant(&tile.columns()[*column]).is_none();
    let values = |column: usize| tile.columns()[column].values().unwrap_or_default();
    let (bands, intensity) =
        (roles.colour.filter(|bands| bands.iter().any(varies)), roles.intensity.filter(varies));
    let encoded = octree::encode_with_intensity(
        tile.xyz(),
        bands.map(|bands| bands.map(values)),
        intensity.map(values),
    )?;
    let sorted = tile.take(&encoded.order);
    let encoder = ColumnEncoder::new(roles, sorted.columns(), Effort::Thorough);
    let shared: Vec<usize> = bands.into_iter().flatten().chain(intensity).collect();
    Ok(directory::write(&entries(Tag::Octree, encoded.blob, &shared, &encoder), [0; 3]))
}

/// The entries of a tile whose coordinates and `shared` columns are coded, and whose attributes
/// need no order.
fn entries(tag: Tag, coordinates: Vec<u8>, shared: &[usize], encoder: &ColumnEncoder) -> Entries {
    let ColumnEncoder { roles, columns, .. } = *encoder;
    let mut entries: Vec<Option<Entry<Vec<u8>>>> =
        columns.iter().map(|column| constant(column).map(Entry::Constant)).collect();
    entries[0] = Some(Entry::Blob(tag, coordinates));
    [1, 2].iter().chain(shared).for_each(|&column| entries[column] = Some(Entry::Shared(0)));
    // A point's return and class say much about each other, and one stream decodes faster than two.
    let mut group: Vec<usize> =
        roles.returns.into_iter().flatten().chain(roles.class).filter(|&at| entries[at].is_none()).collect();
    while group.len() > 1 {
        let mut columns = group.clone();
        columns.sort_unstable();
        if let Some(blob) = encoder.encode_together(&columns) {
            entries[columns[0]] = Some(Entry::Blob(Tag::Symbols, blob));
            columns[1..].iter().for_each(|&column| entries[column] = Some(Entry::Shared(columns[0])));
            break;
        }
        group.pop();
    }
    let coded = entries.into_iter().enumerate().map(|(column, entry)| {
        entry.unwrap_or_else(|| {
            let (tag, blob) = encoder.encode(column);
            Entry::Blob(tag, blob)
        })
    });
    coded.chain([Entry::Constant(0)]).collect()
}

/// The key of a column's only value.
fn constant(column: &Column) -> Option<u64> {
    let (bytes, size) = (column.as_bytes(), column.ty().size());
    (bytes[size..] == bytes[..bytes.len() - size]).then(|| column.key_range().0)
}
