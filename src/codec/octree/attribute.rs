//! Colour and intensity. A cell has the value of its first point, so each point's value is coded just
//! once: when it first heads a cell, from the values of that cell's neighbours.

use super::front::{AHEAD, Front};
use super::golomb::AdaptiveGolomb;
use super::range::RangeCoder;
use super::surface::Neighbourhood;
use crate::codec::math::{unzigzag16, zigzag16};
use crate::simd::Lanes;

/// Added to a moving average, so that it never decays into subnormal numbers, which are slow.
pub(super) const SUBNORMAL_GUARD: f32 = 0.001;
/// How fast the moving average of a channel's residuals adapts.
const AVERAGE_RATE: f32 = 0.125;
/// How much the sums for the slope between channels keep at each cell, and what is added to them.
/// The addition draws the slope towards 1 where there is little to learn from.
const MOMENT_DECAY: f32 = 0.99;
const MOMENT_PRIOR: f32 = 0.01;
/// The weight of a neighbour that is not coded yet, and so has only its parent's value.
const UNCODED_WEIGHT: f32 = 0.05;
/// Each channel has one context for the first point at a position, and one for duplicates.
const MAX_CHANNELS: usize = 3;

/// Red, green and blue, or an intensity and two zeros, divided by the attribute's factor.
pub(super) type AttributeValue = [u16; 3];

/// The channels of colour and of intensity, in coding order. Each helps to predict the next.
pub(super) const CHANNELS: [&[usize]; 2] = [&[1, 0, 2], &[0]];

pub(super) struct AttributeCoder {
    /// The value of the cell in each slot.
    pub by_slot: Vec<AttributeValue>,
    channels: &'static [usize],
    residuals: AdaptiveGolomb,
    /// For each channel, moving sums for the slope of its error on the previous channel's.
    moments: [[f32; 2]; 3],
    /// For each channel, a moving average of the size of its residuals.
    average: [f32; 3],
}

impl AttributeCoder {
    pub fn new(channels: &'static [usize], root: AttributeValue) -> Self {
        Self {
            by_slot: vec![root],
            channels,
            residuals: AdaptiveGolomb::new(2 * MAX_CHANNELS),
            moments: [[1.0; 2]; 3],
            average: [0.0; 3],
        }
    }

    /// Codes the values of the slots that are new on this level, and says whether the coder had bytes
    /// for all. Those left keep their parent's. `actuals` is by slot, and a decoder gives none.
    #[inline(always)]
    pub fn code_level<V: Lanes>(
        &mut self,
        coder: &mut impl RangeCoder,
        front: &Front,
        actuals: &[AttributeValue],
    ) -> bool {
        let first = self.by_slot.len();
        for &parent in &front.parents[first..] {
            self.by_slot.push(self.by_slot[parent as usize]);
        }
        for slot in first..self.by_slot.len() {
            let ahead = (slot + AHEAD / 4).min(front.cells.len() - 1) as u32;
            front.prefetch_neighbours::<V, _>(Some(&ahead), &front.samples);
            let value = self.code_cell::<V>(
                coder,
                front,
                slot as u32,
                actuals.get(slot).copied().unwrap_or_default(),
            );
            if coder.ran_out() {
                return false;
            }
            self.by_slot[slot] = value;
        }
        true
    }

    /// The values of a cell's neighbours, channel by channel, and how much each neighbour counts.
    #[inline(always)]
    fn neighbours<V: Lanes>(&self, front: &Front, slot: u32) -> ([[u32; 8]; 3], V) {
        let mut channels = [[0; 8]; 3];
        let mut trust = [0.0; 8];
        for (i, &neighbour) in front.neighbours[slot as usize].iter().enumerate() {
            for (channel, known) in channels.iter_mut().zip(self.by_slot[neighbour as usize]) {
                channel[i] = known.into();
            }
            trust[i] = if neighbour < slot { 1.0 } else { UNCODED_WEIGHT };
        }
        let closeness = Neighbourhood::<V>::of(front, slot).closeness;
        (channels, V::new(trust) * closeness * (closeness + 1.0))
    }

    /// Codes a cell's channels in turn, each from the neighbours and from the channel before.
    #[inline(always)]
    fn code_cell<V: Lanes>(
        &mut self,
        coder: &mut impl RangeCoder,
        front: &Front,
        slot: u32,
        actual: AttributeValue,
    ) -> AttributeValue {
        let (channels, mut weights) = self.neighbours::<V>(front, slot);
        let mut value = [0; 3];
        // How far each neighbour is from this cell in the previous channel.
        let mut previous = V::splat(0.0);
        // The previous channel's residual, relative to its usual size.
        let mut previous_excess = 1.0;
        for (step, channel) in self.channels.iter().copied().enumerate() {
            let values = V::from_bits(channels[channel]).int_to_float();
            weights = weights * (1.0 / weights.sum());
            let [product, square] = self.moments[step];
            let slope = (product / square).clamp(-2.0, 2.0);
            let guesses = values - previous * slope;
            let prediction = (guesses * weights).sum();
            let spread = ((guesses - prediction).abs() * weights).sum();
            let expected =
                spread * 4.0 + self.average[step] * 0.5 + self.average[step] * previous_excess * 0.25;
            let (coded, size) =
                self.code_channel(coder, step, (prediction + 0.5) as u16, expected, actual[channel]);
            value[channel] = coded;

            let differences = values - f32::from(coded);
            let (error, previous_error) = ((differences * weights).sum(), (previous * weights).sum());
            self.moments[step] = [
                product * MOMENT_DECAY + error * previous_error + MOMENT_PRIOR,
                square * MOMENT_DECAY + previous_error * previous_error + MOMENT_PRIOR,
            ];
            // Neighbours that are alike in one channel tend to be alike in the next.
            weights = weights / (differences.abs() + (spread * 4.0 + 1.0));
            (previous, previous_excess) = (differences, size / (self.average[step] + 1.0));
        }
        value
    }

    /// Codes the value of a point that has the same position as the point before it.
    #[inline(always)]
    pub fn code_duplicate(
        &mut self,
        coder: &mut impl RangeCoder,
        before: AttributeValue,
        actual: AttributeValue,
    ) -> AttributeValue {
        let (mut value, mut change) = ([0; 3], 0);
        for (step, channel) in self.channels.iter().copied().enumerate() {
            let prediction = before[channel].wrapping_add(change);
            value[channel] = self
                .code_channel(coder, MAX_CHANNELS + step, prediction, self.average[step], actual[channel])
                .0;
            change = value[channel].wrapping_sub(before[channel]);
        }
        value
    }

    /// Codes one channel, and returns it and the size of its residual.
    #[inline(always)]
    fn code_channel(
        &mut self,
        coder: &mut impl RangeCoder,
        context: usize,
        prediction: u16,
        expected: f32,
        actual: u16,
    ) -> (u16, f32) {
        let residual = actual.wrapping_sub(prediction) as i16;
        let coded = zigzag16(residual);
        let coded = self.residuals.code(coder, context, expected, coded.into()) as u16;
        let size = f32::from(coded);
        let average = &mut self.average[context % MAX_CHANNELS];

        *average += (size + SUBNORMAL_GUARD - *average) * AVERAGE_RATE;
        (prediction.wrapping_add_signed(unzigzag16(coded)), size)
    }
}
