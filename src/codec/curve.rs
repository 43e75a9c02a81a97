//! Coordinates along a Z-order curve, for points whose order of acquisition is lost or no help.
//!
//! The stream is the gaps between sorted curve positions. The curve runs through x and y, with z
//! as differences, or through all three.

use super::attributes::Buffers;
use super::entropy::{Effort, Hints, Reader, Writer};
use super::math::{bit_length, fold, unfold};
use super::order::sorted_rows;
use crate::error::Result;
use crate::simd::Isa;

/// The masks that spread a number's bits over every second and every third place, by halves.
const PLANE: [u64; 6] = [
    0xffff_ffff,
    0x0000_ffff_0000_ffff,
    0x00ff_00ff_00ff_00ff,
    0x0f0f_0f0f_0f0f_0f0f,
    0x3333_3333_3333_3333,
    0x5555_5555_5555_5555,
];
const SPACE: [u64; 6] = [
    0x1f_ffff,
    0x001f_0000_0000_ffff,
    0x001f_0000_ff00_00ff,
    0x100f_00f0_0f00_f00f,
    0x10c3_0c30_c30c_30c3,
    0x1249_2492_4924_9249,
];

#[inline(always)]
fn spread<const AXES: usize>(value: u32) -> u64 {
    let masks = if AXES == 2 { PLANE } else { SPACE };
    (1..6).fold(u64::from(value), |bits, step| (bits | bits << ((AXES - 1) << (5 - step))) & masks[step])
}

#[inline(always)]
fn squeeze<const AXES: usize>(position: u64) -> u32 {
    let masks = if AXES == 2 { PLANE } else { SPACE };
    (1..6)
        .rev()
        .fold(position & masks[5], |bits, step| (bits | bits >> ((AXES - 1) << (5 - step))) & masks[step - 1])
        as u32
}

/// The blob, and the row of each of its points: the smaller of the two curves.
pub(super) fn encode(xyz: [&[i32]; 3]) -> (Vec<u8>, Vec<u32>) {
    let least = xyz.map(|axis| axis.iter().copied().min().unwrap_or(0));
    let fits =
        (0..3).all(|axis| xyz[axis].iter().all(|value| u64::from(value.abs_diff(least[axis])) <= SPACE[0]));
    let plane = encode_along::<2>(xyz, least);
    fits.then(|| encode_along::<3>(xyz, least)).filter(|space| space.0.len() < plane.0.len()).unwrap_or(plane)
}

fn encode_along<const AXES: usize>(xyz: [&[i32]; 3], least: [i32; 3]) -> (Vec<u8>, Vec<u32>) {
    let mut positions = vec![0; xyz[0].len()];
    for axis in 0..AXES {
        for (position, value) in positions.iter_mut().zip(xyz[axis]) {
            *position |= spread::<AXES>(value.abs_diff(least[axis])) << axis;
        }
    }
    let rows = sorted_rows(&positions);
    let mut last = 0;
    let gaps = rows
        .iter()
        .map(|&row| positions[row as usize] - std::mem::replace(&mut last, positions[row as usize]));
    let gaps: Vec<u64> = gaps.collect();

    let mut writer = Writer::new(Effort::Thorough);
    writer.varint(AXES as u64);
    least.iter().for_each(|&least| writer.varint(fold(least).into()));
    writer.wide(&gaps);
    if AXES == 2 {
        let mut last = least[2];
        let heights = rows.iter().map(|&row| xyz[2][row as usize]);
        let steps: Vec<u32> =
            heights.map(|z| fold(z.wrapping_sub(std::mem::replace(&mut last, z)))).collect();
        let sides: Vec<u8> = gaps.iter().map(|&gap| gap_class(gap)).collect();
        writer.values(&steps, Hints { sides: Some(&sides), signed: true });
    }
    (writer.finish(), rows)
}

#[inline(always)]
fn gap_class(gap: u64) -> u8 {
    (bit_length(gap) / 2).min(15) as u8
}

pub(super) fn decode(
    reader: &mut Reader,
    count: usize,
    buffers: &mut Buffers,
    mut xyz: [&mut [i32]; 3],
) -> Result<()> {
    let Buffers { wide: positions, values: [steps, ..], bytes: [sides, ..], .. } = buffers;
    let in_space = reader.count(3)? == 3;
    let least = [reader.varint()?, reader.varint()?, reader.varint()?].map(|least| unfold(least as u32));
    reader.wide(count, positions)?;
    let isa = Isa::best();
    if !in_space {
        sides.resize(count, 0);
        isa.run(
            #[inline(always)]
            || sides.iter_mut().zip(&*positions).for_each(|(side, &gap)| *side = gap_class(gap)),
        );
        reader.values(count, Some(sides), steps)?;
        isa.run(
            #[inline(always)]
            || xyz[2].iter_mut().zip(&*steps).for_each(|(z, &step)| *z = unfold(step)),
        );
        isa.prefix_sum(bytemuck::cast_slice_mut(xyz[2]), least[2] as u32);
    }
    let mut sum = 0_u64;
    for position in positions.iter_mut() {
        sum = sum.wrapping_add(*position);
        *position = sum;
    }
    isa.run(
        #[inline(always)]
        || {
            for (axis, values) in xyz.iter_mut().enumerate().take(2 + usize::from(in_space)) {
                for (value, &position) in values.iter_mut().zip(&*positions) {
                    let offset = if in_space {
                        squeeze::<3>(position >> axis)
                    } else {
                        squeeze::<2>(position >> axis)
                    };
                    *value = least[axis].wrapping_add_unsigned(offset);
                }
            }
        },
    );
    Ok(())
}
