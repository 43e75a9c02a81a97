//! Colour. A cell has the colour of its first point, so each point's colour is coded just once: when
//! it first heads a cell, from the colours of that cell's neighbours.

use super::front::Front;
use super::golomb::Golomb;
use super::range::Coder;
use super::surface::Neighbourhood;
use crate::simd::Lanes;

/// Red, green and blue, divided by the factor that all have in common.
pub(super) type Colour = [u16; 3];

/// The channels in coding order. Each is predicted with the help of the one before it.
const CHANNELS: [usize; 3] = [1, 0, 2];

pub(super) struct Colours {
    /// The colour of the cell in each slot.
    pub by_slot: Vec<Colour>,
    residuals: Golomb,
    /// For each channel, moving sums for the slope of its error on the previous channel's.
    moments: [[f32; 2]; 3],
    /// For each channel, a moving average of the size of its residuals.
    lately: [f32; 3],
}

impl Colours {
    pub fn new(root: Colour) -> Self {
        Self { by_slot: vec![root], residuals: Golomb::new(6), moments: [[1.0; 2]; 3], lately: [0.0; 3] }
    }

    /// Codes the colours of the slots that are new on this level, and says whether the coder had bytes
    /// for all. Those left keep their parent's. `truths` is by slot, and a decoder gives none.
    #[inline(always)]
    pub fn code_level<V: Lanes>(&mut self, coder: &mut impl Coder, front: &Front, truths: &[Colour]) -> bool {
        let first = self.by_slot.len();
        for &parent in &front.parents[first..] {
            self.by_slot.push(self.by_slot[parent as usize]);
        }
        for slot in first..self.by_slot.len() {
            let colour =
                self.code_cell::<V>(coder, front, slot as u32, truths.get(slot).copied().unwrap_or_default());
            if coder.starved() {
                return false;
            }
            self.by_slot[slot] = colour;
        }
        true
    }

    #[inline(always)]
    fn code_cell<V: Lanes>(
        &mut self,
        coder: &mut impl Coder,
        front: &Front,
        slot: u32,
        truth: Colour,
    ) -> Colour {
        let mut channels = [[0; 8]; 3];
        let mut trust = [0.0; 8];
        for (i, &neighbour) in front.neighbours[slot as usize].iter().enumerate() {
            for (channel, value) in channels.iter_mut().zip(self.by_slot[neighbour as usize]) {
                channel[i] = value.into();
            }
            // A later slot has only its parent's colour so far.
            trust[i] = if neighbour < slot { 1.0 } else { 0.05 };
        }
        let closeness = Neighbourhood::<V>::of(front, slot).closeness;
        let mut weights = V::new(trust) * closeness * (closeness + 0.0);

        let mut colour = [0; 3];
        // How far each neighbour is from this cell in the previous channel.
        let mut previous = V::splat(0.0);
        let mut previous_size = 0.0;
        for (step, channel) in CHANNELS.into_iter().enumerate() {
            let values = V::from_bits(channels[channel]).int_to_float();
            weights = weights * (1.0 / weights.sum());
            let [product, square] = self.moments[step];
            let slope = (product / square).clamp(-2.0, 2.0);
            let guesses = values - previous * slope;
            let prediction = (guesses * weights).sum();
            let spread = ((guesses - prediction).abs() * weights).sum();
            let expected = spread * 1.0 + self.lately[step] * 0.5 + previous_size * [0.0, 0.05, 0.1][step];
            let (value, size) =
                self.code_value(coder, step, (prediction + 0.5) as u16, expected, truth[channel]);
            colour[channel] = value;

            let differences = values - f32::from(value);
            let (error, previous_error) = ((differences * weights).sum(), (previous * weights).sum());
            self.moments[step] = [
                product * 0.99 + error * previous_error + 0.01,
                square * 0.99 + previous_error * previous_error + 0.01,
            ];
            // Neighbours that are alike in one channel tend to be alike in the next.
            weights = weights / (differences.abs() + (spread * 1.0 + 1.0));
            (previous, previous_size) = (differences, size);
        }
        colour
    }

    /// Codes the colour of a point that has the same position as the point before it.
    #[inline(always)]
    pub fn code_duplicate(&mut self, coder: &mut impl Coder, before: Colour, truth: Colour) -> Colour {
        let mut colour = [0; 3];
        for (step, channel) in CHANNELS.into_iter().enumerate() {
            colour[channel] =
                self.code_value(coder, 3 + step, before[channel], self.lately[step], truth[channel]).0;
        }
        colour
    }

    /// Codes one channel, and returns it and the size of its residual.
    #[inline(always)]
    fn code_value(
        &mut self,
        coder: &mut impl Coder,
        context: usize,
        prediction: u16,
        expected: f32,
        truth: u16,
    ) -> (u16, f32) {
        let residual = truth.wrapping_sub(prediction) as i16;
        let folded = (residual << 1 ^ residual >> 15) as u16;
        let folded = self.residuals.code(coder, context, expected, folded.into()) as u16;
        let size = f32::from(folded);
        let lately = &mut self.lately[context % 3];
        // The constant keeps the average clear of subnormal numbers, which are slow.
        *lately += (size + 0.001 - *lately) * 0.125;
        (prediction.wrapping_add(folded >> 1 ^ (folded & 1).wrapping_neg()), size)
    }
}
