//! LAZ, a chunk at a time, mostly through the `laz` crate.
//!
//! That crate trusts its VLR and chunk tables, so they are checked here first.

mod decode;
mod encode;
mod layered;
mod sequential;
mod table;

use ::laz::LazVlr;

pub(crate) use decode::ChunkDecoder;
pub(crate) use table::{Chunk, TABLE_POINTER_LEN, read_table, write_table};

use self::layered::LayeredField;
use super::bytes_at;
use super::layout::Layout;
use super::vlr::Vlr;
use crate::error::{Error, Result};

/// Points in a chunk, as LASzip has it.
pub(crate) const CHUNK_POINTS: u32 = 50_000;

const POINTWISE: u16 = 1;
const POINTWISE_CHUNKED: u16 = 2;
const LAYERED_CHUNKED: u16 = 3;

/// How the points of a file are split into chunks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Chunking {
    /// The oldest variant: one run of points, without a table.
    Whole,
    Fixed(u32),
    Variable,
}

/// One part of a record that has a compressor of its own.
struct Item {
    code: u16,
    size: usize,
    /// The version to write.
    version: u16,
    layers: usize,
}

/// The numbers of the items, under LASzip's names.
mod code {
    pub const BYTE: u16 = 0;
    pub const POINT10: u16 = 6;
    pub const GPSTIME11: u16 = 7;
    pub const RGB12: u16 = 8;
    pub const WAVEPACKET13: u16 = 9;
    pub const POINT14: u16 = 10;
    pub const RGB14: u16 = 11;
    pub const RGBNIR14: u16 = 12;
    pub const WAVEPACKET14: u16 = 13;
    pub const BYTE14: u16 = 14;
}

fn items_of(layout: &Layout) -> Vec<Item> {
    let (parts, extra) = (layout.parts, layout.extra_len());
    let item =
        |present: bool, code, size, version, layers| present.then_some(Item { code, size, version, layers });
    let items = match parts.extended {
        false => [
            item(true, code::POINT10, 20, 2, 0),
            item(parts.time, code::GPSTIME11, 8, 2, 0),
            item(parts.colour, code::RGB12, 6, 2, 0),
            // LASzip knows only version 1 of this item.
            item(parts.waves, code::WAVEPACKET13, 29, 1, 0),
            item(extra > 0, code::BYTE, extra, 2, 0),
        ],
        true => [
            item(true, code::POINT14, 30, 3, 9),
            item(parts.colour && !parts.nir, code::RGB14, 6, 3, 1),
            item(parts.nir, code::RGBNIR14, 8, 3, 2),
            item(parts.waves, code::WAVEPACKET14, 29, 3, 1),
            item(extra > 0, code::BYTE14, extra, 3, extra),
        ],
    };
    items.into_iter().flatten().collect()
}

fn layered_fields(layout: &Layout) -> Vec<LayeredField> {
    let parts = layout.parts;
    let counts = [
        (LayeredField::Colour, parts.colour.into()),
        (LayeredField::Infrared, parts.nir.into()),
        (LayeredField::WavePacket, parts.waves.into()),
        (LayeredField::ExtraByte, layout.extra_len()),
    ];
    counts.into_iter().flat_map(|(field, count)| std::iter::repeat_n(field, count)).collect()
}

/// The compression of one file's records.
pub(crate) struct LazCodec {
    vlr: LazVlr,
    pub(crate) chunking: Chunking,
    record_len: usize,
    /// Zero for point formats 0 to 5, whose fields share one stream.
    layers: usize,
    /// What the layers after those of the point itself hold.
    fields: Vec<LayeredField>,
    extra_len: usize,
    /// Where the wave packet lies in a record.
    waves_at: Option<usize>,
}

impl LazCodec {
    /// The codec that a file's VLRs describe.
    pub(crate) fn find(vlrs: &[Vlr], layout: &Layout) -> Result<Option<Self>> {
        let record = vlrs.iter().rfind(|record| record.is(LazVlr::USER_ID, LazVlr::RECORD_ID));
        record.map(|record| Self::parse(&record.data, layout)).transpose()
    }

    /// The codec for writing.
    pub(crate) fn new(layout: &Layout, chunking: Chunking) -> Result<Self> {
        Self::parse(&Self::describe(layout, chunking).data, layout)
    }

