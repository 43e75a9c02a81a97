//! Decodes the `sweep` blob, which only format 1 has.
//!
//! It has the idea and the models of the [`beam`](super::beam) codec, but each of its predictions
//! waits for the point before, which made it several times slower.

mod decode;
mod follow;
mod lead;
mod motion;
mod predictor;
mod run_coder;
mod runs;

use super::coordinates::{
    BlobScratch, CodedCoordinates, CoordinateCodec, CoordinateRequest, DecodedCoordinates, TileToEncode,
    resized,
};
use super::entropy::StreamReader;
use crate::error::Result;

#[derive(Default)]
pub(super) struct SweepCodec(decode::SweepDecoder);

impl CoordinateCodec for SweepCodec {
    fn encode(&self, _: &TileToEncode) -> Result<Option<CodedCoordinates>> {
        Ok(None)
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
