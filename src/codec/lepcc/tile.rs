//! LEPCC as the codec of a tile's coordinates.

use super::grid::{self, RowScratch};
use crate::codec::coordinates::{
    BlobScratch, CodedCoordinates, CoordinateCodec, CoordinateRequest, DecodedCoordinates, RowOrder,
    TileToEncode,
};
use crate::codec::entropy::Effort;
use crate::codec::math::bit_length;
use crate::codec::order::sorted_rows;
use crate::error::Result;

/// Stores a standard xyz blob. Its points are sorted by y, so a range of y is a range of rows,
/// and each axis can be decoded without the others.
#[derive(Default)]
pub(in crate::codec) struct LepccCodec(RowScratch);

impl CoordinateCodec for LepccCodec {
    fn encode(&self, tile: &TileToEncode) -> Result<Option<CodedCoordinates>> {
        let rows = raster_order(tile.points.xyz());
        let xyz =
            tile.points.xyz().map(|axis| rows.iter().map(|&row| axis[row as usize]).collect::<Vec<_>>());
        let mut blob = Vec::new();
        let origin = grid::encode(xyz.each_ref().map(Vec::as_slice), tile.grid, &mut blob)?;
        // Times and sequence numbers cost far more in raster order than the permutation does.
        let keep_acquired = tile.timed || tile.roles.sequence.is_some();
        let order = if keep_acquired { RowOrder::Permuted(rows) } else { RowOrder::Sorted(rows) };
        Ok(Some(CodedCoordinates { origin, ..CodedCoordinates::new(blob, order, Effort::Fast) }))
    }

    fn decode(
        &mut self,
        request: &CoordinateRequest,
        _: &mut BlobScratch,
        [x, y, z]: [&mut Vec<i32>; 3],
    ) -> Result<DecodedCoordinates> {
        let CoordinateRequest { blob, origin, axes, bounds: [_, [low, high], _], .. } = *request;
        let wanted = [axes[0].then_some(x), axes[1].then_some(y), axes[2].then_some(z)];
        let rows = grid::decode(blob, origin, request.inputs.count, low..=high, wanted, &mut self.0)?;
        Ok(DecodedCoordinates { rows, axes, within_bounds: [false, true, false], attributes: Vec::new() })
    }

    fn verify(&self, blob: &[u8]) -> Result<()> {
        grid::check(blob)
    }
}

/// The rows in LEPCC's order: by y, then by x.
fn raster_order([x, y, _]: [&[i32]; 3]) -> Vec<u32> {
    let (least, most) = x.iter().fold((i32::MAX, i32::MIN), |(least, most), &x| (least.min(x), most.max(x)));
    let x_bits = bit_length(most.abs_diff(least));
    let key =
        |(&x, &y): (&i32, &i32)| u64::from(y.abs_diff(i32::MIN)) << x_bits | u64::from(x.abs_diff(least));
    sorted_rows(&x.iter().zip(y).map(key).collect::<Vec<_>>())
}
