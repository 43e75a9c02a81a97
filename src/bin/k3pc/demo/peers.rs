//! What the demo sets beside an archive: LAZ with the bounds of its chunks, and k³-lidar.

use std::io::{self, Cursor};
use std::path::Path;

use k3pc::{Batch, Column, Error, ErrorKind, Result};
use k3pc_datasets::{Attribute, Cloud, LasFile, Layout, Query, Region};
use k3pc_index::{K3Lidar, K3LidarBuilder};
use laz::{LasZipDecompressor, LazVlr};

fn failure(cause: impl ToString) -> Error {
    Error::new(ErrorKind::Corrupt, cause.to_string())
}

/// A LAZ file in memory. A query decodes only the chunks that its box meets, as it would with an index file.
pub struct IndexedLaz {
    bytes: Vec<u8>,
    header: LasFile,
    vlr: LazVlr,
    chunks: Vec<Region>,
}

impl IndexedLaz {
    /// `cloud` holds the same points as the file.
    pub fn open(path: &Path, cloud: &Cloud) -> Result<Self> {
        let bytes = std::fs::read(path)?;
        let header = LasFile::read_header(&bytes[..])?;
        let vlr = header.laz.clone().ok_or_else(|| failure("the file is not compressed"))?;
        let bounds = |records: &[u8]| {
            let positions = records.chunks(cloud.layout.record_len).map(Layout::position);
            positions.fold(Region::EMPTY, Region::including)
        };
        let chunks =
            cloud.bytes.chunks(vlr.chunk_size() as usize * cloud.layout.record_len).map(bounds).collect();
        Ok(Self { bytes, header, vlr, chunks })
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// Decodes the points of a query, and counts them.
    pub fn count(&self, query: &Query) -> Result<usize> {
        let (LasFile { layout, points, data_start, .. }, chunk_points) =
            (&self.header, u64::from(self.vlr.chunk_size()));
        let mut source = Cursor::new(&self.bytes[..]);
        source.set_position(*data_start);
        let mut decompressor = LasZipDecompressor::new(source, self.vlr.clone()).map_err(failure)?;
        let (mut records, mut found) = (Vec::new(), 0);
        for (chunk, _) in (0..).zip(&self.chunks).filter(|(_, bounds)| bounds.meets(&query.region)) {
            let first = chunk * chunk_points;
            records.resize(chunk_points.min(points - first) as usize * layout.record_len, 0);
            decompressor.seek(first).map_err(failure)?;
            decompressor.decompress_many(&mut records)?;
            found += records.chunks(layout.record_len).filter(|record| query.matches(layout, record)).count();
        }
        Ok(found)
    }
}

pub fn build_k3_lidar(points: &Batch) -> Result<K3Lidar> {
    let [x, y, z] = [points.values::<i32>("x")?, points.values("y")?, points.values("z")?];
    let positions: Vec<[i32; 3]> = (0..points.len()).map(|row| [x[row], y[row], z[row]]).collect();
    let mut builder = K3LidarBuilder::new(&positions).map_err(failure)?;
    for (field, column) in points.schema().fields().iter().zip(points.columns()).skip(3) {
        let added = match column {
            Column::U8(values) => builder.add_attribute(&field.name, values),
            Column::I8(values) => builder.add_attribute(&field.name, values),
            Column::U16(values) => builder.add_attribute(&field.name, values),
            Column::F64(values) => builder.add_attribute(&field.name, values),
            _ => return Err(failure(format!("the simulated survey has no column like {}", field.name))),
        };
        added.map_err(failure)?;
    }
    Ok(builder.finish())
}

/// The size of the structure when it is saved.
pub fn saved_bytes(lidar: &K3Lidar) -> Result<u64> {
    let mut saved = io::Cursor::new(Vec::new());
    lidar.save(&mut saved).map_err(failure)?;
    Ok(saved.position())
}

/// Decodes the points of a query, whose filter can only be on intensity, and counts them.
pub fn count_in_k3_lidar(lidar: &K3Lidar, query: &Query) -> Result<usize> {
    let (mut own, mut found) = (k3pc_index::Query::region(query.region.min, query.region.max), 0);
    if let Some(filter) = query.filter {
        own = own.filter(Attribute::Intensity.name(), filter.low as u16..=filter.high as u16);
    }
    lidar.searcher().for_each(&own, |points| found += points.len()).map_err(failure)?;
    Ok(found)
}
