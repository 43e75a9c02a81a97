//! Measured quantities: each value as it is, or as its step from the one before, less a share of
//! the steps that earlier colour bands took there.

use super::decoding::{Buffers, Given};
use super::reduction::{self, Reduced};
use crate::codec::math::{bit_length, fold, unfold};
use crate::codec::stream::{Hints, Reader, Writer, estimate_bits};
use crate::error::{Error, Result};
use crate::model::Column;
use crate::simd::Isa;

/// Weights count in parts of `2^WEIGHT_BITS`.
const WEIGHT_BITS: u32 = 6;

/// Sets `steps` to those of a band, after dropping `shift` low bits; to zeros without a band.
#[inline(always)]
fn band_steps(band: Option<&[u16]>, shift: u32, steps: &mut [i32]) {
    let Some(band) = band else { return steps.fill(0) };
    steps[0] = 0;
    for (step, (&value, &before)) in steps[1..].iter_mut().zip(band[1..].iter().zip(band)) {
        *step = i32::from(value >> shift) - i32::from(before >> shift);
    }
}

/// How far the first band stepped, and how far the second disagreed.
#[inline(always)]
fn band_sides([first, second]: [&[i32]; 2], both: bool, sides: &mut [u8]) {
    for (side, (&first, &second)) in sides.iter_mut().zip(first.iter().zip(second)) {
        let (size, gap) = (first.unsigned_abs(), if both { first.abs_diff(second) } else { 0 });
        let level =
            |size: u32, bounds: &[u32]| bounds.iter().map(|&bound| u8::from(size >= bound)).sum::<u8>();
        *side = level(size, &[1, 2, 4, 8, 16, 32, 64]) | level(gap, &[1, 3, 8]) << 3;
    }
}

#[inline(always)]
fn expected([a, b]: [i32; 2], first: i32, second: i32) -> i32 {
    a.wrapping_mul(first).wrapping_add(b.wrapping_mul(second)).wrapping_add(1 << (WEIGHT_BITS - 1))
        >> WEIGHT_BITS
}

/// The weights that explain `steps` best, by least squares that large steps cannot dominate.
fn fit(steps: &[i32], [first, second]: [&[i32]; 2]) -> [i32; 2] {
    let (mut aa, mut ab, mut bb, mut ay, mut by) = (0.01, 0.0, 0.01, 0.0, 0.0);
    for at in (0..steps.len()).step_by((steps.len() / 512) | 1) {
        let (a, b, y) = (f64::from(first[at]), f64::from(second[at]), f64::from(steps[at]));
        let weight = 1.0 / (4.0 + a.abs() + b.abs());
        (aa, ab, bb) = (aa + weight * a * a, ab + weight * a * b, bb + weight * b * b);
        (ay, by) = (ay + weight * a * y, by + weight * b * y);
    }
    let determinant = aa * bb - ab * ab;
    [ay * bb - by * ab, by * aa - ay * ab]
        .map(|sum| (sum / determinant * f64::from(1 << WEIGHT_BITS)).round() as i16 as i32)
}

pub(super) fn encode(
    mut writer: Writer,
    reduced: &Reduced,
    bands: [Option<&[u16]>; 2],
    sides: Option<&[u8]>,
) -> Vec<u8> {
    let values = &reduced.values;
    let mut steps = vec![0; values.len()];
    for (step, pair) in steps[1..].iter_mut().zip(values.windows(2)) {
        *step = pair[1].wrapping_sub(pair[0]) as i32;
    }
    let mut own_sides = Vec::new();
    if bands[0].is_some() {
        // Bring the bands down to about the size of these values.
        let top = bit_length(values.iter().copied().max().unwrap_or(0));
        let wide = bands.iter().flatten().any(|band| band.iter().any(|&value| value > 255));
        let shift = if wide && top <= 8 { 8 } else { 0 };
        let [mut first, mut second] = [steps.clone(), steps.clone()];
        own_sides.resize(values.len(), 0);
        Isa::best().run(
            #[inline(always)]
            || {
                band_steps(bands[0], shift, &mut first);
                band_steps(bands[1], shift, &mut second);
                band_sides([&first, &second], bands[1].is_some(), &mut own_sides);
            },
        );
        let weights = fit(&steps, [&first, &second]);
        for (step, (&first, &second)) in steps.iter_mut().zip(first.iter().zip(&second)) {
            *step = step.wrapping_sub(expected(weights, first, second));
        }
        writer.varint(shift.into());
        weights.iter().for_each(|&weight| writer.varint(fold(weight).into()));
    }
    let sides = if bands[0].is_some() { Some(&own_sides[..]) } else { sides };
    let folded: Vec<u32> = steps.into_iter().map(fold).collect();
    // Values as they are still learn something from the values before, through their context.
    if estimate_bits(values) < estimate_bits(&folded) + values.len() as f32 / 4.0 {
        writer.varint(0);
        writer.values(values, Hints { sides, signed: false });
    } else {
        writer.varint(1 + u64::from(values[0]));
        writer.values(&folded, Hints { sides, signed: true });
    }
    reduced.finish(writer)
}

pub(super) fn decode(
    reader: &mut Reader,
    given: Given,
    buffers: &mut Buffers,
    out: &mut Column,
) -> Result<()> {
    let Buffers { values: [values, first, second, _], bytes: [own_sides, ..], .. } = buffers;
    let Given { count, mut sides, references } = given;
    let isa = Isa::best();
    let bands = references.map(|band| band.and_then(Column::values::<u16>));
    let mut weights = None;
    if references[0].is_some() {
        if bands[0].is_none() {
            return Err(Error::corrupt("a column that is referred to is not a colour band"));
        }
        let shift = reader.count(15)? as u32;
        weights = Some([reader.varint()?, reader.varint()?].map(|weight| unfold(weight as u32)));
        first.resize(count, 0);
        second.resize(count, 0);
        own_sides.resize(count, 0);
        let [first, second]: [&mut [i32]; 2] =
            [bytemuck::cast_slice_mut(first), bytemuck::cast_slice_mut(second)];
        isa.run(
            #[inline(always)]
            || {
                band_steps(bands[0], shift, first);
                band_steps(bands[1], shift, second);
                band_sides([first, second], bands[1].is_some(), own_sides);
            },
        );
        sides = Some(own_sides);
    }
    let start = reader.varint()?.checked_sub(1);
    reader.values(count, sides, values)?;
    if let Some(start) = start {
        isa.run(
            #[inline(always)]
            || {
                values.iter_mut().for_each(|value| *value = unfold(*value) as u32);
                if let Some(weights) = weights {
                    for (value, (&first, &second)) in values.iter_mut().zip(first.iter().zip(&*second)) {
                        *value = value.wrapping_add_signed(expected(weights, first as i32, second as i32));
                    }
                }
            },
        );
        isa.prefix_sum(values, start as u32);
    }
    reduction::restore(reader, buffers, out)
}
