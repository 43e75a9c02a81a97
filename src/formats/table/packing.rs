//! Packs a column of doubles into few bytes, and gives every bit of them back.
//!
//! Numbers from text are mostly short decimals in a narrow range. They become whole steps above the
//! least of them, in one, two or four bytes. Any other column stays doubles.

use bytemuck::{Pod, cast_slice, pod_read_unaligned};

use crate::formats::numbers::{EXACT_POWERS_OF_TEN, WHOLE_DOUBLES, small_integer};

/// A packed column begins with three doubles: its width in bytes, its power of ten, and its least step.
type PackingHeader = [f64; 3];

/// Appends values that lie within `range`, and that may have so many decimal places.
#[inline(always)]
pub(super) fn pack(values: &[f64], range: [f64; 2], places: u32, bytes: &mut Vec<u8>) {
    let power = EXACT_POWERS_OF_TEN.get(places as usize).copied().unwrap_or(1.0);
    let [least, most] = range.map(|end| (end * power).round_ties_even());
    let width = [1, 2, 4].into_iter().find(|width| most - least < (1_u64 << (8 * width)) as f64);
    let steps = width.filter(|_| least.abs() < WHOLE_DOUBLES).and_then(|_| steps_of(values, power, least));
    let header: PackingHeader = [width.filter(|_| steps.is_some()).unwrap_or(8).into(), power, least];
    bytes.extend_from_slice(cast_slice(&header));
    match (steps, width) {
        (None, _) => bytes.extend_from_slice(cast_slice(values)),
        (Some(steps), Some(1)) => append(&steps, |step| step as u8, bytes),
        (Some(steps), Some(2)) => append(&steps, |step| step as u16, bytes),
        (Some(steps), _) => bytes.extend_from_slice(cast_slice(&steps)),
    }
}

/// None unless every value comes back from its step.
#[inline(always)]
fn steps_of(values: &[f64], power: f64, least: f64) -> Option<Vec<u32>> {
    let (mut steps, mut changed_bits) = (vec![0; values.len()], 0);
    for (step, &value) in steps.iter_mut().zip(values) {
        *step = small_integer((value * power).round_ties_even() - least) as u32;
        changed_bits |= value_of(*step, power, least).to_bits() ^ value.to_bits();
    }
    (changed_bits == 0).then_some(steps)
}

#[inline(always)]
fn value_of(step: u32, power: f64, least: f64) -> f64 {
    (f64::from(step) + least) / power
}

#[inline(always)]
fn append<T: Pod>(steps: &[u32], narrow: impl Fn(u32) -> T, bytes: &mut Vec<u8>) {
    let mut narrowed = vec![T::zeroed(); steps.len()];
    for (narrowed, &step) in narrowed.iter_mut().zip(steps) {
        *narrowed = narrow(step);
    }
    bytes.extend_from_slice(cast_slice(&narrowed));
}

/// Takes a column of so many values off the front of what [`pack`] has written.
#[inline(always)]
pub(super) fn unpack(bytes: &mut &[u8], rows: usize) -> Option<Vec<f64>> {
    let [width, power, least]: PackingHeader =
        pod_read_unaligned(bytes.split_off(..size_of::<PackingHeader>())?);
    let packed = bytes.split_off(..rows.checked_mul(width as usize)?)?;
    let mut values = vec![0.0; rows];
    match width as usize {
        1 => fill(&mut values, packed, |[step]| value_of(step.into(), power, least)),
        2 => fill(&mut values, packed, |step| value_of(u16::from_ne_bytes(step).into(), power, least)),
        4 => fill(&mut values, packed, |step| value_of(u32::from_ne_bytes(step), power, least)),
        _ => fill(&mut values, packed, f64::from_ne_bytes),
    }
    Some(values)
}

#[inline(always)]
fn fill<const WIDTH: usize>(values: &mut [f64], packed: &[u8], read: impl Fn([u8; WIDTH]) -> f64) {
    for (value, &bytes) in values.iter_mut().zip(packed.as_chunks().0) {
        *value = read(bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::numbers::finite_range;

    #[test]
    fn every_bit_comes_back_in_the_fewest_bytes() {
        let cases: [([f64; 2], u32, usize); 8] = [
            ([500_000.01, 500_002.56], 2, 1),
            ([500_000.01, 500_002.57], 2, 2),
            ([-2e9, 2e9], 0, 4),
            ([-3e9, 2e9], 0, 8),
            ([-0.0, 1.0], 0, 8),
            ([f64::NAN, 1.0], 0, 8),
            ([0.125, 1.0], 2, 8),
            ([1e300, 1e300], u32::MAX, 8),
        ];
        for (values, places, width) in cases {
            let mut bytes = Vec::new();
            pack(&values, finite_range([f64::INFINITY, f64::NEG_INFINITY], &values), places, &mut bytes);
            assert_eq!(bytes.len(), size_of::<PackingHeader>() + 2 * width, "{values:?}");
            let back = unpack(&mut &bytes[..], 2).unwrap();
            assert_eq!(cast_slice::<f64, u64>(&back), values.map(f64::to_bits));
        }
    }
}
