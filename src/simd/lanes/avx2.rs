//! Eight `f32` lanes in one AVX2 register.

use std::arch::x86_64::*;
use std::ops::{Add, Div, Mul, Sub};

use bytemuck::cast;

use super::interface::{LaneWork, Lanes};

// The selectors of shuffles within each half of a register.
const EVEN_LANES: i32 = 0x88;
const ODD_LANES: i32 = 0xdd;
const LOW_PAIRS: i32 = 0x44;
const HIGH_PAIRS: i32 = 0xee;
const SWAP_NEIGHBOURS: i32 = 0xb1;
const SWAP_PAIRS: i32 = 0x4e;
// The selectors that take one half from each of two registers.
const LOW_HALVES: i32 = 0x20;
const HIGH_HALVES: i32 = 0x31;

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
pub(super) fn run<W: LaneWork>(work: W) -> W::Output {
    work.run::<Avx2>()
}

#[derive(Clone, Copy)]
struct Avx2(__m256);

macro_rules! avx2 {
    ($intrinsics:expr) => {
        // SAFETY: the type `Avx2` is private, and reaches other code only through `run`, whose
        // caller vouches for AVX2. None of these intrinsics accesses memory.
        unsafe { $intrinsics }
    };
}

macro_rules! operators {
    ($($name:ident $method:ident $intrinsic:ident),*) => {$(
        impl $name for Avx2 {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(avx2!($intrinsic(self.0, other.0)))
            }
        }

        impl $name<f32> for Avx2 {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}
operators!(Add add _mm256_add_ps, Sub sub _mm256_sub_ps, Mul mul _mm256_mul_ps, Div div _mm256_div_ps);

impl Avx2 {
    /// Within each half: the sums of `self`'s two pairs, then of `other`'s.
    #[inline(always)]
    fn pair_sums(self, other: Self) -> Self {
        let even = Self(avx2!(_mm256_shuffle_ps::<EVEN_LANES>(self.0, other.0)));
        even + Self(avx2!(_mm256_shuffle_ps::<ODD_LANES>(self.0, other.0)))
    }

    /// The lower halves of both, and the upper halves of both.
    #[inline(always)]
    fn halves(self, other: Self) -> (Self, Self) {
        let lower = avx2!(_mm256_permute2f128_ps::<LOW_HALVES>(self.0, other.0));
        (Self(lower), Self(avx2!(_mm256_permute2f128_ps::<HIGH_HALVES>(self.0, other.0))))
    }

    /// Transposes four rows within each half.
    #[inline(always)]
    fn transpose_halves([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        avx2!({
            let (low_ab, high_ab) = (_mm256_unpacklo_ps(a.0, b.0), _mm256_unpackhi_ps(a.0, b.0));
            let (low_cd, high_cd) = (_mm256_unpacklo_ps(c.0, d.0), _mm256_unpackhi_ps(c.0, d.0));
            [
                Self(_mm256_shuffle_ps::<LOW_PAIRS>(low_ab, low_cd)),
                Self(_mm256_shuffle_ps::<HIGH_PAIRS>(low_ab, low_cd)),
                Self(_mm256_shuffle_ps::<LOW_PAIRS>(high_ab, high_cd)),
                Self(_mm256_shuffle_ps::<HIGH_PAIRS>(high_ab, high_cd)),
            ]
        })
    }
}

impl Lanes for Avx2 {
    #[inline(always)]
    fn prefetch<T>(items: &[T], i: usize) {
        // SAFETY: SSE is part of x86-64, and a prefetch of any address has no effect but on timing.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(items.as_ptr().wrapping_add(i).cast()) }
    }

    #[inline(always)]
    fn from_bits(bits: [u32; 8]) -> Self {
        Self(cast(bits))
    }

    #[inline(always)]
    fn to_bits(self) -> [u32; 8] {
        cast(self.0)
    }

    #[inline(always)]
    fn splat_bits(bits: u32) -> Self {
        Self(cast(avx2!(_mm256_set1_epi32(bits as i32))))
    }

    #[inline(always)]
    fn lane(self, i: usize) -> Self {
        Self(avx2!(_mm256_permutevar8x32_ps(self.0, _mm256_set1_epi32(i as i32))))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(avx2!(_mm256_min_ps(self.0, other.0)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(avx2!(_mm256_max_ps(self.0, other.0)))
    }

    #[inline(always)]
    fn less(self, other: Self) -> Self {
        Self(avx2!(_mm256_cmp_ps::<_CMP_LT_OQ>(self.0, other.0)))
    }

    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        Self(avx2!(_mm256_blendv_ps(no.0, yes.0, self.0)))
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(avx2!(_mm256_and_ps(self.0, other.0)))
    }

    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self(cast(avx2!(_mm256_sllv_epi32(cast(self.0), _mm256_set1_epi32(bits as i32)))))
    }

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self(cast(avx2!(_mm256_srlv_epi32(cast(self.0), _mm256_set1_epi32(bits as i32)))))
    }

    #[inline(always)]
    fn int_sub(self, other: Self) -> Self {
        Self(cast(avx2!(_mm256_sub_epi32(cast(self.0), cast(other.0)))))
    }

    #[inline(always)]
    fn int_to_float(self) -> Self {
        Self(avx2!(_mm256_cvtepi32_ps(cast(self.0))))
    }

    #[inline(always)]
    fn int_add(self, other: Self) -> Self {
        Self(cast(avx2!(_mm256_add_epi32(cast(self.0), cast(other.0)))))
    }

    #[inline(always)]
    fn float_to_int(self) -> Self {
        Self(cast(avx2!(_mm256_cvtps_epi32(self.0))))
    }

    #[inline(always)]
    fn shift_right_signed(self, bits: u32) -> Self {
        Self(cast(avx2!(_mm256_srav_epi32(cast(self.0), _mm256_set1_epi32(bits as i32)))))
    }

    #[inline(always)]
    fn from_bytes(bytes: [u8; 8]) -> Self {
        Self(cast(avx2!(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(bytes))))))
    }

    #[inline(always)]
    fn running_sum(self) -> Self {
        avx2!({
            let mut sums: __m256i = cast(self.0);
            sums = _mm256_add_epi32(sums, _mm256_slli_si256::<4>(sums));
            sums = _mm256_add_epi32(sums, _mm256_slli_si256::<8>(sums));
            let lasts = _mm256_shuffle_epi32::<0xff>(sums);
            Self(cast(_mm256_add_epi32(sums, _mm256_permute2x128_si256::<0x08>(lasts, lasts))))
        })
    }

    #[inline(always)]
    fn after(self, before: Self) -> Self {
        avx2!({
            let middle = _mm256_permute2x128_si256::<0x21>(cast(before.0), cast(self.0));
            Self(cast(_mm256_alignr_epi8::<12>(cast(self.0), middle)))
        })
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        let pairs = self + Self(avx2!(_mm256_permute_ps::<SWAP_NEIGHBOURS>(self.0)));
        let fours = pairs + Self(avx2!(_mm256_permute_ps::<SWAP_PAIRS>(pairs.0)));
        fours.to_array()[0] + fours.to_array()[4]
    }

    #[inline(always)]
    fn sums([a, b, c, d, e, f, g, h]: [Self; 8]) -> Self {
        let first = a.pair_sums(b).pair_sums(c.pair_sums(d));
        let (lower, upper) = first.halves(e.pair_sums(f).pair_sums(g.pair_sums(h)));
        lower + upper
    }

    #[inline(always)]
    fn least(self) -> f32 {
        let pairs = self.min(Self(avx2!(_mm256_permute_ps::<SWAP_NEIGHBOURS>(self.0))));
        let fours = pairs.min(Self(avx2!(_mm256_permute_ps::<SWAP_PAIRS>(pairs.0))));
        fours.min(fours.halves(fours).1).to_array()[0]
    }

    #[inline(always)]
    fn transpose([a, b, c, d, e, f, g, h]: [Self; 8]) -> [Self; 8] {
        let ((a, e), (b, f), (c, g), (d, h)) = (a.halves(e), b.halves(f), c.halves(g), d.halves(h));
        let [a, b, c, d] = Self::transpose_halves([a, b, c, d]);
        let [e, f, g, h] = Self::transpose_halves([e, f, g, h]);
        [a, b, c, d, e, f, g, h]
    }
}
