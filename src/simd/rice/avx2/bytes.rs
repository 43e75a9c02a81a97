//! Registers of bytes.

use std::arch::x86_64::*;

use bytemuck::cast;

/// The same 16 bytes in both halves, as a shuffle needs them.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn table(bytes: [u8; 16]) -> __m256i {
    _mm256_broadcastsi128_si256(cast(bytes))
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn bytes_of(value: u32) -> __m256i {
    _mm256_set1_epi8(value as i8)
}
