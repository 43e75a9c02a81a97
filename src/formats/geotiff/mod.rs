//! Writes one band as a tiled, compressed GeoTIFF.

pub(crate) mod key_ids;
mod keys;

use std::io::{Seek, Write};

use tiff::TiffError;
use tiff::encoder::{DirectoryEncoder, TiffEncoder, TiffKind, TiffKindBig, TiffKindStandard};
use tiff::tags::{CompressionMethod, PhotometricInterpretation, SampleFormat, Tag};
use zlib_rs::{DeflateConfig, ReturnCode};

use crate::error::{Error, Result};

/// The cells along each side of a tile.
pub(crate) const TILE_SIDE: usize = 256;
/// An image with more bytes before compression might pass the 4 GiB of a classic TIFF.
const MAX_CLASSIC_BYTES: u64 = 3 << 30;
/// Higher levels take twice the time for a fifth fewer bytes.
const DEFLATE_LEVEL: i32 = 1;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Samples {
    /// Unsigned 32-bit integers, all of which are data.
    Counts,
    /// NaN is their no-data value.
    Doubles,
}

impl Samples {
    fn bytes(self) -> usize {
        if self == Self::Counts { size_of::<u32>() } else { size_of::<f64>() }
    }
}

/// Takes the column and row of a tile, and its bytes from [`encode_tile`].
pub(crate) type PutTile<'a> = &'a mut dyn FnMut([usize; 2], &[u8]) -> Result<()>;

pub(crate) struct GeoTiff<'a> {
    /// The columns and the rows.
    pub size: [usize; 2],
    /// The x and y of the north-western corner.
    pub corner: [f64; 2],
    pub cell: f64,
    pub samples: Samples,
    pub crs: Option<&'a str>,
    /// Whether the vertical part of the CRS applies to the values.
    pub holds_heights: bool,
}

/// Compresses a tile. What its rows leave out, to the right and below, is empty.
pub(crate) fn encode_tile<'a>(samples: Samples, rows: impl Iterator<Item = &'a [f64]>) -> Result<Vec<u8>> {
    let mut cells = vec![if samples == Samples::Counts { 0.0 } else { f64::NAN }; TILE_SIDE * TILE_SIDE];
    cells.chunks_mut(TILE_SIDE).zip(rows).for_each(|(cells, row)| cells[..row.len()].copy_from_slice(row));
    // The header states this machine's byte order.
    if samples == Samples::Doubles {
        deflated(bytemuck::cast_slice(&cells))
    } else if cells.iter().all(|&count| count <= u32::MAX.into()) {
        deflated(bytemuck::cast_slice(&cells.iter().map(|&count| count as u32).collect::<Vec<_>>()))
    } else {
        Err(Error::limit(format!("a cell has more than {} points; use smaller cells", u32::MAX)))
    }
}

fn deflated(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut room = vec![0; zlib_rs::compress_bound(bytes.len())];
    match zlib_rs::compress_slice(&mut room, bytes, DeflateConfig::new(DEFLATE_LEVEL)) {
        (compressed, ReturnCode::Ok) => Ok(compressed.to_vec()),
        (_, cause) => Err(Error::limit(format!("a tile cannot be compressed: {cause:?}"))),
    }
}

fn failure(cause: TiffError) -> Error {
    match cause {
        TiffError::IoError(cause) => cause.into(),
        other => Error::limit(format!("the GeoTIFF cannot be written: {other}")),
    }
}

impl GeoTiff<'_> {
    /// `fill` puts every tile once, in any order.
    pub fn write(&self, writer: impl Write + Seek, fill: impl FnOnce(PutTile) -> Result<()>) -> Result<()> {
        let [across, down] = self.size.map(|side| side.next_multiple_of(TILE_SIDE) as u64);
        match (across * down).saturating_mul(self.samples.bytes() as u64) <= MAX_CLASSIC_BYTES {
            true => self.write_as::<TiffKindStandard>(writer, fill),
            false => self.write_as::<TiffKindBig>(writer, fill),
        }
    }

    fn write_as<Kind: TiffKind>(
        &self,
        writer: impl Write + Seek,
        fill: impl FnOnce(PutTile) -> Result<()>,
    ) -> Result<()> {
        let mut encoder = TiffEncoder::<_, Kind>::new_generic(writer).map_err(failure)?;
        let mut directory = encoder.image_directory().map_err(failure)?;
        let [across, down] = self.size.map(|side| side.div_ceil(TILE_SIDE));
        let mut tiles = vec![[0; 2]; across * down];
        fill(&mut |[column, row], bytes| {
            tiles[row * across + column] =
                [directory.write_data(bytes).map_err(failure)?, bytes.len() as u64];
            Ok(())
        })?;
        self.describe(directory, &tiles).map_err(failure)
    }

    /// Writes the tags, given the offset and the length of each tile.
    fn describe<Kind: TiffKind>(
        &self,
        mut directory: DirectoryEncoder<impl Write + Seek, Kind>,
        tiles: &[[u64; 2]],
    ) -> Result<(), TiffError> {
        let format = if self.samples == Samples::Counts { SampleFormat::Uint } else { SampleFormat::IEEEFP };
        directory.write_tag(Tag::ImageWidth, u32::try_from(self.size[0])?)?;
        directory.write_tag(Tag::ImageLength, u32::try_from(self.size[1])?)?;
        for (tag, value) in [
            (Tag::BitsPerSample, 8 * self.samples.bytes() as u16),
            (Tag::Compression, CompressionMethod::Deflate.to_u16()),
            (Tag::PhotometricInterpretation, PhotometricInterpretation::BlackIsZero.to_u16()),
            (Tag::SamplesPerPixel, 1),
            (Tag::TileWidth, TILE_SIDE as u16),
            (Tag::TileLength, TILE_SIDE as u16),
            (Tag::SampleFormat, format.to_u16()),
        ] {
            directory.write_tag(tag, value)?;
        }
        for (at, tag) in [Tag::TileOffsets, Tag::TileByteCounts].into_iter().enumerate() {
            let values =
                tiles.iter().map(|tile| Kind::convert_offset(tile[at])).collect::<Result<Vec<_>, _>>()?;
            directory.write_tag(tag, Kind::convert_slice(&values))?;
        }
        directory.write_tag(Tag::ModelPixelScaleTag, &[self.cell, self.cell, 0.0][..])?;
        directory
            .write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, self.corner[0], self.corner[1], 0.0][..])?;
        if let Some((keys, text)) = self.crs.and_then(|crs| keys::of_crs(crs, self.holds_heights)) {
            directory.write_tag(Tag::GeoKeyDirectoryTag, keys.as_flattened())?;
            if !text.is_empty() {
                directory.write_tag(Tag::GeoAsciiParamsTag, text.as_str())?;
            }
        }
        if self.samples == Samples::Doubles {
            directory.write_tag(Tag::GdalNodata, "nan")?;
        }
        directory.finish()
    }
}
