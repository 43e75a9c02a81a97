//! Coordinates in the order acquired, predicted from the scanner's motion.
//!
//! From one point to the next, the beam turns in proportion to the time elapsed, and the return
//! lies somewhere along it. So once one axis, the *lead*, has said how far along, the other two,
//! the *followers*, are nearly known. A tile is cut into runs, mostly pieces of scan lines, and
//! each run names one of a few models. `docs/sweep.md` explains this with a picture.

mod clock;
mod decode;
mod encode;
mod fit;
mod follow;
mod lead;
mod model;
mod motion;
mod predictor;
mod regression;
mod run_coder;
mod runs;

use super::coordinates::{
    BlobScratch, CodedCoordinates, CoordinateCodec, CoordinateRequest, DecodedCoordinates, RowOrder,
    TileToEncode, resized,
};
use super::entropy::{Effort, StreamReader};
use crate::error::Result;

#[derive(Default)]
pub(super) struct SweepCodec(decode::SweepDecoder);

impl CoordinateCodec for SweepCodec {
    fn encode(&self, tile: &TileToEncode) -> Result<Option<CodedCoordinates>> {
        Ok(Some(CodedCoordinates::new(encode::encode(tile), RowOrder::Acquired, Effort::Thorough)))
    }

    fn decode(
        &mut self,
        request: &CoordinateRequest,
        scratch: &mut BlobScratch,
        xyz: [&mut Vec<i32>; 3],
    ) -> Result<DecodedCoordinates> {
        let mut reader = StreamReader::new(request.blob, &mut scratch.streams);
        let count = request.inputs.count;
        self.0.decode(&mut reader, request.inputs, &mut scratch.buffers, resized(xyz, count))?;
        Ok(DecodedCoordinates::whole(count))
    }

    fn has_dependencies(&self) -> bool {
        true
    }
}
