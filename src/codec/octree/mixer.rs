//! Linear models that learn as they code.

use super::math::{exp2, inverse_root};
use super::range::{CERTAIN, RangeCoder};
use crate::simd::Lanes;

/// A probability stays this far from 0 and from certainty, so that either bit can be coded.
const MARGIN: u32 = 16;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct MixerWeights {
    values: [f32; 8],
    /// The squared gradients so far, which slow each weight's learning.
    squared_gradients: [f32; 8],
}

/// Weights for `N` × 8 inputs, as the sum of one set from each of `G` groups. Contexts choose the sets.
pub(super) struct Mixer<const N: usize, const G: usize> {
    groups: [Vec<[MixerWeights; N]>; G],
    rate: f32,
}

impl<const N: usize, const G: usize> Mixer<N, G> {
    /// Makes groups of these sizes. The sets of the first start at `prior`, and the others at zero.
    /// Each weight's sum of squared gradients starts at `damping`, which limits its first steps.
    pub fn new(sizes: [usize; G], prior: [[f32; 8]; N], rate: f32, damping: f32) -> Self {
        let set = |group| {
            prior.map(|values| MixerWeights {
                values: if group == 0 { values } else { [0.0; 8] },
                squared_gradients: [damping; 8],
            })
        };
        Self { groups: std::array::from_fn(|group| vec![set(group); sizes[group]]), rate }
    }

    #[inline(always)]
    pub fn weights<V: Lanes>(&self, contexts: [usize; G]) -> [V; N] {
        let mut sums = [V::splat(0.0); N];
        for (group, context) in self.groups.iter().zip(contexts) {
            for (sum, weights) in sums.iter_mut().zip(&group[context]) {
                *sum = *sum + V::new(weights.values);
            }
        }
        sums
    }

    /// Moves the chosen sets along `gradient`, by the Adagrad rule.
    #[inline(always)]
    pub fn learn<V: Lanes>(&mut self, contexts: [usize; G], gradient: [V; N]) {
        for (group, context) in self.groups.iter_mut().zip(contexts) {
            for (weights, &slope) in group[context].iter_mut().zip(&gradient) {
                let squared_gradients = V::new(weights.squared_gradients) + slope * slope;
                weights.squared_gradients = squared_gradients.to_array();
                weights.values =
                    (V::new(weights.values) + slope * self.rate * inverse_root(squared_gradients)).to_array();
            }
        }
    }

    /// Codes a bit whose log-odds are the weighted sum of `inputs`, and learns from it.
    #[inline(always)]
    pub fn code<V: Lanes>(
        &mut self,
        coder: &mut impl RangeCoder,
        contexts: [usize; G],
        mut inputs: [V; N],
        actual: bool,
    ) -> bool {
        let mut products = V::splat(0.0);
        for (&input, &weights) in inputs.iter().zip(&self.weights::<V>(contexts)) {
            products = products + input * weights;
        }
        let probability = 1.0 / (1.0 + exp2(V::splat(-products.sum())).to_array()[0]);
        let bit = coder.bit((probability * (CERTAIN - 2 * MARGIN) as f32) as u32 + MARGIN, actual);
        for input in &mut inputs {
            *input = *input * (f32::from(u8::from(bit)) - probability);
        }
        self.learn(contexts, inputs);
        bit
    }
}
