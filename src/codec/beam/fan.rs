//! Scanners that split each pulse into a fan of parallel beams, as single-photon scanners do.
//!
//! Each beam keeps its place in the fan for as long as the aircraft is on one *pass* over the tile.
//! Without that offset in x and y, all returns of a pulse lie on one line, as the predictor expects.

use std::ops::Range;

use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::codec::math::{unzigzag, zigzag};
use crate::error::{Error, Result};

/// A pause of this many seconds ends a pass. The scanner may look another way when it comes back.
const PAUSE_SECONDS: f64 = 0.5;
/// A pass has offsets only if it has this many points for each beam, which pays for them.
const MIN_POINTS_PER_BEAM: usize = 2;
/// The rounds in which the offsets, the pulses' centres and the beams' slope are fitted in turn.
const ROUNDS: usize = 8;
/// Beams are numbered by a byte.
const MAX_BEAMS: usize = 1 << u8::BITS;

/// The offsets of the beams on each pass over a tile.
#[derive(Default)]
pub(super) struct Fans {
    /// The points of each pass, and its number of beams, which can be 0.
    passes: Vec<(Range<usize>, usize)>,
    /// Those of all passes, end to end.
    offsets: Vec<[i32; 2]>,
}

impl Fans {
    pub fn fit([x, y, z]: [&[i32]; 3], times: &[f64], beams: &[u8]) -> Self {
        let (mut fans, mut start) = (Self::default(), 0);
        for pass in times.chunk_by(|earlier, later| (0.0..PAUSE_SECONDS).contains(&(later - earlier))) {
            let points = start..start + pass.len();
            let beams = &beams[points.clone()];
            let mut count = usize::from(beams.iter().copied().max().unwrap_or(0)) + 1;
            if pass.len() < MIN_POINTS_PER_BEAM * count {
                count = 0;
            } else {
                let [x, y] =
                    [x, y].map(|axis| fit_axis(&axis[points.clone()], &z[points.clone()], pass, beams));
                fans.offsets
                    .extend((0..count).map(|beam| [x[beam], y[beam]].map(|offset| offset.round() as i32)));
            }
            start = points.end;
            fans.passes.push((points, count));
        }
        fans
    }

    /// Adds each point's offset, times `sign`, to its x and y.
    pub fn apply(&self, sign: i32, beams: &[u8], [x, y]: [&mut [i32]; 2]) {
        let mut offsets = &self.offsets[..];
        for (points, count) in &self.passes {
            let own = offsets.split_off(..*count).unwrap_or_default();
            for ((x, y), &beam) in
                x[points.clone()].iter_mut().zip(&mut y[points.clone()]).zip(&beams[points.clone()])
            {
                let [along_x, along_y] = own.get(usize::from(beam)).copied().unwrap_or_default();
                (*x, *y) =
                    (x.wrapping_add(along_x.wrapping_mul(sign)), y.wrapping_add(along_y.wrapping_mul(sign)));
            }
        }
    }

    pub fn write(&self, writer: &mut StreamWriter) {
        writer.varint(self.passes.len() as u64);
        for (points, count) in &self.passes {
            writer.varint(points.len() as u64);
            writer.varint(*count as u64);
        }
        writer.values(
            &self.offsets.as_flattened().iter().map(|&offset| zigzag(offset)).collect::<Vec<_>>(),
            None,
        );
    }

    /// Reads the passes over a tile of `count` points.
    pub fn read(&mut self, reader: &mut StreamReader, count: usize, spare: &mut Vec<u32>) -> Result<()> {
        let (mut start, mut offsets) = (0, 0);
        self.passes.clear();
        for _ in 0..reader.count(count)? {
            let (length, beams) = (reader.count(count - start)?, reader.count(MAX_BEAMS)?);
            self.passes.push((start..start + length, beams));
            (start, offsets) = (start + length, offsets + beams);
        }
        if offsets > count {
            return Err(Error::corrupt("there are more beams than points"));
        }
        reader.values(2 * offsets, None, spare)?;
        self.offsets.clear();
        self.offsets.extend(spare.as_chunks::<2>().0.iter().map(|offsets| offsets.map(unzigzag)));
        Ok(())
    }
}

/// The offset of each beam along one axis, by least squares. A value is taken to be its pulse's
/// centre, plus its beam's offset, plus a slope times its height.
fn fit_axis(values: &[i32], heights: &[i32], times: &[f64], beams: &[u8]) -> [f64; MAX_BEAMS] {
    // The pulses' centres drop out once each pulse's mean is taken off.
    let centred = |values: &mut [f64]| {
        let mut rest = values;
        for pulse in times.chunk_by(|earlier, later| earlier == later) {
            let own = rest.split_off_mut(..pulse.len()).unwrap_or_default();
            let mean = own.iter().sum::<f64>() / pulse.len() as f64;
            own.iter_mut().for_each(|value| *value -= mean);
        }
    };
    let [mut errors, mut heights] =
        [values, heights].map(|values| values.iter().map(|&value| f64::from(value)).collect::<Vec<_>>());
    centred(&mut heights);
    let spread = heights.iter().map(|height| height * height).sum::<f64>() + 1.0;
    let (mut offsets, mut uses) = ([0.0; MAX_BEAMS], [0.0_f64; MAX_BEAMS]);
    beams.iter().for_each(|&beam| uses[usize::from(beam)] += 1.0);
    for _ in 0..ROUNDS {
        centred(&mut errors);
        let slope = errors.iter().zip(&heights).map(|(error, height)| error * height).sum::<f64>() / spread;
        let mut changes = [0.0; MAX_BEAMS];
        for ((error, height), &beam) in errors.iter_mut().zip(&heights).zip(beams) {
            *error -= slope * height;
            changes[usize::from(beam)] += *error / uses[usize::from(beam)];
        }
        errors.iter_mut().zip(beams).for_each(|(error, &beam)| *error -= changes[usize::from(beam)]);
        offsets.iter_mut().zip(changes).for_each(|(offset, change)| *offset += change);
    }
    offsets
}
