//! Reads a predictor and its residuals, and turns them back into coordinates.

use super::follow::ErrorFeedback;
use super::lead::LeadRule;
use super::motion::Motion;
use super::predictor::SweepPredictor;
use super::run_coder::PaddedMotion;
use super::runs::{self, ScanRun};
use crate::codec::beam::model::{self, ModelFrame, ScanModel};
use crate::codec::dependencies::{BlobInputs, DecodeBuffers};
use crate::codec::entropy::StreamReader;
use crate::error::{Error, Result};
use crate::model::Column;

/// The buffers that the decoder reuses from tile to tile.
#[derive(Default)]
pub(super) struct SweepDecoder {
    motion: Motion,
    runs: Vec<ScanRun>,
    models: Vec<ScanModel>,
    padded: PaddedMotion,
}

impl SweepDecoder {
    pub fn decode(
        &mut self,
        reader: &mut StreamReader,
        inputs: BlobInputs,
        buffers: &mut DecodeBuffers,
        xyz: [&mut [i32]; 3],
    ) -> Result<()> {
        let DecodeBuffers { values: [lead, major, minor, spare], bytes: [contexts, ..], .. } = buffers;
        let Self { motion, runs, models, padded } = self;
        let return_contexts =
            inputs.contexts.ok_or_else(|| Error::corrupt("a sweep blob has no return contexts"))?;
        let period = reader.varint()?;
        let clock = inputs.references[0].and_then(Column::values).zip((period > 0).then_some(period));
        let frame = ModelFrame::read(reader)?;
        let rule = LeadRule::read(reader, contexts)?;
        let feedback = [ErrorFeedback::read(reader)?, ErrorFeedback::read(reader)?];
        model::read(reader, spare, models)?;
        runs::read(reader, inputs.count, models.len(), spare, contexts, runs)?;
        motion.set(return_contexts, clock, runs);

        contexts.resize(inputs.count, 0);
        motion.lead_contexts(return_contexts, contexts);
        reader.values(inputs.count, Some(contexts), lead)?;
        motion.follower_contexts(lead, read_floor(reader)?, contexts);
        reader.values(inputs.count, Some(contexts), major)?;
        motion.follower_contexts(major, read_floor(reader)?, contexts);
        reader.values(inputs.count, Some(contexts), minor)?;

        let predictor = SweepPredictor { frame, rule, feedback, runs, models, return_contexts, motion };
        predictor.decode(xyz, [lead, major, minor], padded);
        Ok(())
    }
}

/// The number of binary digits of a residual that do not count towards its size class.
fn read_floor(reader: &mut StreamReader) -> Result<u32> {
    Ok(reader.count(u32::BITS as usize)? as u32)
}
