//! Coordinates in the order acquired, predicted from the scanner's motion.
//!
//! From one point to the next, the beam turns by the time elapsed, and the return lies somewhere
//! along it. So once one axis, the lead, has said how far along, the other two nearly follow. A
//! tile is cut into runs, mostly pieces of scan lines, and each run names one of a few models.

mod clock;
mod fit;
mod follow;
mod model;
mod motion;
mod recall;
mod regression;
mod runs;
mod walk;

use self::follow::Carry;
use self::model::{ModelFrame, ScanModel};
use self::motion::Motion;
use self::recall::RecallRule;
use self::runs::ScanRun;
use self::walk::{Plan, WalkScratch};
use super::coordinates::{
    BlobScratch, CodedCoordinates, CoordinateCodec, CoordinateRequest, DecodedCoordinates, RowOrder,
    TileToEncode, resized,
};
use super::dependencies::{BlobInputs, DecodeBuffers, Dependencies};
use super::math::{bit_length, percentile, unzigzag, zigzag};
use super::return_context::{ContextBasis, ReturnContexts};

use super::entropy::{Effort, StreamHints, StreamReader};
use crate::error::{Error, Result};
use crate::model::Column;

/// Room that the decoder reuses from tile to tile.
#[derive(Default)]
pub(super) struct SweepCodec {
    motion: Motion,
    runs: Vec<ScanRun>,
    models: Vec<ScanModel>,
    walk: WalkScratch,
}

impl CoordinateCodec for SweepCodec {
    fn encode(&self, tile: &TileToEncode) -> Result<Option<CodedCoordinates>> {
        let (columns, roles) = (tile.points.columns(), tile.roles);
        let basis = ContextBasis::of_classes(roles.class.map(|class| columns[class].as_bytes()));
        let contexts = ReturnContexts::of(basis, roles, columns);
        let blob = encode(&Acquired {
            xyz: tile.points.xyz(),
            basis,
            return_contexts: contexts.values(),
            time: roles.time.filter(|_| tile.timed).and_then(|time| Some((time, columns[time].values()?))),
            scan_direction: roles.scan_direction.map(|column| columns[column].as_bytes()),
        });
        Ok(Some(CodedCoordinates::new(blob, RowOrder::Acquired, Effort::Thorough)))
    }

    fn decode(
        &mut self,
        request: &CoordinateRequest,
        scratch: &mut BlobScratch,
        xyz: [&mut Vec<i32>; 3],
    ) -> Result<DecodedCoordinates> {
        let mut reader = StreamReader::new(request.blob, &mut scratch.streams);
        decode(&mut reader, request.inputs, &mut scratch.buffers, self, resized(xyz, request.inputs.count))?;
        Ok(DecodedCoordinates::whole(request.inputs.count))
    }

    fn has_dependencies(&self) -> bool {
        true
    }
}

/// What the encoder knows of a tile.
pub(super) struct Acquired<'a> {
    pub xyz: [&'a [i32]; 3],
    pub basis: ContextBasis,
    pub return_contexts: &'a [u8],
    /// The time column and its position, if its times tell the points apart.
    pub time: Option<(usize, &'a [f64])>,
    pub scan_direction: Option<&'a [u8]>,
}

pub(super) fn encode(tile: &Acquired) -> Vec<u8> {
    let Acquired { xyz, return_contexts, .. } = *tile;
    let times = tile.time.map(|(_, times)| times);
    let period = times.map_or(0, |times| clock::pulse_period(times, return_contexts));
    let mut runs = runs::cut(xyz, times, tile.scan_direction);
    let mut motion = Motion::default();
    motion.set(return_contexts, times.filter(|_| period > 0).zip(Some(period)), &runs);

    let frame = ModelFrame::around(xyz);
    let models = fit::fit_models(xyz, return_contexts, &motion, frame, period > 0, &mut runs);

    let rule = RecallRule::choose(&walk::lead_path(xyz, &motion, &runs, &models), return_contexts);
    let mut plan = Plan {
        frame,
        rule,
        carries: [Carry::default(); 2],
        runs: &runs,
        models: &models,
        return_contexts,
        motion: &motion,
    };
    let mut residuals = plan.residuals(xyz);
    plan.carries = [1, 2].map(|role| Carry::choose(&residuals[role], &motion.moves));
    if plan.carries.iter().any(|carry| carry.share != 0) {
        residuals = plan.residuals(xyz);
    }

    let references = [tile.time.filter(|_| period > 0).map(|(column, _)| column), None];
    let mut writer = Dependencies { basis: tile.basis, references }.writer(Effort::Thorough);
    writer.varint(period);
    frame.write(&mut writer);
    plan.rule.write(&mut writer);
    for carry in plan.carries {
        writer.varint(zigzag(carry.share).into());
        writer.varint(carry.gate.into());
    }
    model::write(&models, &mut writer);
    runs::write(&runs, &mut writer);
    let mut contexts = vec![0; return_contexts.len()];
    for role in 0..3 {
        match role {
            0 => motion.lead_contexts(return_contexts, &mut contexts),
            _ => {
                let floor = bit_length(percentile(residuals[role - 1].iter().copied(), 98)).saturating_sub(9);
                writer.varint(floor.into());
                motion.follower_contexts(&residuals[role - 1], floor, &mut contexts);
            }
        }
        writer.values(&residuals[role], StreamHints { contexts: Some(&contexts), signed: true });
    }
    writer.finish()
}

pub(super) fn decode(
    reader: &mut StreamReader,
    inputs: BlobInputs,
    buffers: &mut DecodeBuffers,
    scratch: &mut SweepCodec,
    xyz: [&mut [i32]; 3],
) -> Result<()> {
    let DecodeBuffers { values: [lead, major, minor, spare], bytes: [contexts, ..], .. } = buffers;
    let SweepCodec { motion, runs, models, walk } = scratch;
    let return_contexts =
        inputs.contexts.ok_or_else(|| Error::corrupt("a sweep blob has no return_contexts"))?;
    let period = reader.varint()?;
    let clock = inputs.references[0].and_then(Column::values).zip((period > 0).then_some(period));
    let frame = ModelFrame::read(reader)?;
    let rule = RecallRule::read(reader, contexts)?;
    let mut carries = [Carry::default(); 2];
    for carry in &mut carries {
        *carry = Carry { share: unzigzag(reader.count(32)? as u32), gate: reader.varint()? as u32 };
    }
    model::read(reader, spare, models)?;
    runs::read(reader, inputs.count, models.len(), spare, contexts, runs)?;
    motion.set(return_contexts, clock, runs);

    contexts.resize(inputs.count, 0);
    motion.lead_contexts(return_contexts, contexts);
    reader.values(inputs.count, Some(contexts), lead)?;
    motion.follower_contexts(lead, reader.count(32)? as u32, contexts);
    reader.values(inputs.count, Some(contexts), major)?;
    motion.follower_contexts(major, reader.count(32)? as u32, contexts);
    reader.values(inputs.count, Some(contexts), minor)?;
    let plan = Plan { frame, rule, carries, runs, models, return_contexts, motion };
    plan.walk::<false>(xyz, [lead, major, minor], walk);
    Ok(())
}
