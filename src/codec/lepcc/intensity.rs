//! Intensities, without loss.

use super::block;
use super::frame::{self, Kind};
use crate::error::{Error, Result};

/// Encodes one intensity or more, without loss.
pub fn encode_intensity(values: &[u16]) -> Result<Vec<u8>> {
    let count = frame::count_field(values.len())?;
    let factor = common_factor(values);
    let stored: Vec<u16> = values.iter().map(|value| value / factor).collect();
    let depth = block::bit_length(stored.iter().fold(0, |all, value| all | value).into());
    let mut blob = Vec::new();
    frame::write(Kind::Intensity, &mut blob, |out| {
        out.extend(count);
        out.extend(factor.to_le_bytes());
        out.extend([depth as u8, 0]);
        match depth {
            16 => out.extend(stored.iter().flat_map(|value| value.to_le_bytes())),
            8 => out.extend(stored.iter().map(|&value| value as u8)),
            _ => block::write(&stored, 0, depth, out),
        }
    })?;
    Ok(blob)
}

/// The least gap between zero and the distinct values, if it divides them all; otherwise one.
/// Esri's encoder chooses so, though the greatest common divisor would sometimes be larger.
fn common_factor(values: &[u16]) -> u16 {
    let mut distinct = values.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    let gap = distinct.windows(2).map(|pair| pair[1] - pair[0]).fold(distinct[0], u16::min);
    if gap >= 2 && distinct.iter().all(|value| value % gap == 0) { gap } else { 1 }
}

/// Decodes an intensity blob of at most `max_points` points.
pub fn decode_intensity(blob: &[u8], max_points: usize) -> Result<Vec<u16>> {
    let (n, mut reader) = frame::open(blob, Kind::Intensity, max_points)?;
    let _count = reader.u32()?;
    let factor = reader.u16()?;
    let [depth, _reserved] = reader.array()?;
    if factor == 0 || depth > 16 {
        return Err(Error::corrupt(format!("a LEPCC blob has {depth}-bit intensities scaled by {factor}")));
    }
    let scaled = |value: u16| value.wrapping_mul(factor);
    let values = match depth {
        16 => reader.take(2 * n as u64)?.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair)).collect(),
        8 => reader.take(n as u64)?.iter().map(|&byte| scaled(byte.into())).collect(),
        _ => block::read_exactly(&mut reader, n)?.iter().map(|&value| scaled(value as u16)).collect(),
    };
    reader.finish()?;
    Ok(values)
}
