//! Brings keys down to small whole numbers that can be predicted, and back.

use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::codec::order::sorted_rows;
use crate::error::{Error, Result};
use crate::model::{Column, ColumnType, Value, with_values};
use crate::simd::Isa;

/// Eight-bit colour held in sixteen bits is a multiple of one of these.
const COLOUR_STRIDES: [u64; 2] = [256, 257];
/// One key in this many is tested for those strides.
const COLOUR_SAMPLING: usize = 8;
/// Values are far apart if fewer than one in this many has its neighbour in use.
const GAPPY_SHARE: usize = 4;

enum Reduction {
    /// A key is `least + value * stride + remainder`, and remainders are rare.
    Linear { least: u64, stride: u64, remainders: Vec<u32> },
    /// A value is its key's place among the sorted distinct keys.
    Ranks(Vec<u64>),
}

pub(super) struct Reduced {
    pub values: Vec<u32>,
    reduction: Reduction,
}

impl Reduced {
    /// `None` if the keys are too far apart and too many.
    pub fn of(keys: &[u64], ty: ColumnType) -> Option<Self> {
        let (least, most) =
            keys.iter().fold((u64::MAX, 0), |(least, most), &key| (least.min(key), most.max(key)));
        if (ty.is_float() || most - least > u32::MAX.into())
            && let Some(ranked) = Self::by_rank(keys)
        {
            return Some(ranked);
        }
        let stride = common_stride(keys, least, most);
        let colour = if ty == ColumnType::U16 { colour_stride(keys, stride, most) } else { None };
        let (least, stride) = colour.map_or((least, stride), |colour| (least - least % colour, colour));
        u32::try_from((most - least) / stride).ok()?;
        // The usual strides are spelt out, because dividing by a constant is many times faster.
        let values: Vec<u32> = match stride {
            1 => keys.iter().map(|&key| (key - least) as u32).collect(),
            256 => keys.iter().map(|&key| ((key - least) / 256) as u32).collect(),
            _ => keys.iter().map(|&key| ((key - least) / stride) as u32).collect(),
        };
        let remainder = |(&key, &value): (&u64, &u32)| (key - least - u64::from(value) * stride) as u32;
        let remainders =
            if colour.is_some() { keys.iter().zip(&values).map(remainder).collect() } else { Vec::new() };
        Some(Self { values, reduction: Reduction::Linear { least, stride, remainders } })
    }

    /// `None` unless each distinct key occurs twice on average, which pays for listing them.
    fn by_rank(keys: &[u64]) -> Option<Self> {
        let (mut values, mut distinct) = (vec![0; keys.len()], Vec::new());
        for row in sorted_rows(keys) {
            let key = keys[row as usize];
            if distinct.last() != Some(&key) {
                distinct.push(key);
            }
            values[row as usize] = distinct.len() as u32 - 1;
        }
        (distinct.len() <= keys.len() / 2).then_some(Self { values, reduction: Reduction::Ranks(distinct) })
    }

    /// The same keys by rank, if they leave most of the values between them unused. A sensor's
    /// readings do so when they have been scaled up to 16 bits by a fraction.
    pub fn by_rank_if_gappy(&self, keys: &[u64]) -> Option<Self> {
        // One bit for each value, or for each of its remainders if the values are many.
        let mut used = [0_u64; 1 << 10];
        self.values.iter().for_each(|&value| used[value as usize / 64 % used.len()] |= 1 << (value % 64));
        let has_neighbour =
            |value: &&u32| used[**value as usize / 64 % used.len()] >> ((**value ^ 1) % 64) & 1 != 0;
        let is_gappy = self.values.iter().filter(has_neighbour).count() < self.values.len() / GAPPY_SHARE;
        is_gappy.then(|| Self::by_rank(keys)).flatten()
    }

    /// Ends a blob with the way back from the values to the keys.
    pub fn finish(&self, mut writer: StreamWriter) -> Vec<u8> {
        match &self.reduction {
            Reduction::Linear { least, stride, remainders } => {
                writer.varint(*least);
                writer.varint(*stride);
                writer.sparse(remainders.iter().copied());
            }
            Reduction::Ranks(distinct) => {
                writer.varint(distinct[0]);
                writer.varint(0);
                writer.varint(distinct.len() as u64 - 1);
                writer.wide(&distinct.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>());
            }
        }
        writer.finish()
    }
}

/// The greatest number that divides the distance of every key from the least.
fn common_stride(keys: &[u64], least: u64, most: u64) -> u64 {
    let mut stride = (most - least).max(1);
    for &key in keys {
        if stride == 1 {
            break;
        }
        stride = common_divisor(key - least, stride);
    }
    stride
}

/// A stride of widened colour that is better than the `exact` one, and that most keys have.
fn colour_stride(keys: &[u64], exact: u64, most: u64) -> Option<u64> {
    let exceptions = |stride: u64| {
        keys.iter()
            .step_by(COLOUR_SAMPLING)
            .filter(|&&key| !(key as u32).is_multiple_of(stride as u32))
            .count()
    };
    let half_of_sample = keys.len() / (2 * COLOUR_SAMPLING);
    COLOUR_STRIDES
        .into_iter()
        .find(|&stride| exact < stride && most >= stride && exceptions(stride) < half_of_sample)
}

fn common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

/// Reads the end of a blob, and turns the values into `out`.
pub(super) fn restore<V: Copy + Into<u64>>(
    reader: &mut StreamReader,
    values: &[V],
    palette: &mut Vec<u64>,
    out: &mut Column,
) -> Result<()> {
    let (least, stride) = (reader.varint()?, reader.varint()?);
    if stride != 0 {
        return with_values!(out, out => restore_linear(reader, least, stride, values, out));
    }
    let gaps = reader.count(values.len())?;
    reader.wide(gaps, palette)?;
    palette.insert(0, least);
    for at in 1..palette.len() {
        palette[at] = palette[at].wrapping_add(palette[at - 1]);
    }
    with_values!(out, out => {
        for (out, &rank) in out.iter_mut().zip(values) {
            *out = Value::from_key(*palette.get(rank.into() as usize).ok_or_else(|| Error::corrupt("a rank has no value"))?);
        }
    });
    Ok(())
}

fn restore_linear<T: Value, V: Copy + Into<u64>>(
    reader: &mut StreamReader,
    least: u64,
    stride: u64,
    values: &[V],
    out: &mut [T],
) -> Result<()> {
    // Narrow arithmetic gives the same low bits, and fills narrower lanes.
    let (narrow_least, narrow_stride) = (least as u16, stride as u16);
    Isa::best().run({
        let out = &mut *out;
        #[inline(always)]
        move || {
            for (out, &value) in out.iter_mut().zip(values) {
                *out = T::from_key(match size_of::<T>() {
                    ..=2 => {
                        narrow_least.wrapping_add((value.into() as u16).wrapping_mul(narrow_stride)).into()
                    }
                    _ => least.wrapping_add(value.into().wrapping_mul(stride)),
                });
            }
        }
    });
    reader.sparse(out, |value, remainder| *value = T::from_key(value.key().wrapping_add(remainder.into())))
}
