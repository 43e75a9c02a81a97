//! Reads a predictor and its residuals, and turns them back into coordinates.

use super::fan::Fans;
use super::motion::{BLOCK, JUMP, Motion};
use super::rates::Rates;
use super::runs::{self, ScanRun};
use super::settings::Settings;
use super::walk::Walk;
use crate::codec::dependencies::{BlobInputs, DecodeBuffers};
use crate::codec::entropy::StreamReader;
use crate::codec::math::unzigzag;
use crate::error::{Error, Result};
use crate::model::Column;
use crate::simd::Isa;

/// The buffers that the decoder reuses from tile to tile.
#[derive(Default)]
pub(super) struct BeamDecoder {
    settings: Settings,
    motion: Motion,
    runs: Vec<ScanRun>,
    rates: Vec<Rates>,
    fans: Fans,
    /// Short lists. A long one would have to be filled again after each of them.
    lists: [Vec<u32>; 3],
}

impl BeamDecoder {
    pub fn decode(
        &mut self,
        reader: &mut StreamReader,
        inputs: BlobInputs,
        buffers: &mut DecodeBuffers,
        mut xyz: [&mut Vec<i32>; 3],
    ) -> Result<()> {
        let DecodeBuffers { values: [lead, major, minor, _], bytes: [sizes, ..], .. } = buffers;
        let (Self { settings, motion, runs, rates, fans, lists: [gaps, spare, other] }, count, isa) =
            (self, inputs.count, Isa::best());
        let return_contexts =
            inputs.contexts.ok_or_else(|| Error::corrupt("a beam blob has no return contexts"))?;
        let [times, beams] = inputs.references;
        let (times, beams) = (times.and_then(Column::values), beams.and_then(Column::values));
        let clock =
            times.map(|times| reader.array().map(|rate| (times, f32::from_le_bytes(rate)))).transpose()?;
        if beams.is_some() {
            fans.read(reader, count, spare)?;
        }
        motion.set(return_contexts, clock);
        motion.find_gaps(gaps);
        settings.read(reader, spare)?;
        runs::read(reader, count, settings.models.len(), gaps, [spare, other], runs)?;
        runs.iter().filter(|run| run.jump).for_each(|run| motion.transitions[run.start] = JUMP);
        motion.set_traits(return_contexts, settings.second_track);

        reader.values(count, Some(&motion.traits[..count]), lead)?;
        reader.values(
            count,
            Some(motion.follower_contexts(clock.is_some(), lead, sizes).of_values),
            major,
        )?;
        reader.values(
            count,
            Some(motion.follower_contexts(clock.is_some(), major, sizes).of_values),
            minor,
        )?;
        for residuals in [&mut *lead, major, minor] {
            residuals.extend([0; BLOCK]);
            isa.run(
                #[inline(always)]
                || residuals.iter_mut().for_each(|residual| *residual = unzigzag(*residual) as u32),
            );
        }
        motion.add_up_times();
        xyz.iter_mut().for_each(|axis| axis.resize(count + BLOCK, 0));
        let residuals = [lead, major, minor].map(|residuals| bytemuck::cast_slice_mut(residuals));
        isa.with_lanes(Walk::<false> {
            settings,
            runs,
            motion,
            xyz: xyz.each_mut().map(|axis| &mut axis[..]),
            residuals,
            rates,
        });
        xyz.iter_mut().for_each(|axis| axis.truncate(count));
        if let (Some(beams), [x, y, _]) = (beams, xyz) {
            fans.apply(1, beams, [x, y]);
        }
        Ok(())
    }
}