    /// The VLR of a file that [`LazCodec::new`] has compressed.
    pub(crate) fn describe(layout: &Layout, chunking: Chunking) -> Vlr<'static> {
        let (compressor, version) = match layout.parts.extended {
            true => (LAYERED_CHUNKED, [3, 4, 3, 0]),
            false => (POINTWISE_CHUNKED, [2, 2, 0, 0]),
        };
        let chunk_points = if let Chunking::Fixed(points) = chunking { points } else { u32::MAX };
        let items = items_of(layout);
        let mut data = Vec::new();
        data.extend(compressor.to_le_bytes());
        data.extend([0; 2]); // the arithmetic coder
        data.extend(version);
        data.extend([0; 4]); // no options
        data.extend(chunk_points.to_le_bytes());
        data.extend([0xff; 16]); // no special EVLRs
        data.extend((items.len() as u16).to_le_bytes());
        for item in items {
            data.extend([item.code, item.size as u16, item.version].into_iter().flat_map(u16::to_le_bytes));
        }
        Vlr::new(LazVlr::USER_ID, LazVlr::RECORD_ID, "LAZ compression", data)
    }

    fn parse(data: &[u8], layout: &Layout) -> Result<Self> {
        let vlr = LazVlr::from_buffer(data)
            .map_err(|cause| Error::input(format!("the LAZ VLR is not valid: {cause}")))?;
        let needed = items_of(layout);
        let versions = if layout.parts.extended { 3..=4 } else { 1..=2 };
        let matches = vlr.items().len() == needed.len()
            && vlr.items().iter().zip(&needed).all(|(found, item)| {
                u16::from(found.item_type()) == item.code && usize::from(found.size()) == item.size
            });
        if !matches {
            return Err(Error::input(format!(
                "the LAZ VLR does not describe records of point format {} and {} bytes",
                layout.point_format, layout.record_len
            )));
        }
        if let Some(item) = vlr.items().iter().find(|item| !versions.contains(&item.version())) {
            let (kind, version) = (item.item_type(), item.version());
            return Err(Error::unsupported(format!(
                "version {version} of the LAZ item {kind:?} is not known"
            )));
        }
        let chunking = match (u16::from_le_bytes(bytes_at(data, 0)), layout.parts.extended) {
            (POINTWISE, false) => Chunking::Whole,
            (POINTWISE_CHUNKED | LAYERED_CHUNKED, _) if vlr.uses_variable_size_chunks() => Chunking::Variable,
            (POINTWISE_CHUNKED | LAYERED_CHUNKED, _) => Chunking::Fixed(vlr.chunk_size()),
            (other, _) => {
                return Err(Error::unsupported(format!("LAZ compressor {other} cannot hold these points")));
            }
        };
        Ok(Self {
            vlr,
            chunking,
            record_len: layout.record_len,
            layers: needed.iter().map(|item| item.layers).sum(),
            fields: layered_fields(layout),
            extra_len: layout.extra_len(),
            waves_at: layout
                .slots
                .iter()
                .find(|slot| slot.field.name == "wavepacket_index")
                .map(|slot| slot.at)
                .filter(|_| layout.parts.waves),
        })
    }

    pub(crate) fn is_layered(&self) -> bool {
        self.layers > 0
    }

    /// The bytes that every chunk begins with: its first record, and then either its count and the
    /// sizes of its layers, or the first word of its stream.
    pub(crate) fn prefix_len(&self) -> usize {
        self.record_len + 4 + 4 * self.layers
    }

    /// The number of points and of bytes that the prefix of a layered chunk states.
    pub(crate) fn layered_size(&self, prefix: &[u8]) -> (u64, u64) {
        let mut words = prefix[self.record_len..]
            .chunks_exact(4)
            .map(|word| u64::from(u32::from_le_bytes(bytes_at(word, 0))));
        (words.next().unwrap_or(0), prefix.len() as u64 + words.sum::<u64>())
    }

    /// About the most that the probability models of one chunk take.
    pub(crate) fn model_bytes(&self) -> usize {
        const FOR_STANDARD_FIELDS: usize = 2 << 20;
        const FOR_EACH_EXTRA_BYTE: usize = 12 << 10;
        FOR_STANDARD_FIELDS + self.extra_len * FOR_EACH_EXTRA_BYTE
    }
}
