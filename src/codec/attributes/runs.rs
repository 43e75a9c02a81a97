//! Columns that seldom change: the length of each run of equal values, and the step to its value.

use crate::codec::dependencies::DecodeBuffers;
use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::codec::math::{unzigzag64, zigzag64};
use crate::error::{Error, Result};
use crate::model::{Column, Value, with_values};

pub(super) fn encode(mut writer: StreamWriter, keys: &[u64]) -> Vec<u8> {
    let (mut lengths, mut steps, mut last) = (Vec::new(), Vec::new(), keys[0]);
    for run in keys.chunk_by(|a, b| a == b) {
        lengths.push(run.len() as u32 - 1);
        steps.push(zigzag64(run[0].wrapping_sub(last) as i64).wrapping_sub(1));
        last = run[0];
    }
    // The last run takes the points that are left, and the first needs no step.
    lengths.pop();
    writer.varint(keys[0]);
    writer.varint(lengths.len() as u64);
    writer.values(&lengths, None);
    writer.wide(&steps[1..]);
    writer.finish()
}

pub(super) fn decode(reader: &mut StreamReader, buffers: &mut DecodeBuffers, out: &mut Column) -> Result<()> {
    let DecodeBuffers { values: [.., lengths], wide: steps, .. } = buffers;
    let first = reader.varint()?;
    let changes = reader.count(out.len())?;
    reader.values(changes, None, lengths)?;
    reader.wide(changes, steps)?;
    with_values!(out, values => fill(values, first, lengths, steps))
        .ok_or_else(|| Error::corrupt("the runs are too long"))
}

fn fill<T: Value>(mut values: &mut [T], mut key: u64, lengths: &[u32], steps: &[u64]) -> Option<()> {
    /// Most runs are short. Filling a fixed block, and overwriting the excess, spares a branch.
    const BLOCK: usize = 32;
    for (&length, &step) in lengths.iter().zip(steps) {
        let length = (length as usize).checked_add(1)?;
        match values.first_chunk_mut::<BLOCK>() {
            Some(block) if length <= BLOCK => *block = [T::from_key(key); BLOCK],
            _ => values.get_mut(..length)?.fill(T::from_key(key)),
        }
        values = values.get_mut(length..)?;
        key = key.wrapping_add_signed(unzigzag64(step.wrapping_add(1)));
    }
    values.fill(T::from_key(key));
    Some(())
}
