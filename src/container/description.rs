//! The two metadata sections, as `rkyv` lays them out.
//!
//! The `Stored` types are part of the format and never change. Anything new gets a new section.

use std::sync::Arc;

use rkyv::rancor::Failure;
use rkyv::util::AlignedVec;

use super::layout::{MAX_DESCRIPTION_BYTES, MAX_SOURCES_BYTES, aligned, check_metadata_size};
use super::meaning::Meaning;
use crate::codec::Codec;
use crate::error::{Error, Result};
use crate::model::{ColumnType, Field, Schema, Source};

/// The stored point format of points that did not come from LAS.
pub(crate) const NO_POINT_FORMAT: u8 = 255;

/// The number that stands for a column's type in files. The numbers begin at 1.
pub(crate) fn type_code(ty: ColumnType) -> u8 {
    ty as u8 + 1
}

pub(crate) fn type_with_code(code: u64) -> Option<ColumnType> {
    ColumnType::ALL.into_iter().find(|&ty| u64::from(type_code(ty)) == code)
}

/// What opening an archive learns about it.
#[derive(Clone, Debug)]
pub(crate) struct Description {
    /// It comes from the file's header.
    pub format_version: u32,
    pub schema: Arc<Schema>,
    pub crs: Option<String>,
    pub point_format: Option<u8>,
    pub codec: Codec,
    pub tile_points: usize,
    pub keep_order: bool,
    /// How far a coordinate may lie from its source's, if the archive is lossy.
    pub max_error: Option<[f64; 3]>,
    pub grid_bits: Option<u8>,
    /// The resolution of each overview, the finest first.
    pub overviews: Vec<f64>,
    /// None if the archive has no such section. In one of release 1 it can be found from the sources.
    pub meaning: Option<Meaning>,
}

#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
struct StoredDescription {
    max_error: [f64; 3],
    fields: Vec<StoredField>,
    crs: Vec<u8>,
    overviews: Vec<f64>,
    tile_points: u32,
    point_format: u8,
    codec: u8,
    keep_order: u8,
    grid_bits: u8,
}

#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
struct StoredField {
    scale: f64,
    offset: f64,
    name: Vec<u8>,
    ty: u64,
}

#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
struct StoredSource {
    points: u64,
    tail_offset: u64,
    name: Vec<u8>,
    head: Vec<u8>,
    tail: Vec<u8>,
}

fn text(bytes: Vec<u8>) -> Result<String> {
    String::from_utf8(bytes).map_err(|_| invalid())
}

fn invalid() -> Error {
    Error::corrupt("the metadata is invalid")
}

/// An upper bound on the size of a section that has records of these lengths and `more` other bytes.
fn stored_size(lengths: impl Iterator<Item = usize>, more: usize) -> u64 {
    // No record has more than this beside its bytes, and the root takes less than two records do.
    const RECORD_BYTES: usize = 40;
    const ROOT_EXTRA_BYTES: usize = 32;
    lengths.chain([more, ROOT_EXTRA_BYTES]).map(|length| (length + RECORD_BYTES) as u64).sum()
}

impl Description {
    /// Sets the meaning, and gives the columns their no-data values.
    pub fn set_meaning(&mut self, meaning: Meaning) {
        if !meaning.markers.is_empty() {
            let mut fields = self.schema.fields().to_vec();
            meaning.markers.iter().rev().for_each(|&(column, key)| fields[column].marker = Some(key));
            self.schema = Arc::new(Schema::of_checked(fields));
        }
        self.meaning = Some(meaning);
    }

    pub(super) fn to_bytes(&self) -> Result<AlignedVec> {
        let fields = self.schema.fields();
        let texts = fields.iter().map(|field| &field.name).chain(&self.crs);
        check_metadata_size(
            stored_size(texts.map(String::len), 8 * self.overviews.len()),
            MAX_DESCRIPTION_BYTES,
        )?;
        let field = |field: &Field| StoredField {
            scale: field.scale,
            offset: field.offset,
            name: field.name.clone().into(),
            ty: type_code(field.ty).into(),
        };
        let stored = StoredDescription {
            max_error: self.max_error.unwrap_or_default(),
            fields: fields.iter().map(field).collect(),
            crs: self.crs.clone().unwrap_or_default().into(),
            overviews: self.overviews.clone(),
            tile_points: self.tile_points as u32,
            point_format: self.point_format.unwrap_or(NO_POINT_FORMAT),
            codec: self.codec as u8,
            keep_order: self.keep_order.into(),
            grid_bits: self.grid_bits.unwrap_or(0),
        };
        rkyv::to_bytes::<Failure>(&stored).map_err(|_| invalid())
    }

    pub(super) fn parse(bytes: &[u8], format_version: u32) -> Result<Self> {
        let bytes = aligned(bytes);
        let stored = rkyv::access::<ArchivedStoredDescription, Failure>(&bytes).map_err(|_| invalid())?;
        Schema::check_columns(stored.fields.len())?;
        let stored = rkyv::deserialize::<StoredDescription, Failure>(stored).map_err(|_| invalid())?;
        let field = |field: StoredField| {
            let ty = type_with_code(field.ty).ok_or_else(invalid)?;
            Ok(Field::new(text(field.name)?, ty).scaled(field.scale, field.offset))
        };
        let fields = stored.fields.into_iter().map(field).collect::<Result<Vec<_>>>()?;
        let schema = Schema::from_fields(fields).map_err(|error| Error::corrupt(error.message()))?;
        if !schema.is_whole()
            || !stored.overviews.iter().all(|resolution| resolution.is_normal() && *resolution > 0.0)
        {
            return Err(invalid());
        }
        let codec = Codec::numbered(stored.codec)?;
        Ok(Self {
            format_version,
            schema: Arc::new(schema),
            crs: Some(text(stored.crs)?).filter(|crs| !crs.is_empty()),
            point_format: Some(stored.point_format).filter(|&format| format != NO_POINT_FORMAT),
            codec,
            tile_points: stored.tile_points as usize,
            keep_order: stored.keep_order != 0,
            max_error: Some(stored.max_error).filter(|errors| *errors != [0.0; 3]),
            grid_bits: Some(stored.grid_bits).filter(|&bits| bits != 0),
            overviews: stored.overviews,
            meaning: None,
        })
    }
}

pub(super) fn sources_to_bytes(sources: Vec<Source>) -> Result<AlignedVec> {
    let lengths = sources.iter().map(|source| source.name.len() + source.head.len() + source.tail.len());
    check_metadata_size(stored_size(lengths, 0), MAX_SOURCES_BYTES)?;
    let store = |Source { name, points, head, tail, tail_offset }| StoredSource {
        points,
        tail_offset,
        name: name.into(),
        head,
        tail,
    };
    rkyv::to_bytes::<Failure>(&sources.into_iter().map(store).collect::<Vec<_>>()).map_err(|_| invalid())
}

pub(super) fn parse_sources(bytes: &[u8]) -> Result<Vec<Source>> {
    let stored = rkyv::from_bytes::<Vec<StoredSource>, Failure>(&aligned(bytes)).map_err(|_| invalid())?;
    let load = |StoredSource { points, tail_offset, name, head, tail }| {
        Ok(Source { name: text(name)?, points, head, tail, tail_offset })
    };
    stored.into_iter().map(load).collect()
}
