//! The stored description of one way that a scanner crossed the tile.

use crate::codec::entropy::{StreamHints, StreamReader, StreamWriter};
use crate::codec::math::{bit_length, unzigzag, zigzag};
use crate::error::{Error, Result};

pub(super) const MAX_MODELS: usize = 32;

/// The terms of a follower's step: the turn and the lead's step, each alone and times the three
/// coordinates of the point before; a new pulse; and the error made on the major axis.
pub(super) const TERMS: usize = 10;
pub(super) const TURN: usize = 0;
pub(super) const BEAM: usize = 4;
pub(super) const PULSE: usize = 8;
pub(super) const ERROR: usize = 9;

/// Every order of the lead, major and minor axes.
const AXES: [[usize; 3]; 6] = [[2, 0, 1], [2, 1, 0], [0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0]];
/// Binary places of the weights that multiply a turn or a pulse.
pub(super) const STEP_PLACES: u32 = 4;
pub(super) const ERROR_PLACES: u32 = 8;

/// The origin and unit of the positions that models see.
#[derive(Clone, Copy)]
pub(super) struct ModelFrame {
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

    /// The binary places of each term's weight. A lead's step can be as long as the tile is wide.
    pub fn places(self) -> [u32; TERMS] {
        let beam = self.shift.clamp(6, 16);
        [
            STEP_PLACES,
            STEP_PLACES,
            STEP_PLACES,
            STEP_PLACES,
            beam,
            beam,
            beam,
            beam,
            STEP_PLACES,
            ERROR_PLACES,
        ]
    }

    pub fn write(self, writer: &mut StreamWriter) {
        self.centre.iter().for_each(|&centre| writer.varint(zigzag(centre).into()));
        writer.varint(self.shift.into());
    }

    pub fn read(reader: &mut StreamReader) -> Result<Self> {
        let centre =
            [reader.varint()?, reader.varint()?, reader.varint()?].map(|centre| unzigzag(centre as u32));
        Ok(Self { centre, shift: reader.count(31)? as u32 })
    }
}

#[derive(Clone, Copy)]
pub(super) struct ScanModel {
    /// The lead, major and minor axis.
    pub axes: [usize; 3],
    /// The lead's step for each turn, with `STEP_PLACES` binary places.
    pub drift: i32,
    /// For the major and the minor axis, with [`ModelFrame::places`].
    pub weights: [[i32; TERMS]; 2],
}

const FIELDS: usize = 2 + 2 * TERMS;

pub(super) fn write(models: &[ScanModel], writer: &mut StreamWriter) {
    let mut fields = Vec::new();
    for model in models {
        fields.push(AXES.iter().position(|&axes| axes == model.axes).unwrap_or(0) as u32);
        fields.push(zigzag(model.drift));
        fields.extend(model.weights.as_flattened().iter().map(|&weight| zigzag(weight)));
    }
    writer.varint(models.len() as u64);
    writer.values(&fields, StreamHints::default());
}

pub(super) fn read(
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
