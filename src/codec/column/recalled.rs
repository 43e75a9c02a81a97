//! Measured quantities that depend on the kind of return, such as intensity.

use super::Buffers;
use super::reduction::{self, Reduced};
use crate::codec::math::{fold, unfold};
use crate::codec::recall::{RecallRule, Recent};
use crate::codec::stream::{Hints, Reader, Writer};
use crate::error::Result;
use crate::model::Column;
use crate::simd::Isa;

pub(super) fn encode(mut writer: Writer, reduced: &Reduced, sides: &[u8]) -> Vec<u8> {
    let values: &[i32] = bytemuck::cast_slice(&reduced.values);
    let rule = RecallRule::choose(values, sides);
    let (slots, mut recent) = (rule.slots(), Recent::new(values[0]));
    let residuals = values.iter().zip(sides).map(|(&value, &side)| {
        let residual = value.wrapping_sub(recent.get(slots[usize::from(side % 32)]));
        recent.update(side, value, &rule);
        fold(residual)
    });
    let residuals: Vec<u32> = residuals.collect();
    rule.write(&mut writer);
    writer.varint(reduced.values[0].into());
    writer.values(&residuals, Hints { sides: Some(sides), signed: true });
    reduced.finish(writer)
}

pub(super) fn decode(
    reader: &mut Reader,
    sides: &[u8],
    buffers: &mut Buffers,
    out: &mut Column,
) -> Result<()> {
    let Buffers { values: [values, ..], bytes: [spare, ..], .. } = buffers;
    let rule = RecallRule::read(reader, spare)?;
    let (slots, mut recent) = (rule.slots(), Recent::new(reader.varint()? as i32));
    reader.values(sides.len(), Some(sides), values)?;
    Isa::best().run(
        #[inline(always)]
        || {
            for (value, &side) in values.iter_mut().zip(sides) {
                let restored = recent.get(slots[usize::from(side % 32)]).wrapping_add(unfold(*value));
                recent.update(side, restored, &rule);
                *value = restored as u32;
            }
        },
    );
    reduction::restore(reader, buffers, out)
}
