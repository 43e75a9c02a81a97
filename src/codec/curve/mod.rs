//! Coordinates along a Z-order curve, for points whose order of acquisition is lost or no help.
//!
//! The blob holds the gaps between the points' sorted Morton codes. The curve runs through all
//! three axes, or through x and y with z stored as differences, whichever is smaller.

mod morton;

use self::morton::{MAX_3D_OFFSET, compact, spread};
use super::coordinates::{
    BlobScratch, CodedCoordinates, CoordinateCodec, CoordinateRequest, DecodedCoordinates, RowOrder,
    TileToEncode, resized,
};
use super::dependencies::DecodeBuffers;
use super::entropy::{Contexts, Effort, StreamReader, StreamWriter};
use super::math::{bit_length, unzigzag, zigzag};
use super::order::sorted_rows;
use crate::error::Result;
use crate::simd::Isa;

/// The context of all gaps so long that the two points have nothing to do with each other.
const LAST_GAP_CONTEXT: u32 = 15;

pub(super) struct CurveCodec;

impl CoordinateCodec for CurveCodec {
    fn encode(&self, tile: &TileToEncode) -> Result<Option<CodedCoordinates>> {
        // Sorting along a curve would scramble the times, which costs more than a curve can gain.
        if tile.timed {
            return Ok(None);
        }
        let xyz = tile.points.xyz();
        let least = xyz.map(|axis| axis.iter().copied().min().unwrap_or(0));
        let fits_3d =
            (0..3).all(|axis| xyz[axis].iter().all(|value| value.abs_diff(least[axis]) <= MAX_3D_OFFSET));
        let flat = encode_along::<2>(xyz, least);
        let solid = fits_3d.then(|| encode_along::<3>(xyz, least));
        Ok(Some(solid.filter(|solid| solid.blob.len() < flat.blob.len()).unwrap_or(flat)))
    }

    fn decode(
        &mut self,
        request: &CoordinateRequest,
        scratch: &mut BlobScratch,
        xyz: [&mut Vec<i32>; 3],
    ) -> Result<DecodedCoordinates> {
        let count = request.inputs.count;
        let mut reader = StreamReader::new(request.blob, &mut scratch.streams);
        let mut xyz = resized(xyz, count);
        let is_3d = reader.count(3)? == 3;
        let least = [reader.signed_varint()?, reader.signed_varint()?, reader.signed_varint()?];
        reader.wide(count, &mut scratch.buffers.wide)?;
        if !is_3d {
            decode_heights(&mut reader, &mut scratch.buffers, least[2], xyz[2])?;
        }
        let codes = &mut scratch.buffers.wide;
        let mut sum = 0_u64;
        for gap in codes.iter_mut() {
            sum = sum.wrapping_add(*gap);
            *gap = sum;
        }
        match is_3d {
            true => split_codes::<3>(codes, least, &mut xyz),
            false => split_codes::<2>(codes, least, &mut xyz),
        }
        Ok(DecodedCoordinates::whole(count))
    }
}

fn encode_along<const AXES: usize>(xyz: [&[i32]; 3], least: [i32; 3]) -> CodedCoordinates {
    let mut codes = vec![0; xyz[0].len()];
    for axis in 0..AXES {
        for (code, value) in codes.iter_mut().zip(xyz[axis]) {
            *code |= spread::<AXES>(value.abs_diff(least[axis])) << axis;
        }
    }
    let rows = sorted_rows(&codes);
    let mut last = 0;
    let sorted = rows.iter().map(|&row| codes[row as usize]);
    let gaps: Vec<u64> = sorted.map(|code| code - std::mem::replace(&mut last, code)).collect();

    let mut writer = StreamWriter::new(Effort::Thorough);
    writer.varint(AXES as u64);
    least.iter().for_each(|&least| writer.signed_varint(least));
    writer.wide(&gaps);
    if AXES == 2 {
        let mut last = least[2];
        let heights = rows.iter().map(|&row| xyz[2][row as usize]);
        let steps: Vec<u32> =
            heights.map(|z| zigzag(z.wrapping_sub(std::mem::replace(&mut last, z)))).collect();
        let contexts: Vec<u8> = gaps.iter().map(|&gap| gap_context(gap)).collect();
        writer.values(&steps, Some(Contexts { of_values: &contexts, count: LAST_GAP_CONTEXT as usize + 1 }));
    }
    CodedCoordinates::new(writer.finish(), RowOrder::Sorted(rows), Effort::Thorough)
}

/// About the logarithm of the distance that a gap spans. Points farther apart differ more in z.
#[inline(always)]
fn gap_context(gap: u64) -> u8 {
    (bit_length(gap) / 2).min(LAST_GAP_CONTEXT) as u8
}

/// Decodes the z of a curve through x and y, whose gaps are in `buffers.wide`.
fn decode_heights(
    reader: &mut StreamReader,
    buffers: &mut DecodeBuffers,
    least: i32,
    z: &mut [i32],
) -> Result<()> {
    let DecodeBuffers { wide: gaps, values: [steps, ..], bytes: [contexts, ..], .. } = buffers;
    let isa = Isa::best();
    contexts.resize(z.len(), 0);
    isa.run(
        #[inline(always)]
        || contexts.iter_mut().zip(&*gaps).for_each(|(context, &gap)| *context = gap_context(gap)),
    );
    reader.values(z.len(), Some(contexts), steps)?;
    isa.run(
        #[inline(always)]
        || z.iter_mut().zip(&*steps).for_each(|(z, &step)| *z = unzigzag(step)),
    );
    isa.prefix_sum(bytemuck::cast_slice_mut(z), least as u32);
    Ok(())
}

/// Sets the first `AXES` axes from the points' Morton codes.
fn split_codes<const AXES: usize>(codes: &[u64], least: [i32; 3], xyz: &mut [&mut [i32]; 3]) {
    Isa::best().run(
        #[inline(always)]
        || {
            for (axis, values) in xyz.iter_mut().enumerate().take(AXES) {
                for (value, &code) in values.iter_mut().zip(codes) {
                    *value = least[axis].wrapping_add_unsigned(compact::<AXES>(code >> axis));
                }
            }
        },
    );
}
