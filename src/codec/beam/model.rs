//! The stored description of one way that a scanner crossed the tile.

use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::codec::math::{bit_length, unzigzag, zigzag};
use crate::error::{Error, Result};

/// The most models in a tile. Each flight line or scan direction that crosses it needs about one.
pub(in crate::codec) const MAX_MODELS: usize = 32;

/// A follower's step is a weighted sum of this many terms.
pub(in crate::codec) const TERMS: usize = 10;
/// Four terms: the time step, alone and times each coordinate of the point before.
pub(in crate::codec) const SPEED: usize = 0;
/// Four terms: the lead's step, alone and times each coordinate of the point before.
pub(in crate::codec) const BEAM: usize = 4;
/// One at a new pulse, and zero otherwise.
pub(in crate::codec) const PULSE: usize = 8;
/// For the minor axis, the error that was made on the major.
pub(in crate::codec) const ERROR: usize = 9;

/// Every order of the lead, major and minor axes.
const AXES: [[usize; 3]; 6] = [[2, 0, 1], [2, 1, 0], [0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0]];
/// The fraction bits of the weights that multiply a time step or a pulse.
pub(in crate::codec) const STEP_BITS: u32 = 4;
/// The fraction bits of the weight of [`ERROR`].
pub(in crate::codec) const ERROR_BITS: u32 = 8;
/// The least and the most fraction bits of the weights that multiply the lead's step.
const MIN_BEAM_BITS: u32 = 6;
const MAX_BEAM_BITS: u32 = 16;
/// Half the extent of a tile is below `2^31`.
const MAX_SHIFT: usize = 31;

/// The origin and unit of the positions that models see.
#[derive(Clone, Copy, Default)]
pub(in crate::codec) struct ModelFrame {
    pub centre: [i32; 3],
    /// Positions count in units of `2^shift`, so they lie between -1 and 1.
    pub shift: u32,
}

impl ModelFrame {
    pub fn around(xyz: [&[i32]; 3]) -> Self {
        let ends = xyz.map(|axis| {
            axis.iter().fold((i32::MAX, i32::MIN), |(least, most), &v| (least.min(v), most.max(v)))
        });
        let reach = ends.iter().map(|&(least, most)| most.abs_diff(least) / 2).max().unwrap_or(0);
        Self { centre: ends.map(|(least, most)| least.midpoint(most)), shift: bit_length(reach) }
    }

    /// The fraction bits of each term's weight. The lead's step can be as long as the tile is wide,
    /// so its weights need more precision in a wider tile.
    pub fn fraction_bits(self) -> [u32; TERMS] {
        let mut bits = [STEP_BITS; TERMS];
        bits[BEAM..PULSE].fill(self.shift.clamp(MIN_BEAM_BITS, MAX_BEAM_BITS));
        bits[ERROR] = ERROR_BITS;
        bits
    }

    pub fn write(self, writer: &mut StreamWriter) {
        self.centre.iter().for_each(|&centre| writer.signed_varint(centre));
        writer.varint(self.shift.into());
    }

    pub fn read(reader: &mut StreamReader) -> Result<Self> {
        let centre = [reader.signed_varint()?, reader.signed_varint()?, reader.signed_varint()?];
        Ok(Self { centre, shift: reader.count(MAX_SHIFT)? as u32 })
    }
}

#[derive(Clone, Copy)]
pub(in crate::codec) struct ScanModel {
    /// The lead, major and minor axis.
    pub axes: [usize; 3],
    /// The lead's step in one pulse period, with [`STEP_BITS`] fraction bits.
    pub drift: i32,
    /// For the major and the minor axis, with [`ModelFrame::fraction_bits`].
    pub weights: [[i32; TERMS]; 2],
}

/// A stored model is its order of axes, its drift and its weights.
const FIELDS: usize = 2 + 2 * TERMS;

pub(in crate::codec) fn write(models: &[ScanModel], writer: &mut StreamWriter) {
    let mut fields = Vec::new();
    for model in models {
        fields.push(AXES.iter().position(|&axes| axes == model.axes).unwrap_or(0) as u32);
        fields.push(zigzag(model.drift));
        fields.extend(model.weights.as_flattened().iter().map(|&weight| zigzag(weight)));
    }
    writer.varint(models.len() as u64);
    writer.values(&fields, None);
}

pub(in crate::codec) fn read(
    reader: &mut StreamReader,
    fields: &mut Vec<u32>,
    models: &mut Vec<ScanModel>,
) -> Result<()> {
    let count = reader.count(MAX_MODELS)?;
    reader.values(count * FIELDS, None, fields)?;
    models.clear();
    for fields in fields.as_chunks::<FIELDS>().0 {
        let axes = *AXES.get(fields[0] as usize).ok_or_else(|| Error::corrupt("a model has unknown axes"))?;
        let weights = [2, 2 + TERMS].map(|first| std::array::from_fn(|term| unzigzag(fields[first + term])));
        models.push(ScanModel { axes, drift: unzigzag(fields[1]), weights });
    }
    Ok(())
}
