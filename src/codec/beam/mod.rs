//! Coordinates in the order acquired, predicted from the scanner's motion.
//!
//! From one point to the next, the beam turns in proportion to the time elapsed, and the return
//! lies somewhere along it. So once one axis, the *lead*, has said how far along, the other two,
//! the *followers*, are nearly known. A tile is cut into runs, mostly pieces of scan lines, and
//! each run names one of a few models. `docs/format/beam-explained.md` explains this with a picture.

mod decode;
mod encode;
mod fan;
mod fit;
pub(super) mod model;
mod motion;
mod rates;
mod regression;
mod residuals;
pub(super) mod runs;
mod settings;
mod walk;

use super::coordinates::{
    BlobScratch, CodedCoordinates, CoordinateCodec, CoordinateRequest, DecodedCoordinates, RowOrder,
    TileToEncode,
};
use super::entropy::{Effort, StreamReader};
use crate::error::Result;

#[derive(Default)]
pub(super) struct BeamCodec(decode::BeamDecoder);

impl CoordinateCodec for BeamCodec {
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
        self.0.decode(&mut reader, request.inputs, &mut scratch.buffers, xyz)?;
        Ok(DecodedCoordinates::whole(request.inputs.count))
    }

    fn has_dependencies(&self) -> bool {
        true
    }
}
