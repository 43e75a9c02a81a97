//! What the steps of earlier colour bands say about a later one, in a `delta` blob.

use crate::codec::attributes::bands::{Bands, WEIGHT_BITS};
use crate::simd::Isa;

/// Sets each point's context, and the low 16 bits of the step expected there.
pub(in crate::codec::attributes) fn predict(bands: Bands, contexts: &mut Vec<u8>, expected: &mut Vec<u16>) {
    let Bands { first, second, shift, weights: [a, b] } = bands;
    // A missing band is the first one without weight, which never disagrees.
    let (b, second) = second.map_or((0, first), |second| (b, second));
    contexts.resize(first.len(), 0);
    expected.resize(first.len(), 0);
    (contexts[0], expected[0]) = (0, 0);
    Isa::best().run(
        #[inline(always)]
        move || {
            let step =
                |(&earlier, &later): (&u16, &u16)| i32::from(later >> shift) - i32::from(earlier >> shift);
            let steps =
                first.iter().zip(&first[1..]).map(step).zip(second.iter().zip(&second[1..]).map(step));
            for ((context, expected), (first, second)) in
                contexts[1..].iter_mut().zip(&mut expected[1..]).zip(steps)
            {
                let (size, gap) = (first.unsigned_abs().min(64) as u8, first.abs_diff(second).min(8) as u8);
                let gap = u8::from(gap >= 1) + u8::from(gap >= 3) + u8::from(gap >= 8);
                *context = Bands::context(size) | gap << 3;
                let sum = a.wrapping_mul(first).wrapping_add(b.wrapping_mul(second));
                *expected = (sum.wrapping_add(1 << (WEIGHT_BITS - 1)) >> WEIGHT_BITS) as u16;
            }
        },
    );
}
