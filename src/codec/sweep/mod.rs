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
use self::model::{Frame, Model};
use self::motion::Motion;
use self::recall::RecallRule;
use self::runs::Run;
use self::walk::{Plan, WalkScratch};
use super::attributes::{Buffers, Given, Needs};
use super::kinds::Basis;
use super::math::{bit_length, fold, percentile, unfold};

use super::entropy::{Effort, Hints, Reader};
use crate::error::{Error, Result};
use crate::model::Column;

/// Room that the decoder reuses from tile to tile.
#[derive(Default)]
pub(super) struct SweepScratch {
    motion: Motion,
    runs: Vec<Run>,
    models: Vec<Model>,
    walk: WalkScratch,
}

/// What the encoder knows of a tile.
pub(super) struct Acquired<'a> {
    pub xyz: [&'a [i32]; 3],
    pub basis: Basis,
    pub kinds: &'a [u8],
    /// The time column and its position, if its times tell the points apart.
    pub time: Option<(usize, &'a [f64])>,
    pub scan_direction: Option<&'a [u8]>,
}

pub(super) fn encode(tile: &Acquired) -> Vec<u8> {
    let Acquired { xyz, kinds, .. } = *tile;
    let times = tile.time.map(|(_, times)| times);
    let period = times.map_or(0, |times| clock::pulse_period(times, kinds));
    let mut runs = runs::cut(xyz, times, tile.scan_direction);
    let mut motion = Motion::default();
    motion.set(kinds, times.filter(|_| period > 0).zip(Some(period)), &runs);

    let frame = Frame::around(xyz);
    let models = fit::fit_models(xyz, kinds, &motion, frame, period > 0, &mut runs);

    let rule = RecallRule::choose(&walk::lead_path(xyz, &motion, &runs, &models), kinds);
    let mut plan = Plan {
        frame,
        rule,
        carries: [Carry::default(); 2],
        runs: &runs,
        models: &models,
        kinds,
        motion: &motion,
    };
    let mut residuals = plan.residuals(xyz);
    plan.carries = [1, 2].map(|role| Carry::choose(&residuals[role], &motion.moves));
    if plan.carries.iter().any(|carry| carry.share != 0) {
        residuals = plan.residuals(xyz);
    }

    let references = [tile.time.filter(|_| period > 0).map(|(column, _)| column), None];
    let mut writer = Needs { basis: tile.basis, references }.writer(Effort::Thorough);
    writer.varint(period);
    frame.write(&mut writer);
    plan.rule.write(&mut writer);
    for carry in plan.carries {
        writer.varint(fold(carry.share).into());
        writer.varint(carry.gate.into());
    }
    model::write(&models, &mut writer);
    runs::write(&runs, &mut writer);
    let mut sides = vec![0; kinds.len()];
    for role in 0..3 {
        match role {
            0 => motion.lead_sides(kinds, &mut sides),
            _ => {
                let floor = bit_length(percentile(residuals[role - 1].iter().copied(), 98)).saturating_sub(9);
                writer.varint(floor.into());
                motion.follower_sides(&residuals[role - 1], floor, &mut sides);
            }
        }
        writer.values(&residuals[role], Hints { sides: Some(&sides), signed: true });
    }
    writer.finish()
}

pub(super) fn decode(
    reader: &mut Reader,
    given: Given,
    buffers: &mut Buffers,
    scratch: &mut SweepScratch,
    xyz: [&mut [i32]; 3],
) -> Result<()> {
    let Buffers { values: [lead, major, minor, spare], bytes: [sides, ..], .. } = buffers;
    let SweepScratch { motion, runs, models, walk } = scratch;
    let kinds = given.sides.ok_or_else(|| Error::corrupt("a sweep blob has no kinds"))?;
    let period = reader.varint()?;
    let clock = given.references[0].and_then(Column::values).zip((period > 0).then_some(period));
    let frame = Frame::read(reader)?;
    let rule = RecallRule::read(reader, sides)?;
    let mut carries = [Carry::default(); 2];
    for carry in &mut carries {
        *carry = Carry { share: unfold(reader.count(32)? as u32), gate: reader.varint()? as u32 };
    }
    model::read(reader, spare, models)?;
    runs::read(reader, given.count, models.len(), spare, sides, runs)?;
    motion.set(kinds, clock, runs);

    sides.resize(given.count, 0);
    motion.lead_sides(kinds, sides);
    reader.values(given.count, Some(sides), lead)?;
    motion.follower_sides(lead, reader.count(32)? as u32, sides);
    reader.values(given.count, Some(sides), major)?;
    motion.follower_sides(major, reader.count(32)? as u32, sides);
    reader.values(given.count, Some(sides), minor)?;
    let plan = Plan { frame, rule, carries, runs, models, kinds, motion };
    plan.walk::<false>(xyz, [lead, major, minor], walk);
    Ok(())
}
