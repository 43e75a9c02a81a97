//! What the steps of earlier colour bands say about the steps of a later one.

use crate::codec::dependencies::BlobInputs;
use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::error::{Error, Result};
use crate::model::Column;
use crate::simd::Isa;

/// A band has 16 bits, of which at least one must count.
const MAX_SHIFT: usize = 15;
/// Weights count in parts of `2^WEIGHT_BITS`.
pub(super) const WEIGHT_BITS: u32 = 6;
const WHOLE: i32 = 1 << WEIGHT_BITS;
/// A context tells apart this many sizes of the nearest band's step.
pub(super) const BAND_CONTEXTS: usize = 8;

/// The weights are fitted to about this many points, which is plenty for two.
const FIT_POINTS: usize = 512;
/// Keeps the fit solvable where a band is missing or constant.
const RIDGE: f64 = 0.01;
/// Steps up to about this size count alike in the fit, and larger ones count less.
const SMALL_STEP: f64 = 4.0;

/// One or two bands, the nearest first, of which the low `shift` bits do not count.
#[derive(Clone, Copy)]
pub(super) struct Bands<'a> {
    pub first: &'a [u16],
    pub second: Option<&'a [u16]>,
    pub shift: u32,
    /// The share of each band's step that the later band is expected to take.
    pub weights: [i32; 2],
}

impl<'a> Bands<'a> {
    /// The bands with the weights that explain the steps of `values` best.
    pub fn fit(first: &'a [u16], second: Option<&'a [u16]>, values: &[u32]) -> Self {
        let bits = |band: &[u16]| band.iter().fold(0, |all, value| all | value);
        let is_wide = bits(first) | second.map_or(0, bits) > u8::MAX.into();
        // Values that were reduced to eight bits are compared with the top eight bits of the bands.
        let shift = if is_wide && values.iter().all(|&value| value <= u8::MAX.into()) { u8::BITS } else { 0 };
        let step = |band: &[u16], at: usize| f64::from(band[at] >> shift) - f64::from(band[at - 1] >> shift);

        // Least squares, in which large steps cannot dominate.
        let (mut aa, mut ab, mut bb, mut ay, mut by) = (RIDGE, 0.0, RIDGE, 0.0, 0.0);
        for at in (1..values.len()).step_by((values.len() / FIT_POINTS) | 1) {
            let (a, b) = (step(first, at), second.map_or(0.0, |second| step(second, at)));
            let (y, weight) =
                (f64::from(values[at]) - f64::from(values[at - 1]), 1.0 / (SMALL_STEP + a.abs() + b.abs()));
            (aa, ab, bb) = (aa + weight * a * a, ab + weight * a * b, bb + weight * b * b);
            (ay, by) = (ay + weight * a * y, by + weight * b * y);
        }
        let determinant = aa * bb - ab * ab;
        let weights = [ay * bb - by * ab, by * aa - ay * ab]
            .map(|sum| (sum / determinant * f64::from(WHOLE)).round() as i16 as i32);
        // Steps of more than eight bits, times a fraction, would not fit 16 bits.
        let is_whole = is_wide && shift == 0;
        Self { first, second, shift, weights: if is_whole { whole_weights(weights) } else { weights } }
    }

    pub fn write(self, writer: &mut StreamWriter) {
        writer.varint(self.shift.into());
        self.weights.iter().for_each(|&weight| writer.signed_varint(weight));
    }

    /// The bands that the blob of `column` refers to, if any.
    pub fn read(reader: &mut StreamReader, inputs: BlobInputs<'a>, column: &Column) -> Result<Option<Self>> {
        if inputs.references[0].is_none() {
            return Ok(None);
        }
        let [first, second] = inputs.references.map(|band| band.and_then(Column::values));
        let Some(first) = first.filter(|_| column.ty().size() == size_of::<u16>()) else {
            return Err(Error::corrupt("only colour bands can refer to one another"));
        };
        let (shift, weights) =
            (reader.count(MAX_SHIFT)? as u32, [reader.signed_varint()?, reader.signed_varint()?]);
        Ok(Some(Self { first, second, shift, weights }))
    }

    /// The binary digits of a step, up to 7. Comparing bytes vectorises better than counting leading zeros.
    #[inline(always)]
    pub fn context(size: u8) -> u8 {
        let small = u8::from(size >= 1) + u8::from(size >= 2) + u8::from(size >= 4) + u8::from(size >= 8);
        small + u8::from(size >= 16) + u8::from(size >= 32) + u8::from(size >= 64)
    }

    /// Sets each point's context: how far the nearest band stepped.
    pub fn find_contexts(self, contexts: &mut Vec<u8>) {
        let Self { first, shift, .. } = self;
        contexts.resize(first.len(), 0);
        contexts[0] = 0;
        Isa::best().run(
            #[inline(always)]
            move || {
                for (size, (&earlier, &later)) in contexts[1..].iter_mut().zip(first.iter().zip(&first[1..]))
                {
                    *size = (later >> shift).abs_diff(earlier >> shift).min(u8::MAX.into()) as u8;
                }
                contexts.iter_mut().for_each(|size| *size = Self::context(*size));
            },
        );
    }

    /// Replaces each of `steps` but the first by `combine` of it and the step expected there.
    #[inline(always)]
    pub fn with_expected(self, steps: &mut [u16], combine: impl Fn(u16, u16) -> u16) {
        let Self { first, second, shift, weights: [a, b] } = self;
        // A missing band is the first one without weight.
        let (b, second) = second.map_or((0, first), |second| (b, second));
        // The weights are split into whole numbers and fractions, so that all arithmetic has 16 bits.
        let ([a, c], [b, d]) = (split(a), split(b));
        let count = steps.len() - 1;
        Isa::best().run(
            #[inline(always)]
            move || {
                let (own, first, second) = (
                    &mut steps[1..=count],
                    (&first[..count], &first[1..=count]),
                    (&second[..count], &second[1..=count]),
                );
                for at in 0..count {
                    let step = |(earlier, later): (&[u16], &[u16])| {
                        (later[at] >> shift).wrapping_sub(earlier[at] >> shift) as i16
                    };
                    let (first, second) = (step(first), step(second));
                    let parts = c
                        .wrapping_mul(first)
                        .wrapping_add(d.wrapping_mul(second))
                        .wrapping_add(WHOLE as i16 / 2);
                    let whole = a.wrapping_mul(first).wrapping_add(b.wrapping_mul(second));
                    own[at] = combine(own[at], whole.wrapping_add(parts >> WEIGHT_BITS) as u16);
                }
            },
        );
    }
}

/// The nearest whole number to a weight, and the parts that are left.
fn split(weight: i32) -> [i16; 2] {
    let whole = weight.wrapping_add(WHOLE / 2) >> WEIGHT_BITS;
    [whole as i16, weight.wrapping_sub(whole << WEIGHT_BITS) as i16]
}

/// Whole weights near some, whose sum is still the nearest whole number to theirs.
fn whole_weights([a, b]: [i32; 2]) -> [i32; 2] {
    let nearest = |weight: i32| i32::from(split(weight)[0]) * WHOLE;
    [nearest(a), nearest(a + b) - nearest(a)]
}
