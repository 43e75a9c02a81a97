//! Morton codes: the bits of two or three coordinates, interleaved.

/// The bits of a coordinate that fit a 64-bit code of three axes.
pub(super) const MAX_3D_OFFSET: u32 = (1 << 21) - 1;

/// Spreading halves the groups of bits five times: 32, 16, 8, 4, 2, 1.
const STEPS: usize = 5;

/// The bits in use before the first step and after each, for two axes and for three.
const MASKS_2D: [u64; STEPS + 1] = [
    0xffff_ffff,
    0x0000_ffff_0000_ffff,
    0x00ff_00ff_00ff_00ff,
    0x0f0f_0f0f_0f0f_0f0f,
    0x3333_3333_3333_3333,
    0x5555_5555_5555_5555,
];
const MASKS_3D: [u64; STEPS + 1] = [
    MAX_3D_OFFSET as u64,
    0x001f_0000_0000_ffff,
    0x001f_0000_ff00_00ff,
    0x100f_00f0_0f00_f00f,
    0x10c3_0c30_c30c_30c3,
    0x1249_2492_4924_9249,
];

/// Moves bit `i` of a value to bit `AXES * i`.
#[inline(always)]
pub(super) fn spread<const AXES: usize>(value: u32) -> u64 {
    let masks = if AXES == 2 { MASKS_2D } else { MASKS_3D };
    (1..STEPS + 1)
        .fold(u64::from(value), |bits, step| (bits | bits << ((AXES - 1) << (STEPS - step))) & masks[step])
}

/// The inverse of [`spread`]. It ignores the bits of the other axes.
#[inline(always)]
pub(super) fn compact<const AXES: usize>(code: u64) -> u32 {
    let masks = if AXES == 2 { MASKS_2D } else { MASKS_3D };
    let undo = |bits: u64, step: usize| (bits | bits >> ((AXES - 1) << (STEPS - step))) & masks[step - 1];
    (1..STEPS + 1).rev().fold(code & masks[STEPS], undo) as u32
}
